"""The CSV tables that commands write and later read back."""

import csv
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from cliquegossip.basics import limits
from cliquegossip.inputs.archives import refusing, unpack
from cliquegossip.inputs.table import cell, unshield
from cliquegossip.inputs.text import Reading, decode


def csv_line(values: Iterable[object]) -> str:
    """Numbers at full precision, text so that it stays text, and nothing for what is not known."""
    texts = ("" if v is None or v != v else cell(" ".join(v.split())) if isinstance(v, str) else str(v) for v in values)
    return ",".join(texts) + "\n"


def read_csv(path: Path) -> list[dict[str, str]]:
    """Read back a table that `csv_line` wrote. A last line that a kill cut short is left out."""
    data, _ = unpack(path)
    lines = decode(data[: data.rfind(b"\n") + 1], path, Reading()).split("\n")
    with refusing(f"{path}: damaged, or changed since it was written.", ValueError, csv.Error):
        header, *rows = (row for row in csv.reader(lines) if row)
        return [dict(zip(header, map(unshield, row), strict=True)) for row in rows]


def events_table(events: list[dict[str, Any]]) -> str:
    columns = dict.fromkeys(["time", "node", *(name for row in events for name in row)])
    limits.CELLS.check(len(columns) * len(events), "events.csv", "Log fewer different fields.")
    rows = (",".join(_text(row.get(name)) for name in columns) for row in events)
    return "\n".join([",".join(map(cell, columns)), *rows, ""])


def _text(value: Any) -> str:
    if isinstance(value, np.ndarray | np.generic):  # its own text would be rounded and cut short
        value = value.tolist()
    if isinstance(value, int | float):
        return repr(value)
    return "" if value is None or value == "" else cell(str(value))
