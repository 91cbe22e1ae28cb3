"""Contact traces: rows of `t i j` (SocioPatterns), `i j t` (SNAP), `i j start end` (Haggle) or `t CONN i j up`."""

import itertools
import re
import sys
from collections import Counter, defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cliquegossip.basics.arrays import Floats, Integers
from cliquegossip.basics.errors import InputError, counted, some
from cliquegossip.basics.names import Names, natural_order
from cliquegossip.inputs.files.columns import Column, is_whole, listed
from cliquegossip.inputs.files.contact_columns import (
    DATE,
    ContactColumns,
    flag_as_header,
    layout_by_flag,
    layout_of,
    unit_of,
)
from cliquegossip.inputs.files.headers import split_header, with_row_names
from cliquegossip.inputs.files.numbers import is_missing, is_number, may_be_thousands, numbers
from cliquegossip.inputs.files.source import Source
from cliquegossip.inputs.files.table import Table
from cliquegossip.inputs.files.text import Reading, clean_name, look_alikes
from cliquegossip.inputs.files.times import DIGITS_OF_A_DATE, seconds_of_dates, with_dates_joined

_WAYS = dict.fromkeys(("up", "connect", "connected"), "up")
_WAYS |= dict.fromkeys(("down", "disconnect", "disconnected"), "down")
_OF_THE_ONE = ["t", "", "i", "j", "way"]
_NOBODY = {"-1", "-2", "-9", "-99", "-999", "-9999"}  # among ids from 0 up: an empty scan, or a device from outside


class _Rows(NamedTuple):
    """Contacts as the file names them, with their times in its own unit."""

    first: list[str]
    second: list[str]
    start: Floats
    end: Floats


def read_contacts(path: Path, reading: Reading) -> tuple[Names, Integers, Floats, Floats]:
    """Return the nodes, and for each contact its pair, and its start and its end in seconds. A moment ends at once."""
    header, body = _split(with_dates_joined(Source(path, reading).table))
    if given := flag_as_header(reading.columns, header):
        header = given
        layout = layout_of(given, body)
    elif reading.columns:
        layout = layout_by_flag(reading.columns, header, body)
    else:
        layout = layout_of(header, body)
    rows, unit = _read_rows(header, body, layout)
    way = _way_column(header, body, layout)
    if way is not None:
        rows = _connections(body, rows, way)
    names, pairs = _numbered(rows, body)
    kept = (pairs[:, 0] != pairs[:, 1]) & (pairs[:, 0] >= 0)
    if not kept.any():
        raise InputError(f"{path}: holds no contact between two nodes.")
    remarks = [f"{counted(len(names), 'node')}, {counted(int(kept.sum()), 'contact')}"]
    if unit != 1:
        remarks.append(f"times taken in units of {unit:g} s")
    if (pairs[:, 0] == pairs[:, 1]).any():
        remarks.append("rows of a node with itself skipped")
    times = f"{layout.start + 1}" if layout.end is None else f"{layout.start + 1} and {layout.end + 1}"
    columns = f"nodes in columns {layout.nodes[0] + 1} and {layout.nodes[1] + 1}, times in {times}"
    reading.note(f"Read {path.name} ({columns}): {'; '.join(remarks)}.")
    _note_what_is_left_out(header, body, {*layout.nodes, layout.start, layout.end, way})
    if alike := look_alikes(names):
        reading.note(f"{path.name}: {alike}.")
    origin = rows.start[kept].min()
    return Names(names), pairs[kept], (rows.start[kept] - origin) * unit, (rows.end[kept] - origin) * unit


def _split(table: Table) -> tuple[list[str], Table]:
    """Return the header, which may be empty, and the rows of contacts."""
    if any(row[1:2] in (["CONN"], ["conn"]) for row in table.rows[:1000]):
        others = {index for index, row in enumerate(table.rows) if "".join(row[1:2]).upper() != "CONN"}
        if others:
            table.reading.note(f"{table.path.name}: skipped {counted(len(others), 'row')} with no CONN.")
        return _OF_THE_ONE, table.without(others) if others else table

    def is_data(index: int) -> bool:
        row = table.rows[index]
        looked_at = row if table.reading.columns else row[0:3:2]
        return len(row) > 2 and any(is_number(cell) or DATE.match(cell) for cell in looked_at)

    header, body = split_header(table, lambda _: False, is_data, table.reading.columns)
    return with_row_names(header, body), body


