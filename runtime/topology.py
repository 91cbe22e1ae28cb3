"""The links of the moment, on a network that moves."""

from collections import defaultdict
from collections.abc import Collection, Sequence

import numpy as np

from cliquegossip.basics.names import Names
from cliquegossip.inputs.network.covers import cover
from cliquegossip.inputs.network.graph import Network, simple_edges

LinkNews = tuple[int, int, bool]  # one end of a link, the other end, and whether it is now up


class Topology:
    """`around` has each node's neighbours now. The code of the link from u to a larger v is u·2³² + v."""

    def __init__(self, count: int, covering: tuple[str | None, int | None]) -> None:
        self.around: defaultdict[int, set[int]] = defaultdict(set)
        self.links: set[tuple[int, int]] = set()
        self._names = Names(count)
        self._covering = covering
        self._cliques: list[tuple[int, ...]] | None = None  # as last found
        self._without: set[int] = set()  # the nodes that those leave out

    def change(self, gone: Sequence[int], come: Sequence[int]) -> list[LinkNews]:
        """Return the news for both ends of each link, with those that go first."""
        news = []
        for codes, up in ((gone, False), (come, True)):
            both_ways = []
            for code in codes:
                u, v = divmod(code, 2**32)
                self.around[u] ^= {v}
                self.around[v] ^= {u}
                self.links ^= {(u, v)}
                both_ways += [(u, v, up), (v, u, up)]
            news += sorted(both_ways)
        if news:
            self._cliques = None
        return news

    def cliques(self, without: Collection[int] = ()) -> list[tuple[int, ...]]:
        """Return cliques that cover the links among all nodes but those."""
        if self._cliques is None or self._without != set(without):
            self._without = set(without)
            self._cliques = []
            edges = [link for link in self.links if self._without.isdisjoint(link)]
            if edges:
                network = Network(self._names, simple_edges(np.array(edges)))
                self._cliques = list(cover(network, *self._covering))
        return self._cliques
