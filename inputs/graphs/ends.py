"""Which two columns of a table hold the ends of its edges, where no header says so.

The first two do, unless two others are far more like names from one set. Those are then taken if all that stands
before them is row numbers and times, and if chance cannot explain them. Otherwise nothing is guessed.
"""

import math
import operator
from bisect import bisect_left
from collections import Counter
from functools import cached_property
from itertools import combinations, pairwise, permutations

from cliquegossip.inputs.columns import Column
from cliquegossip.inputs.roles import plays
from cliquegossip.inputs.table import key

_LOOKED_AT = 12  # columns
_BY_CHANCE = 0.005


class Pair:
    """Two columns, read as edges."""

    def __init__(self, left: Column, right: Column) -> None:
        self.left, self.right, self.rows = left, right, len(left.table.rows)

    @cached_property
    def names(self) -> set[str]:
        return self.left.distinct | self.right.distinct

    @cached_property
    def shared(self) -> float:
        """The part of the names that stand in both columns."""
        both = len(self.left.distinct & self.right.distinct)
        return both / max(len(self.left.distinct) + len(self.right.distinct) - both, 1)

    @cached_property
    def loops(self) -> int:
        return sum(map(operator.eq, self.left.cells, self.right.cells))

    @cached_property
    def edges(self) -> set[tuple[str, str]]:
        return set(zip(self.left.cells, self.right.cells))

    @cached_property
    def is_numbering(self) -> bool:
        """Together they are whole numbers with few gaps."""
        if not all(name.isdecimal() and len(name) < 19 for name in self.names):
            return False
        numbers = list(map(int, self.names))
        return bool(numbers) and max(numbers) - min(numbers) < 1.5 * len(numbers)

    @cached_property
    def is_sound(self) -> bool:
        """The graph is connected, and has no loop."""
        import networkx as nx

        return not self.loops and nx.is_connected(nx.Graph(list(self.edges)))

    @property
    def is_rival(self) -> bool:
        alike = self.left.kind == self.right.kind and self.left.kind in ("whole", "text")
        return alike and self.shared >= (0.2 if self.left.kind == "whole" else 0.05) and 10 * self.loops <= self.rows

    @cached_property
    def is_deliberate(self) -> bool:
        """Unrelated columns share no words or scattered numbers. Now and then they agree, swap order or repeat."""
        if self.left.kind == "text" or (not self.is_numbering and self.shared >= 0.5 and min(self.left.values) > 99):
            return True
        left, right = Counter(self.left.cells), Counter(self.right.cells)
        both = sum(left[name] * right[name] for name in left)
        each_row = 1 if self.loops else 1 - both / self.rows**2
        for low, high in permutations((self.left.values, self.right.values)):
            if len(low) == len(high) and all(map(operator.lt, low, high)):
                ranked = sorted(low)
                each_row = sum(bisect_left(ranked, value) for value in high) / len(low) ** 2
        twice = math.prod(sum(n * (n - 1) for n in side.values()) for side in (left, right))
        repeats = (twice + both**2) / self.rows**2 / 2  # expected of unrelated columns, reversed ones too
        simple = len(set(map(frozenset, self.edges))) == self.rows
        return each_row**self.rows * math.exp(-repeats * simple) < _BY_CHANCE


def find_ends(columns: list[Column]) -> tuple[Pair, bool]:
    """Return the likeliest two columns, and whether they are likely enough to be taken."""
    first = Pair(*columns[:2])
    if len(columns) == 2:
        return first, not _is_measured(first)
    if len(columns) > 3 and _is_span(first) and (later := Pair(*columns[2:4])).is_rival and not later.loops:
        return later, False
    if first.shared >= 0.7 and not first.loops:
        return first, True
    pairs = [Pair(*two) for two in combinations(columns[:_LOOKED_AT], 2)][1:]
    # An earlier pair stays ahead of a later one that is only a little better, but a row number earns no such lead.
    start = int(first.left.is_row_number)
    rivals = (pair for pair in pairs if pair.is_rival or _follows_a_stamp(first, pair))
    rival = max(rivals, key=lambda pair: pair.shared - abs(pair.left.index - start) / 5, default=None)
    if rival is None:
        return first, _stands_alone(first, columns[2:_LOOKED_AT])
    before = columns[: rival.left.index]
    stamped = bool(before) and rival.right.index == rival.left.index + 1 and all(map(_is_stamp, before))
    evident = rival.is_deliberate or (stamped and any(map(_is_clock, before)))
    if _holds(first, rival, stamped, evident):
        return first, True
    return rival, stamped and (evident or before[0].is_row_number)


