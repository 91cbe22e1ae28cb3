"""The split exchange: each member computes the step for one slice of the state, and sends the others their result.

Invariant: that of `Ordered`, for a protocol that treats the columns of a state apart. A member sends and receives
2(m − 1)/m states in a step, where under `ordered` it is m − 1. Moshpit SGD (Ryabinin and others, 2021) averages so.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from msgspec.structs import replace

from cliquegossip.inputs.plugins.loading import Failure
from cliquegossip.nodes.messages import Share, StepResult
from cliquegossip.nodes.node import CliqueNode, Members, Saved, Ticket
from cliquegossip.nodes.rules import Rules
from cliquegossip.protocols.base import Step
from cliquegossip.protocols.momentum import PARTS, Momentum
from cliquegossip.protocols.packed import Held, Packed
from cliquegossip.runtime.contract import Out, Wait


class SplitNode(CliqueNode):
    """`shares` has the members' slices of which it is the owner, and `results` its new state, slice by slice."""

    __slots__ = ("results",)

    def __init__(self, node: int, state: Held, cliques: Members, rules: Rules) -> None:
        super().__init__(node, state, cliques, rules)
        self.results: dict[int, StepResult] = {}  # of its one open step, by owner

    # The slices

    def _rows(self, state: Held) -> Any:
        """A column of the user's has several numbers where the protocol keeps a memory beside it."""
        return np.asarray(state).reshape(PARTS if isinstance(self.rules.protocol, Momentum) else 1, -1)

    def _held(self, numbers: Any) -> Held:
        return Packed.of(numbers) if type(self.state) is Packed else tuple(numbers.ravel().tolist())

    def owners(self, ticket: Ticket) -> tuple[int, ...]:
        """Return the members that have a slice, which is all of them unless the state has fewer columns."""
        return self.cliques[ticket.clique][: self._rows(self.state).shape[1]]

    def _joined(self, slices: Sequence[Held]) -> Held:
        return self._held(np.concatenate([self._rows(one) for one in slices], axis=1))

    # As a member

    def send_share(self, ticket: Ticket) -> None:
        owners = self.owners(ticket)
        for owner, columns in zip(owners, np.array_split(self._rows(self.state), len(owners), axis=1)):
            if owner == self.id:
                self.shares[ticket.step][self.id] = self._held(columns)
            else:
                self.mail.post((owner,), Share(ticket.step, self.id, 0, self._held(columns)))

    def handle(self, message: Any, out: Out) -> None:
        if type(message) is not StepResult:
            super().handle(message, out)
        elif ticket := self.open.get(message.step):  # a result cannot come before this node has shared
            self.results[message.sender] = replace(message, attempt=0)
            if self.finish_if_ready(ticket, out):
                self.advance(out)

    def finish_if_ready(self, ticket: Ticket, out: Out) -> bool:
        members = self.cliques[ticket.clique]
        owners = self.owners(ticket)
        shares = self.shares[ticket.step]
        at = Step(ticket.step, ticket.clique, self.id, members)
        if len(shares) == len(members) and self.id not in self.results and self.id in owners:
            self._compute_slice([shares[node] for node in members], at)
        if len(self.results) < len(owners):
            return False
        state = self._joined([self.results[owner].states[0] for owner in owners])
        self.results = {}
        self.finish(ticket, at, state, out)
        return True

    # As an owner

    def _compute_slice(self, shares: list[Held], at: Step) -> None:
        def result_for(node: int) -> StepResult:
            try:
                return StepResult(at.number, self.id, 0, (), (self.compute(shares, replace(at, node=node)),), ())
            except Failure as error:
                error.args = (f"{error} Under --exchange split it is given only some of the columns.",)
                raise

        own = self.results[self.id] = result_for(self.id)
        others = [node for node in at.members if node != self.id]
        if self.rules.alike:
            self.mail.post(others, own)
            return
        for node in others:
            self.mail.post((node,), result_for(node))

    # What transports ask

    def expects(self, message: Any) -> bool:
        if type(message) is Share:
            return 0 < len(message.state) <= len(self.state)
        if isinstance(message, StepResult):
            return len(message.states) == 1 and 0 < len(message.states[0]) <= len(self.state)
        return super().expects(message)

    def waits(self) -> list[Wait]:
        """An owner that lacks a share holds up all, so it is that share that counts."""
        for step, ticket in self.open.items():
            owners = self.owners(ticket)
            if self.id not in owners or self.id in self.results:
                return [(step, self.id, owner) for owner in owners if owner not in self.results]
        return super().waits()

    def snapshot(self) -> Saved:
        return replace(super().snapshot(), results=tuple(result for _, result in sorted(self.results.items())))

    def restore(self, snapshot: Saved) -> None:
        super().restore(snapshot)
        self.results = {result.sender: result for result in snapshot.results}
