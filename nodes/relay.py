"""The relay exchange: the members send their shares to the first of them, which computes the step for all.

Invariant: that of `Ordered`, since a node still shares only when its earlier steps are finished, and the relay
computes from every member's share what that member would.

Answers serve as acknowledgements where they can. The relay holds back that of a share for one wait, and drops it if
the result leaves first. Such a member keeps sending its share until it has the result, so it need not acknowledge
that: two messages. Otherwise the relay promises the result, and sends it until it is acknowledged: four.

If the relay is evicted, a result that some survivor holds reaches the others with the verdict; else the next member
relays the step. For that, while evictions are possible, a result holds every member's state, and the relay shares
nothing that rests on it until one member has acknowledged it.
"""

from typing import Any, ClassVar, NamedTuple

from msgspec.structs import replace

from cliquegossip.nodes.messages import (
    RESULT,
    SHARE,
    Holdings,
    LateResult,
    Promise,
    Share,
    StepResult,
    Tickets,
    Verdict,
)
from cliquegossip.nodes.node import CliqueNode, Members, Saved, Ticket
from cliquegossip.nodes.rules import Rules
from cliquegossip.protocols.base import Step
from cliquegossip.protocols.packed import Held
from cliquegossip.runtime.contract import Out, Wait

SHARE_WAITS = 2  # one for the link, and one for which the acknowledgement is held


class Owed(NamedTuple):
    """A timer: that member's share needs an answer. `copy` is 0 for the first to arrive, else its attempt plus 1."""

    step: int
    member: int
    copy: int


