"""Sensors' readings, as loggers write them: rows of time, node and value, or a time and a column for each node."""

import math
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cliquegossip.basics.arrays import Floats, Integers
from cliquegossip.basics.errors import InputError, counted
from cliquegossip.basics.names import Names
from cliquegossip.inputs.files.columns import Column, chosen_columns, is_date, listed, plays
from cliquegossip.inputs.files.headers import split_header, with_row_names
from cliquegossip.inputs.files.numbers import is_missing, is_number, numbers
from cliquegossip.inputs.files.source import Source
from cliquegossip.inputs.files.table import Table, key
from cliquegossip.inputs.files.text import Reading
from cliquegossip.inputs.files.times import is_duration, is_headed_time, nanoseconds_in, with_dates_joined

_NODE = re.compile(
    "(node|vertex|sensor|mote|router|host|device|station|entity|probe|logger)(id|name|label|no)?|id|name"
)
_COUNTER = re.compile(
    r"unnamed\d+|index|idx|row(id|number)?|no|nr|epoch|seq(uence)?(no|number)?|(entry|record)(id|no)?"
)
_ADVICE = "Put a header above the columns, such as time,node,value."


class Rows(NamedTuple):
    """The readings in the order of time, with at most one for a node at a time. Times are nanoseconds."""

    times: Integers
    nodes: Integers
    values: Floats


def read_readings(path: Path, names: Names, reading: Reading) -> Rows:
    header, body = _split(with_dates_joined(Source(path, reading, names).table), names)
    width = max(body.usual_width(), len(header))
    if header and body.separator == "," and all(cell.isdigit() for cell in body.column(width - 1) if cell):
        width = len(header)
    for index, row in enumerate(body.rows):
        if len(row) > width:
            hint = "Decimal commas need semicolons or tabs between cells."
            raise body.error(index, f"{len(row)} cells, but the other rows have {width}. {hint}")
    columns = [Column(body, index, header) for index in range(width)]
    clock = _time_column(columns)
    times = nanoseconds_in(body, clock.index, header)
    others = [column for column in columns if column is not clock and (column.heading or column.distinct)]
    headed = [column for column in others if not _is_bookkeeping(column)]
    known = names.suiting([column.heading for column in headed])
    of_nodes = [column for column in headed if column.heading in known]
    rest = [column for column in headed if column not in of_nodes]
    if len(of_nodes) > len(rest) and not any(_NODE.fullmatch(key(column.heading)) for column in rest):
        if rest:
            reading.note(f"{path.name}: {listed(rest)} left out, since no node has such a name.")
        rows = _of_a_column_each(times, of_nodes, known)
    else:
        rows = _of_a_row_each(times, others, names, header, clock)
    return _tidied(rows, path, reading)


def _split(table: Table, names: Names) -> tuple[list[str], Table]:
    def is_header(index: int) -> bool:
        return len(row := table.rows[index]) > 1 and any(is_headed_time(cell) and cell not in names for cell in row)

    def is_data(index: int) -> bool:
        row = table.rows[index]
        return len(row) > 2 and any(is_number(cell) or is_date(cell) or is_duration(cell) for cell in row[:2])

    header, body = split_header(table, is_header, is_data)
    return with_row_names(header, body) if len(header) > 1 else [], body


def _time_column(columns: list[Column]) -> Column:
    """One with dates comes first. Beside another time, an epoch only counts the rounds, and T is a temperature."""
    dated = [column for column in columns if column.sample and all(map(is_date, column.sample))]
    headed = [column for column in columns if is_headed_time(column.heading)]
    headed.sort(key=lambda column: (key(column.heading) == "t", key(column.heading) == "epoch"))
    if len(dated) > 1:
        dated.sort(key=lambda column: -len(column.distinct))
    if not (dated or headed) and any(column.heading for column in columns):
        raise InputError(f"{columns[0].table.path}: no column is headed as the time. {_ADVICE}")
    return (dated or headed or columns)[0]


def _is_bookkeeping(column: Column) -> bool:
    if not column.heading:
        return column.index == 0 and column.is_row_number
    is_a_time = is_headed_time(column.heading) and column.heading != "T"
    return _COUNTER.fullmatch(key(column.heading)) is not None or is_a_time


