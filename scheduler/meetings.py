"""Clique gossip on links that come and go. A step counts at all of its members or at none.

A member only prepares its new state. The convener, which is off the moving links, lets the step count once all have,
and gives it up as soon as one of its links goes. A node learns which from its next invitation, so it never waits.
"""

from collections import Counter, defaultdict, deque
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from cliquegossip.basics.arrays import Floats
from cliquegossip.basics.names import HUB
from cliquegossip.nodes.actors.reporting import ReportingSystem
from cliquegossip.nodes.messages import Share
from cliquegossip.protocols.base import Protocol, Step
from cliquegossip.protocols.guard import Guarded, is_driven
from cliquegossip.protocols.packed import held, updated
from cliquegossip.runtime.contract import Machine, Message, Out
from cliquegossip.runtime.links.waits import backoff


class Word(Message, frozen=True):
    """To a member: share, if `again` then only with those. To the convener: what a member holds or has prepared."""

    counted: ClassVar[bool] = False
    name: ClassVar[str] = "call"
    sender: int
    step: Step
    counts: int = -1  # the receiver's last step that counted
    again: tuple[int, ...] = ()
    attempt: int = 0
    prepared: Any = None


class Member(Machine):
    """All that it holds is saved before it is sent."""

    def __init__(self, address: int, start: Floats, protocol: Protocol) -> None:
        super().__init__(address)
        self.state = start
        self.protocol = protocol
        self.turn = 0
        self.prepared: tuple[int, Floats] | None = None
        self.step: Step | None = None
        self.shares: dict[int, dict[int, Any]] = {}

    def receive(self, message: Word | Share, out: Out) -> None:
        if isinstance(message, Word):
            if message.step != self.step:
                self._join(message)
            number = message.step.number
            others = [node for node in message.step.members if node != self.id]
            out.send(message.again or others, Share(number, self.id, message.attempt, self.shares[number][self.id]))
        elif self.step is None or message.step >= self.step.number:
            self.shares.setdefault(message.step, {})[message.sender] = message.state
        if step := self.step:
            shares = self.shares[step.number]
            if len(shares) == len(step.members) and self.prepared is None:
                after = updated(self.protocol, [shares[node] for node in step.members], step)
                self.prepared = step.number, np.array(after, float)
            change = self.prepared and (self.state, self.prepared[1])
            out.send((HUB,), Word(self.id, step, again=tuple(shares), prepared=change))

    def _join(self, call: Word) -> None:
        if self.prepared and self.prepared[0] == call.counts:
            self.state = self.prepared[1]
            self.turn = self.turn + 1
        self.step = call.step
        self.prepared = None
        own = self.state.copy()
        if isinstance(self.protocol, Guarded) and is_driven(self.protocol):
            self.protocol.local(own, call.step, self.turn, 1)
        self.shares = {call.step.number: self.shares.get(call.step.number, {}) | {self.id: held(own)}}

    def saved(self, now: int) -> None:
        return None

    def recover(self, saved: None) -> None:
        """It has lost nothing."""


class Convener(Machine):
    """Invites the cliques of the moment in each round, and decides which steps count."""

    def __init__(self, every: int, wait: int) -> None:
        super().__init__(HUB)
        self.every = every
        self.wait = wait
        self.number = 0
        self.cut_off = 0
        self._due = -1
        self.counted: dict[int, int] = {}
        self.queues: defaultdict[int, deque[Step]] = defaultdict(deque)  # each node's steps of this round
        self.open: dict[Step, dict[int, Word]] = {}  # those under way, with each member's last word
        self.attempts = Counter[Step]()

    def link(self, other: tuple[int, int], up: bool, out: Out) -> None:
        if up:
            self._await_round(out.now, out)
        for step in [step for step in list(self.queues[other[0]])[:1] if not up and other[1] in step.members]:
            self._advance(self._close(step, out), out)

    def _await_round(self, time: int, out: Out) -> None:
        due = -(-time // self.every) * self.every
        if due > self._due:
            self._due = due
            out.set_timer("round", due - out.now)

    def fire(self, key: Any, out: Out) -> None:
        if key != "round":
            self.attempts[key] += 1
            self._invite(key, out)
            return
        for step in list(self.open):
            self._close(step, out)
        self.queues.clear()
        assert out.topology
        for clique, members in enumerate(out.topology.cliques(out.down)):
            step = Step(self.number, clique, HUB, members)
            self.number = self.number + 1
            for node in members:
                self.queues[node].append(step)
        self._advance(sorted(self.queues), out)
        if out.topology.links:  # a quiet night takes no event
            self._await_round(out.now + 1, out)

    def _advance(self, nodes: list[int], out: Out) -> None:
        """Open the next step of each of these nodes, if it is next at all its members."""
        assert out.topology
        for node in nodes:
            step = self.queues[node][0] if self.queues[node] else None
            if step and step not in self.open and all(self.queues[member][0] is step for member in step.members):
                self.open[step] = {}
                around = out.topology.around
                members = step.members
                if all(len(around[member].intersection(members)) == len(members) - 1 for member in members):
                    self._invite(step, out)
                else:
                    nodes += self._close(step, out)

    def _invite(self, step: Step, out: Out) -> None:
        words = self.open[step]
        attempt = self.attempts[step]
        for node in step.members:
            lacking = tuple(m for m in step.members if m != node and (m not in words or node not in words[m].again))
            if lacking:
                own = Step(step.number, step.clique, node, step.members)
                out.send((node,), Word(HUB, own, self.counted.get(node, -1), lacking, attempt))
        out.set_timeout(step, self.wait * len(step.members) * backoff(attempt))

    def _close(self, step: Step, out: Out) -> list[int]:
        self.cut_off += self.open.pop(step, None) is not None
        self.attempts.pop(step, 0)
        out.cancel_timer(step)
        for node in step.members:
            self.queues[node].remove(step)
        return list(step.members)

    def receive(self, message: Word, out: Out) -> None:
        step = Step(message.step.number, message.step.clique, HUB, message.step.members)
        words = self.open.get(step)
        if words is not None:
            words[message.sender] = message
            if len(words) == len(step.members) and all(word.prepared for word in words.values()):
                self.counted |= dict.fromkeys(step.members, step.number)
                out.report({node: word.prepared for node, word in self.open.pop(step).items()})
                self._advance(self._close(step, out), out)


@dataclass(kw_only=True)
class MeetingSystem(ReportingSystem):
    """The members and their convener."""

    protocol: Protocol
    convener: Convener

    def actor(self, address: int) -> Any:
        if address == HUB:
            return self.convener
        return Member(address, self.values[address], self.protocol)

    def starters(self) -> list[int]:
        return [HUB]