class RelayNode(CliqueNode):
    """A node that is the relay of the cliques whose first member it is, and sends its share to the others'."""

    __slots__ = ("promised", "results")
    slow: ClassVar[dict[int, int]] = {SHARE: SHARE_WAITS}

    def __init__(self, node: int, state: Held, cliques: Members, rules: Rules) -> None:
        super().__init__(node, state, cliques, rules)
        self.promised: dict[int, set[int]] = {}  # by step
        self.results: dict[int, StepResult] = {}  # of the steps that some node may not have finished

    def relay_of(self, ticket: Ticket) -> int:
        return next(node for node in self.cliques[ticket.clique] if node not in self.left)

    def receive(self, message: Any, out: Out) -> None:
        super().receive(message, out)
        if self.rules.evicting and not self.working and self.next_step() is not None:  # its result was heard
            self.advance(out)
            self.mail.save(out)
            self.mail.flush(out)

    def handle(self, message: Any, out: Out) -> None:
        if type(message) is Promise:
            self.mail.settle((message.step, SHARE), message.sender, out)
        elif isinstance(message, StepResult):
            self.take_result(message, out)
            self.advance(out)
        else:
            super().handle(message, out)

    def acknowledges(self, message: Any) -> bool:
        if isinstance(message, StepResult):
            return self.id in message.awaited
        return type(message) not in (Share, Promise)

    def take_tickets(self, tickets: Tickets, out: Out) -> None:
        self.results = {step: result for step, result in self.results.items() if step >= tickets.done_below}
        super().take_tickets(tickets, out)

    def next_step(self) -> int | None:
        if self.rules.evicting and self._has_unheard_result():
            return None
        return super().next_step()

    def _has_unheard_result(self) -> bool:
        return any(
            kind == RESULT
            and step in self.results
            and {self.id, *waiting, *self.mail.gone}.issuperset(self.results[step].members)
            for (step, kind), waiting in self.mail.unacked.items()
        )

    # As a member

    def send_share(self, ticket: Ticket) -> None:
        relay = self.relay_of(ticket)
        if relay != self.id:
            self.mail.post((relay,), Share(ticket.step, self.id, 0, self.state))

    def take_result(self, result: StepResult, out: Out) -> None:
        if ticket := self.open.get(result.step):
            self.mail.settle((result.step, SHARE), result.sender, out)
            if self.rules.evicting:
                self.results[result.step] = StepResult(result.step, result.sender, 0, result.members, result.states, ())
            at = Step(ticket.step, ticket.clique, self.id, result.members)
            self.finish(ticket, at, result.state_of(self.id), out)

    # As the relay

    def take_share(self, share: Share, out: Out) -> None:
        if self.is_new(share.step) and share.sender not in self.shares.get(share.step, ()):
            (wait,) = self.mail.timing.first_waits(self.id, (share.sender,))
            out.set_timeout(Owed(share.step, share.sender, 0), wait)
            super().take_share(share, out)
        else:  # answered last in this instant, so that the answer does not hang on the order of events in it
            out.set_timeout(Owed(share.step, share.sender, share.attempt + 1), 0)

    def tick(self, key: Any, out: Out) -> None:
        if type(key) is not Owed:
            super().tick(key, out)
        elif self.is_new(key.step):
            self.promised.setdefault(key.step, set()).add(key.member)
            self.mail.post((key.member,), Promise(key.step, self.id, key.copy), awaited=())
        else:
            # Once a result is forgotten all have finished the step, and ignore what the answer holds.
            result = self.results.get(key.step) or StepResult(key.step, self.id, 0, (), (self.state,), ())
            states = result.states if self.rules.evicting else (result.state_of(key.member),)
            late = LateResult(key.step, self.id, key.copy, result.members, states, ())
            self.mail.post((key.member,), late, awaited=())

    def finish_if_ready(self, ticket: Ticket, out: Out) -> bool:
        return self.relay_of(ticket) == self.id and super().finish_if_ready(ticket, out)

    def result_of(self, shares: list[Held], at: Step, out: Out) -> Held:
        computed = (self.id,) if self.rules.alike else at.members
        states = tuple([self.compute(shares, replace(at, node=node)) for node in computed])
        result = self.results[at.number] = StepResult(at.number, self.id, 0, at.members, states, ())
        others = [node for node in at.members if node != self.id]
        promised = self.promised.pop(at.number, ())
        for node in others:
            out.cancel_timer(Owed(at.number, node, 0))
        if self.rules.evicting or self.rules.alike:
            awaited = tuple([node for node in others if self.rules.evicting or node in promised])
            self.mail.post(others, replace(result, awaited=awaited), awaited)
        else:
            for node in others:
                awaited = (node,) if node in promised else ()
                self.mail.post((node,), replace(result, states=(result.state_of(node),), awaited=awaited), awaited)
        return result.state_of(self.id)

    # An eviction

    def holdings(self, evicted: int) -> Holdings:
        held = tuple(result for _, result in sorted(self.results.items()) if result.sender == evicted)
        return Holdings(evicted, self.id, 0, (), held)

    def take_verdict(self, verdict: Verdict, out: Out) -> None:
        for result in verdict.results:
            self.take_result(result, out)
        orphans = [ticket for ticket in self.open.values() if self.relay_of(ticket) == verdict.step]
        self.left |= {verdict.step}
        for ticket in orphans:
            self.send_share(ticket)
        super().take_verdict(verdict, out)

    # What transports ask

    def expects(self, message: Any) -> bool:
        if not isinstance(message, StepResult):
            return super().expects(message)
        fits = len(message.states) == 1 or (len(message.states) == len(message.members) and self.id in message.members)
        return fits and all(len(state) == len(self.state) for state in message.states)

    def waits(self) -> list[Wait]:
        relays = {step: self.relay_of(ticket) for step, ticket in self.open.items()}
        return [wait for wait in super().waits() if relays[wait[0]] in (self.id, wait[2])]

    def snapshot(self) -> Saved:
        promised = tuple((step, *sorted(nodes)) for step, nodes in sorted(self.promised.items()))
        return replace(super().snapshot(), extra=promised, results=tuple(r for _, r in sorted(self.results.items())))

    def restore(self, snapshot: Saved) -> None:
        super().restore(snapshot)
        self.promised = {step: set(nodes) for step, *nodes in snapshot.extra}
        self.results = {result.step: result for result in snapshot.results}
