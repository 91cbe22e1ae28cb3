"""Where the rows of a graph's table start, below its title and header."""

import re

from cliquegossip.inputs.columns import Column, header_row, is_date, with_row_names
from cliquegossip.inputs.headings import commented_ends, endpoint_columns, measure, names_a_time
from cliquegossip.inputs.numbers import is_missing, is_number
from cliquegossip.inputs.table import Table, key

_USUAL = re.compile(
    r"(weight|remark|note|comment|type|kind|label|relation(ship)?|interaction|neighbou?r|peer|friend|link)s?\d*"
)
_COUNTS = re.compile(r"(?i)((((num\w*|n)_?)?(nodes|vertices|edges|links|arcs) ?[:=]?|[nmve] ?[:=]) ?\d+ ?)+")
_NUMBERED = re.compile(r"(v|x|col|column)1 \1[2]")


def split_heading(table: Table) -> tuple[list[str], Table]:
    """Return the header, which may be empty, and the rows below it."""
    header, body = table.split(_heading_rows(table))
    header = header or commented_ends(table)
    shifted = with_row_names(header, body)
    # A header may also be short because the weights have no heading.
    if shifted is not header and (body.quoted or Column(body, 1).kind == Column(body, 2).kind):
        return shifted, body
    if len(header) == body.usual_width() - 1 > 1 and Column(body, 1).kind == Column(body, 2).kind == "text":
        index = Column(body, 0)  # of a printed data frame
        return ["", *header] if index.kind == "whole" and index.is_row_number else header, body
    return header, body


def _heading_rows(table: Table) -> int:
    """Count the title and header rows. Unless it says source and target, such a row names no node."""
    rows, wanted = table.rows, table.reading.header
    if wanted is False:
        return 0
    if table.reading.columns and (count := header_row(table.reading.columns, table)):
        return count
    for index, row in enumerate(rows[:10]):
        columns = endpoint_columns(row)
        if columns and not _is_edge([row[column] for column in columns], rows, index):
            return index + 1
    if len(rows) == 1 and len(rows[0]) > 2 and not any(map(_is_value, rows[0])) and any(map(_is_usual, rows[0])):
        return 1
    width, count = table.usual_width(), 0
    while count < min(len(rows) - 1, 10) and (width > 1 or len(rows[-1]) > 1) and _is_heading(table, count, width):
        count += 1
    return count + 1 if wanted and not (count and len(rows[count - 1]) >= width) else count


def _is_edge(cells: list[str], rows: list[list[str]], index: int) -> bool:
    """Tell nodes that are called start and end, or i and j, from a header with those words."""
    elsewhere = (row for row in rows[:index] + rows[index + 1 :] if row != rows[index] and len(row) > 1)
    return any(not set(cells).isdisjoint(row) and not endpoint_columns(row) for row in elsewhere)


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_date(cell)


def _is_usual(cell: str) -> bool:
    return bool(_USUAL.fullmatch(key(cell)) or measure(cell) or names_a_time(cell))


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
