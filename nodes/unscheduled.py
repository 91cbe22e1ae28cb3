"""Clique steps with no scheduler.

A node wakes, picks one of its cliques and sends a claim to the clique's lowest member. A member that is
free joins the step: it shares its state and passes the claim to the next higher member. It stays in the
step until it has every share, and other claims queue behind it.

Invariant: a node is in at most one step, and at the moment the last member joins, all are in that one.
So steps that share a node never overlap, and the run is the matrix model in the order of those moments.
Claims only travel upwards, so a chain of waiting ends at a step that can finish: no deadlock. Queues are
first in, first out, and a node has one step of its own under way at most: no starvation.
"""

from dataclasses import dataclass
from typing import Any

from msgspec.structs import replace

from cliquegossip.basics.chance import SENDER, STEP, UNIT, draw, exponential, purpose
from cliquegossip.nodes.messages import Claim
from cliquegossip.nodes.node import CliqueNode, Members, Saved, Shares, Ticket
from cliquegossip.nodes.rules import Rules
from cliquegossip.protocols.packed import Held
from cliquegossip.runtime.contract import Out

WAKE = "wake"


@dataclass(frozen=True)
class Alarm:
    """The keyed draws that stand in for the nodes' own random clocks."""

    seed: int
    mean_sleep: int

    def sleep(self, node: int, wake: int) -> int:
        return max(1, exponential(self.mean_sleep, self._key("sleep", node, wake)))

    def choice(self, node: int, wake: int, count: int) -> int:
        return int(draw(self._key("choice", node, wake)) * UNIT * count)

    def _key(self, name: str, node: int, wake: int) -> int:
        return purpose(self.seed, name) + wake * STEP + node * SENDER


class UnscheduledNode(CliqueNode):
    """Node u's w-th step is numbered w·n + u."""

    __slots__ = ("alarm", "claims", "latest", "wakes")

    def __init__(self, node: int, state: Held, cliques: Members, rules: Rules, alarm: Alarm) -> None:
        super().__init__(node, state, cliques, rules)
        self.alarm = alarm
        self.wakes = 0
        self.claims: dict[int, int] = {}  # step -> clique, in order of arrival
        # The duplicate filter. A node's steps finish here in their order, so the last one says it all.
        self.latest: dict[int, int] = {}

    def _own_step(self, wake: int) -> int:
        return wake * len(self.rules.names) + self.id

    def start(self, out: Out) -> None:
        super().start(out)
        if not self.wakes or not self.is_new(self._own_step(self.wakes - 1)):
            out.set_timer(WAKE, self.alarm.sleep(self.id, self.wakes))

    def tick(self, key: str, out: Out) -> None:
        if key != WAKE:
            super().tick(key, out)
            return
        count = len(self.cliques)
        clique = sorted(self.cliques)[out.choose(count, self.alarm.choice(self.id, self.wakes, count))]
        claim = Claim(self._own_step(self.wakes), self.id, 0, clique)
        self.wakes += 1
        lowest = min(self.cliques[clique])
        if lowest == self.id:
            self.handle(claim, out)
        else:
            self.mail.post((lowest,), claim)

    def handle(self, message: Any, out: Out) -> None:
        if type(message) is not Claim:
            super().handle(message, out)
        elif self.is_new(message.step) and message.step not in self.open:
            self.claims.setdefault(message.step, message.clique)
            self.advance(out)

    def is_new(self, step: int) -> bool:
        return step > self.latest.get(step % len(self.rules.names), -1)

    def next_step(self) -> int | None:
        return None if self.open else next(iter(self.claims), None)

    def take_next(self) -> Ticket:
        step = next(iter(self.claims))
        clique = self.claims.pop(step)
        if higher := [node for node in self.cliques[clique] if node > self.id]:
            self.mail.post((min(higher),), Claim(step, self.id, 0, clique))
        return Ticket(0, step, clique, 0)

    def close(self, ticket: Ticket, shares: Shares, out: Out) -> None:
        owner = ticket.step % len(self.rules.names)
        self.latest[owner] = ticket.step
        if owner == self.id:
            out.set_timer(WAKE, self.alarm.sleep(self.id, self.wakes))

    def snapshot(self) -> Saved:
        extra = ((self.wakes,), tuple(sorted(self.latest.values())), *self.claims.items())
        return replace(super().snapshot(), extra=extra)

    def restore(self, snapshot: Saved) -> None:
        super().restore(snapshot)
        (self.wakes,), latest, *claims = snapshot.extra
        self.latest = {step % len(self.rules.names): step for step in latest}
        self.claims = {claim[0]: claim[1] for claim in claims}
