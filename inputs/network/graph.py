"""The network: a simple undirected graph on arrays, whose links may each be open one way only."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from cliquegossip.basics.arrays import Floats, Integers, Lists
from cliquegossip.basics.loops import sized
from cliquegossip.basics.names import Names
from cliquegossip.inputs.network.cliques import Cliques


@dataclass(eq=False)
class Network:
    """The nodes' names and the edges, with whatever else the file has said of them."""

    names: Names
    edges: Integers  # one row (u, v) with u < v for each link, sorted
    positions: Floats | None = None  # NaN where a node has none
    geographic: bool = False  # positions are (longitude, latitude); otherwise metres in a plane
    kilometres: Floats | None = None  # for each edge; NaN where it is not known
    cliques: Cliques | None = None  # the network's own, if it comes with some
    keys: Sequence[Hashable] | None = None  # the caller's own node objects
    drawn: bool = False  # the positions claim to be places, but are those of a drawing
    ways: NDArray[np.bool_] | None = None  # under --directed, for each edge: whether u can send to v, and v to u
    losses: Floats | None = None  # for each edge: the stated chance from u to v, and from v to u; else NaN
    unused: dict[str, str] = field(default_factory=dict)  # a note for a run that ignores the option of that name
    hint: str = ""  # how its file was read and what else that could be, in case it falls apart

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def neighbours(self) -> Lists:
        """Each node's neighbours, in rising order."""
        return self._lists(self.edges, self.edges)

    def successors(self) -> Lists:
        """Return for each node those that it can send to, in rising order."""
        if self.ways is None:
            return self.neighbours
        return self._lists(self.edges[self.ways[:, 0]], self.edges[self.ways[:, 1]])

    def _lists(self, up: Integers, down: Integers) -> Lists:
        codes = np.empty(len(up) + len(down), np.int64)
        encode(up, codes[: len(up)])
        encode(down[:, ::-1], codes[len(up) :])
        codes.sort()
        return Lists(np.searchsorted(codes, np.arange(len(self) + 1) << 32), codes.astype(np.int32))

    def by_neighbour(self, up: Integers, down: Integers) -> Integers:
        """Lay each edge's values, from u to v and from v to u, out like the entries of `neighbours`."""
        rising = self.neighbours.members > self.neighbours.owners
        by_higher_end = encode(np.c_[self.edges[:, 1], np.arange(len(up), dtype=np.int32)])
        by_higher_end.sort()
        values = np.empty(len(rising), up.dtype)
        values[rising] = up
        values[~rising] = down[by_higher_end.astype(np.int32)]
        return values

    @cached_property
    def _codes(self) -> Integers:
        return encode(self.edges)

    def find_edges(self, pairs: Integers) -> Integers:
        """Return each pair's row in `edges`, or -1 where the two are not linked."""
        if not len(self.edges):
            return np.full(len(pairs), -1)
        codes = encode(np.sort(pairs, axis=1))
        rows = np.searchsorted(self._codes, codes).clip(max=len(self.edges) - 1)
        return np.where(self._codes[rows] == codes, rows, -1)

    def by_direction(self, pairs: Integers, values: Floats) -> Floats:
        """Spread the values of (sender, receiver) pairs over the edges. One direction alone serves for both."""
        rows = self.find_edges(pairs)
        given = np.flatnonzero((rows >= 0) & ~np.isnan(values))[::-1]  # so that the first of repeats stays
        spread = np.full((len(self.edges), 2), np.nan)
        spread[rows[given], (pairs[given, 0] > pairs[given, 1]).astype(int)] = values[given]
        return np.where(np.isnan(spread), spread[:, ::-1], spread)

    def keep(self, kept: Integers) -> "Network":
        """Return the graph on those nodes, which are in rising order."""
        renumbered = np.full(len(self), -1, np.int32)
        renumbered[kept] = np.arange(len(kept))
        edges = renumbered[self.edges]
        inside = (edges[:, 0] >= 0) & (edges[:, 1] >= 0)
        return replace(
            self,
            names=self.names.keep(kept),
            edges=edges.compress(inside, axis=0),
            positions=None if self.positions is None else self.positions[kept],
            kilometres=None if self.kilometres is None else self.kilometres[inside],
            ways=None if self.ways is None else self.ways[inside],
            losses=None if self.losses is None else self.losses[inside],
            cliques=None,
            keys=None if self.keys is None else [self.keys[node] for node in kept],
        )


def encode(pairs: Integers, out: Integers | None = None) -> Integers:
    """Return one number for each pair, which sorts as the pair does. Its low 32 bits are the second node."""
    codes: Integers = np.left_shift(pairs[:, 0], 32, out=out, dtype=np.int64)
    codes |= pairs[:, 1]
    return codes


def look_up(codes: Integers, values: Integers, pairs: Integers) -> Integers:
    """Return each pair's value, or 0 if it is not among the sorted codes."""
    if not len(codes):
        return np.zeros(len(pairs), np.int64)
    rows = np.searchsorted(codes, wanted := encode(pairs)).clip(max=len(codes) - 1)
    return np.where(codes[rows] == wanted, values[rows], 0)


def simple_edges(pairs: Integers) -> Integers:
    """Return the sorted edges without direction, loops or repeats."""
    edges = np.empty(pairs.shape, np.int32)
    np.minimum(pairs[:, 0], pairs[:, 1], out=edges[:, 0])
    np.maximum(pairs[:, 0], pairs[:, 1], out=edges[:, 1])
    codes = encode(edges)
    codes.sort()
    np.right_shift(codes, 32, out=edges[:, 0])
    edges[:, 1] = codes
    kept = edges[:, 0] != edges[:, 1]
    kept[1:] &= codes[1:] != codes[:-1]
    return edges if kept.all() else edges.compress(kept, axis=0)


def components(nodes: int, edges: Integers) -> Integers:
    """Return for each node the lowest node of its component.

    Every run asks this, and loading SciPy for it would add 0.3 s to each.
    """
    return sized(_union_find, 3 * len(edges) + nodes)(nodes, np.ascontiguousarray(edges, np.int32))


def _union_find(nodes: int, edges: Integers) -> Integers:
    root = np.arange(nodes)
    for row in range(len(edges)):
        u = root[edges[row, 0]]
        v = root[edges[row, 1]]
        while root[u] != u:
            root[u] = root[root[u]]
            u = root[u]
        while root[v] != v:
            root[v] = root[root[v]]
            v = root[v]
        root[max(u, v)] = min(u, v)
    for node in range(nodes):
        root[node] = root[root[node]]
    return root
