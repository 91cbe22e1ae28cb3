"""Chooses between plain averaging, over-relaxation and momentum, and tunes them.

It sees the cliques and their order, never the values. Every choice converges, so a poor estimate costs only steps.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from cliquegossip.analysis.periods import Periods, centred, is_small, leaps_to, spectral_gap
from cliquegossip.basics.arrays import Floats, Integers
from cliquegossip.basics.chance import uniforms
from cliquegossip.network.cliques import Cliques
from cliquegossip.protocols.momentum import REACH

_WORTHWHILE = 1.1  # a smaller gain would be lost on some values
_SWING = 2.5  # how far momentum's first periods overshoot, as a factor on the error
_LOOKS = 8  # at the error, in a trial
_TRIAL = 3e8  # multiplications
_MOST_RANDOM = 1.9  # from here to 2 the gain is a twentieth, and the scatter grows without bound


@dataclass(frozen=True)
class Method:
    relax: float = 1.0
    momentum: float | None = None

    @property
    def name(self) -> str:
        return "momentum" if self.momentum is not None else "plain" if self.relax == 1 else "relax"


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
    method, needed = Method(relax), passes(relax)
    if heavy_passes < needed.mean():
        method, needed = heavy, np.full(count, heavy_passes)
    gains = passes(1.0) / needed
    return method if gains.mean() >= _WORTHWHILE and gains.min() >= 1 and passes(1.0).mean() > 1 else Method()


def _with_momentum(gap_at: Callable[[float], float], tol: float) -> tuple[Method, float]:
    """Return the best momentum, and how often it passes through the cliques."""
    relax, gap = 1.0, gap_at(1.0)
    for larger in (1.3, 1.55, 1.7, 1.8, 1.9, 1.95):
        if (wider := gap_at(larger)) < 1.05 * gap:
            break
        relax, gap = larger, wider
    # Damp the slowest mode critically: α·gap = (1 − √β)². Then every mode shrinks by √β a period.
    gap = min(max(gap, 1e-11), 1.0)  # which keeps β in the range of --momentum
    root = (1 - gap) / (1 + REACH * gap + math.sqrt(gap * (1 + REACH) * (2 - gap * (1 - REACH))))
    periods = max(1.0, math.log(tol / _SWING) / math.log(max(root, 1e-15)))
    return Method(relax, _rounded(root**2, 1)), 2 * periods


def _best_relax(cost: Callable[[float], float], nearest: float) -> float:
    """Search from 1 to 2 − `nearest` by golden sections of log(2 − W)."""

    def relax_at(point: float) -> float:
        return _rounded(2 - math.exp(point), 2)

    low, high = math.log(nearest), 0.0
    inner = low + 0.382 * (high - low)
    while abs(high - low) > 0.15:
        other = low + 0.618 * (high - low)
        if cost(relax_at(inner)) <= cost(relax_at(other)):
            low, high = other, low  # reversed, so that `inner` is again the golden point nearer to `low`
        else:
            low, inner = inner, other
    return relax_at(inner)


def tune_random(cliques: Cliques, nodes: int) -> Method:
    """In random order the slowest mode shrinks W times as fast, but the scatter that steps leave behind only
    W·(2 − W) times, at the rate at which a node takes part. Balance the two."""
    members, owners, sizes = cliques.members, cliques.owners, cliques.sizes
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
    return Method(min(round(relax, 2), _MOST_RANDOM)) if relax >= _WORTHWHILE else Method()


def _rounded(value: float, end: int) -> float:
    """Keep three digits of the way to the range's end, so that no machine's last bits decide the run."""
    return round(value, 2 - math.floor(math.log10(end - value)))
