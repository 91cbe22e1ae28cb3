"""Chances of loss, link by link: rows of from, to and loss."""

import math
import re
from pathlib import Path

from cliquegossip.basics.errors import InputError, brief
from cliquegossip.basics.names import Names
from cliquegossip.inputs.files.columns import endpoint_columns, playing
from cliquegossip.inputs.files.headers import names_the_ends, split_header
from cliquegossip.inputs.files.numbers import is_number
from cliquegossip.inputs.files.source import Source
from cliquegossip.inputs.files.text import Reading
from cliquegossip.inputs.files.workbook import Percent

OUT_OF_RANGE = "A loss is a chance from 0 to 1, or has a percent sign, as in 5%."


def read_losses(path: Path, names: Names, reading: Reading) -> dict[tuple[int, int], float]:
    """Return the chance for each (sender, receiver) that the file lists."""
    whole = Source(path, reading, names).table
    header, table = split_header(
        whole,
        lambda index: names_the_ends(whole.rows[index], names),
        lambda index: any(is_number(cell.rstrip("% ")) for cell in whole.rows[index][2:]),
    )
    ends = endpoint_columns(header) or (0, 1)
    others = [column for column in range(max(len(header), table.usual_width())) if column not in ends]
    if len(others) > 1:
        others = playing(header, "loss")
    if len(others) != 1:
        raise table.error(0, "expected rows of from, to and one column headed loss.")
    heading = "".join(header[others[0] : others[0] + 1])
    cells = list(zip(*map(table.column, (*ends, *others))))
    names = names.suiting([name for row in cells for name in row[:2]])
    found: dict[tuple[int, int], float] = {}
    for index, (source, target, cell) in enumerate(cells):
        if unknown := [name for name in (source, target) if name not in names]:
            raise table.error(index, names.unknown(unknown[0]))
        if not 0 <= (loss := chance(cell, heading)) <= 1:
            raise table.error(index, f"the loss is {brief(cell)!r}. {OUT_OF_RANGE}")
        u = names.find(source)
        v = names.find(target)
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
    in_percent = re.search(r"(?i)%|pct|perc", heading) and not isinstance(value, Percent)
    return number / 100 if text.endswith("%") or in_percent else number
