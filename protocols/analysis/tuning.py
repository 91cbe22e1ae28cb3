"""Chooses between plain averaging, over-relaxation and momentum, and tunes them.

It sees the cliques and their order, never the values. Every choice converges, so a poor estimate costs only steps.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from cliquegossip.basics.arrays import Floats, Integers
from cliquegossip.basics.chance import uniforms
from cliquegossip.inputs.network.cliques import Cliques
from cliquegossip.protocols.analysis.model import Model
from cliquegossip.protocols.average import averaging
from cliquegossip.protocols.momentum import REACH

_WORTHWHILE = 1.1  # a smaller gain would be lost on some values
_SWING = 2.5  # how far momentum's first periods overshoot, as a factor on the error
_LOOKS = 8  # at the error, in a trial
_TRIAL = 3e8  # multiplications
_MOST_RANDOM = 1.9  # from here to 2 the gain is a twentieth, and the scatter grows without bound
Map = Callable[[Floats], Floats]
# Up to here forming F takes less time than loading the compiled loop.
_DENSE_NODES = 300
_DENSE_CLIQUES = 2000
_SEARCH = 3e9  # multiplications for one gap: some seconds


@dataclass(frozen=True)
class Method:
    """How the members average: how far they move, and with what momentum."""

    relax: float = 1.0
    momentum: float | None = None

    @property
    def name(self) -> str:
        if self.momentum is not None:
            return "momentum"
        return "plain" if self.relax == 1 else "relax"


def tune_periodic(cliques: Cliques, nodes: int, order: Integers, tol: float) -> Method:
    """Momentum's steps follow from the gap of S. F is not symmetric, so over-relaxation is tried on made-up errors."""
    tol = min(max(tol, 1e-14), 0.5)
    periods = cache(lambda relax: Periods(cliques, nodes, order, relax))
    heavy, heavy_passes = _with_momentum(lambda relax: periods(relax).gap(), tol)
    if heavy_passes > 100 and heavy_passes * len(cliques.members) > _TRIAL:  # plain steps are far behind by then
        return heavy
    count = 24 if is_small(cliques, nodes) else 1
    probes = centred(uniforms(0, 0, nodes * count).reshape(nodes, count))
    leap = max(1, round(heavy_passes / _LOOKS))

    @cache
    def passes(relax: float) -> Floats:
        return leap * leaps_to(tol, periods(relax).forwards(leap), probes, math.ceil(1.2 * heavy_passes / leap))

    # No eigenvalue's modulus can be below W − 1 on a chain, and a larger W than this loses to momentum elsewhere too.
    relax = _best_relax(lambda relax: float(passes(relax).mean()), min(0.5, -math.log(tol) / heavy_passes / 2))
    method = Method(relax)
    needed = passes(relax)
    if heavy_passes < needed.mean():
        method = heavy
        needed = np.full(count, heavy_passes)
    gains = passes(1.0) / needed
    if gains.mean() >= _WORTHWHILE and gains.min() >= 1 and passes(1.0).mean() > 1:
        return method
    return Method()


def _with_momentum(gap_at: Callable[[float], float], tol: float) -> tuple[Method, float]:
    """Return the best momentum, and how often it passes through the cliques."""
    relax = 1.0
    gap = gap_at(1.0)
    for larger in (1.3, 1.55, 1.7, 1.8, 1.9, 1.95):
        wider = gap_at(larger)
        if wider < 1.05 * gap:
            break
        relax = larger
        gap = wider
    # Damp the slowest mode critically: α·gap = (1 − √β)². Then every mode shrinks by √β a period.
    gap = min(max(gap, 1e-11), 1.0)  # which keeps β in the range of --momentum
    root = (1 - gap) / (1 + REACH * gap + math.sqrt(gap * (1 + REACH) * (2 - gap * (1 - REACH))))
    periods = max(1.0, math.log(tol / _SWING) / math.log(max(root, 1e-15)))
    return Method(relax, _rounded(root**2, 1)), 2 * periods


def _best_relax(cost: Callable[[float], float], nearest: float) -> float:
    """Search from 1 to 2 − `nearest` by golden sections of log(2 − W)."""

    def relax_at(point: float) -> float:
        return _rounded(2 - math.exp(point), 2)

    low = math.log(nearest)
    high = 0.0
    inner = low + 0.382 * (high - low)
    while abs(high - low) > 0.15:
        other = low + 0.618 * (high - low)
        if cost(relax_at(inner)) <= cost(relax_at(other)):
            low, high = other, low  # reversed, so that `inner` is again the golden point nearer to `low`
        else:
            low = inner
            inner = other
    return relax_at(inner)


