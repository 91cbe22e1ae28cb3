"""The stream of changes to a run's world, each the beginning or the end of a fault, and the links that result.

A source is an iterator of faults in the order of their beginnings. Anyone may also add a fault while the run goes on.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from heapq import heappop, heappush
from itertools import count
from typing import Any

import numpy as np

from cliquegossip.basics.names import Names
from cliquegossip.basics.units import NEVER
from cliquegossip.inputs.network.covers import cover
from cliquegossip.inputs.network.graph import Network, simple_edges
from cliquegossip.inputs.network.motion import Motion

ANY = -2  # in the place of a sender or a receiver
OF_MESSAGES = ("drop", "delay", "repeat")  # their `nodes` are a sender and a receiver
_WAKING = ("crash", "trip")  # when one of these ends, a node has something to do again


@dataclass(frozen=True)
class Fault:
    """A crash, partition, pause or skew; one of OF_MESSAGES; or a trip, which is a crash that waits for a command."""

    kind: str
    nodes: tuple[int, ...]
    start: int
    end: int = NEVER
    way: str = ""  # "in" or "out", for a partition that cuts one direction only
    amount: float = 0  # a skew's rate, the commands before a trip, or how much later a message comes
    chance: float = 1  # that it befalls a message
    passing: bool = False  # it is one of an endless series, so nobody waits for their end


class Changes:
    def __init__(self, faults: Iterable[Fault] = (), sources: Iterable[Iterator[Fault]] = ()) -> None:
        self.holding: list[Fault] = []  # those that have begun and not ended, unless they are passing
        self.log: list[Fault] = []  # and those that have begun at all
        self.horizon = 0  # the time of the last change that is known, apart from passing ones
        self.wakings = 0  # changes to come after which a node has something to do again
        self._heap: list[tuple[int, bool, int, Fault, Iterator[Fault] | None]] = []
        self._serial = count()
        for fault in faults:
            self.add(fault)
        for source in sources:
            self._pull(source)

    def add(self, fault: Fault, source: Iterator[Fault] | None = None) -> None:
        heappush(self._heap, (fault.start, False, next(self._serial), fault, source))
        self.wakings += fault.kind == "links" or (fault.kind in _WAKING and fault.end < NEVER)
        if not fault.passing:
            self.horizon = max(self.horizon, fault.end if fault.end < NEVER else fault.start)

    def _pull(self, source: Iterator[Fault] | None) -> None:
        if source and (fault := next(source, None)):
            self.add(fault, source)

    @property
    def next_time(self) -> int:
        return self._heap[0][0] if self._heap else NEVER

    def until(self, time: int) -> Iterator[tuple[Fault, bool]]:
        """Yield each fault that begins or ends by then, and whether it begins."""
        while self.next_time <= time:
            _, ends, _, fault, source = heappop(self._heap)
            if ends:
                self.wakings -= fault.kind in _WAKING
            else:
                self._pull(source)
                self.wakings -= fault.kind == "links"
                if fault.end < NEVER:
                    heappush(self._heap, (fault.end, True, next(self._serial), fault, None))
            if not fault.passing:
                if ends:
                    self.holding.remove(fault)
                else:
                    self.holding.append(fault)
                if not (ends):
                    self.log.append(fault)
            yield fault, not ends

    def struck(self, kind: str) -> set[int]:
        """Return the nodes that a fault of that kind holds now."""
        return {node for fault in self.holding if fault.kind == kind for node in fault.nodes}


def link_changes(motion: Motion) -> Iterator[Fault]:
    """In the place of nodes each has its links' codes, which are negative for those that go."""
    for time, gone, come in motion.changes():
        yield Fault("links", (*(-gone).tolist(), *come.tolist()), time, passing=True)


class Topology:
    def __init__(self, count: int, covering: tuple[str | None, int | None]) -> None:
        self.around: defaultdict[int, set[int]] = defaultdict(set)
        self.links: set[tuple[int, int]] = set()
        self._names = Names(count)
        self._covering = covering
        self._known: tuple[set[int], list[tuple[int, ...]]] | None = None

    def change(self, fault: Fault) -> list[tuple[int, int, bool]]:
        """Return each end of each link, with the other end and whether it is now up."""
        turns = [(*divmod(abs(code), 2**32), code > 0) for code in fault.nodes]
        for u, v, _ in turns:
            self.around[u] ^= {v}
            self.around[v] ^= {u}
            self.links ^= {(u, v)}
        self._known = None if turns else self._known
        return sorted([*turns, *((v, u, up) for u, v, up in turns)], key=lambda turn: (turn[2], turn))

    def cliques(self, without: Collection[int] = ()) -> list[tuple[int, ...]]:
        if self._known is None or self._known[0] != set(without):
            edges = np.array([link for link in self.links if link[0] not in without and link[1] not in without])
            found: Any = cover(Network(self._names, simple_edges(edges)), *self._covering) if len(edges) else []
            self._known = set(without), [found[clique] for clique in range(len(found))]
        return self._known[1]