def _of_a_column_each(times: Integers, columns: list[Column], names: Names) -> Rows:
    """An empty cell is no reading."""
    body = columns[0].table
    columns = [column for column in columns if not names.is_dropped(column.heading)]
    values = numbers(body, [column.index for column in columns], blank=math.nan)
    nodes = np.array([names.find(column.heading) for column in columns], np.int64)
    rows, places = np.nonzero(~np.isnan(values))
    body.reading.note(f"{body.path.name}: each column after the time was read as one node's values.")
    return Rows(times[rows], nodes[places], values[rows, places][:, None])


def _of_a_row_each(times: Integers, columns: list[Column], names: Names, header: list[str], clock: Column) -> Rows:
    body = clock.table
    naming = _node_column(columns, names, clock)
    rest = [column for column in columns if column is not naming]
    if spec := body.reading.value_columns:
        used = [Column(body, index, header) for index in chosen_columns(spec, "--value-columns", header, body)]
    else:
        used = [column for column in rest if not _is_bookkeeping(column) and any(map(is_number, column.sample))]
    if clock.index in [column.index for column in used]:
        raise InputError(f"{body.path}: --value-columns names column {clock}, which is the time. {_ADVICE}")
    if not used:
        raise InputError(f"{body.path}: expected rows of a time, a node and its numbers:{body.opening()}{_ADVICE}")
    left_out = [column for column in rest if column.index not in [one.index for one in used]]
    if left_out or len(used) > 1:
        unused = f"; {listed(left_out)} left out" if left_out else ""
        where = f"times in column {clock}, nodes in {naming}, numbers in {listed(used)}{unused}"
        body.reading.note(f"{body.path.name}: {where}{'' if spec else ' (--value-columns chooses)'}.")

    names = names.suiting(naming.sample)
    found = {}
    for name in naming.distinct | {""}:
        if name not in names and name in naming.cells:
            raise body.error(naming.cells.index(name), names.unknown(name) if name else "the node's name is missing.")
        node = names.find(name) if name else None
        found[name] = -1 if node is None else node
    nodes = np.array([found[name] for name in naming.cells], np.int64)
    values = numbers(body, [column.index for column in used], blank=math.nan)
    is_whole = ~np.isnan(values).any(axis=1)
    if lacking := int((~is_whole).sum()):
        body.reading.note(f"{body.path.name}: {counted(lacking, 'row')} with a missing number left out.")
    kept = is_whole & (nodes >= 0)
    return Rows(times[kept], nodes[kept], values[kept])


def _node_column(columns: list[Column], names: Names, clock: Column) -> Column:
    def names_nodes(column: Column) -> bool:
        known = names.suiting(column.sample)
        return bool(column.sample) and all(cell in known for cell in column.sample)

    headed = [column for column in columns if _NODE.fullmatch(key(column.heading))]
    headed.sort(
        key=lambda column: (plays(column.heading, "index") or key(column.heading) == "id", not names_nodes(column))
    )
    if headed:
        return next(filter(names_nodes, headed), headed[0])
    candidates = [
        column for column in columns if not _is_bookkeeping(column) and not all(map(is_missing, column.sample))
    ]
    if len(candidates) < 2:
        raise InputError(f"{clock.table.path}: each row needs a time, a node and its numbers. {_ADVICE}")
    return next(filter(names_nodes, candidates[:-1]), candidates[0]) if clock.heading else candidates[0]


def _tidied(rows: Rows, path: Path, reading: Reading) -> Rows:
    if not len(rows.times):
        raise InputError(f"{path}: holds no reading.")
    order = np.lexsort((rows.nodes, rows.times))
    times = rows.times[order]
    nodes = rows.nodes[order]
    values = rows.values[order]
    is_last = np.r_[(np.diff(times) != 0) | (np.diff(nodes) != 0), True]
    if replaced := int((~is_last[:-1] & (np.diff(values, axis=0) != 0).any(axis=1)).sum()):
        reading.note(f"{path.name}: {counted(replaced, 'reading')} replaced by a later row of the same time and node.")
    return Rows(times[is_last], nodes[is_last], values[is_last])
