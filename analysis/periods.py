"""Whole periods of averaging, applied to errors: the columns of a matrix, each with a mean of zero."""

import math
from collections.abc import Callable

import numpy as np

from cliquegossip.analysis.model import Model
from cliquegossip.basics.arrays import Floats, Integers
from cliquegossip.network.cliques import Cliques
from cliquegossip.protocols.relaxed import averaging

Map = Callable[[Floats], Floats]
_DENSE_NODES, _DENSE_CLIQUES = 300, 2000  # up to here forming F takes less time than loading the compiled loop
_SEARCH = 3e9  # multiplications for one gap: some seconds


def is_small(cliques: Cliques, nodes: int) -> bool:
    return nodes <= _DENSE_NODES and len(cliques) <= _DENSE_CLIQUES


def centred(vectors: Floats) -> Floats:
    return np.asarray(vectors - vectors.mean(axis=0))


class Periods:
    """F is a pass through `order`, and S = FᵀF a pass forwards and then backwards."""

    def __init__(self, cliques: Cliques, nodes: int, order: Integers, relax: float) -> None:
        self.model, self.order = Model(averaging(relax), cliques, nodes, 1), order
        self.matrix = centred(self.model.period_matrix(order)) if is_small(cliques, nodes) else None

    def forwards(self, periods: int) -> Map:
        """Return the product with that power of F."""
        if self.matrix is None:
            return self._looped(self.order, periods)
        return np.linalg.matrix_power(self.matrix, periods).__matmul__

    def both_ways(self) -> Map:
        """Return the product with S."""
        if self.matrix is None:
            return self._looped(np.r_[self.order, self.order[::-1]], 1)
        return (self.matrix.T @ self.matrix).__matmul__

    def _looped(self, order: Integers, periods: int) -> Map:
        return lambda errors: centred(np.array([self.model.through(order, each, periods) for each in errors.T]).T)

    def gap(self) -> float:
        """Return 1 − λ2 of S."""
        if self.matrix is None:
            return spectral_gap(self.both_ways(), self.model.nodes, 2 * self.model.work)
        return 1 - float(np.linalg.eigvalsh(self.matrix.T @ self.matrix)[-1])


def spectral_gap(apply: Map, size: int, work: float) -> float:
    """Return how far below 1 a symmetric matrix's largest eigenvalue on the errors is, to about a hundredth.

    This is Lanczos's iteration. Unlike ARPACK it needs no restarts, and when its time is up it has an upper bound.
    """
    from scipy.linalg import eigh_tridiagonal

    vector = centred(np.random.default_rng(0).standard_normal((size, 1)))
    vector, before = vector / np.linalg.norm(vector), np.zeros_like(vector)
    diagonal, beside, due = [], [0.0], 8
    most = max(32, int(_SEARCH / (work + 10 * size)))
    while True:
        following = apply(vector) - beside[-1] * before
        diagonal.append(float(np.vdot(vector, following)))
        following = centred(following - diagonal[-1] * vector)
        length, done = float(np.linalg.norm(following)), len(diagonal)
        if done >= due or length < 1e-12:
            (value,), ritz = eigh_tridiagonal(diagonal, beside[1:], select="i", select_range=(done - 1, done - 1))
            if length * abs(ritz[-1, 0]) <= max(0.03 * (1 - value), 1e-12) or done >= most:
                return float(1 - value)
            due = min(most, math.ceil(1.15 * done))
        beside.append(length)
        before, vector = vector, following / length


def leaps_to(tol: float, leap: Map, errors: Floats, most: int, slowest: float = 0) -> Floats:
    """Return for each column the leaps that shrink its largest entry by `tol`, with the last as a fraction.

    After `most` leaps the rest is reckoned at the pace of their second half, or at the factor `slowest` a leap.
    """
    sizes, goal = [np.abs(errors).max(axis=0)], math.log(tol)
    while len(sizes) <= most and (sizes[-1] > tol * sizes[0]).any():
        errors = leap(errors)
        sizes.append(np.abs(errors).max(axis=0))
    logs = np.log(np.maximum(np.array(sizes) / sizes[0], min(tol, 1e-8) ** 2 + 1e-300))
    done, columns, reached = len(logs) - 1, np.arange(logs.shape[1]), logs <= goal
    first = reached.argmax(axis=0)
    above, below = logs[first - 1, columns], logs[first, columns]
    seen = (logs[done] - logs[done // 2]) / max(1, done - done // 2)
    pace = np.clip(seen, math.log(slowest) if slowest else -math.inf, -1e-15)
    found = first - (goal - below) / np.maximum(above - below, 1e-15)
    return np.asarray(np.where(reached.any(axis=0), found.clip(min=0), done + (goal - logs[done]) / pace))
