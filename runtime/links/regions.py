"""Latencies between regions. Each node is in one, so there is no table of all pairs of nodes."""

from typing import Self

import numpy as np

from cliquegossip.basics.arrays import Floats, Integers
from cliquegossip.runtime.links.per_link import PerLink

# SimBlock's delays of 2019 in milliseconds, one way, and its shares of Bitcoin's nodes (Aoki, Otsuki, Kaneko, Banno and
# Shudo, "SimBlock: A Blockchain Network Simulator", 2019; github.com/dsg-titech/simblock, Apache-2.0).
INTERNET = {
    "north_america": (0.3316, (32, 124, 184, 198, 151, 189)),
    "europe": (0.4998, (124, 11, 227, 237, 252, 294)),
    "south_america": (0.0090, (184, 227, 88, 325, 301, 322)),
    "asia_pacific": (0.1177, (198, 237, 325, 85, 58, 198)),
    "japan": (0.0224, (151, 252, 301, 58, 12, 126)),
    "australia": (0.0195, (189, 294, 322, 198, 126, 16)),
}


class ByRegion(PerLink):
    """The hub is in the region with most nodes."""

    def __init__(self, names: list[str], delays: Integers, regions: Integers) -> None:
        """`delays` has a row for each sending region, and `regions` the region of each node."""
        self.names = names
        self.rows: list[list[int]] = delays.tolist()
        sizes = np.bincount(regions, minlength=len(names))
        hub = int(sizes.argmax())
        self.regions: list[int] = [*regions.tolist(), hub]  # so that HUB, which is -1, indexes its own
        self.outward = delays[hub, regions]
        self.inward = delays[regions, hub]
        pairs: Floats = np.outer(sizes, sizes).astype(float)
        used = delays[pairs > 0]
        self.mean = float(np.average(delays, weights=pairs))
        self.high = int(used.max())
        self.instant = not used.all()

    @property
    def table(self) -> Self:  # type: ignore[override]
        return self

    def __getitem__(self, link: tuple[int, int]) -> int:
        return self.rows[self.regions[link[0]]][self.regions[link[1]]]

    def between(self, pairs: Integers) -> Integers:
        regions = np.array(self.regions)
        delays: Integers = np.array(self.rows, np.int64)[regions[pairs[:, 0]], regions[pairs[:, 1]]]
        return delays
