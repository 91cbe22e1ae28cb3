"""Which two columns of a table hold the ends of its edges, where no header says so, and whether it lists edges at all.

The first two do, unless two others are far more like names from one set. Those are then taken if all that stands
before them is row numbers and times, and if chance cannot explain them. Otherwise nothing is guessed.
"""

import math
import operator
import re
from bisect import bisect_left
from collections import Counter
from functools import cached_property
from itertools import combinations, pairwise, permutations

from cliquegossip.basics.errors import InputError
from cliquegossip.inputs.files.columns import Column, plays
from cliquegossip.inputs.files.graphs.raw import RawGraph
from cliquegossip.inputs.files.numbers import is_number
from cliquegossip.inputs.files.table import key

_LOOKED_AT = 12  # columns
_BY_CHANCE = 0.005
OTHER_READINGS = (
    "--columns names the two ends of an edge, --separator what stands between cells, and --format another form, "
    "such as adjlist or matrix."
)
_RADIUS = "If it lists node, x, y, pass --radius R"
_LISTS = "pass --format adjlist if a row lists a node's neighbours, or use --cliques if it lists a clique"


class Pair:
    """Two columns, read as edges."""

    def __init__(self, left: Column, right: Column) -> None:
        self.left = left
        self.right = right
        self.rows = len(left.table.rows)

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
        left = Counter(self.left.cells)
        right = Counter(self.right.cells)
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
    # Both may be clocks, of which the second is never behind, as when a contact starts and ends.
    if len(columns) > 3 and 0 < len(first.left.values) == len(first.right.values):
        span = all(map(operator.le, first.left.values, first.right.values)) and all(map(_is_clock, columns[:2]))
        if span and (later := Pair(*columns[2:4])).is_rival and not later.loops:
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
    # The first heading may be an edge's number or time, or the rival's two differ only at their end, as a and b do.
    left = key(rival.left.heading)
    right = key(rival.right.heading)
    headed = plays(first.left.heading, "stamp") or (left != right and left[:-1] == right[:-1])
    if not first.is_sound or relation or (stamped and headed):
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


def _is_stamp(column: Column) -> bool:
    return column.is_time or column.is_row_number or column.rises or _ticks(column)


def _is_clock(column: Column) -> bool:
    return column.is_time or _ticks(column) or (column.kind == "decimal" and column.rises)


def _ticks(column: Column) -> bool:
    """Recognise a clock that is read at a fixed interval, such as every 20 s."""
    steps = [b - a for a, b in pairwise(column.values) if a != b]
    return column.kind == "whole" and len(steps) > 1 and math.gcd(*map(int, steps)) >= 5


def check_look_alikes(header: list[str], ends: Pair, columns: list[Column], graph: RawGraph) -> None:
    """Refuse tables that would read as an edge list, but probably are something else."""
    others = [column for column in columns if column.index > ends.right.index]
    if doubt := _positions(header, ends, columns, graph) or _rectangle(ends, columns) or _lists(header, ends, others):
        raise _refusal(ends, doubt)


def check_overflow(header: list[str], ends: Pair, columns: list[Column]) -> None:
    """Cells past the last heading may be weights or remarks, but not nodes."""
    extra = columns[len(header) :]
    named = any(column.kind == "text" and not ends.names.isdisjoint(column.sample) for column in extra)
    listing = len(extra) > 1 and all(ends.names.issuperset(column.sample) for column in extra)
    if named or (listing and len(set(map(len, ends.left.table.rows))) > 1):
        raise _refusal(ends, f"some rows have more cells than the header. Quote names that hold commas; {_LISTS}")


def _refusal(ends: Pair, doubt: str) -> InputError:
    table = ends.left.table
    advice = "if it lists edges, pass --format edges or --columns"
    return InputError(f"{table.path}: {doubt}; {advice}. Its first rows are:{table.opening()}".rstrip())


def _positions(header: list[str], ends: Pair, columns: list[Column], graph: RawGraph) -> str | None:
    headings = {key(cell) for cell in header}
    if ({"x", "y"} <= headings and len(header) > 2) or {"lat", "latitude"} & headings:
        return f"its header names coordinates. {_RADIUS}"
    names = columns[0]
    if len(columns) == 3 and columns[1].values and columns[2].values and len(names.distinct) == ends.rows > 1:
        graph.hint = f"{_RADIUS}. "
        if any(cell not in names.distinct and re.search(r"[.,-]", cell) for cell in columns[1].cells):
            return f"looks like positions, not edges. {_RADIUS}"
    return None


def _rectangle(ends: Pair, columns: list[Column]) -> str | None:
    if len(columns) < 3 or ends.rows < 3 or not all(column.values for column in columns[1:3]):
        return None
    marks = all(set(column.values) == {0, 1} for column in columns[1:3]) and ends.rows > 3
    if marks or (ends.loops and (len(ends.names) <= 2 or (len(columns) > 4 and 4 * ends.loops >= ends.rows))):
        return "looks like a matrix, but is not a square one. An adjacency matrix has a row and a column for each node"
    return None


def _lists(header: list[str], ends: Pair, others: list[Column]) -> str | None:
    rows = ends.left.table.rows
    if not others or rows[0][-1].endswith("}"):
        return None
    extra = [cell for row in rows[:2000] for cell in row[others[0].index :] if cell]
    if not extra:
        return None
    if len(rows) == 1 and len(extra) > 2 and not header:
        return f"it is one row of {len(rows[0]):,} cells. Put each edge on a line of its own; {_LISTS}"
    if len(set(map(len, rows))) > 1 and not header:
        spaced = ends.left.table.separator == " " and not all(map(is_number, extra))
        if spaced or ends.names.issuperset(extra):
            return f"rows differ in length. Quote names that hold spaces or commas; {_LISTS}"
    if others[0].kind == "text":
        named = 2 * sum(cell in ends.names for cell in others[0].sample) > len(others[0].sample)
    else:  # small whole numbers on a short ring are as likely its weights
        once = len(ends.left.distinct) == len(rows) and all(len(set(row)) == len(row) for row in rows)
        unlike_weights = len(others) > 1 or len(rows) > 30 or ends.names.isdisjoint("012")
        named = once and unlike_weights and ends.left.distinct.issuperset(extra) and 2 * len(set(extra)) > len(rows)
    if named:
        return f"column {others[0]} holds nodes too. To read all of it, {_LISTS}"
    return None
