"""Reads a file of clients' operations: our operations.csv, or a history from anywhere."""

import json
import math
import re
from decimal import Decimal
from pathlib import Path
from typing import Any

from cliquegossip.basics.errors import InputError, brief, counted, some
from cliquegossip.inputs.files.headers import split_header
from cliquegossip.inputs.files.numbers import exact_numbers, is_missing, is_number
from cliquegossip.inputs.files.source import Source
from cliquegossip.inputs.files.table import Table, key
from cliquegossip.inputs.files.text import Reading
from cliquegossip.monitor.clients.operations import COLUMNS, Operation, hashable, is_truth

_ARGUMENTS = {"broadcast": {"broadcast": 1}, "counter": {"add": 1}, "register": {"write": 1, "cas": 2}}  # and read
_WORDS = {"none": "null", "na": "null", "true": "true", "false": "false"}
_OPTIONAL = {"key": ("key", "keys"), "type": ("type", "status", "outcome")}
# Who asked, the row's number, how long it took and remarks. No verdict depends on these.
_IDLE = re.compile(
    r"row|seq|(op|operation|request|req|trace)id|(process|client|thread|worker|session)(id)?"
    r"|(latency|duration|elapsed)(s|ms|us|ns)?|notes?|comments?|remarks?"
)
_DONE = "ok"
_NOT_DONE = "fail"
_UNKNOWN = "info"
_TYPES = dict.fromkeys(("ok", "success"), _DONE)
_TYPES |= dict.fromkeys(("fail", "failed"), _NOT_DONE)
_TYPES |= dict.fromkeys(("info", "timeout", "unknown"), _UNKNOWN)


def read_operations(path: Path, workload: str) -> list[Operation]:
    """Those that surely were not done are left out."""
    source = Source(path, Reading())
    source.names = set(re.findall(r"(?mi)^([#%]\w[^,;\t\n]*)[,;\t] ?(?:read|write|cas|add|broadcast)\b", source.text))
    table = source.table

    def is_header(index: int) -> bool:
        return set(COLUMNS) <= set(map(key, table.rows[index]))

    if len(table.rows) == 1 and is_header(0):
        return []
    header, body = split_header(table, is_header, lambda index: True)
    columns = _columns(header, body)
    starts, ends = exact_numbers(body, [columns["start"], columns["end"]])
    operations = []
    for index, row in enumerate(body.rows):
        if len(row) > len(header):
            raise body.error(index, f"{brief(' '.join(row))!r} has too many cells: quote a cell that holds a comma.")
        cells = {name: row[column] if column < len(row) else "" for name, column in columns.items()}
        try:
            operation = _operation(cells, starts[index], ends[index], workload)
        except ValueError as error:
            raise body.error(index, str(error)) from None
        if operation:
            operations.append(operation)
    return operations


def _columns(header: list[str], body: Table) -> dict[str, int]:
    """Return the place of each column that counts. One that might count, and is not known, is refused."""
    headings = [key(heading) for heading in header]
    if not set(COLUMNS) <= set(headings):
        raise InputError(f"{body.path}: needs the columns {','.join(COLUMNS)}.")
    roles = {name: name for name in COLUMNS} | {word: role for role, words in _OPTIONAL.items() for word in words}
    columns: dict[str, int] = {}
    for column, heading in enumerate(headings):
        cells = body.column(column)
        if heading in roles and roles[heading] in columns:
            raise InputError(f"{body.path}: two columns hold the {roles[heading]}. Remove one of them.")
        if heading in COLUMNS or (heading in roles and any(cells)):
            columns[roles[heading]] = column
        elif any(cells) and not _is_idle(heading, cells):
            name = repr(header[column]) if header[column] else f"number {column + 1}"
            raise InputError(
                f"{body.path}: the column {name} could change the verdict. Head it `key` if it says which object an "
                "operation is on, or `type` if it says ok, fail or info. If it says neither, head it `note`."
            )
    return columns


def _is_idle(heading: str, cells: list[str]) -> bool:
    numbers_rows = all(map(is_number, cells)) and len(set(cells)) == len(cells)
    if heading in ("", "x", "n", "no") or heading.startswith("unnamed"):
        return numbers_rows
    if heading in ("id", "index"):  # if they repeat, they may be those of objects
        return len(set(cells)) == len(cells)
    return _IDLE.fullmatch(heading) is not None


def _operation(cells: dict[str, str], start: Any, end: Any, workload: str) -> Operation | None:
    name = cells["op"].lower().lstrip(":")
    counts = _ARGUMENTS[workload] | {"read": 0}
    if name not in counts:
        raise ValueError(f"{brief(cells['op'])!r} is no operation of the {workload} workload: it has {some(counts)}.")
    given = _value(cells["args"] or "[]")
    given = given if isinstance(given, tuple) else (given,)
    if len(given) != counts[name] or (name == "add" and not _is_finite(given[0])):
        wanted = counted(counts[name], "number" if name == "add" else "argument")
        raise ValueError(f"{name} takes {wanted}, not {brief(cells['args'])}.")
    if start is None or (end is not None and end < start):
        raise ValueError("an operation needs a start, and cannot end before it.")
    if cells.get("key") == "":
        raise ValueError("the key is missing.")
    outcome = _outcome(cells["type"], end) if "type" in cells else None
    if outcome == _NOT_DONE:
        return None
    operation = Operation(cells["node"], name, given, start, key=cells.get("key"))
    if end is None or outcome == _UNKNOWN:
        if outcome is None and name in ("read", "cas") and not is_missing(cells["result"]):
            raise ValueError("it has a result but no end. Give the end, or leave the result empty if no answer came.")
        return operation
    operation.end = end
    operation.result = _value(cells["result"] or "null")
    if name == "cas" and outcome == _DONE and operation.result is None:  # as Jepsen writes one that swapped
        operation.result = hashable(True)
    if name == "cas" and not is_truth(operation.result):
        raise ValueError("a cas that was answered gave true or false.")
    return operation


def _outcome(cell: str, end: int | Decimal | None) -> str:
    outcome = _TYPES.get(cell.lower().lstrip(":"))
    if outcome is None and not cell and end is None:
        return _UNKNOWN
    if outcome is None:
        choices = "ok (it was done), fail (it surely was not) or info (no answer came)"
        raise ValueError(f"the type {brief(cell)!r} is not {choices}. Give each operation one row.")
    if outcome == _DONE and end is None:
        raise ValueError("an operation that is ok needs an end.")
    return outcome


def _is_finite(value: object) -> bool:
    return isinstance(value, int) or (isinstance(value, float) and math.isfinite(value))


def _value(cell: str) -> Any:
    """A spreadsheet writes TRUE, Python None and R NA."""
    try:
        return hashable(json.loads(_WORDS.get(cell.lower(), cell)))
    except (ValueError, RecursionError):
        raise ValueError(f"{brief(cell)!r} is not JSON.") from None
