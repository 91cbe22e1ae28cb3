"""A coverage: the list of cliques."""

from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cliquegossip.basics import limits
from cliquegossip.basics.arrays import Integers, Lists
from cliquegossip.basics.loops import sized


class Cliques(Lists):
    """`cliques[c]` is a tuple of clique c's nodes, in member order."""

    @cached_property
    def deliveries(self) -> int:
        """Shares delivered when every clique acts once."""
        return int((self.sizes * (self.sizes - 1)).sum())

    def by_node(self, nodes: int) -> Lists:
        """Return the transpose: for each node, the cliques that hold it, in order."""
        return Lists.grouped(self.members, self.owners, nodes)

    def pairs(self) -> Integers:
        """Return (sender, receiver) for every two members, self included, clique by clique and row by row."""
        limits.EDGES.check(self.deliveries // 2, "the cliques' links")
        count = self.deliveries + len(self.members)
        return sized(_pairs, count)(self.starts, self.members, np.empty((count, 2), np.int32))

    def links(self) -> Integers:
        """Return every two members of each clique once, in no stated order."""
        limits.EDGES.check(self.deliveries // 2, "the cliques' links")
        links = np.empty((self.deliveries // 2, 2), np.int32)
        end = 0
        for size in np.flatnonzero(np.bincount(self.sizes)).tolist():
            rows = sliding_window_view(self.members, size)[self.starts[:-1][self.sizes == size]]
            for side, places in enumerate(np.triu_indices(size, 1)):
                links[end : end + len(rows) * len(places), side] = rows[:, places].ravel()
            end += len(rows) * len(places)
        return links

    def spokes(self) -> Integers:
        """Return edges that join each clique's members, for connectivity alone."""
        return np.column_stack([self.members[self.starts[self.owners]], self.members])


def _pairs(starts: Integers, members: Integers, pairs: Integers) -> Integers:
    row = 0
    for clique in range(len(starts) - 1):
        for sender in range(starts[clique], starts[clique + 1]):
            for receiver in range(starts[clique], starts[clique + 1]):
                pairs[row, 0] = members[sender]
                pairs[row, 1] = members[receiver]
                row += 1
    return pairs
