"""Averaging: A_ij = I/|C|, and its over-relaxed form."""

from collections.abc import Sequence

import numpy as np

from cliquegossip.basics.arrays import Floats
from cliquegossip.protocols.base import WIDE, BuiltIn, State, Step


def mean(shares: Sequence[State]) -> list[float]:
    """Add left to right and divide once. The built-in sum() compensates from Python 3.12 on."""
    means = []
    for column in range(len(shares[0])):
        total = 0.0
        for share in shares:
            total += share[column]
        means.append(total / len(shares))
    return means


def columns_of(states: Floats) -> Floats:
    """Return the transpose. NumPy adds along a contiguous row precisely, but wide states are too few to need that."""
    return states.T if states.shape[1] > WIDE else np.ascontiguousarray(states.T)


def column_means(states: Floats) -> Floats:
    means: Floats = columns_of(states).mean(axis=1)
    return means


class Average(BuiltIn):
    """Each member takes the mean of the shares."""

    keeps_sum = True

    def update(self, shares: Sequence[State], step: Step) -> list[float]:
        return mean(shares)

    def answer(self, states: Floats) -> Floats:
        return column_means(states)

    def matrix(self, clique: int, members: Sequence[int], width: int) -> Floats:
        return np.kron(np.full((len(members), len(members)), 1 / len(members)), np.eye(width)).astype(float)


class Relaxed(BuiltIn):
    """x ← x + W·(clique mean − x). That keeps the sum, and takes W·(2 − W) times the clique's squared deviations off
    the squared error. So for 0 < W < 2 it converges in any order, also among the survivors of an eviction."""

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
