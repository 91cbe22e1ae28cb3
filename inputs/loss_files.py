"""Chances of loss, link by link: rows of from, to and loss."""

import math
from pathlib import Path

from cliquegossip.inputs.errors import InputError, brief
from cliquegossip.inputs.headings import endpoint_columns, in_percent, measure
from cliquegossip.inputs.names import Names
from cliquegossip.inputs.numbers import is_number
from cliquegossip.inputs.source import Source
from cliquegossip.inputs.text import Reading
from cliquegossip.inputs.workbook import Percent

OUT_OF_RANGE = "A loss is a chance from 0 to 1, or has a percent sign, as in 5%."


def read_losses(path: Path, names: Names, reading: Reading) -> dict[tuple[int, int], float]:
    """Return the chance for each (sender, receiver) that the file lists."""
    table = Source(path, reading, names).table
    data = (index for index, row in enumerate(table.rows) if any(is_number(cell.rstrip("% ")) for cell in row[2:]))
    headed = (index + 1 for index, row in enumerate(table.rows[:10]) if endpoint_columns(row) and row[0] not in names)
    header, table = table.split(next(headed, 0) or next(data, 0))
    ends = endpoint_columns(header) or (0, 1)
    others = [column for column in range(max(len(header), table.usual_width())) if column not in ends]
    if len(others) > 1:
        others = [column for column, heading in enumerate(header) if measure(heading) == "loss"]
    if len(others) != 1:
        raise table.error(0, "expected rows of from, to and one column headed loss.")
    heading = "".join(header[others[0] : others[0] + 1])
    rows = [[row[column] if column < len(row) else "" for column in (*ends, *others)] for row in table.rows]
    names = names.suiting([name for row in rows for name in row[:2]])
    found: dict[tuple[int, int], float] = {}
    for index, (source, target, cell) in enumerate(rows):
        if unknown := [name for name in (source, target) if name not in names]:
            raise table.error(index, names.unknown(unknown[0]))
        if not 0 <= (loss := chance(cell, heading)) <= 1:
            raise table.error(index, f"the loss is {brief(cell)!r}. {OUT_OF_RANGE}")
        u, v = names.find(source), names.find(target)
        if u is not None and v is not None and found.setdefault((u, v), loss) != loss:
            raise InputError(f"{path}: two different losses from {brief(source)!r} to {brief(target)!r}.")
    return found


def chance(value: object, heading: str) -> float:
    """Return NaN for an empty value, and -1 for one that is no number."""
    text = "" if value is None else str(value).strip()
    try:
        number = float(text.removesuffix("%").replace(",", ".")) if text else math.nan
    except ValueError:
        return -1
    return number / 100 if text.endswith("%") or (in_percent(heading) and not isinstance(value, Percent)) else number
