"""The array types, and a list of lists held in two flat arrays."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

Integers = NDArray[np.signedinteger[Any]]
Floats = NDArray[np.float64]

_BLOCK = 2**18  # numbers


def blocks(array: Floats) -> Iterator[slice]:
    """Cut the rows into runs, so that working on a large array needs no temporary of its size."""
    rows = max(1, _BLOCK * len(array) // max(1, array.size))
    return (slice(start, start + rows) for start in range(0, len(array), rows))


def largest(numbers: Floats) -> float:
    """Return the largest modulus, without the copy that `abs` makes."""
    return float(max(numbers.max(), -numbers.min()))


def read_only(array: Any) -> Any:
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view


@dataclass(eq=False)
class Lists:
    """List k is members[starts[k]:starts[k + 1]]."""

    starts: Integers
    members: Integers

    def __post_init__(self) -> None:
        # One layout, so that each compiled loop is compiled once.
        self.starts = np.ascontiguousarray(self.starts, np.int64)
        self.members = np.ascontiguousarray(self.members, np.int32)

    @classmethod
    def of(cls, lists: Iterable[Sequence[int]]) -> Self:
        rows = list(lists)
        return cls(np.cumsum([0, *map(len, rows)]), np.fromiter(chain.from_iterable(rows), np.int32))

    @classmethod
    def of_rows(cls, rows: Integers) -> Self:
        return cls(np.arange(len(rows) + 1) * rows.shape[1], rows.ravel())

    @classmethod
    def grouped(cls, keys: Integers, members: Integers, count: int) -> Self:
        """Return for each of `count` keys the members that have it, in their order."""
        return cls(np.r_[0, np.bincount(keys, minlength=count).cumsum()], members[np.argsort(keys, kind="stable")])

    def reordered(self, order: Integers | Sequence[int]) -> Self:
        chosen = np.asarray(order, np.int64)
        starts = np.r_[0, self.sizes[chosen].cumsum()]
        shift = np.repeat(self.starts[chosen] - starts[:-1], self.sizes[chosen])
        return type(self)(starts, self.members[np.arange(starts[-1]) + shift])

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __getitem__(self, index: int) -> tuple[int, ...]:
        return tuple(self.members[self.starts[index] : self.starts[index + 1]].tolist())

    def __iter__(self) -> Iterator[tuple[int, ...]]:
        return (self[index] for index in range(len(self)))

    @cached_property
    def sizes(self) -> Integers:
        return np.diff(self.starts)

    @cached_property
    def owners(self) -> Integers:
        """The list to which each entry of `members` belongs."""
        return np.repeat(np.arange(len(self), dtype=np.int32), self.sizes)
