"""Fill slots greedily, anneal them, and keep whichever σ is soonest on probes that it was not made from."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from cliquegossip.basics.arrays import Floats, Integers
from cliquegossip.basics.chance import purpose
from cliquegossip.basics.numba_cache import cached
from cliquegossip.inputs.network.cliques import Cliques
from cliquegossip.inputs.network.graph import Network, components
from cliquegossip.protocols.analysis import plans
from cliquegossip.scheduler.design import kernels
from cliquegossip.scheduler.design.kernels import Way

# Operations, at an effort of 1.
_FILLING = 4e9
_ANNEALING = 5e9
_MEMBERS = 4_000_000  # in all the steps of a period


class Design(NamedTuple):
    """The cliques of a period, and the time that they need."""

    time: float
    cliques: Cliques
    relax: float


@cache
def _kernel(name: str) -> Any:
    return cached(getattr(kernels, name), fastmath=True)


class Search:
    """The search for one network, within a budget of operations."""

    def __init__(self, network: Network, delays: Floats, way: Way, tol: float, seed: int, effort: float) -> None:
        """`delays` has one for each entry of the network's `neighbours`, with the time to compute."""
        around = network.neighbours
        self.count = len(network)
        self.radio, exchange, compute, states = way
        self.has_rates = bool(states.any())
        slower = states.max(axis=0)
        pairs = delays + np.maximum(slower[around.owners], slower[around.members])  # what a step of two takes
        self.unit = max(float(np.quantile(pairs, 0.1)), float(pairs.max()) / 50) or 1.0
        self.graph = around.starts.astype(np.int64), around.members.astype(np.int64), (pairs / self.unit).clip(min=1)
        self._links = (*self.graph[:2], delays / self.unit) if self.has_rates else self.graph
        self.tol = min(1e-3, max(tol, 1e-12))
        self.effort = effort
        self.way = self.radio, exchange, compute / self.unit, states / self.unit
        self.chance = np.random.default_rng(purpose(seed, "design"))
        self._unseen = self._centred(self.chance.random((self.count, 24 if self.count <= 100 else 8)))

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
        time, steps = _kernel("timed")(self._links, *lists, self._unseen.copy(), relax, self.way, self.tol, rival)
        return Design(time, cliques, relax), steps

    def filled(self, most: int, relax: float, eager: bool) -> tuple[Cliques, Integers]:
        """Also return the tick of each step."""
        x = self._probes(64 if self.count <= 1000 else 24)
        out = np.zeros((_MEMBERS + 2 * self.count, 3), np.int64)
        ticks = max(64, int(self.effort * _FILLING / ((len(self.graph[1]) + 8 * self.count) * (x.shape[1] + 16))))
        goal = (x * x).sum() * (self.tol / 3) ** 2
        out = out[: _kernel("fill")(self.graph, x, most, relax, self.radio, eager, goal, ticks, out)]
        return Cliques(np.r_[np.flatnonzero(out[:, 2]), len(out)], out[:, 0].astype(np.int32)), out[out[:, 2] > 0, 1]

    def annealed(self, best: Design, labels: Integers, most: int, say: Callable[[], None]) -> Design:
        count = self.count
        width = self.count if self.count <= 64 else 40
        budget = left = self.effort * _ANNEALING
        heat = min(3, len(labels) / 6) if 20 * labels.size * width**2 < budget else 0
        width = width if heat else min(width, 16)
        while (left := left - 5 * labels.size * (width**2 + 300) - 1e6) > 0:
            z = np.c_[self._probes(width), self._probes(width)]
            later = np.empty((*labels.shape, width))
            key = self.chance.integers(2**62)
            warmth = heat * left / budget / labels.size
            _kernel("backwards")(labels, z[:, width:].copy(), best.relax, later)
            _kernel("anneal")(self.graph, labels, z, later, most, best.relax, warmth, key, 4 * count)
            found = self.judged(_cliques_of(labels), best.relax, 1.5 * best.time)[0]
            best = _soonest(best, found)
            labels = labels[: int(min(found.time * 0.92 + 1, len(labels)))]  # a little too few, which spurs it on
            say()
        return best

    def tuned(self, found: Design) -> Design:
        """A σ often does best with longer moves than it was made for."""
        while math.isfinite(found.time):
            longer = self.judged(found.cliques, round(2 - 0.8 * (2 - found.relax), 4), found.time)[0]
            if longer.time >= found.time:
                break
            found = longer
        return found

    def best(self, default: Cliques, most: int, relax: float, tunes: bool, say: Callable[[], None]) -> Design:
        """Pairs are designed first, so that cliques are never the later. If it `tunes`, it chooses the relax too."""
        sizes = sorted({2, min(4, most), most} if self.has_rates else {2, most})  # bytes may make the largest slow
        pairs, *larger = (self._best_of(size, Design(1e7, default, relax), tunes, say) for size in sizes)
        best = _soonest(*larger or [pairs])
        if best.time >= 0.96 * pairs.time:  # less is lost on some values
            best = pairs
        plain = self.judged(default, relax, min(1.1 * best.time, 1e7))[0]
        return plain if plain.time <= 1.05 * best.time else best

    def _exact(self, size: int) -> list[Cliques]:
        """Return the paper's lattices, if all nodes are linked. Where bytes count, their few slots are hard to beat."""
        is_complete = len(self.graph[1]) == self.count * (self.count - 1)
        if not (is_complete and self.has_rates) or plans.lattice_obstacle(self.count, size):
            return []
        smallest = max(plans.prime_factors(self.count))
        lattices = {plans.lattice_sides(self.count, most) for most in (smallest, size)}
        return [plans.joined(plans.lattice_slots(sides)) for sides in sorted(lattices)]

    def _best_of(self, size: int, best: Design, tunes: bool, say: Callable[[], None]) -> Design:
        relax = best.relax
        for lattice in self._exact(size):
            best = _soonest(best, self.judged(lattice, 1.0 if tunes else relax, best.time)[0])
        may_be_eager = not (self.radio or self.has_rates)  # a busy node's second share would not be free
        ways = [(made_for, may_be_eager) for made_for in ((1.8, 1.6, 1.3, 1.0) if tunes else (relax,))]
        for made_for, eager in dict.fromkeys([*ways, (relax, False)]):
            cliques, ticks = self.filled(size, made_for, eager)
            rival = min(3 * best.time, 1e7)
            later_half = cliques.reordered(np.flatnonzero(ticks >= ticks.max(initial=0) // 2))
            found = _soonest(*(self.judged(one, made_for, rival)[0] for one in (cliques, later_half)))
            best = _soonest(best, self.tuned(found) if tunes else found)
            say()
        if self.radio or self.graph[2].max() > 1 or not 2 < best.time < 300 or ticks[-1] * self.count > 3e5:
            return best  # annealing needs whole slots, and many passes through them
        labels = np.tile(np.arange(self.count), (ticks[-1] + 1, 1))
        labels[ticks[cliques.owners], cliques.members] = cliques.members[cliques.starts[cliques.owners]]
        whole = self.judged(cliques, relax, 2 * best.time)[0]
        if whole.time < 1.4 * best.time:  # it gains about a third
            return _soonest(best, self.annealed(whole, labels, size, say))
        if tunes and size > 2:  # long moves do most for a short period of large cliques
            short = self.annealed(Design(2 * best.time, cliques, 1.45), labels[:6], size, say)
            return _soonest(best, self.tuned(short))
        return best


def _soonest(*designs: Design) -> Design:
    return min(designs, key=lambda design: design.time)


def _cliques_of(labels: Integers) -> Cliques:
    codes = (labels + (labels.shape[1] + 1) * np.arange(len(labels))[:, None]).ravel()
    kept = np.flatnonzero(np.bincount(codes)[codes] > 1)
    kept = kept[np.argsort(codes[kept], kind="stable")]
    firsts = np.flatnonzero(np.diff(codes[kept], prepend=-1))
    return Cliques(np.r_[firsts, len(kept)], kept % labels.shape[1])
