"""events.csv: what actors logged, with a column for each field."""

from typing import Any

import numpy as np

from cliquegossip.basics import limits
from cliquegossip.inputs.table import cell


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
