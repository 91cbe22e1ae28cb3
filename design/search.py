"""Fill slots greedily, anneal them, and keep whichever σ is soonest on probes that it was not made from."""

import math
from collections.abc import Callable
from functools import cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from cliquegossip.basics.arrays import Floats, Integers
from cliquegossip.basics.chance import purpose
from cliquegossip.basics.numba_cache import cached
from cliquegossip.design import kernels
from cliquegossip.network.cliques import Cliques
from cliquegossip.network.graph import Network, components

_FILLING, _ANNEALING = 4e9, 5e9  # operations, at an effort of 1
_MEMBERS = 4_000_000  # in all the steps of a period


class Design(NamedTuple):
    time: float
    cliques: Cliques
    relax: float


@cache
def _kernel(name: str) -> Any:
    return cached(getattr(kernels, name), fastmath=True)


class Search:
    def __init__(self, network: Network, delays: Floats, radio: bool, tol: float, seed: int, effort: float) -> None:
        """`delays` has one for each entry of the network's `neighbours`."""
        around, self.count = network.neighbours, len(network)
        self.unit = max(float(np.quantile(delays, 0.1)), float(delays.max()) / 50) or 1.0
        self.graph = around.starts.astype(np.int64), around.members.astype(np.int64), (delays / self.unit).clip(min=1)
        self.radio, self.tol, self.effort = radio, min(1e-3, max(tol, 1e-12)), effort
        self.chance = np.random.default_rng(purpose(seed, "design"))
        self._unseen = self._centred(self.chance.random((self.count, 8)))

    def _centred(self, x: Floats) -> Floats:
        return np.ascontiguousarray(x - x.mean(axis=0))

    def _probes(self, width: int) -> Floats:
        """Enough of them stand for all values at once."""
        x = np.eye(self.count) if self.count <= width else self.chance.normal(size=(self.count, width))
        return self._centred(x)

    def judged(self, cliques: Cliques, relax: float, rival: float) -> tuple[Design, int]:
        if not len(cliques) or components(self.count, cliques.spokes()).any():
            return Design(math.inf, cliques, relax), 0
        lists = cliques.starts.astype(np.int64), cliques.members.astype(np.int64)
        time, steps = _kernel("timed")(self.graph, *lists, self._unseen.copy(), relax, self.radio, self.tol, rival)
        return Design(time, cliques, relax), steps

    def filled(self, most: int, relax: float, eager: bool) -> tuple[Cliques, Integers]:
        """Also return the tick of each step."""
        x, out = self._probes(200 if self.count <= 200 else 24), np.zeros((_MEMBERS + 2 * self.count, 3), np.int64)
        ticks = max(64, int(self.effort * _FILLING / ((len(self.graph[1]) + 8 * self.count) * (x.shape[1] + 16))))
        goal = (x * x).sum() * (self.tol / 3) ** 2
        out = out[: _kernel("fill")(self.graph, x, most, relax, self.radio, eager, goal, ticks, out)]
        return Cliques(np.r_[np.flatnonzero(out[:, 2]), len(out)], out[:, 0].astype(np.int32)), out[out[:, 2] > 0, 1]

    def annealed(self, best: Design, ticks: Integers, most: int, say: Callable[[], None]) -> Design:
        count, cliques, width = self.count, best.cliques, self.count if self.count <= 64 else 40
        labels = np.tile(np.arange(count), (ticks[-1] + 1, 1))
        labels[ticks[cliques.owners], cliques.members] = cliques.members[cliques.starts[cliques.owners]]
        budget = left = self.effort * _ANNEALING
        width, heat = (width, 1.0) if 20 * labels.size * width**2 < budget else (min(width, 16), 0.0)
        while (left := left - 5 * labels.size * (width**2 + 300)) > 0:
            z, later = np.c_[self._probes(width), self._probes(width)], np.empty((*labels.shape, width))
            key, warmth = self.chance.integers(2**62), heat * left / budget / labels.size
            _kernel("backwards")(labels, z[:, width:].copy(), best.relax, later)
            _kernel("anneal")(self.graph, labels, z, later, most, best.relax, warmth, key, 4 * count)
            found = self.judged(_cliques_of(labels), best.relax, 1.5 * best.time)[0]
            best = found if found.time < best.time else best
            labels = labels[: int(min(found.time * 1.03 + 1, len(labels)))]
            say()
        return best

    def best(self, default: Cliques, most: int, relaxes: list[float], say: Callable[[], None]) -> Design:
        """Pairs are designed first, so that cliques are never the later."""
        found = [Design(1e7, default, 1.0)]
        for size in dict.fromkeys((2, most)):
            starts = []
            for relax, eager in product(relaxes, [False] if self.radio else [True, False]):
                (cliques, ticks), rival = self.filled(size, relax, eager), min(design.time for design in found)
                whole = self.judged(cliques, relax, min(3 * rival, 1e7))[0]
                later_half = cliques.reordered(np.flatnonzero(ticks >= ticks.max(initial=0) // 2))
                found += [whole, self.judged(later_half, relax, min(rival, whole.time))[0]]
                starts += [(whole, ticks)] * (not eager)
                say()
            # Moves far past the mean leave ripples, which fade only by relax − 1 a slot however good σ is.
            first, ticks = min(starts, key=lambda s: max(s[0].time, 3 * math.log(self.tol, abs(s[0].relax - 1) + 1e-9)))
            # Annealing needs whole slots, and gains a third at most.
            even, rival = not self.radio and self.graph[2].max() == 1, min(design.time for design in found)
            if even and 2 < first.time < 1.45 * rival and (ticks[-1] + 1) * self.count < 2e5 * self.effort:
                found.append(self.annealed(first, ticks, size, say))
        best = min(found, key=lambda design: design.time)
        plain = self.judged(default, relaxes[0], min(1.1 * best.time, 1e7))[0]
        return plain if plain.time <= 1.05 * best.time else best


def _cliques_of(labels: Integers) -> Cliques:
    codes = (labels + (labels.shape[1] + 1) * np.arange(len(labels))[:, None]).ravel()
    kept = np.flatnonzero(np.bincount(codes)[codes] > 1)
    kept = kept[np.argsort(codes[kept], kind="stable")]
    firsts = np.flatnonzero(np.diff(codes[kept], prepend=-1))
    return Cliques(np.r_[firsts, len(kept)], kept % labels.shape[1])