def tune_random(cliques: Cliques, nodes: int) -> Method:
    """In random order the slowest mode shrinks W times as fast, but the scatter that steps leave behind only
    W·(2 − W) times, at the rate at which a node takes part. Balance the two."""
    members = cliques.members
    owners = cliques.owners
    sizes = cliques.sizes
    counts = np.bincount(members)

    def lazy(errors: Floats) -> Floats:
        """I − L/max(counts), where I − L/d is E[M]."""
        means = np.add.reduceat(errors[members], cliques.starts[:-1]) / sizes[:, None]
        pull = np.array([np.bincount(members, column) for column in means[owners].T]).T - counts[:, None] * errors
        return centred(errors + pull / counts.max())

    if is_small(cliques, nodes):
        gap = 1 - float(np.linalg.eigvalsh(lazy(np.eye(nodes)))[-1])
    else:
        gap = spectral_gap(lazy, nodes, 10 * len(members))
    rates = np.bincount(members, 1 - 1 / sizes[owners]).clip(min=0.5) / counts.max()
    relax = 2 / (1 + 2 * gap * math.sqrt((rates**-2).mean()))
    if relax >= _WORTHWHILE:
        return Method(min(round(relax, 2), _MOST_RANDOM))
    return Method()


def _rounded(value: float, end: int) -> float:
    """Keep three digits of the way to the range's end, so that no machine's last bits decide the run."""
    return round(value, 2 - math.floor(math.log10(end - value)))


def is_small(cliques: Cliques, nodes: int) -> bool:
    return nodes <= _DENSE_NODES and len(cliques) <= _DENSE_CLIQUES


def centred(vectors: Floats) -> Floats:
    return np.asarray(vectors - vectors.mean(axis=0))


class Periods:
    """Whole periods of averaging, applied to errors: the columns of a matrix, each with a mean of zero.

    F is a pass through `order`, and S = FᵀF a pass forwards and then backwards.
    """

    def __init__(self, cliques: Cliques, nodes: int, order: Integers, relax: float) -> None:
        self.model = Model(averaging(relax), cliques, nodes, 1)
        self.order = order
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
    diagonal = []
    beside = [0.0]
    due = 8
    most = max(32, int(_SEARCH / (work + 10 * size)))
    while True:
        following = apply(vector) - beside[-1] * before
        diagonal.append(float(np.vdot(vector, following)))
        following = centred(following - diagonal[-1] * vector)
        length = float(np.linalg.norm(following))
        done = len(diagonal)
        if done >= due or length < 1e-12:
            (value,), ritz = eigh_tridiagonal(diagonal, beside[1:], select="i", select_range=(done - 1, done - 1))
            if length * abs(ritz[-1, 0]) <= max(0.03 * (1 - value), 1e-12) or done >= most:
                return float(1 - value)
            due = min(most, math.ceil(1.15 * done))
        beside.append(length)
        before = vector
        vector = following / length


def leaps_to(tol: float, leap: Map, errors: Floats, most: int, slowest: float = 0) -> Floats:
    """Return for each column the leaps that shrink its largest entry by `tol`, with the last as a fraction.

    After `most` leaps the rest is reckoned at the pace of their second half, or at the factor `slowest` a leap.
    """
    sizes = [np.abs(errors).max(axis=0)]
    goal = math.log(tol)
    while len(sizes) <= most and (sizes[-1] > tol * sizes[0]).any():
        errors = leap(errors)
        sizes.append(np.abs(errors).max(axis=0))
    logs = np.log(np.maximum(np.array(sizes) / sizes[0], min(tol, 1e-8) ** 2 + 1e-300))
    done = len(logs) - 1
    columns = np.arange(logs.shape[1])
    reached = logs <= goal
    first = reached.argmax(axis=0)
    above = logs[first - 1, columns]
    below = logs[first, columns]
    seen = (logs[done] - logs[done // 2]) / max(1, done - done // 2)
    pace = np.clip(seen, math.log(slowest) if slowest else -math.inf, -1e-15)
    found = first - (goal - below) / np.maximum(above - below, 1e-15)
    return np.asarray(np.where(reached.any(axis=0), found.clip(min=0), done + (goal - logs[done]) / pace))