def _read_rows(header: list[str], body: Table, layout: ContactColumns) -> tuple[_Rows, float]:
    """Also return the seconds in the unit of their times."""
    first, second = map(body.column, layout.nodes)
    if unit_of(header, layout.start) is None and all(map(DIGITS_OF_A_DATE.fullmatch, body.column(layout.start))):
        advice = "Write dates as 2013-12-31 23:59:00, or head a column of seconds `time_s`."
        raise body.error(0, f"the time {body.column(layout.start)[0]} may be the digits of a date. {advice}")
    times = _times(body, [layout.start] if layout.end is None else [layout.start, layout.end])
    start = end = times[0]
    # Unix times tell their unit by their size.
    unit = unit_of(header, layout.start) or next((1 / n for n in (1e9, 1e6, 1e3) if start.min() > 1e8 * n), 1)
    if layout.end is not None:
        end = times[1] * (unit_of(header, layout.end) or unit) / unit
        end = start + end if layout.lasts else end
    ids = {*first, *second}
    gaps = {cell for cell in ids if is_missing(cell)}
    if not all(map(is_number, ids - gaps)):  # among words, NA may be a name
        gaps &= {""}
    for index, pair in enumerate(zip(first, second) if gaps else ()):
        if not gaps.isdisjoint(pair):
            raise body.error(index, "a contact needs two nodes.")
    missed = (times[-1] == -1) & layout.lasts  # as call records mark one that nobody took
    wrong = np.flatnonzero((end < start) & ~missed)
    if len(wrong):
        raise body.error(wrong[0], "a contact cannot end before it starts. Head a column of lengths `duration`.")
    if missed.any():
        body.reading.note(f"{body.path.name}: skipped {counted(int(missed.sum()), 'row')} with a duration of -1.")
        first = list(itertools.compress(first, ~missed))
        second = list(itertools.compress(second, ~missed))
    return _Rows(first, second, start[~missed], end[~missed]), unit


def _times(body: Table, columns: list[int]) -> list[Floats]:
    """The numbers are read together, since they have one decimal mark."""
    numeric = [column for column in columns if not DATE.match(body.column(column)[0])]
    if doubtful := may_be_thousands(body, numeric):
        advice = "Pass --decimal comma or --decimal point."
        raise InputError(f"{body.path}: the time {doubtful!r} could have a decimal point or a thousands mark. {advice}")
    values = dict(zip(numeric, numbers(body, numeric).T))
    return [values[column] if column in values else seconds_of_dates(body, column) for column in columns]


def _way_column(header: list[str], body: Table, layout: ContactColumns) -> int | None:
    """Return the column of `up` and `down`, if the rows are such."""
    if layout.end is not None:
        return None
    if header == _OF_THE_ONE:
        return header.index("way")
    words = (column for column, cell in enumerate(body.rows[0]) if cell.lower() in _WAYS)
    return next((column for column in words if column not in layout.nodes), None)


def _connections(table: Table, rows: _Rows, column: int) -> _Rows:
    """Each device may log its own sightings, so a `down` ends the latest `up` in its own order, if there is one."""
    ways = [_WAYS.get(way.lower(), way) for way in table.column(column)]
    times = rows.start.tolist()
    if odd := set(ways) - {"up", "down"}:
        raise table.error(ways.index(min(odd)), "write a connection as `t CONN i j up`, or `down`.")
    begun: defaultdict[tuple[str, str], list[float]] = defaultdict(list)
    done: list[tuple[str, str, float, float]] = []
    unmatched = 0
    for row in np.lexsort((np.array(ways) == "down", times)).tolist():
        i = rows.first[row]
        j = rows.second[row]
        if ways[row] == "up":
            begun[i, j].append(times[row])
        elif starts := begun[i, j] or begun[j, i]:
            done.append((i, j, starts.pop(), times[row]))
        else:
            unmatched += 1
    last = max(times)
    done += [(i, j, start, last) for (i, j), starts in begun.items() for start in starts]
    if not done:
        raise InputError(f"{table.path}: no link ever comes up.")
    if unmatched:
        table.reading.note(f"{table.path.name}: skipped {unmatched:,} `down` with no `up`.")
    if overlapping := _overlaps(rows, ways):
        table.reading.note(
            f"{table.path.name}: {overlapping:,} `up` came while the link was up already. Here it stays up until each "
            "has had its `down`. The ONE itself ends a link at its first `down`."
        )
    first, second, start, end = map(list, zip(*done))
    return _Rows(first, second, np.array(start), np.array(end))


