"""Adjacency lists: a node, perhaps a colon or an arrow, and then its neighbours."""

import re

from cliquegossip.inputs.columns import is_whole
from cliquegossip.inputs.graphs.raw import RawGraph
from cliquegossip.inputs.graphs.titles import split_heading
from cliquegossip.inputs.roles import plays
from cliquegossip.inputs.source import Source
from cliquegossip.inputs.table import key
from cliquegossip.inputs.text import clean_name

SUFFIXES = (".adjlist",)
_POINTED = re.compile(r"([^:,;\t]+?)\s*(?::|->|→|\s(?=\[))\s*([^:]*)")


def claims(file: Source) -> bool:
    """Every node has one row, and either the rows agree with each other or they cannot be edges with weights."""
    if pointed := _pointed(file):
        heads, others = {row[0] for row in pointed}, {cell for row in pointed for cell in row[1:]}
        return len(heads) == len(pointed) and 3 * len(heads & others) >= len(heads) and _is_simple(pointed)
    if _by_position(file.table.rows):
        return True
    if len({row[0] for row in file.table.rows[1:500]}) < min(len(file.table.rows), 500) - 1:
        return False
    rows = _rows(file)
    around = {row[0]: set(row[1:]) for row in rows}
    if len(around) < len(rows) or max(map(len, rows)) < 3 or not _is_simple(rows):
        return False
    if not all(other in around for others in around.values() for other in others):
        return False
    if _heads_neighbours(file.table.rows):
        return True
    return min(map(len, rows)) == 1 or all(node in around[other] for node in around for other in around[node])


def read(file: Source) -> RawGraph:
    graph = RawGraph(file.path, "adjacency list", directed=None)
    graph.add_lists(_pointed(file) or _by_position(file.table.rows) or _rows(file))
    return graph


def _is_simple(rows: list[list[str]]) -> bool:
    return all(len(set(row)) == len(row) for row in rows)


def _heads_neighbours(rows: list[list[str]]) -> bool:
    """Recognise a header such as `pupil,friend1,friend2`."""
    headings = rows[0][1:]
    numbered = len(headings) > 1 and all(plays(cell, "neighbour") for cell in headings)
    return numbered and all(set(headings).isdisjoint(row) for row in rows[1:])


def _rows(file: Source) -> list[list[str]]:
    table = file.table
    worded = any(key(cell).startswith(("node", "neighbo", "source")) for cell in table.rows[0])
    if len(table.rows) > 1 and _heads_neighbours(table.rows) and file.reading.header is not False:
        table = table.below(1)
    elif len(table.rows) > 1 and (worded or file.reading.header):
        table = split_heading(table)[1]
    rows = [[cell for cell in row if cell] for row in table.rows]
    rows = rows[_starts_with_counts(rows) :]
    if all(row[1:2] == [str(len(row) - 2)] for row in rows) and len(rows) > 2:  # each node's degree
        return [[row[0], *row[2:]] for row in rows]
    return rows


def _starts_with_counts(rows: list[list[str]]) -> bool:
    """The first row must count the nodes below, and perhaps their edges, and not be a node's own."""
    (count, *more), *below = rows
    if not below or count != str(len(below)):
        return False
    listed = [cell for row in below for cell in row[1:]]
    own = count in listed and all(row[0] != count for row in below)
    return not own and more in ([], [str(len(listed))], [str(len(listed) // 2)])


def _by_position(rows: list[list[str]]) -> list[list[str]]:
    """Put each node before its row, if row k holds only the neighbours of node k and all rows agree."""
    for first in (0, 1):
        place = int(rows[0][0]) - first if is_whole(rows[0][0]) else 0
        if (
            0 < place < len(rows)
            and str(first) in rows[place]
            and all(
                is_whole(cell) and 0 <= (other := int(cell) - first) < len(rows) and other != node
                for node, row in enumerate(rows)
                for cell in row
            )
        ):
            arcs = {(place + first, int(cell)) for place, row in enumerate(rows) for cell in row}
            if len(arcs) == sum(map(len, rows)) and all(arc[::-1] in arcs for arc in arcs):
                return [[str(node), *row] for node, row in enumerate(rows, first)] if max(map(len, rows)) > 2 else []
    return []


def _pointed(file: Source) -> list[list[str]]:
    """Return the rows if each line is as in `a: b, c`."""
    rows = []
    for _, line in file.lines():
        if not (match := _POINTED.fullmatch(line)):
            return []
        others = re.split("[,;]|->" if re.search("[,;]|->", match[2]) else r"\s", match[2].strip("[]{}()"))
        rows.append([name for cell in (match[1], *others) if (name := clean_name(cell).strip("'\""))])
    spaced = {row[0] for row in rows if row and " " in row[0]}  # a lone neighbour's name must not be cut up
    return [[row[0], " ".join(row[1:])] if " ".join(row[1:]) in spaced else row for row in rows if row]
