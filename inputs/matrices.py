"""Square tables, with or without names along their sides."""

import math

import numpy as np
from numpy.typing import NDArray

from cliquegossip.inputs.errors import brief
from cliquegossip.inputs.numbers import is_number, numbers
from cliquegossip.inputs.table import Table

Matrix = tuple[list[str], NDArray[np.float64]]


def labelled_matrix(table: Table) -> Matrix | None:
    """Return names and entries if the column headings are the row headings. Blank entries are NaN."""
    rows = table.rows
    for top, header in enumerate(rows[:10]):
        size = len(rows) - top - 1
        if size < 2 or len(header) not in (size, size + 1):
            continue
        heads, sides = header[-size:], [row[0] for row in rows[top + 1 :]]
        if len(set(heads)) != size:
            continue
        body = rows[top + 1 :]
        cornerless = len(header) == size
        if cornerless and all(len(row) <= size for row in body) and set(heads) == set(sides):
            continue
        # A numeric corner is an ordinary row that happens to fit.
        if set(heads) == set(sides) and not (all(map(is_number, header)) and len(header) > size):
            table.skip(top + 1)
            _check_width(table, size + 1)
            column = {name: index + 1 for index, name in enumerate(heads)}
            return sides, numbers(table, [column[name] for name in sides], blank=math.nan)
        if cornerless and size > 2 and not any(map(is_number, header)) and (bare := bare_matrix(table)):
            values = bare[1]
            if len(values) == size and (not values.diagonal().any() or (size > 3 and (values == values.T).all())):
                return heads, values
    return None


def bare_matrix(table: Table) -> Matrix | None:
    """Return a square table of numbers, after any title, with its nodes named 1..n."""
    size = len(table.rows[-1])
    top = len(table.rows) - size
    if top < 0 or any(is_number(row[0]) for row in table.rows[:top]) or not _is_square(table.rows[top:], size):
        return None
    body = Table(table.path, table.reading, table.rows[top:], table.lines[top:], table.separator)
    return [str(node + 1) for node in range(size)], numbers(body, range(size))


def _is_square(rows: list[list[str]], size: int) -> bool:
    return all(len(row) == size and all(map(is_number, row)) for row in rows)


def _check_width(table: Table, width: int) -> None:
    for index, row in enumerate(table.rows):
        if len(row) > width or (len(row) < width and table.separator == " "):
            raise table.error(index, f"row {brief(row[0])!r} has {len(row) - 1} entries, not {width - 1}.")
