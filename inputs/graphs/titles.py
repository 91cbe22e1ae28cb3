"""Where the rows of a graph's table start, below its title and header."""

import re

from cliquegossip.inputs.columns import Column, is_date
from cliquegossip.inputs.headers import split_header, with_row_names
from cliquegossip.inputs.numbers import is_missing, is_number
from cliquegossip.inputs.roles import endpoint_columns, plays
from cliquegossip.inputs.table import Table, key

_COUNTS = re.compile(r"(?i)((((num\w*|n)_?)?(nodes|vertices|edges|links|arcs) ?[:=]?|[nmve] ?[:=]) ?\d+ ?)+")
_NUMBERED = re.compile(r"(v|x|col|column)1 \1[2]")


def split_heading(table: Table) -> tuple[list[str], Table]:
    """Return the header, which may be empty, and the rows below it."""
    rows, wanted, width = table.rows, table.reading.header, table.usual_width()

    def is_header(index: int) -> bool:
        if ends := endpoint_columns(row := rows[index]):
            return not _is_edge([row[column] for column in ends], rows, index)
        return len(rows) == 1 and len(row) > 2 and not any(map(_is_value, row)) and any(map(_is_usual, row))

    def is_plain_data(index: int) -> bool:
        """Unless it says source and target, a title or a header names no node."""
        last = index >= min(len(rows) - 1, 10) or (width == 1 and len(rows[-1]) == 1)
        return last or not _is_heading(table, index, width)

    header, body = (
        ([], table) if wanted is False else split_header(table, is_header, is_plain_data, table.reading.columns)
    )
    if body is table and not endpoint_columns(header):
        header = []
    if wanted and (body is table or (len(header) < width and not endpoint_columns(header))):
        header, body = body.rows[0], body.below(1)
    shifted = with_row_names(header, body)
    # A header may also be short because the weights have no heading.
    if shifted is not header and (body.quoted or Column(body, 1).kind == Column(body, 2).kind):
        return shifted, body
    if len(header) == body.usual_width() - 1 > 1 and Column(body, 1).kind == Column(body, 2).kind == "text":
        index = Column(body, 0)  # of a printed data frame
        return ["", *header] if index.kind == "whole" and index.is_row_number else header, body
    return header, body


def _is_edge(cells: list[str], rows: list[list[str]], index: int) -> bool:
    """Tell nodes that are called start and end, or i and j, from a header with those words."""
    elsewhere = (row for row in rows[:index] + rows[index + 1 :] if row != rows[index] and len(row) > 1)
    return any(not set(cells).isdisjoint(row) and not endpoint_columns(row) for row in elsewhere)


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_date(cell)


def _is_usual(cell: str) -> bool:
    return plays(cell, "attribute", "loss", "latency", "time")


def _is_heading(table: Table, index: int, width: int) -> bool:
    row, below = table.rows[index], table.rows[index + 1 :]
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
