"""Latencies that differ from link to link, from lengths or measurements, and those between nodes with no link."""

import math
from collections.abc import Callable
from functools import cached_property, lru_cache
from heapq import heappop, heappush
from typing import Any

import numpy as np

from cliquegossip.basics.arrays import Floats, Integers, Lists
from cliquegossip.basics.errors import InputError, counted
from cliquegossip.basics.loops import sized
from cliquegossip.basics.memo import Memo
from cliquegossip.basics.names import HUB
from cliquegossip.inputs.files.latency_files import Measurements
from cliquegossip.inputs.files.text import Reading
from cliquegossip.inputs.network.geometry import EARTH_RADIUS_KM, link_kilometres
from cliquegossip.inputs.network.graph import Network, encode, look_up
from cliquegossip.runtime.links.latency import ByLink, Latency, Sampled

NANOSECONDS_PER_KM = 5_000  # light in fibre: 200,000 km/s
FIXED_DELAY = 100_000  # for each link, so that one of length zero takes time too


class PerLink(ByLink):
    """A delay for each direction of each link, and to and from the hub for each node."""

    def __init__(self, codes: Integers, delays: Integers, outward: Integers, inward: Integers) -> None:
        self.codes = codes
        self.delays = delays
        self.outward = outward
        self.inward = inward
        everything = np.r_[delays, outward, inward]
        self.mean = float(everything.mean())
        self.high = int(everything.max())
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
    around = network.neighbours
    there = network.by_neighbour(up, down)
    site = int(around.sizes.argmax())
    paths = sized(_shortest_paths, 5 * len(there))
    inward = outward = paths(around.starts, around.members, there, site)
    if not np.array_equal(up, down):
        inward = paths(around.starts, around.members, network.by_neighbour(down, up), site)
    return PerLink(encode(np.c_[around.owners, around.members]), there, outward + FIXED_DELAY, inward + FIXED_DELAY)


def _shortest_paths(starts: Integers, around: Integers, delays: Integers, source: int) -> Integers:
    """Dijkstra's algorithm. Loading SciPy's would add 0.3 s to the demo."""
    distances = np.full(len(starts) - 1, -1)
    distances[source] = 0
    heap = [(np.int64(0), np.int64(source))]
    while heap:
        distance, node = heappop(heap)
        if distance == distances[node]:
            for entry in range(starts[node], starts[node + 1]):
                other = around[entry]
                further = distance + delays[entry]
                if not 0 <= distances[other] <= further:
                    distances[other] = further
                    heappush(heap, (further, np.int64(other)))
    return distances


_REMEMBERED = 10_000_000  # delays along routes


class Overlay(Latency):
    """Two with no link take their measured delay, else the line between their places, else the quickest route."""

    def __init__(
        self, links: PerLink, around: Lists, measured: dict[tuple[int, int], int], places: Floats | None, globe: bool
    ) -> None:
        self.links = links
        self.around = around
        self.measured = measured
        self.places = places
        self.globe = globe
        self.mean = links.mean
        self.high = links.high
        self.instant = links.instant

    @cached_property
    def _linked(self) -> dict[int, int]:
        return dict(zip(self.links.codes.tolist(), self.links.delays.tolist()))

    @cached_property
    def _routes(self) -> Callable[[int], Floats]:
        from scipy.sparse import csgraph, csr_array

        nodes = len(self.around)
        graph = csr_array((self.links.delays.astype(float), self.around.members, self.around.starts), (nodes, nodes))
        return lru_cache(1 + _REMEMBERED // nodes)(lambda source: csgraph.dijkstra(graph, indices=source))

    def _measured_between(self, sender: int, receiver: int) -> int | None:
        """The measurements may be a dict that finds what it lacks, so they are asked by key."""
        try:
            return self.measured[sender, receiver]
        except KeyError:
            return self.measured.get((receiver, sender))

    def delay(self, key: int, link: Any) -> int:
        sender, receiver = link
        known = self._linked.get(sender << 32 | receiver)
        if known is None:
            known = self._measured_between(sender, receiver)
        if known is not None:
            return known
        if self.places is None:
            route = self._routes(sender)[receiver]
            if route == math.inf:
                raise ValueError(f"--latency has no measurement to id {receiver}, and no route leads there")
            return int(route)
        here = self.places[sender].tolist()
        there = self.places[receiver].tolist()
        kilometres = _great_circle(*map(math.radians, here + there)) if self.globe else math.dist(here, there) / 1000
        return round(min(kilometres, 1e9) * NANOSECONDS_PER_KM) + FIXED_DELAY


def _great_circle(east: float, north: float, to_east: float, to_north: float) -> float:
    across = math.cos(north) * math.cos(to_north) * math.sin((to_east - east) / 2) ** 2
    return 2 * EARTH_RADIUS_KM * math.asin(min(1, math.sqrt(math.sin((to_north - north) / 2) ** 2 + across)))
