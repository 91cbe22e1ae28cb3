"""Long tables that are held as columns, which is how pandas.DataFrame takes them."""

import csv
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from cliquegossip.basics.errors import InputError
from cliquegossip.experiments.stored.folder import Folder
from cliquegossip.inputs.files.table import cell, unshield

Columns = Mapping[str, Any]
_CHUNK = 50_000  # rows


def write_columns(folder: Folder, name: str, columns: Columns) -> None:
    with folder.open(name) as file:
        file.write(header_of(list(columns)))
        file.writelines(rows_of(columns))


def header_of(names: Sequence[str]) -> str:
    return ",".join(map(cell, names)) + "\n"


def rows_of(columns: Columns) -> Iterator[str]:
    """Yield the rows, many at a time."""
    as_text = cache(lambda value: cell(str(value)))
    for start in range(0, len(next(iter(columns.values()))), _CHUNK):
        cells = []
        for column in columns.values():
            part = column[start : start + _CHUNK]
            if isinstance(part, np.ndarray) and part.dtype.kind == "f":
                cells.append([repr(number) if number == number else "" for number in part.tolist()])
            else:
                cells.append(list(map(as_text, part)))
        yield "\n".join(map(",".join, zip(*cells))) + "\n"


def read_columns(path: Path, texts: Sequence[str]) -> dict[str, Any]:
    """Read back such a table. Its columns are numbers, but for those `texts`."""
    shared = cache(unshield)
    try:
        with path.open(encoding="utf-8", newline="") as file:
            rows = csv.reader(file)
            header = list(map(unshield, next(rows)))
            parts: dict[str, list[Any]] = {name: [np.zeros(0, object if name in texts else float)] for name in header}
            while chunk := list(islice(rows, _CHUNK)):
                for name, cells in zip(header, zip(*chunk), strict=True):
                    if name in texts:
                        parts[name].append(np.array(list(map(shared, cells)), object))
                    else:
                        parts[name].append(np.array([one or "nan" for one in cells], float))
    except (OSError, ValueError, StopIteration, csv.Error):
        raise InputError(f"{path}: missing, damaged, or changed since it was written.") from None
    return {name: np.concatenate(part) for name, part in parts.items()}
