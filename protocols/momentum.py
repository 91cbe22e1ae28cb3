"""Averaging with momentum: the heavy ball, in a form that keeps the sum in every step.

A period takes the cliques forwards and then backwards, so its matrix S is symmetric, with eigenvalues in [0, 1]. A node
holds its estimate x, a heading p and a working copy z of that. Steps average z, and x moves α times as far as z does.
After its last step of a period a node sets z = p = x + β·p. From period to period that is

    x' = x + α·(S − I)·p,    p' = x' + β·p,

which converges for every such S if 0 ≤ β < 1 and 0 < α < 2·(1 + β). The survivors of an eviction have such an S too.
"""

import math
from collections.abc import Sequence

import numpy as np

from cliquegossip.basics.arrays import Floats, Integers
from cliquegossip.inputs.network.cliques import Cliques
from cliquegossip.protocols.average import column_means
from cliquegossip.protocols.base import BuiltIn, Protocol, State, Step

PARTS = 3  # a state is x, p and z, one after the other
REACH = 0.95  # at 1, α is the textbook's, and what plain steps remove at once would first grow by 1/(1 − β)


def stride_for(momentum: float) -> float:
    """Return α for this β."""
    return 1 + momentum + 2 * REACH * math.sqrt(momentum)


class Momentum(BuiltIn):
    """A node holds a memory beside its state. The user sees only the state."""

    keeps_sum = True

    def __init__(self, relax: float, momentum: float, cliques: Cliques, order: Integers) -> None:
        """`order` is the forward half of a period."""
        self.relax = relax
        self.momentum = momentum
        self.stride = stride_for(momentum)
        self.period = 2 * len(order)
        self.last = np.zeros(int(cliques.members.max()) + 1, np.int64)  # each node's last step in a period
        np.maximum.at(self.last, cliques.members, self.period - 1 - np.argsort(order)[cliques.owners])

    @property
    def swing(self) -> int:
        """The periods that count as one to whoever waits for progress: the error can rise for some 1/(1 − β)."""
        return math.ceil(0.2 / (1 - self.momentum))

    def update(self, shares: Sequence[State], step: Step) -> list[float]:
        state = list(shares[step.position])
        width = len(shares[0]) // PARTS
        turns = step.number % self.period == self.last[step.node]
        for x in range(width):
            p = x + width
            z = x + 2 * width
            # Add differences: z is up to 1/(1 − β) times x, and the rounding of its mean would shift the sum.
            first = shares[0][z]
            total = 0.0
            for share in shares:
                total += share[z] - first
            move = self.relax * (total / len(shares) - (state[z] - first))
            state[x] += self.stride * move
            state[z] += move
            if turns:
                state[p] = state[z] = state[x] + self.momentum * state[p]
        return state

    def start(self, values: Floats) -> Floats:
        return np.tile(values, PARTS)

    def answer(self, states: Floats) -> Floats:
        means = column_means(shown(self, states))
        return np.append(means, np.full(states.shape[1] - len(means), np.nan))


def shown(protocol: Protocol, states: Floats) -> Floats:
    """Return states, or an answer, without the memory that is the protocol's own business."""
    if isinstance(protocol, Momentum):
        return states[..., : states.shape[-1] // PARTS].copy()
    return states
