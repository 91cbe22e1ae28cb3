"""Numbers in a table's cells: decimal points or commas, decided once for the whole table."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from cliquegossip.basics import limits
from cliquegossip.basics.errors import InputError, brief
from cliquegossip.inputs.files.table import Table
from cliquegossip.inputs.files.text import Reading
from cliquegossip.inputs.files.workbook import ERRORS, NEVER_COMPUTED, UNCOMPUTED

_NUMBER = re.compile(r"[+\-−]?(?:\d[\d.,' ’\u202f]*|[.,]\d+)(?:[eE][+\-−]?\d+)?")
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{group}' ’\u202f]\d{{3}})+(?:[{mark}]\d*)?")
    for mark, group in (".,", ",.")
}
_MISSING = {"", "-", "--", "–", "—", "*", "?", "na", "n/a", "n.a.", "<na>", "nan", "inf", "infinity", "null", "none"}
_MISSING |= {"timeout", "timed out", "fail", "failed", "lost", "unreachable"}  # said of a probe


def is_missing(cell: str) -> bool:
    return cell.casefold() in _MISSING or cell in ERRORS


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def numbers(table: Table, columns: Sequence[int], blank: float | None = None) -> NDArray[np.float64]:
    """Return those columns of every row. Empty cells are refused unless `blank` stands in for them."""
    limits.NUMBERS.check(len(table.rows) * len(columns), table.path)
    cells = [row[column] if column < len(row) else "" for row in table.rows for column in columns]
    mark = _decimal_mark(table, cells, len(columns))
    values = np.empty(len(cells))
    for index, cell in enumerate(cells):
        if blank is not None and is_missing(cell):
            values[index] = blank
            continue
        values[index] = value = _parse(cell, mark)
        if not math.isfinite(value):
            row, column = divmod(index, len(columns))
            if cell == UNCOMPUTED:
                raise table.error(row, NEVER_COMPUTED)
            problem = f"holds {brief(cell)!r}, not a finite number" if cell else "is missing its number"
            raise table.error(row, f"column {columns[column] + 1} of {brief(table.rows[row][0])!r} {problem}.")
    large = (cells[index] for index in np.flatnonzero(np.abs(values) >= 2**53))
    integers = (int(cell) for cell in large if re.fullmatch(r"[+-]?\d{1,400}", cell))
    note_rounding(integers, table.path.name, table.reading)
    return values.reshape(len(table.rows), len(columns))


def exact_numbers(table: Table, columns: Sequence[int]) -> list[list[int | Decimal | None]]:
    """Return each of those columns with no rounding, which Unix times in nanoseconds need. None is an empty cell."""
    blanks = np.isinf(numbers(replace(table, reading=replace(table.reading, notes=[])), columns, math.inf))
    cells = [row[column] if column < len(row) else "" for row in table.rows for column in columns]
    mark = _decimal_mark(table, cells, len(columns))
    values: list[int | Decimal | None] = []
    for cell, blank in zip(cells, blanks.flat):
        if blank:
            values.append(None)
        else:
            values.append(int(cell) if cell.isdecimal() else Decimal(_plain(cell, mark)))
    return [values[column :: len(columns)] for column in range(len(columns))]


def note_rounding(integers: Iterable[int], source: str, reading: Reading) -> None:
    if rounded := next((integer for integer in integers if int(float(integer)) != integer), None):
        cause = "States are 64-bit floats, which hold whole numbers exactly only up to 2^53."
        reading.note(f"{source}: {brief(str(rounded))} was rounded to {brief(f'{rounded:.0f}')}. {cause}")


def _plain(cell: str, mark: str) -> str:
    """Return it as Python writes a number. With the other mark in the wrong place, it is none."""
    cell = cell.replace("−", "-")
    other = "," if mark == "." else "."
    if _GROUPED[mark].fullmatch(cell):
        cell = re.sub(rf"[{other}' ’\u202f]", "", cell)
    return "nan" if other in cell or "_" in cell else cell.replace(",", ".")


def _parse(cell: str, mark: str) -> float:
    try:
        return float(_plain(cell, mark))
    except ValueError:
        return math.nan


def _decimal_mark(table: Table, cells: list[str], width: int) -> str:
    commas = [index for index, cell in enumerate(cells) if "," in cell and is_number(cell)]
    chosen = {"point": ".", "comma": ","}.get(table.reading.decimal or "")
    if not commas:
        # In a table of whole numbers with --decimal comma, 1.234 is over a thousand.
        if not chosen and _first_grouped(cells) and _has_decimal_commas(table):
            chosen = ","
        if chosen == "," and all(math.isfinite(_parse(cell, ",")) for cell in cells):
            return ","
        return "."
    if chosen:
        return chosen
    marked = [cell for cell in cells if ("," in cell or "." in cell) and is_number(cell)]
    fits = [mark for mark in ".," if all(math.isfinite(_parse(cell, mark)) for cell in marked)]
    if len(fits) == 1:
        return fits[0]
    if fits and table.separator == ";" and not any("." in cell for cell in marked):
        return ","  # spreadsheets write semicolons because the comma is their decimal mark
    problem = "could have a decimal comma or a thousands mark" if fits else "does not match the other numbers"
    raise table.error(commas[0] // width, f"{cells[commas[0]]!r} {problem}. Pass --decimal comma or --decimal point.")


def _first_grouped(cells: Iterable[str]) -> str | None:
    """Return the first that has a point, if every such point could be a thousands mark."""
    first = None
    for cell in cells:
        if "." in cell and is_number(cell):
            if not _GROUPED[","].fullmatch(cell):
                return None
            first = first or cell
    return first


def _has_decimal_commas(table: Table) -> bool:
    cells = (cell for row in table.rows for cell in row)
    return any("," in cell and is_number(cell) and not _GROUPED["."].fullmatch(cell) for cell in cells)


def may_be_thousands(table: Table, columns: Sequence[int]) -> str | None:
    """Return a cell such as 1.200, if the table's semicolons hint at a thousands mark and nothing settles it."""
    if table.separator != ";" or table.reading.decimal:
        return None
    cell = _first_grouped(cell for column in columns for cell in table.column(column))
    has_decimal_points = not _first_grouped(other for row in table.rows for other in row)
    if cell is None or has_decimal_points or _has_decimal_commas(table):
        return None
    return cell


def refuse_thousands(table: Table, column: int, what: str) -> None:
    if doubtful := may_be_thousands(table, [column]):
        problem = f"the {what} {doubtful!r} could have a decimal point or a thousands mark"
        raise InputError(f"{table.path}: {problem}. Pass --decimal comma or --decimal point.")


def as_float(cell: str) -> float:
    """Read a number by itself, with whichever decimal mark fits it."""
    if math.isfinite(value := _parse(cell, ".")):
        return value
    return _parse(cell, ",")