def _holds(first: Pair, rival: Pair, stamped: bool, evident: bool) -> bool:
    """Say whether the first two columns fit as well as their rival. On a tie they win."""
    if _is_measured(first):
        return False
    if rival.left.index > 1:
        return first.shared >= 0.05 or first.is_numbering or (first.is_sound and not stamped)
    if _follows_a_stamp(first, rival):
        plausible = first.is_numbering or not first.left.is_row_number
        if not (first.is_sound and len(first.edges) == first.rows and plausible):
            return False
    if 2 * first.shared >= rival.shared and not first.left.is_row_number:
        return not (evident and first.loops and not rival.loops and rival.shared >= 0.8 * first.shared)
    relation = first.left.kind != first.right.kind and len(first.right.distinct) <= 3 and rival.is_sound
    if not first.is_sound or relation or (stamped and _is_headed(first, rival)):
        return False
    if first.is_numbering:  # a star or a tree, whose weights happen to look like its nodes
        return not (evident and stamped and rival.rows > len(rival.names))
    return not evident and len(first.edges) == first.rows


def _follows_a_stamp(first: Pair, pair: Pair) -> bool:
    """The second and third columns are a sound graph on a range of numbers, outside which the first mostly runs."""
    stamps = first.left
    if (pair.left.index, pair.right.index) != (1, 2) or not _is_stamp(stamps) or len(pair.names) < 5:
        return False
    return 2 * len(stamps.distinct & pair.names) < len(stamps.distinct) and pair.is_numbering and pair.is_sound


def _is_headed(first: Pair, rival: Pair) -> bool:
    """The first heading is an edge's number or time, or the rival's two differ only at their end, as a and b do."""
    left, right = key(rival.left.heading), key(rival.right.heading)
    return plays(first.left.heading, "stamp") or (left != right and left[:-1] == right[:-1])


def _stands_alone(first: Pair, others: list[Column]) -> bool:
    """With no rival, two columns that share no name may still be a star, or the two sides of a bipartite graph."""
    if first.shared:
        return True
    if _is_measured(first) or first.left.is_time:
        return False
    words = [len(column.distinct) for column in others if column.kind == "text" and len(column.distinct) > 1]
    if not words or others[0].cells[0].startswith("{"):
        return True
    counted = first.left.is_row_number and first.left.kind != first.right.kind
    return first.is_sound and not counted and max(words) <= 1.5 * len(first.edges)


def _is_measured(pair: Pair) -> bool:
    """One column holds fractions or dates, which the other does not share."""
    return bool({pair.left.kind, pair.right.kind} & {"decimal", "date"}) and not pair.shared


def _is_span(pair: Pair) -> bool:
    """Both columns are clocks, and the second is never behind, as when a contact starts and ends."""
    starts, ends = pair.left.values, pair.right.values
    ordered = len(starts) == len(ends) > 0 and all(map(operator.le, starts, ends))
    return ordered and _is_clock(pair.left) and _is_clock(pair.right)


def _is_stamp(column: Column) -> bool:
    return column.is_time or column.is_row_number or column.rises or _ticks(column)


def _is_clock(column: Column) -> bool:
    return column.is_time or _ticks(column) or (column.kind == "decimal" and column.rises)


def _ticks(column: Column) -> bool:
    """Recognise a clock that is read at a fixed interval, such as every 20 s."""
    steps = [b - a for a, b in pairwise(column.values) if a != b]
    return column.kind == "whole" and len(steps) > 1 and math.gcd(*map(int, steps)) >= 5
