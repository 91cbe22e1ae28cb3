"""Links that come and go: by a trace of contacts, or because the nodes move."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from cliquegossip.basics.arrays import Floats, Integers
from cliquegossip.basics.chance import ATTEMPT, SENDER, STEP, UNIT, draw, purpose, signed
from cliquegossip.basics.codec import Data
from cliquegossip.inputs.network.geometry import links_within
from cliquegossip.inputs.network.graph import Network, encode

Change = tuple[int, Integers, Integers]  # a time, and the codes of the links that go then and of those that come


class Motion(Data):
    """Says which links go and come at each time, until its `end`."""

    every: int  # the time between two rounds of clique steps
    end: int

    def changes(self) -> Iterator[Change]:
        raise NotImplementedError

    def places(self, times: Iterable[int]) -> Iterator[Floats]:
        return iter(())


@dataclass(eq=False)
class MovingNetwork(Network):
    """Its edges are all that a trace ever has, or those at the start."""

    motion: Motion | None = None


class Contacts(Motion):
    """The motion of a trace: a link is up while any contact of its pair is open."""

    def __init__(self, pairs: Integers, start: Integers, end: Integers, every: int) -> None:
        """Contacts of one pair that overlap or touch become one."""
        times = np.r_[start, np.where(end > start, end, start + every)]
        codes = np.tile(encode(pairs), 2)
        turns = np.repeat([1, -1], len(start))
        order = np.lexsort((-turns, times, codes))
        kept = order[turns[order].cumsum() == (turns[order] > 0)]
        kept = kept[np.argsort(times[kept], kind="stable")]
        self.times = times[kept]
        self.codes = codes[kept]
        self.comes = turns[kept] > 0
        self.every = every
        self.end = int(times.max())

    def changes(self) -> Iterator[Change]:
        bounds = [0, *(np.flatnonzero(np.diff(self.times)) + 1).tolist(), len(self.times)]
        for low, high in itertools.pairwise(bounds):
            codes = self.codes[low:high]
            comes = self.comes[low:high]
            yield int(self.times[low]), codes[~comes], codes[comes]


@dataclass(eq=False)
class Waypoints(Motion):
    """Each node goes straight to a random place, rests, and picks the next. Links are looked at every `every`."""

    count: int
    corners: Floats
    radius: float
    speed: float  # for each nanosecond
    pause: int
    seed: int
    every: int
    end: int

    def changes(self) -> Iterator[Change]:
        before = np.zeros(0, np.int64)
        for turn, places in enumerate(self.places(range(0, self.end + 1, self.every))):
            codes = encode(links_within(places, self.radius))
            yield turn * self.every, np.setdiff1d(before, codes, True), np.setdiff1d(codes, before, True)
            before = codes

    def _drawn(self, nodes: Integers, legs: Integers) -> Floats:
        keys: Any = (signed(purpose(self.seed, "waypoints")) + nodes * SENDER + legs * STEP)[:, None] + [0, ATTEMPT]
        return np.asarray(draw(keys) * UNIT)

    def places(self, times: Iterable[int]) -> Iterator[Floats]:
        """In the steady state, a leg is as likely to be under way as it is long (Le Boudec and Vojnović, 2005)."""
        low, high = self.corners
        legs = np.zeros(self.count, np.int64)
        here = np.zeros((self.count, 2))
        there = np.zeros((self.count, 2))
        began = np.zeros(self.count)
        longest = float(np.hypot(*(high - low))) / self.speed + self.pause
        left = np.arange(self.count)

        def travel() -> Floats:
            return np.asarray(np.hypot(*(there - here).T) / self.speed)

        while len(left):
            here[left], there[left] = (low + (high - low) * self._drawn(left, legs[left] + k) for k in (0, 1))
            began[left] = -longest * self._drawn(left, legs[left] + 2)[:, 0]
            legs[left] = legs[left] + 3
            left = np.flatnonzero(began + travel() + self.pause <= 0)
        for time in times:
            while len(left := np.flatnonzero((ends := began + travel() + self.pause) <= time)):
                here[left] = there[left]
                began[left] = ends[left]
                legs[left] = legs[left] + 1
                there[left] = low + (high - low) * self._drawn(left, legs[left])
            yield here + (there - here) * np.minimum(1, (time - began) / np.maximum(travel(), 1e-9))[:, None]
