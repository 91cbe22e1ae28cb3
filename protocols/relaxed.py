"""Over-relaxed averaging: x ← x + W·(clique mean − x).

A step keeps the sum, and takes W·(2 − W) times the clique's own squared deviations off the squared error. So for
0 < W < 2 it converges in any order in which the cliques keep coming, also among the survivors of an eviction.
"""

from collections.abc import Sequence

import numpy as np

from cliquegossip.basics.arrays import Floats
from cliquegossip.protocols.average import Average, column_means, mean
from cliquegossip.protocols.base import BuiltIn, State, Step


class Relaxed(BuiltIn):
    keeps_sum = True

    def __init__(self, relax: float) -> None:
        self.relax = relax

    def update(self, shares: Sequence[State], step: Step) -> list[float]:
        return [x + self.relax * (middle - x) for x, middle in zip(shares[step.position], mean(shares))]

    def answer(self, states: Floats) -> Floats:
        return column_means(states)

    def matrix(self, clique: int, members: Sequence[int], width: int) -> Floats:
        size = len(members)
        return np.kron(self.relax / size + (1 - self.relax) * np.eye(size), np.eye(width)).astype(float)


def averaging(relax: float) -> Average | Relaxed:
    """W = 1 is plain averaging, to the bit."""
    return Average() if relax == 1 else Relaxed(relax)
