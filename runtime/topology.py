"""The links of the moment, where they come and go."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from cliquegossip.basics.names import Names
from cliquegossip.network.covers import cover
from cliquegossip.network.graph import Network, simple_edges
from cliquegossip.network.motion import Motion
from cliquegossip.runtime.changes import Fault


def link_changes(motion: Motion) -> Iterator[Fault]:
    """In the place of nodes each has its links' codes, which are negative for those that go."""
    for time, gone, come in motion.changes():
        yield Fault("links", (*(-gone).tolist(), *come.tolist()), time, passing=True)


class Topology:
    def __init__(self, count: int, covering: tuple[str | None, int | None]) -> None:
        self.around: defaultdict[int, set[int]] = defaultdict(set)
        self.links: set[tuple[int, int]] = set()
        self._names, self._covering = Names(count), covering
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
