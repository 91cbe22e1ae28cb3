"""events.csv: what actors logged, with a column for each field."""

from typing import Any

import numpy as np

from cliquegossip.inputs import limits
from cliquegossip.inputs.table import cell
from cliquegossip.scenarios.stored.folder import Folder


def write_events(folder: Folder, events: list[dict[str, Any]]) -> None:
    columns = dict.fromkeys(["time", "node", *(name for row in events for name in row)])
    limits.CELLS.check(len(columns) * len(events), "events.csv", "Log fewer different fields.")
    with folder.open("events.csv") as file:
        file.write(",".join(map(cell, columns)) + "\n")
        file.writelines(",".join(_text(row.get(name)) for name in columns) + "\n" for row in events)


def _text(value: Any) -> str:
    if isinstance(value, np.ndarray | np.generic):  # its own text would be rounded and cut short
        value = value.tolist()
    if isinstance(value, int | float):
        return repr(value)
    return "" if value is None or value == "" else cell(str(value))
