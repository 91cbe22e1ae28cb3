"""A list of cliques, held in two flat arrays."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cliquegossip.inputs import limits

Integers = NDArray[np.signedinteger[Any]]
Floats = NDArray[np.float64]


@dataclass(eq=False)
class Cliques:
    """Clique c has the nodes members[starts[c]:starts[c + 1]], in member order."""

    starts: Integers
    members: Integers

    def __post_init__(self) -> None:
        # One layout, so that each compiled loop is compiled once.
        self.starts = np.ascontiguousarray(self.starts, np.int64)
        self.members = np.ascontiguousarray(self.members, np.int32)

    @classmethod
    def of(cls, cliques: Iterable[Sequence[int]]) -> "Cliques":
        rows = list(cliques)
        return cls(np.cumsum([0, *map(len, rows)]), np.fromiter(chain.from_iterable(rows), np.int32))

    @classmethod
    def of_rows(cls, rows: Integers) -> "Cliques":
        return cls(np.arange(len(rows) + 1) * rows.shape[1], rows.ravel())

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __getitem__(self, clique: int) -> tuple[int, ...]:
        return tuple(self.members[self.starts[clique] : self.starts[clique + 1]].tolist())

    def __iter__(self) -> Iterator[tuple[int, ...]]:
        return (self[clique] for clique in range(len(self)))

    @cached_property
    def sizes(self) -> Integers:
        return np.diff(self.starts)

    @cached_property
    def owners(self) -> Integers:
        """The clique to which each entry of `members` belongs."""
        return np.repeat(np.arange(len(self), dtype=np.int32), self.sizes)

    @cached_property
    def deliveries(self) -> int:
        """Shares delivered when every clique acts once."""
        return int((self.sizes * (self.sizes - 1)).sum())

    def by_node(self, nodes: int) -> "Cliques":
        """Return the transpose: for each node, the cliques that hold it, in order."""
        counts = np.bincount(self.members, minlength=nodes)
        return Cliques(np.r_[0, counts.cumsum()], self.owners[np.argsort(self.members, kind="stable")])

    def reordered(self, order: Integers | Sequence[int]) -> "Cliques":
        chosen = np.asarray(order, np.int64)
        starts = np.r_[0, self.sizes[chosen].cumsum()]
        shift = np.repeat(self.starts[chosen] - starts[:-1], self.sizes[chosen])
        return Cliques(starts, self.members[np.arange(starts[-1]) + shift])

    def pairs(self) -> Integers:
        """Return (sender, receiver) for every two members, self included, clique by clique and row by row."""
        repeats = np.repeat(self.sizes, self.sizes)
        limits.EDGES.check(self.deliveries // 2, "the cliques' links")
        first = np.repeat(self.starts[self.owners] - (repeats.cumsum() - repeats), repeats)
        return np.column_stack([np.repeat(self.members, repeats), self.members[np.arange(len(first)) + first]])

    def spokes(self) -> Integers:
        """Return edges that join each clique's members, for connectivity alone."""
        return np.column_stack([self.members[self.starts[self.owners]], self.members])
