"""Where a table's data begins, below its title and header. A reader says only what its header and data look like."""

import re
from collections.abc import Callable, Container
from itertools import chain

from cliquegossip.inputs.files.columns import Column, endpoint_columns, is_date, playing, plays
from cliquegossip.inputs.files.numbers import is_missing, is_number
from cliquegossip.inputs.files.table import Table, key

_DEEPEST = 20
Test = Callable[[int], object]  # of a row, by its index
_COUNTS = re.compile(r"(?i)((((num\w*|n)_?)?(nodes|vertices|edges|links|arcs) ?[:=]?|[nmve] ?[:=]) ?\d+ ?)+")
_NUMBERED = re.compile(r"(v|x|col|column)1 \1[2]")


def split_header(table: Table, is_header: Test, is_data: Test, flag: str | None = None) -> tuple[list[str], Table]:
    """Return the header, which may be empty, and the rows below it.

    It is the row with a heading that the `flag` names; else the first that surely `is_header`; else the last one above
    the data; else a comment that has a word for each column.
    """
    top = range(min(len(table.rows), _DEEPEST))
    words = {key(word) for word in (flag or "").split(",") if not word.strip().isdigit()} - {""}
    flagged = (index + 1 for index in top if words.intersection(map(key, table.rows[index])))
    sure = (index + 1 for index in top[:10] if is_header(index))
    count = next(chain(flagged, sure, filter(is_data, range(len(table.rows)))), 0)
    if count:
        return (table.rows[count - 1], table.below(count))
    return (_commented(table), table.below(0))


def _commented(table: Table) -> list[str]:
    """Take a comment such as `# from to rtt`, if it names a node or two ends side by side."""
    if not table.comment or any(cell[:1].isdigit() for cell in table.comment):
        return []
    bare = [table.comment[0].lstrip("#% "), *table.comment[1:]]
    header = next((cells for cells in (bare, bare[not bare[0] :]) if len(cells) == table.usual_width()), [])
    ends = endpoint_columns(header)
    if ends[1] == ends[0] + 1 if ends else playing(header, "node"):
        return header
    return []


def with_row_names(header: list[str], body: Table) -> list[str]:
    """R leaves its row names without a heading, and so does a printed data frame. Give them an empty one."""
    if not header or len(header) != body.usual_width() - 1:
        return header
    names = Column(body, 0)
    distinct = len(names.distinct) == len(body.rows)
    if (body.quoted and distinct) or (names.is_row_number and names.cells[0] == "1"):
        return ["", *header]
    return header


def names_the_ends(row: list[str], names: Container[str]) -> bool:
    """Recognise a header with from and to, as against nodes of those names."""
    ends = endpoint_columns(row)
    return ends is not None and row[ends[0]] not in names


def split_heading(table: Table) -> tuple[list[str], Table]:
    """Return the header of a graph's table, which may be empty, and the rows below it."""
    rows = table.rows
    wanted = table.reading.header
    width = table.usual_width()

    def is_header(index: int) -> bool:
        if ends := endpoint_columns(row := rows[index]):
            # Tell a header from nodes that are called start and end, or i and j.
            words = {row[column] for column in ends}
            elsewhere = (r for r in rows if r != row and len(r) > 1)
            return all(words.isdisjoint(other) or endpoint_columns(other) for other in elsewhere)
        return len(rows) == 1 and len(row) > 2 and not any(map(_is_value, row)) and any(map(_is_usual, row))

    def is_plain_data(index: int) -> bool:
        """Unless it says source and target, a title or a header names no node."""
        last = index >= min(len(rows) - 1, 10) or (width == 1 and len(rows[-1]) == 1)
        return last or not _is_heading(table, index, width)

    flag = table.reading.columns
    header, body = ([], table) if wanted is False else split_header(table, is_header, is_plain_data, flag)
    if body is table and not endpoint_columns(header):
        header = []
    if wanted and (body is table or (len(header) < width and not endpoint_columns(header))):
        header = body.rows[0]
        body = body.below(1)
    shifted = with_row_names(header, body)
    # A header may also be short because the weights have no heading.
    if shifted is not header and (body.quoted or Column(body, 1).kind == Column(body, 2).kind):
        return shifted, body
    if len(header) == body.usual_width() - 1 > 1 and Column(body, 1).kind == Column(body, 2).kind == "text":
        index = Column(body, 0)  # of a printed data frame
        return ["", *header] if index.kind == "whole" and index.is_row_number else header, body
    return header, body


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_date(cell)


def _is_usual(cell: str) -> bool:
    return plays(cell, "attribute", "loss", "latency", "time")


def _is_heading(table: Table, index: int, width: int) -> bool:
    row = table.rows[index]
    below = table.rows[index + 1 :]
    if _COUNTS.fullmatch(" ".join(row)) and not any(row[0] in other[:2] for other in below):
        return True
    if is_date(row[0]) and len(row) == width and is_date(below[0][0]):
        return False
    if all(map(_is_value, row[:2])):
        counting = width > 1 and row == [str(column) for column in range(width)]  # as pandas heads unnamed columns
        return counting and not any(is_number(cell) for other in below for cell in other[:2])
    if not row[0]:
        return index == 0 and (not any(map(is_number, row)) or row[1:] == [str(n) for n in range(len(row) - 1)])
    words = {cell for cell in (row if len(row) > width else row[:2]) if not _is_value(cell)}
    if any(not words.isdisjoint(other[:3]) for other in below if len(other) >= width):
        return False
    if len(row) < 2 or len(row) != width:
        return len(row) < 2 or len(words) >= 2 or all(len(other) == width for other in below[1:200])
    body = below if len(below) < 3 else below[1:][-20:]
    valued = [all(len(other) > column and _is_value(other[column]) for other in body) for column in range(width)]
    clashes = [valued[column] and not (_is_value(cell) or is_missing(cell)) for column, cell in enumerate(row)]
    fresh = set(row).isdisjoint(cell for other in below[:5000] for cell in other)
    usual = fresh and any(map(_is_usual, row))
    numbered = any(_NUMBERED.fullmatch(" ".join(map(key, cells[:2]))) for cells in (row, below[0]))
    apart = any(clashes[:2]) and not any(row[0] in other or row[1] in other for other in below)
    return apart or any(clashes[2:]) or usual or (fresh and numbered)
