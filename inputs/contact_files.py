"""Contact traces: rows of `t i j` (SocioPatterns), `i j start end` (Haggle) or `t CONN i j up` (the ONE)."""

import itertools
import re
from collections import defaultdict
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from cliquegossip.basics.arrays import Floats, Integers
from cliquegossip.basics.errors import InputError, brief, counted
from cliquegossip.basics.names import Names, natural_order
from cliquegossip.inputs.headers import split_header
from cliquegossip.inputs.numbers import is_number, numbers
from cliquegossip.inputs.source import Source
from cliquegossip.inputs.table import Table, key
from cliquegossip.inputs.text import Reading, clean_name

_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d\d?[/.]\d\d?[/.]\d{4}")
_HEADINGS = {
    "start": r"t|ts|(unix|contact)?(time|date|timestamp|datetime)|t?(start|begin|onset|first)(time|date|seen)?",
    "end": r"t?(end|stop|terminus|last)(time|date|seen)?",
    "duration": r"duration|length",
    "node": r"[ijuvab]|source|target|src|dst|from|to|(id|node|person|user|device|host|p|n|tag)(id)?[12abij]?(id)?",
}
_ADVICE = "Put a header above the columns, such as `t i j` or `i j start end`."


def read_contacts(path: Path, reading: Reading) -> tuple[Names, Integers, Floats, Floats]:
    """Return the nodes, and for each contact its pair, and its start and its end in seconds. A moment ends at once."""
    table = Source(path, reading).table
    if any(_DATE.match(a) and b[2:3] == ":" for row in table.rows[-1:] for a, b in itertools.pairwise(row)):
        rows = [re.sub(r"(-\d\d)\0(\d\d:)", r"\1T\2", "\0".join(row)).split("\0") for row in table.rows]
        table = replace(table, rows=rows)
    if any(row[1:2] in (["CONN"], ["conn"]) for row in table.rows[:1000]):
        layout, (first, second, start, end) = "the ONE", _connections(table)
    else:
        header, body = split_header(table, lambda _: False, lambda row: _is_data(table.rows[row]))
        (i, j), begins, ends, lasts = _columns(header, body)
        first, second, start = body.column(i), body.column(j), _seconds(body, begins)
        end = start if ends is None else _seconds(body, ends) + start * lasts
        if len(wrong := np.flatnonzero(end < start)) or "" in first or "" in second:
            row = wrong[0] if len(wrong) else (first if "" in first else second).index("")
            raise body.error(row, "a contact needs two nodes, and cannot end before it starts.")
        layout = f"nodes in columns {i + 1} and {j + 1}, times in {begins + 1}{f' and {ends + 1}' if ends else ''}"
    spelt = {cell: clean_name(re.sub(r"^(\d+)\.0$", r"\1", cell)) for cell in {*first, *second}}
    names = natural_order(spelt.values())
    place = {name: node for node, name in enumerate(names)}
    ids = {cell: place[name] for cell, name in spelt.items()}
    pairs = np.sort(np.array([list(map(ids.__getitem__, column)) for column in (first, second)]).T, axis=1)
    if not (kept := pairs[:, 0] != pairs[:, 1]).any():
        raise InputError(f"{path}: holds no contact between two nodes.")
    scale = 1000 if start.min() > 1e11 else 1
    remarks = "; times taken as Unix milliseconds" * (scale > 1)
    remarks += "; rows of a node with itself skipped" * (not kept.all())
    sizes = f"{counted(len(names), 'node')}, {counted(int(kept.sum()), 'contact')}"
    reading.note(f"Read {path.name} ({layout}): {sizes}{remarks}.")
    return Names(names), pairs[kept], (start[kept] - start[kept].min()) / scale, (end[kept] - start[kept].min()) / scale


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
        role: [n for n, cell in enumerate(header) if re.fullmatch(f"({words})(s|sec|seconds)?", key(cell))]
        for role, words in _HEADINGS.items()
    }
    if len(found["node"]) >= 2 and found["start"]:
        ends = next(iter(found["end"] + found["duration"]), None)
        return found["node"][:2], found["start"][0], ends, not found["end"]
    sample = replace(body, rows=body.rows[:: len(body.rows) // 5000 + 1])
    a, b, c, d = cells = [sample.column(column) for column in range(4)]
    timed = [sum(bool(is_number(cell) or _DATE.match(cell)) for cell in column) > 0.8 * len(a) for column in cells]
    # The two columns of nodes share their names, and never hold the same one in a row.
    left, right = (len({*x} & {*y}) / len({*x, *y}) - sum(map(str.__eq__, x, y)) / len(x) for x, y in ((a, b), (b, c)))
    rising = sum((len(x.split(".")[0]), x) <= (len(y.split(".")[0]), y) for x, y in zip(c, d))
    spans, moments = timed[2] and timed[3] and rising >= 0.8 * len(a), timed[0] and any(c)
    if spans and (not moments or left >= right):
        return [0, 1], 2, 3, False
    likelier = left <= right + 0.5 * (not timed[3]) and (not spans or (right > 0.3 and left <= 0))
    if moments and not found["end"] and likelier:
        return [1, 2], 0, None, False
    doubt = "cannot tell which columns are the nodes and which the times"
    raise InputError(f"{body.path}: {doubt}:{body.opening()}{_ADVICE}")


def _connections(table: Table) -> tuple[list[str], list[str], Floats, Floats]:
    """Each device may log its own sightings, so a `down` ends the latest `up` in its own order, if there is one."""
    others = {index for index, row in enumerate(table.rows) if "".join(row[1:2]).upper() != "CONN"}
    table = table.without(others) if others else table
    ways, times = [way.lower() for way in table.column(4)], _seconds(table, 0).tolist()
    if odd := set(ways) - {"up", "down"}:
        raise table.error(ways.index(min(odd)), "write a connection as `t CONN i j up`, or `down`.")
    begun, done, unmatched = defaultdict[tuple[str, str], list[float]](list), [], 0
    for row in np.lexsort((np.array(ways) == "down", times)).tolist():
        i, j = table.rows[row][2:4]
        if ways[row] == "up":
            begun[i, j].append(times[row])
        elif starts := begun[i, j] or begun[j, i]:
            done.append((i, j, starts.pop(), times[row]))
        else:
            unmatched += 1
    done += [(*pair, start, last) for last in [max(times)] for pair, starts in begun.items() for start in starts]
    if not done:
        raise InputError(f"{table.path}: no link ever comes up.")
    if others or unmatched:
        skipped = f"{unmatched:,} `down` with no `up`, and {len(others):,} other rows"
        table.reading.note(f"{table.path.name}: skipped {skipped}.")
    first, second, start, end = map(list, zip(*done))
    return first, second, np.array(start), np.array(end)
