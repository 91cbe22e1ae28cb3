"""Latency between any two nodes, where the network gives it link by link. It is worked out when it is needed."""

import math
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any

from cliquegossip.basics.arrays import Floats, Lists
from cliquegossip.links.latency import Latency
from cliquegossip.links.per_link import FIXED_DELAY, NANOSECONDS_PER_KM, PerLink
from cliquegossip.network.geometry import EARTH_RADIUS_KM

_REMEMBERED = 10_000_000  # delays along routes


class Overlay(Latency):
    """Two with no link take their measured delay, else the line between their places, else the quickest route."""

    def __init__(
        self, links: PerLink, around: Lists, measured: dict[tuple[int, int], int], places: Floats | None, globe: bool
    ) -> None:
        self.links, self.around, self.measured, self.places, self.globe = links, around, measured, places, globe
        self.mean, self.high, self.instant = links.mean, links.high, links.instant

    @cached_property
    def _linked(self) -> dict[int, int]:
        return dict(zip(self.links.codes.tolist(), self.links.delays.tolist()))

    @cached_property
    def _routes(self) -> Callable[[int], Floats]:
        from scipy.sparse import csgraph, csr_array

        nodes = len(self.around)
        graph = csr_array((self.links.delays.astype(float), self.around.members, self.around.starts), (nodes, nodes))
        return lru_cache(1 + _REMEMBERED // nodes)(lambda source: csgraph.dijkstra(graph, indices=source))

    def delay(self, key: int, link: Any) -> int:
        sender, receiver = link
        known = self._linked.get(sender << 32 | receiver)
        if known is None:
            known = self.measured.get((sender, receiver), self.measured.get((receiver, sender)))
        if known is not None:
            return known
        if self.places is None:
            if (route := self._routes(sender)[receiver]) == math.inf:
                raise ValueError(f"--latency has no measurement to id {receiver}, and no route leads there")
            return int(route)
        here, there = self.places[sender].tolist(), self.places[receiver].tolist()
        kilometres = _great_circle(*map(math.radians, here + there)) if self.globe else math.dist(here, there) / 1000
        return round(min(kilometres, 1e9) * NANOSECONDS_PER_KM) + FIXED_DELAY


def _great_circle(east: float, north: float, to_east: float, to_north: float) -> float:
    across = math.cos(north) * math.cos(to_north) * math.sin((to_east - east) / 2) ** 2
    return 2 * EARTH_RADIUS_KM * math.asin(min(1, math.sqrt(math.sin((to_north - north) / 2) ** 2 + across)))
