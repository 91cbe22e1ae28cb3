"""Contact traces: rows of `t i j` (SocioPatterns), `i j start end` (Haggle) or `t CONN i j up` (the ONE)."""

import itertools
import re
from collections import defaultdict
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from cliquegossip.basics.arrays import Floats, Integers
from cliquegossip.basics.errors import InputError, brief, counted
from cliquegossip.basics.names import Names, natural_order
from cliquegossip.inputs.columns import endpoint_columns
from cliquegossip.inputs.headers import split_header, with_row_names
from cliquegossip.inputs.numbers import is_missing, is_number, numbers
from cliquegossip.inputs.source import Source
from cliquegossip.inputs.table import Table, key
from cliquegossip.inputs.text import Reading, clean_name

_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d\d?[/.]\d\d?[/.]\d{4}")
_TIME = "(ts|time|date|timestamp|datetime)"
_UNITS = {"s|secs?|seconds": 1, "ms|millis(econds)?": 1e-3, "us": 1e-6, "ns": 1e-9, "min|minutes": 60, "h|hours": 3600}
_HEADINGS = {
    "start": rf"t|(unix|contact)?{_TIME}|(t|time)?(start|begin|onset|first)({_TIME}|seen)?",
    "end": rf"(t|time)?(end|stop|finish|offset|terminus|last)({_TIME}|seen)?",
    "duration": r"(contact)?(duration|dur|length)",
    "node": r"[ijuvab]|source|target|src|dst|from|to|(id|node|person|user|device|host|p|n|tag)(id)?[12abij]?(id)?",
}
_TIMES = "|".join(_HEADINGS[role] for role in ("start", "end", "duration"))
_ADVICE = "Put a header above the columns, such as `t i j` or `i j start end`."


def read_contacts(path: Path, reading: Reading) -> tuple[Names, Integers, Floats, Floats]:
    """Return the nodes, and for each contact its pair, and its start and its end in seconds. A moment ends at once."""
    table = Source(path, reading).table
    if any(_DATE.match(a) and b[2:3] == ":" for row in table.rows[-1:] for a, b in itertools.pairwise(row)):
        joined = r"(?i)(-\d\d(?=\0\d\d:)|date(?=\0time))\0"
        rows = (re.sub(joined, lambda m: m[1] + "T" * (m[1][0] == "-"), "\0".join(row)) for row in table.rows)
        table = replace(table, rows=[row.split("\0") for row in rows])
    if any(row[1:2] in (["CONN"], ["conn"]) for row in table.rows[:1000]):
        others = {index for index, row in enumerate(table.rows) if "".join(row[1:2]).upper() != "CONN"}
        header, body = ["t", "", "i", "j", "way"], table.without(others) if others else table
        if others:
            reading.note(f"{path.name}: skipped {counted(len(others), 'row')} with no CONN.")
    else:
        header, body = split_header(table, lambda _: False, lambda row: _is_data(table.rows[row]))
    (i, j), begins, ends, lasts = _columns(header := with_row_names(header, body), body)
    first, second, start = body.column(i), body.column(j), _seconds(body, begins)
    # Unix times tell their unit by their size.
    unit = _unit(header, begins) or next((1 / n for n in (1e9, 1e6, 1e3) if start.min() > 1e8 * n), 1)
    end = start if ends is None else _seconds(body, ends) * (_unit(header, ends) or unit) / unit + start * lasts
    ids = {*first, *second}
    gaps = {cell for cell in ids if is_missing(cell)}
    gaps = gaps if all(map(is_number, ids - gaps)) else gaps & {""}
    if len(wrong := np.flatnonzero(end < start)) or gaps:
        row = wrong[0] if len(wrong) else next(n for n, pair in enumerate(zip(first, second)) if gaps & {*pair})
        raise body.error(row, "a contact needs two nodes, and cannot end before it starts.")
    layout = f"nodes in columns {i + 1} and {j + 1}, times in {begins + 1}{f' and {ends + 1}' if ends else ''}"
    way = next((n for n, cell in enumerate(body.rows[0]) if cell.lower() in ("up", "down") and n not in (i, j)), None)
    if ends is None and (way := 4 if header[4:] == ["way"] else way) is not None:
        first, second, start, end = _connections(body, first, second, start.tolist(), way)
    spelt = {cell: clean_name(re.sub(r"^(\d+)\.0$", r"\1", cell)) for cell in {*first, *second}}
    names = natural_order(spelt.values())
    place = {name: node for node, name in enumerate(names)}
    nodes = {cell: place[name] for cell, name in spelt.items()}
    pairs = np.sort(np.array([list(map(nodes.__getitem__, column)) for column in (first, second)]).T, axis=1)
    if not (kept := pairs[:, 0] != pairs[:, 1]).any():
        raise InputError(f"{path}: holds no contact between two nodes.")
    remarks = f"; times taken in units of {unit:g} s" * (unit != 1)
    remarks += "; rows of a node with itself skipped" * (not kept.all())
    sizes = f"{counted(len(names), 'node')}, {counted(int(kept.sum()), 'contact')}"
    reading.note(f"Read {path.name} ({layout}): {sizes}{remarks}.")
    return Names(names), pairs[kept], (start[kept] - start[kept].min()) * unit, (end[kept] - start[kept].min()) * unit


