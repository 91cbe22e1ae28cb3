"""Averaging: A_ij = I/|C|."""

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
    keeps_sum = True

    def update(self, shares: Sequence[State], step: Step) -> list[float]:
        return mean(shares)

    def answer(self, states: Floats) -> Floats:
        return column_means(states)

    def matrix(self, clique: int, members: Sequence[int], width: int) -> Floats:
        return np.kron(np.full((len(members), len(members)), 1 / len(members)), np.eye(width)).astype(float)
