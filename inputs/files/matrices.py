"""Square tables, with names along both sides, one side or none."""

import math
import re
from dataclasses import replace

import numpy as np

from cliquegossip.basics.arrays import Floats
from cliquegossip.basics.errors import brief, some
from cliquegossip.inputs.files.columns import counts_up, is_whole
from cliquegossip.inputs.files.numbers import is_missing, is_number, numbers
from cliquegossip.inputs.files.table import Table

Matrix = tuple[list[str], Floats]
_SPELT = {"true": "1", "false": "0", ".": "0"}  # R prints a sparse matrix with dots
_FRACTION = re.compile(r"(\d{1,9})/([1-9]\d{0,8})")


def labelled_matrix(table: Table) -> Matrix | None:
    """Return the names and the entries of a matrix that has headings. Missing entries are NaN."""
    rows = table.rows
    for top, header in enumerate(rows[:10]):
        size = len(rows) - top - 1
        if top and len(rows[top - 1]) > 1 and all(map(is_number, rows[top - 1][:2])):
            break  # that was no title
        if size < 2 or not size / 2 < len(header) <= 2 * size:
            continue
        body = table.below(top + 1)
        if matrix := _same_headings(header, body) or _one_side_named(header, body):
            return matrix
        both = set(header) & {cell for row in body.rows for cell in row[:1] + row[-1:]}
        numeric = all(len(row) > 1 and is_number(row[1]) for row in body.rows)
        if numeric and len(header) > 2 and len(both) >= max(2, size / 2) and not any(map(is_number, header)):
            odd = some(sorted(set(header[1:]) ^ set(body.column(0))), 3)
            raise table.error(top, f"looks like a matrix, but its row and column headings differ: {odd}.")
    size = len(rows)
    if size > 3 and not _is_entry(rows[0][-1]) and rows[1][0] == "[1,]":  # R's title
        table = table.below(1)
        size -= 1
    if size > 2 and len(set(sides := table.column(0))) == size and _is_block(table, 1):
        values = _entries(table, 1)
        if is_like_a_matrix(values) and (size > 3 or not is_number(sides[0])):
            return _unbracketed(sides), values
    return None


def _same_headings(header: list[str], body: Table) -> Matrix | None:
    size = len(body.rows)
    sides = body.column(0)
    heads = header[-size:]
    if set(heads) != set(sides):  # in letter case, or as R rewrites names for its columns
        spelling = {_folded(side): side for side in sides}
        heads = [spelling.get(_folded(head), head) for head in heads]
    # A numeric corner, or rows no longer than the header, is an ordinary table that happens to fit.
    fits = any(len(row) > size for row in body.rows) if len(header) == size else not all(map(is_number, header))
    if not (fits and len(header) <= size + 1 and len(set(heads)) == size and set(heads) == set(sides)):
        return None
    if not any(_is_entry(cell) for row in body.rows for cell in row[1:]):
        return None
    for index, row in enumerate(body.rows):
        if len(row) > size + 1 or (len(row) <= size and body.separator == " "):
            raise body.error(index, f"row {brief(row[0])!r} has {len(row) - 1} entries, not {size}.")
    column = {name: index for index, name in enumerate(heads)}
    return sides, _entries(body, 1)[:, [column[name] for name in sides]]


def _folded(name: str) -> str:
    return re.sub(r"\W", ".", re.sub(r"^X(?=\d)", "", name)).casefold()


def _one_side_named(header: list[str], body: Table) -> Matrix | None:
    """Take headings over a square of numbers, or headings of which one side only counts, as in pandas and R."""
    size = len(body.rows)
    sides = body.column(0)
    heads = header[-size:]
    if size < 3 or len(header) > size + 1 or len(set(heads)) != size or "" in heads:
        return None
    worded = not any(map(is_number, heads))
    if len(header) == size and _is_block(body, 0):
        values = _entries(body, 0)
        named = worded or counts_up(heads) or (size > 3 and all(map(is_whole, heads)))
        if named and is_like_a_matrix(values, symmetric=size > 3):
            return heads, values
        return None
    if is_number(header[0]) and len(header) > size:
        return None
    if (counts_up(heads) or (worded and counts_up(sides))) and len(set(sides)) == size and _is_block(body, 1):
        values = _entries(body, 1)
        names = _unbracketed(sides) if counts_up(heads) else heads
        return (names, values) if size > 5 or is_like_a_matrix(values) else None
    return None


def _unbracketed(sides: list[str]) -> list[str]:
    return [re.sub(r"^\[(\d+),\]$", r"\1", side) for side in sides]


def bare_matrix(table: Table) -> Floats | None:
    """Return a square table of numbers, after any title or its size."""
    size = max(map(len, table.rows[-2:]))
    top = len(table.rows) - size
    titles = (row for row in table.rows[:top] if size < 3 or row not in ([str(size)], [str(size)] * 2))
    if not 0 <= top <= 100 or any(is_number(row[0]) for row in titles) or not _is_block(table.below(top), 0):
        return None
    if size > 2 and all(map(is_missing, table.rows[top])) and counts_up(table.below(top + 1).column(0)):
        return None  # a rule under the header, and numbered rows
    return _entries(table.below(top), 0)


def is_like_a_matrix(values: Floats, symmetric: bool = True) -> bool:
    """Recognise adjacency, distance, mixing and Laplacian matrices, which rows of edges hardly ever resemble."""
    values = np.nan_to_num(values)
    sums = values.sum(axis=0), values.sum(axis=1)
    return bool(
        np.isin(values, (0, 1)).all()
        or not values.diagonal().any()
        or (symmetric and (values == values.T).all())
        or any(np.allclose(side, total, atol=0.02) for side in sums for total in (0, 1))
        or (values[:, 0] % 1).any()
    )


def _is_block(table: Table, skipped: int) -> bool:
    """Say whether the rows are a square of entries after their first cells. Only the diagonal's last may be empty."""
    width = len(table.rows) + skipped
    short = table.separator != " " and len(table.rows[-1]) == width - 1
    full = table.rows[:-1] if short else table.rows
    entries = (cell for row in table.rows for cell in row[skipped:])
    return all(len(row) == width for row in full) and all(map(_is_entry, entries))


def _is_entry(cell: str) -> bool:
    return is_number(cell) or is_missing(cell) or cell.lower() in _SPELT or _FRACTION.fullmatch(cell) is not None


def _entries(table: Table, skipped: int) -> Floats:
    if not all(is_number(cell) or is_missing(cell) for row in table.rows[:3] for cell in row[skipped:]):
        table = replace(table, rows=[[*row[:skipped], *map(_as_number, row[skipped:])] for row in table.rows])
    return numbers(table, range(skipped, skipped + len(table.rows)), blank=math.nan)


def _as_number(cell: str) -> str:
    fraction = _FRACTION.fullmatch(cell)
    if fraction:
        return str(int(fraction[1]) / int(fraction[2]))
    return _SPELT.get(cell.lower(), cell)