def _overlaps(rows: _Rows, ways: list[str]) -> int:
    """Count each `up` of a link that is up. Rows of one time count in the file's order, as in the ONE."""
    open_contacts: Counter[frozenset[str]] = Counter()
    overlapping = 0
    for row in np.argsort(rows.start, kind="stable").tolist():
        link = frozenset((rows.first[row], rows.second[row]))
        if ways[row] == "up":
            overlapping += open_contacts[link] > 0
            open_contacts[link] += 1
        elif open_contacts[link]:
            open_contacts[link] -= 1
    return overlapping


def _distinct(rows: _Rows) -> list[str]:
    """Stored runs have their nodes in the order of this set, which repeats only under PYTHONHASHSEED=0."""
    cells = {*rows.first, *rows.second}
    return sorted(cells) if sys.flags.hash_randomization else list(cells)


def _numbered(rows: _Rows, body: Table) -> tuple[list[str], Integers]:
    """Return the nodes' names, and each row's pair in rising order. -1 stands for nobody."""
    spelt = {cell: clean_name(re.sub(r"^(-?\d+)\.0$", r"\1", cell)) for cell in _distinct(rows)}
    found = set(spelt.values())
    nobody = found & _NOBODY if all(map(is_whole, found - _NOBODY)) else set()
    if nobody:
        ids = some(sorted(nobody))
        body.reading.note(f"{body.path.name}: rows with the id {ids} are no contacts, but empty scans or outsiders.")
    names = natural_order(name for name in spelt.values() if name not in nobody)
    place = {name: node for node, name in enumerate(names)}
    nodes = {cell: place.get(name, -1) for cell, name in spelt.items()}
    pairs = np.array([[nodes[cell] for cell in column] for column in (rows.first, rows.second)], np.int64).T
    return names, np.sort(pairs, axis=1)


def _note_what_is_left_out(header: list[str], body: Table, used: set[int | None]) -> None:
    """One of them might say how long a contact lasts."""
    columns = (Column(body, index, header) for index in range(body.usual_width()) if index not in used)
    if numeric := [column for column in columns if column.values]:
        body.reading.note(f"{body.path.name}: {listed(numeric)} left out. --columns can name an end or a duration.")


def resolution_of(pairs: Integers, start: Integers, end: Integers) -> int:
    """Return the step of the grid on which a trace's times lie, or 0 if they are all 0.

    A recorder that was started again goes on with another phase. So if most moments follow each other at one gap, and
    contacts go on from one such moment to the next, that gap counts and not the times' common divisor.
    """
    divisor = int(np.gcd.reduce(np.r_[start, end]))
    gaps = np.diff(np.unique(start))
    if (start != end).any() or len(gaps) < 3:
        return divisor
    usual = int(np.sort(gaps)[(len(gaps) - 1) // 2])
    order = np.lexsort((start, pairs[:, 1], pairs[:, 0]))
    within = np.diff(start[order])[(np.diff(pairs[order], axis=0) == 0).all(axis=1)]
    within = within[within > 0]
    is_regular = np.mean(np.abs(gaps - usual) <= usual / 10) >= 0.6
    going_on = np.sum(np.abs(within - usual) <= usual / 10)
    goes_on = going_on >= max(3, len(within) / 5) and np.mean(within < 0.75 * usual) < 0.02
    return usual if is_regular and goes_on else divisor