def _unit(header: list[str], column: int) -> float | None:
    heading = key("".join(header[column : column + 1]))
    return next((unit for words, unit in _UNITS.items() if re.fullmatch(f"({_TIMES})({words})", heading)), None)


def _is_data(row: list[str]) -> bool:
    return len(row) > 2 and any(is_number(cell) or _DATE.match(cell) for cell in (row[0], row[2]))


def _seconds(body: Table, column: int) -> Floats:
    cells = body.column(column)
    if not _DATE.match(cells[0]):
        return numbers(body, [column])[:, 0]
    moments = {}
    for cell in dict.fromkeys(cells):
        try:
            moment = datetime.fromisoformat(cell.removesuffix(" UTC"))
        except ValueError:
            raise body.error(cells.index(cell), f"write the date {brief(cell)!r} as 2013-12-31 23:59:00.") from None
        moments[cell] = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    return np.array([moments[cell] for cell in cells])


def _columns(header: list[str], body: Table) -> tuple[list[int], int, int | None, bool]:
    """Return the columns of the nodes, the start and the end, and whether that last one is a duration."""
    found = {
        role: [n for n, cell in enumerate(header) if re.fullmatch(f"({words})({'|'.join(_UNITS)})?", key(cell))]
        for role, words in _HEADINGS.items()
    }
    nodes = found["node"] if len(found["node"]) <= 2 else list(endpoint_columns(header) or ())
    if len(nodes) == 2 and (times := found["start"]):
        # Of several times, one that is called a start, or else the finest.
        times = [n for n in times if re.search("start|begin|onset|first", key(header[n]))] or times
        ends = next(iter(found["end"] + found["duration"]), None)
        return nodes, max(times, key=lambda n: len({*body.column(n)})), ends, not found["end"]
    sample = replace(body, rows=body.rows[:: len(body.rows) // 5000 + 1])
    a, b, c, d = cells = [sample.column(column) for column in range(4)]
    timed = [sum(bool(is_number(cell) or _DATE.match(cell)) for cell in column) > 0.8 * len(a) for column in cells]
    # The two columns of nodes share their names, and never hold the same one in a row.
    left, right = (len({*x} & {*y}) / len({*x, *y}) - sum(map(str.__eq__, x, y)) / len(x) for x, y in ((a, b), (b, c)))
    sizes = ((len(x.split(".")[0]), x, len(y.split(".")[0]), y) for x, y in zip(c, d))
    rising = sum((m, x) <= (n, y) and n - m < 8 for m, x, n, y in sizes)  # a weight and a Unix time are no span
    spans, moments = timed[2] and timed[3] and rising >= 0.8 * len(a), timed[0] and any(c)
    spans, moments = (spans, moments) if len(found["node"]) < 3 else (False, False)
    if spans and (not moments or left >= right):
        return [0, 1], 2, 3, False
    likelier = left <= right + 0.5 * (not timed[3]) and (not spans or (right > 0.3 and left <= 0))
    if moments and not found["end"] and likelier:
        return [1, 2], 0, None, False
    doubt = "cannot tell which columns are the nodes and which the times"
    raise InputError(f"{body.path}: {doubt}:{body.opening()}{_ADVICE}")


def _connections(table: Table, ones: list[str], others: list[str], times: list[float], column: int) -> tuple[Any, ...]:
    """Each device may log its own sightings, so a `down` ends the latest `up` in its own order, if there is one."""
    ways = [way.lower() for way in table.column(column)]
    if odd := set(ways) - {"up", "down"}:
        raise table.error(ways.index(min(odd)), "write a connection as `t CONN i j up`, or `down`.")
    begun, done, unmatched = defaultdict[tuple[str, str], list[float]](list), [], 0
    for row in np.lexsort((np.array(ways) == "down", times)).tolist():
        i, j = ones[row], others[row]
        if ways[row] == "up":
            begun[i, j].append(times[row])
        elif starts := begun[i, j] or begun[j, i]:
            done.append((i, j, starts.pop(), times[row]))
        else:
            unmatched += 1
    done += [(*pair, start, last) for last in [max(times)] for pair, starts in begun.items() for start in starts]
    if not done:
        raise InputError(f"{table.path}: no link ever comes up.")
    if unmatched:
        table.reading.note(f"{table.path.name}: skipped {unmatched:,} `down` with no `up`.")
    first, second, start, end = map(list, zip(*done))
    return first, second, np.array(start), np.array(end)
