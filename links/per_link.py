"""Latencies that differ from link to link: from lengths, or from measurements."""

from functools import cached_property
from heapq import heappop, heappush

import numpy as np

from cliquegossip.basics.arrays import Integers
from cliquegossip.basics.errors import InputError, counted
from cliquegossip.basics.loops import sized
from cliquegossip.basics.memo import Memo
from cliquegossip.basics.names import HUB
from cliquegossip.inputs.latency_files import Measurements
from cliquegossip.inputs.text import Reading
from cliquegossip.links.latency import ByLink, Latency, Sampled
from cliquegossip.network.geometry import link_kilometres
from cliquegossip.network.graph import Network, encode, look_up

NANOSECONDS_PER_KM = 5_000  # light in fibre: 200,000 km/s
FIXED_DELAY = 100_000  # for each link, so that one of length zero takes time too


class PerLink(ByLink):
    """A delay for each direction of each link, and to and from the hub for each node."""

    def __init__(self, codes: Integers, delays: Integers, outward: Integers, inward: Integers) -> None:
        self.codes, self.delays, self.outward, self.inward = codes, delays, outward, inward
        everything = np.r_[delays, outward, inward]
        self.mean, self.high = float(everything.mean()), int(everything.max())
        self.instant = not everything.all()

    @cached_property
    def table(self) -> Memo[tuple[int, int], int]:
        return Memo(self._of)

    def between(self, pairs: Integers) -> Integers:
        return look_up(self.codes, self.delays, pairs)

    def _of(self, link: tuple[int, int]) -> int:
        if HUB in link:
            return int(self.outward[link[1]] if link[0] == HUB else self.inward[link[0]])
        return int(self.between(np.array([link]))[0])


def geographic(network: Network, reading: Reading) -> Latency:
    lengths = link_kilometres(network)
    if lengths is None:
        raise InputError("--latency geo needs link lengths or node coordinates, and this network has neither.")
    stated = network.kilometres is not None and np.isfinite(network.kilometres).all()
    if not stated and network.positions is not None:
        if not network.geographic:
            reading.note("The coordinates are not latitudes and longitudes; they were taken as metres.")
        if unplaced := int(np.isnan(network.positions[:, 0]).sum()):
            reading.note(f"{counted(unplaced, 'node')} without coordinates: placed amid their neighbours.")
    delays = np.rint(lengths.clip(max=1e9) * NANOSECONDS_PER_KM).astype(np.int64) + FIXED_DELAY
    return _per_link(network, delays, delays)


def measured(network: Network, found: Measurements, source: str) -> Latency:
    if found.samples:
        return Sampled(found.samples)
    delays = np.empty((len(network.edges), 2), np.int64)
    for row, (u, v) in enumerate(network.edges.tolist()):
        known = [found.pairs[pair] for pair in ((u, v), (v, u)) if pair in found.pairs]
        if not known:
            advice = " A 0 is taken for a failed probe: for no delay, write a small number." if found.zeros else ""
            raise InputError(f"{source}: no latency between {network.names[u]!r} and {network.names[v]!r}.{advice}")
        delays[row] = known[0], known[-1]
    return _per_link(network, delays[:, 0], delays[:, 1])


def _per_link(network: Network, up: Integers, down: Integers) -> Latency:
    around, there = network.neighbours, network.by_neighbour(up, down)
    site = int(around.sizes.argmax())
    paths = sized(_shortest_paths, 5 * len(there))
    inward = outward = paths(around.starts, around.members, there, site)
    if not np.array_equal(up, down):
        inward = paths(around.starts, around.members, network.by_neighbour(down, up), site)
    return PerLink(encode(np.c_[around.owners, around.members]), there, outward + FIXED_DELAY, inward + FIXED_DELAY)


def _shortest_paths(starts: Integers, around: Integers, delays: Integers, source: int) -> Integers:
    distances = np.full(len(starts) - 1, -1)
    distances[source] = 0
    heap = [(np.int64(0), np.int64(source))]
    while heap:
        distance, node = heappop(heap)
        if distance == distances[node]:
            for entry in range(starts[node], starts[node + 1]):
                other, further = around[entry], distance + delays[entry]
                if not 0 <= distances[other] <= further:
                    distances[other] = further
                    heappush(heap, (further, np.int64(other)))
    return distances
