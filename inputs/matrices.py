"""Square tables, with or without names along their sides."""

import math

import numpy as np
from numpy.typing import NDArray

from cliquegossip.inputs.errors import brief, some
from cliquegossip.inputs.numbers import is_number, numbers
from cliquegossip.inputs.table import Table

Matrix = tuple[list[str], NDArray[np.float64]]


def labelled_matrix(table: Table) -> Matrix | None:
    """Return names and entries if the column headings are the row headings. Blank entries are NaN."""
    rows = table.rows
    for top, header in enumerate(rows[:10]):
        size = len(rows) - top - 1
        if size < 2 or not size / 2 < len(header) <= 2 * size:
            continue
        body = rows[top + 1 :]
        heads, sides = header[-size:], [row[0] for row in body]
        if len({side.casefold() for side in sides}) == size:  # then letter case tells no two apart
            spelling = {side.casefold(): side for side in sides}
            heads = [spelling.get(head.casefold(), head) for head in heads]
        cornerless = len(header) == size
        # A numeric corner, or rows no longer than the header, is an ordinary table that happens to fit.
        fits = any(len(row) > size for row in body) if cornerless else not all(map(is_number, header))
        if fits and len(header) <= size + 1 and len(set(heads)) == size and set(heads) == set(sides):
            table.skip(top + 1)
            _check_width(table, size + 1)
            column = {name: index + 1 for index, name in enumerate(heads)}
            return sides, numbers(table, [column[name] for name in sides], blank=math.nan)
        if any(map(is_number, header)):
            continue
        if cornerless and size > 2 and (bare := bare_matrix(table)):
            values = bare[1]
            if len(values) == size and (not values.diagonal().any() or (size > 3 and (values == values.T).all())):
                return header, values
        both = set(header) & {cell for row in body for cell in row[:1] + row[-1:]}
        if (
            len(both) >= max(2, size / 2)
            and len(header) > 2
            and all(len(row) > 1 and is_number(row[1]) for row in body)
        ):
            odd = some(sorted(set(header[1:]) ^ set(sides)), 3)
            raise table.error(top, f"looks like a matrix, but its row and column headings differ: {odd}.")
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
