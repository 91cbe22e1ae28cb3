"""What clients saw, and operations.csv."""

import csv
import io
import json
import math
import re
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cliquegossip.basics.errors import InputError, brief, counted, some
from cliquegossip.basics.units import SECOND, show_time
from cliquegossip.inputs.headers import split_header
from cliquegossip.inputs.numbers import numbers
from cliquegossip.inputs.source import Source
from cliquegossip.inputs.table import Table, key, shield
from cliquegossip.inputs.text import Reading

_COLUMNS = ("node", "op", "args", "start", "end", "result")
_ARGUMENTS = {"broadcast": {"broadcast": 1}, "counter": {"add": 1}, "register": {"write": 1, "cas": 2}}  # and read
_WORDS = {"none": "null", "na": "null", "true": "true", "false": "false"}
# Whether it is right, why, and the operations that cannot be reconciled.
Verdict = tuple[bool | None, str, list["Operation"]]


@dataclass(eq=False)
class Operation:
    node: str
    op: str
    args: tuple[Any, ...]
    start: float
    end: float | None = None  # None: no answer came
    result: Any = None

    def __str__(self) -> str:
        began, ended = (show_time(t * SECOND) if t < 1000 else f"{t} s" for t in (self.start, self.end or 0))
        call = f"{self.op}({', '.join(map(repr, self.args))})"
        if self.end is None:
            return f"{call} at node {self.node}, from {began}, never answered"
        gave = f" gave {brief(repr(self.result))}" if self.op in ("read", "cas") else ""
        return f"{call} at node {self.node}, from {began} to {ended},{gave}".rstrip(",")


def operations_table(operations: Iterable[Operation]) -> str:
    file = io.StringIO()
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(_COLUMNS)
    for o in operations:
        args, result = (json.dumps(value, default=_plain, skipkeys=True) for value in (o.args, o.result))
        writer.writerow([shield(o.node), o.op, args, o.start, o.end, "" if o.end is None else result])
    return file.getvalue()


def _plain(value: Any) -> Any:
    if isinstance(value, set | frozenset):
        return sorted(value, key=lambda item: (len(repr(item)), repr(item)))
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else repr(value)


def read_operations(path: Path, workload: str) -> list[Operation]:
    source = Source(path, Reading())
    source.names = set(re.findall(r"(?mi)^([#%]\w[^,;\t\n]*)[,;\t] ?(?:read|write|cas|add|broadcast)\b", source.text))
    table = source.table

    def is_header(index: int) -> bool:
        return set(_COLUMNS) <= set(map(key, table.rows[index]))

    if len(table.rows) == 1 and is_header(0):
        return []
    header, body = split_header(table, is_header, lambda index: True)
    if not set(_COLUMNS) <= set(headings := list(map(key, header))):
        raise InputError(f"{path}: needs the columns {','.join(_COLUMNS)}.")
    node, op, args, start, end, result = map(headings.index, _COLUMNS)
    times, counts, found = numbers(body, [start, end], blank=math.inf).tolist(), _ARGUMENTS[workload] | {"read": 0}, []
    for index, (row, (began, ended)) in enumerate(zip(body.rows, times)):
        cells = row + [""] * len(header)
        if cells[op].lower() not in counts or len(row) > len(header):
            why = "quote a cell that holds a comma" if len(row) > len(header) else f"it has {some(counts)}"
            raise body.error(index, f"{brief(' '.join(row))!r} is no operation of the {workload} workload: {why}.")
        given, gave = (_value(cell, body, index) for cell in (cells[args] or "[]", cells[result] or "null"))
        given, name = given if isinstance(given, tuple) else (given,), cells[op].lower()
        if len(given) != counts[name] or (name == "add" and not isinstance(given[0], int | float)):
            wanted = counted(counts[name], "number" if name == "add" else "argument")
            raise body.error(index, f"{name} takes {wanted}, not {brief(cells[args])}.")
        if not began <= ended or began == math.inf:
            raise body.error(index, "an operation needs a start, and cannot end before it.")
        if name == "cas" and ended < math.inf and gave not in (True, False):
            raise body.error(index, "a cas that was answered gave true or false.")
        found.append(Operation(cells[node], name, given, began, ended if ended < math.inf else None, gave))
    return found


def _value(cell: str, body: Table, index: int) -> Any:
    """A spreadsheet writes TRUE, Python None and R NA."""
    try:
        return hashable(json.loads(_WORDS.get(cell.lower(), cell)))
    except (ValueError, RecursionError):
        raise body.error(index, f"{brief(cell)!r} is not JSON.") from None


def hashable(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return tuple(map(hashable, value))
    if isinstance(value, dict):
        return frozenset((name, hashable(item)) for name, item in value.items())
    return frozenset(value) if isinstance(value, set) else value if isinstance(value, Hashable) else repr(value)


def in_lines(conflict: list[Operation]) -> list[str]:
    earlier = [f"{len(conflict) - 12:,} earlier operations, and"] * (len(conflict) > 12)
    return earlier + list(map(str, conflict[-12:]))
