"""`--actor track`: clique averaging by flows, which follows the mean of the present values of the nodes that are up.

A node asks the members of one of its cliques for their estimates, and tells them the mean: that is the paper's step.
What a member has given up in those steps is a *flow* to the node that asked. Both keep it, and an estimate is the
node's value, less its flows to others, plus theirs to it. So the estimates of connected nodes add up to their
values whenever both ends agree on each flow, and a new value counts at once.

Each answer states the member's flow, and the asker takes that over. So later steps put right what a lost message or a
restart has spoilt, with no acknowledgement and nothing saved. The flows of a neighbour that stays silent are dropped.
Flow Updating (Jesus, Baquero and Almeida, 2009) keeps flows in the same way between pairs.

A huge value that has come and gone leaves huge flows around the cycles, whose rounding would swallow all other values.
A node that has seen it go then begins a new *epoch*. Every message names its sender's, and whoever hears of a later one
drops all flows.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from cliquegossip.basics.arrays import Floats
from cliquegossip.nodes.actors.actor import Actor
from cliquegossip.nodes.actors.node import Node

_FIRST_ROUND_TRIP = 0.5  # seconds, until one has been seen
_LEAST_MISSES = 12  # questions in a row, after which a neighbour may be counted out
_MOST_MISSES = 200
_FALSE_ALARM = 1e-9  # the chance that a living one misses so many
_LONGEST_GAP = 8  # waits between two questions to one that has missed some
_CROWDED = 0.25  # the part of the answers that is missed, from which members answer a whole round trip apart
_MOST_RESTRAINT = 20  # times as long, that a node rests when all answers are missed
_GONE = 1e6  # times its present numbers, from which a value that has gone calls for a new epoch
_STILL = 1e-11  # the part of an estimate below which a change is none
_IDLE_CYCLE = 1.0  # seconds in which a node asks each of its cliques, when nothing changes


@dataclass
class Neighbour:
    """What a node knows of another. Flows and estimates are floats, or arrays if a value has several numbers."""

    taken: Any = 0.0  # its flow to this node
    stated: Any = 0.0  # that flow, as it last said
    given: Any = 0.0  # this node's flow to it
    round_trip: float | None = None
    asked: int = -1  # the serial number of the last question to it
    counted: int = -1  # and of the last step that it was in
    answered: int = -1  # the serial number of its own last question
    misses: int = 0  # questions since it last answered
    is_in: bool = False  # it has answered, and has not been counted out since
    is_heard: bool = False  # something has come from it, since it last missed a step
    since: float = 0.0  # the answer to an earlier question has waited for it to start, and tells no round trip


class Track(Actor):
    """A node is in one step at a time, and tells whoever else asks that it is busy. The free ones take a step."""

    answer_of_living = True

    def __init__(self, pace: float = 0.001) -> None:
        """It behaves as if no round trip were shorter than `pace` seconds, which bounds its traffic on a quick link."""
        if not isinstance(pace, int | float) or not 0 < pace < 3600:
            raise ValueError("pace is a number of seconds above 0, such as 0.01")
        self.pace = pace

    def answer(self, values: Floats) -> Floats:
        means: Floats = values.mean(axis=0)
        return means

    def on_start(self, node: Node) -> None:
        self.neighbours: dict[int, Neighbour] = {}
        self.serial = node.random.getrandbits(30)  # so that an answer to an earlier life fits no question
        self.turn = node.id
        self.shares: dict[int, Any] | None = None  # of its own step, while that is open
        self.awaited: set[int] = set()
        self.joined: tuple[int, int, Any] | None = None  # another's step: who asked, its serial, and the share
        self.is_due = False  # its own step waits for that one to end
        self.is_still = False
        self.epoch = 0
        self.largest = abs(node.value)  # of its values in this epoch, and of the flows that a restart has ended
        self.miss_rate = 0.0  # of the questions to those that did answer in the end
        self.crowding = 0.0  # the part of the members that have missed its recent steps
        self.expected: set[int] = set()  # in its last step. The silence of the dead is no sign of a crowd
        self._update(node)
        node.set_timer("ask", self.pace * 10 * node.random.random())

    def on_value(self, node: Node) -> None:
        self._note_the_size(node.value)
        self._update(node)
        self._stir(node)

    def on_link(self, node: Node, other: int, up: bool) -> None:
        if not up and other in self.neighbours:
            self._count_out(node, other)

    def on_timer(self, node: Node, name: Any) -> None:
        if name == "ask":
            self._ask(node)
        elif name == "close":
            self._close(node)
        elif name == "leave":  # the mean is lost, so the asker must learn that the flow has not changed
            assert self.joined
            asker, serial, _ = self.joined
            self._send(node, asker, "busy", serial, None, self._of(asker).given)
            self._leave(node)
        elif isinstance(name, tuple):
            self._hear_a_question(node, *name)
        else:
            self._ask_again(node, name)

    def on_message(self, node: Node, sender: int, message: Any) -> None:
        kind, epoch, serial, *rest = message
        if epoch > self.epoch:
            self._begin_epoch(node, epoch)
        elif epoch < self.epoch:  # an answer tells the sender of this one
            if kind in ("ask", "ping"):
                self._send(node, sender, "busy", serial, rest[0], self._of(sender).given)
            return
        neighbour = self._of(sender)
        neighbour.is_heard = True
        if kind == "ask":
            self._await_its_turn(node, sender, serial, *rest)
        elif kind == "ping":
            self._send(node, sender, "busy", serial, rest[0], neighbour.given)
        elif kind != "mean":
            self._hear_an_answer(node, sender, serial, *rest)
        elif self.joined and self.joined[:2] == (sender, serial):
            self._take_the_mean(node, rest[0])

    def _send(self, node: Node, to: int | list[int], kind: str, *parts: Any) -> None:
        node.send(to, (kind, self.epoch, *parts))

    def _note_the_size(self, numbers: Any) -> None:
        self.largest = np.maximum(self.largest, abs(numbers))

    def _begin_epoch(self, node: Node, epoch: int) -> None:
        self.epoch = epoch
        self.largest = abs(node.value)
        for neighbour in self.neighbours.values():
            neighbour.taken = neighbour.stated = neighbour.given = 0.0
        if self.shares:
            self.shares.clear()
        self._update(node)
        self._stir(node)
        if self.joined:
            self._leave(node)

    def _of(self, other: int) -> Neighbour:
        return self.neighbours.get(other) or self.neighbours.setdefault(other, Neighbour())

    def _update(self, node: Node) -> None:
        value = node.value
        self.estimate: Any = float(value[0]) if len(value) == 1 else value.copy()
        for neighbour in self.neighbours.values():
            self.estimate = self.estimate + (neighbour.taken - neighbour.given)
        node.report(self.estimate)

    # As the one that asks

    def _ask(self, node: Node) -> None:
        cliques = node.cliques
        self.is_due = self.joined is not None
        if self.is_due:
            return
        if not cliques:  # on a network that moves, it may have some later
            node.set_timer("ask", _IDLE_CYCLE * node.random.random())
            return
        if (self.largest > _GONE * (abs(node.value) + abs(self.estimate))).any():
            self.is_still = False
            self._begin_epoch(node, self.epoch + 1)
        self.turn += 1
        self.serial += 1
        others = [other for other in cliques[self.turn % len(cliques)] if other != node.id]
        for other in others:
            self._of(other).asked = self.serial
        self.shares = {}
        self.awaited = {other for other in others if self._of(other).is_in} or set(others)
        self.expected = {other for other in self.awaited if self._of(other).is_heard}
        wait = self._wait(others)
        gap = 0.0
        if self.crowding > 0.01 and len(others) > 1:
            gap = wait / 2 * min(1, self.crowding / _CROWDED)
        turns = (gap, *others) if gap else ()
        self._send(node, others, "ask", self.serial, node.now, wait, *turns)
        node.set_timer("close", wait + gap * (len(others) - 1))

    def _wait(self, others: Any) -> float:
        """Return how long their answers may take."""
        seen = [trip for other in others if (trip := self._of(other).round_trip) is not None]
        seen = seen or [one.round_trip for one in self.neighbours.values() if one.round_trip is not None]
        return 2 * max(self.pace, *seen) if seen else 2 * max(self.pace, _FIRST_ROUND_TRIP)

    def _hear_an_answer(
        self, node: Node, sender: int, serial: int, asked_at: float | None, flow: Any, share: Any = None
    ) -> None:
        neighbour = self._of(sender)
        if not neighbour.is_in:  # this node may have restarted
            self._note_the_size(flow)
        elif serial == neighbour.asked and not _differ(flow, 0.0, 0):  # or that one
            self._note_the_size(neighbour.stated)
        if serial == neighbour.asked:
            neighbour.stated = flow
        had_to_guess = not any(one.round_trip for one in self.neighbours.values())
        self._note_a_sign_of_life(node, sender, asked_at)
        is_the_first = had_to_guess and neighbour.round_trip is not None
        if is_the_first and self.shares is None and not self.is_due:
            self._rest(node)
        shares = self.shares if serial == self.serial else None
        if share is not None and serial == neighbour.counted:  # the network has repeated it
            return
        if share is not None and shares is None:  # it has come too late, and must not wait for a mean
            self._send(node, sender, "mean", serial, None)
        if serial == neighbour.asked and _differ(flow, neighbour.taken, 0):
            neighbour.taken = flow
            self._update(node)
        if shares is None:
            return
        if share is None:
            shares.pop(sender, None)  # it may have tired of waiting
        else:
            shares[sender] = share, flow
        self.awaited.discard(sender)
        if not self.awaited:
            self._close(node)
        elif is_the_first:
            node.set_timer("close", self._wait([sender]))

    def _close(self, node: Node) -> None:
        shares = self.shares or {}
        self.shares = None
        node.cancel_timer("close")
        if shares:
            mean = (self.estimate + sum(share for share, _ in shares.values())) / (len(shares) + 1)
            self.is_still = not any(_differ(share, mean, _STILL) for share, _ in shares.values())
            for other, (share, flow) in shares.items():
                self._of(other).taken = flow + (share - mean)
                self._of(other).counted = self.serial
            self._send(node, list(shares), "mean", self.serial, mean)
            self._update(node)
        if self.expected:
            self.crowding += (len(self.awaited & self.expected) / len(self.expected) - self.crowding) / 10
        for other in sorted(self.awaited):
            self._of(other).is_heard = False
            if not self._of(other).misses:
                self._note_a_miss(node, other)
        self._rest(node)

    def _rest(self, node: Node) -> None:
        """Rest so long that a node is in others' steps for about half of the time."""
        cliques = node.cliques or ((node.id,),)
        following = [other for other in cliques[(self.turn + 1) % len(cliques)] if other != node.id]
        rest = self._wait(following) * max(2, len(following)) * self._restraint()
        if self.is_still or not any(neighbour.is_in for neighbour in self.neighbours.values()):
            rest = max(rest, _IDLE_CYCLE / len(cliques))
        node.set_timer("ask", rest * (0.25 + node.random.random()))

    def _restraint(self) -> float:
        """On a radio, more messages bring more collisions. A little loss costs little time."""
        return 1 + _MOST_RESTRAINT * self.crowding**2

    def _stir(self, node: Node) -> None:
        """Something has changed, so a long rest is cut short."""
        if self.is_still:
            self.is_still = False
            if self.shares is None and not self.is_due:
                self._rest(node)

    # As a member

    def _await_its_turn(
        self, node: Node, asker: int, serial: int, asked_at: float, wait: float, gap: float = 0, *members: int
    ) -> None:
        """Answers that leave at once collide on a radio. So an asker that misses many has them leave a `gap` apart."""
        place = members.index(node.id) if members else 0
        question = asker, serial, asked_at + gap * place, wait, gap * (len(members) - 1 - place)
        if place:
            node.set_timer(question, gap * place)
        else:
            self._hear_a_question(node, *question)

    def _hear_a_question(self, node: Node, asker: int, serial: int, asked_at: float, wait: float, later: float) -> None:
        """The last member answers so much `later`."""
        neighbour = self._of(asker)
        if serial == neighbour.answered:  # the network has repeated it
            return
        neighbour.answered = serial
        if self.joined and self.joined[0] == asker:  # that step is over, and its mean is lost
            self.joined = None
            node.cancel_timer("leave")
        is_out = neighbour.misses and not neighbour.is_in  # if it does not hear this node, it would only hold it up
        if is_out:
            self._send(node, asker, "ping", None, node.now)
        if self.joined or self.shares is not None or is_out:
            self._send(node, asker, "busy", serial, asked_at, neighbour.given)
            if self.is_due and not self.joined:
                self._ask(node)
            return
        self.joined = asker, serial, self.estimate
        self._send(node, asker, "share", serial, asked_at, neighbour.given, self.estimate)
        node.set_timer("leave", later + min(1.5 * wait, 3 * self._wait([asker])))

    def _take_the_mean(self, node: Node, mean: Any) -> None:
        """It is None if the step has gone on without this node."""
        assert self.joined
        asker, _, share = self.joined
        if mean is not None:
            neighbour = self._of(asker)
            neighbour.given = neighbour.given + (share - mean)
            self._note_a_sign_of_life(node, asker, None)
            self._update(node)
            if _differ(share, mean, _STILL):
                self._stir(node)
        self._leave(node)

    def _leave(self, node: Node) -> None:
        self.joined = None
        node.cancel_timer("leave")
        if self.is_due:
            self._ask(node)

    # Who is there

    def _note_a_sign_of_life(self, node: Node, other: int, asked_at: float | None) -> None:
        """Only an answer is one, since that shows that messages pass both ways."""
        neighbour = self._of(other)
        if neighbour.is_in:
            for missed in (*[1] * min(neighbour.misses, 4), 0):
                self.miss_rate += (missed - self.miss_rate) / 50
        if neighbour.misses:
            node.cancel_timer(other)
        if neighbour.misses and not neighbour.is_in:
            neighbour.since = node.now
            self._send(node, other, "ping", None, node.now)
        neighbour.misses = 0
        neighbour.is_in = True
        if asked_at is not None and neighbour.since <= asked_at <= node.now:
            sample = max(node.now - asked_at, self.pace)
            before = neighbour.round_trip or sample
            neighbour.round_trip = min((before + sample) / 2, 3 * before, 4 * sample)  # one odd sample counts little

    def _ask_again(self, node: Node, other: int) -> None:
        """It has missed a question. Ask at growing gaps, until chance can no longer explain its silence."""
        neighbour = self._of(other)
        explained = math.log(_FALSE_ALARM) / math.log(min(max(self.miss_rate, 0.01), 0.99))
        if neighbour.misses > min(max(_LEAST_MISSES, explained), _MOST_MISSES):
            self._count_out(node, other)
            return
        self._send(node, other, "ping", None, node.now)
        self._note_a_miss(node, other)

    def _note_a_miss(self, node: Node, other: int) -> None:
        neighbour = self._of(other)
        neighbour.misses += 1
        if neighbour.is_in:
            waits = min(2 * 1.3**neighbour.misses, _LONGEST_GAP) * self._restraint()
            node.set_timer(other, self._wait([other]) * waits * (0.5 + node.random.random()))

    def _count_out(self, node: Node, other: int) -> None:
        neighbour = self._of(other)
        self._note_the_size(abs(neighbour.taken) + abs(neighbour.given))
        neighbour.taken = neighbour.given = 0.0
        neighbour.is_in = False
        node.cancel_timer(other)
        self._update(node)
        self._stir(node)


def _differ(one: Any, other: Any, part: float) -> bool:
    """Say whether two estimates differ by more than that part of the second."""
    differs = abs(one - other) > part * abs(other)
    return differs if type(differs) is bool else bool(differs.any())
