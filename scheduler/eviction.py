"""A scheduler that evicts silent nodes.

Invariant: a step that an evicted node was in uses its share at every survivor or at none.

The scheduler tells the node's clique-mates. Each stops listening to it and then reports the shares of it
that it holds, so no new one can appear. The verdict is the union of the reports. Until the verdict a
survivor finishes a step only with the share, which it then has reported; afterwards all do the same.
The results that it sent as a relay are treated alike.
"""

from typing import Any, NamedTuple

from cliquegossip.inputs.network.cliques import Cliques
from cliquegossip.nodes.messages import SCHEDULER, Evict, Holdings, Ping, StepResult, Verdict
from cliquegossip.nodes.rules import Rules
from cliquegossip.protocols.packed import Held
from cliquegossip.runtime.contract import Out
from cliquegossip.runtime.reliable import Ack
from cliquegossip.scheduler.paces import Batches, Pace
from cliquegossip.scheduler.scheduler import Saved, Scheduler

WATCH = "watch"
# The silence is cut into rounds, and a node is pinged in each from the 16th on. At 50% loss, all 48 pings
# or their answers go missing about once in a million times.
_ROUNDS = 64
_QUIET_ROUNDS = 16
_SavedInquest = tuple[int, frozenset[int], frozenset[tuple[int, Held]], frozenset[tuple[int, StepResult]]]


class Evicted(NamedTuple):
    """Tells the monitor of an eviction."""

    node: int


class Inquest(NamedTuple):
    """What the survivors have said so far of an evicted node, and who has yet to say."""

    unheard: set[int]
    shares: dict[int, Held]  # by step
    results: dict[int, StepResult]


class EvictingScheduler(Scheduler):
    """Also pings the nodes that it waits for, and settles the open steps of one that stays silent."""

    saved_type = tuple[Saved, tuple[_SavedInquest, ...]]

    def __init__(self, cliques: Cliques, batches: Batches, pace: Pace, rules: Rules, patience: int) -> None:
        super().__init__(cliques, batches, pace, rules)
        self.interval = -(-patience // _ROUNDS)
        self.held = cliques.by_node(int(cliques.members.max()) + 1)
        self.round = 0
        self.silence: dict[int, int] = {}  # node -> rounds without an answer from it
        self.inquests: dict[int, Inquest] = {}  # by evicted node

    def start(self, out: Out) -> None:
        out.set_timer(WATCH, self.interval)
        super().start(out)

    def receive(self, message: Any, out: Out) -> None:
        if type(message) is Ack:  # only an answer shows that the node both hears and is heard
            self.silence.pop(message.sender, None)
        super().receive(message, out)

    def handle(self, message: Any, out: Out) -> None:
        if type(message) is Holdings and message.step in self.inquests:
            unheard, shares, results = self.inquests[message.step]
            unheard.discard(message.sender)
            shares.update(message.shares)
            results.update((result.step, result) for result in message.results)
            self._give_verdicts()
        super().handle(message, out)

    def tick(self, key: str, out: Out) -> None:
        if key != WATCH:
            super().tick(key, out)
            return
        out.set_timer(WATCH, self.interval)
        self.round += 1
        # Every node is watched: one that is done with its batch can still owe others a share that was lost.
        awaited = set(range(len(self.held))) - self.mail.gone
        self.silence = {node: self.silence.get(node, 0) + 1 for node in sorted(awaited)}
        if quiet := [node for node, rounds in self.silence.items() if _QUIET_ROUNDS < rounds <= _ROUNDS]:
            out.send(quiet, Ping(0, SCHEDULER, self.round))
        dead = [node for node, rounds in self.silence.items() if rounds > _ROUNDS]
        if dead and out.is_up():  # it may have crashed as it pinged
            self.evict(dead, out)

    def evict(self, dead: list[int], out: Out) -> None:
        for node in dead:
            self.mail.ignore(node, out)
            out.report(Evicted(node))
        for waiting in (*self.pending.values(), *(inquest.unheard for inquest in self.inquests.values())):
            waiting.difference_update(dead)
        for node in dead:
            self.inquests[node] = Inquest(set(self._mates(node)), {}, {})
            self.mail.post(self._mates(node), Evict(node, SCHEDULER, 0))
        self._give_verdicts()
        if len(self.mail.gone) < len(self.held):
            self.issue(out)

    def _mates(self, node: int) -> list[int]:
        return sorted({mate for clique in self.held[node] for mate in self.members(clique)} - self.mail.gone)

    def _give_verdicts(self) -> None:
        for node, (unheard, shares, results) in list(self.inquests.items()):
            if not unheard:
                del self.inquests[node]
                evidence = tuple(sorted(shares.items())), tuple(results[step] for step in sorted(results))
                self.mail.post(self._mates(node), Verdict(node, SCHEDULER, 0, *evidence))

    def snapshot(self) -> Any:
        inquests = tuple(
            (node, frozenset(unheard), frozenset(shares.items()), frozenset(results.items()))
            for node, (unheard, shares, results) in sorted(self.inquests.items())
        )
        return super().snapshot(), inquests

    def restore(self, snapshot: Any) -> None:
        """The silences begin anew, since no node could be heard while the scheduler was away."""
        own, inquests = snapshot
        super().restore(own)
        self.silence = {}
        self.inquests = {node: Inquest(set(unheard), *map(dict, held)) for node, unheard, *held in inquests}
