"""Delays between regions, in any form that latencies between nodes may have, and perhaps each region's share."""

import math
import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cliquegossip.basics import limits
from cliquegossip.basics.arrays import Floats, Integers
from cliquegossip.basics.errors import InputError, brief, counted
from cliquegossip.basics.names import Names
from cliquegossip.inputs.files.columns import endpoint_columns
from cliquegossip.inputs.files.latency_files import find_in, in_nanoseconds, leave_out_failed_probes
from cliquegossip.inputs.files.numbers import is_number, numbers, refuse_thousands
from cliquegossip.inputs.files.source import COMMENTS, Source
from cliquegossip.inputs.files.table import Table
from cliquegossip.inputs.files.text import Reading

_SHARE = re.compile(r"\W*(shares?|weights?)\b", re.IGNORECASE)


class Regions(NamedTuple):
    """`delays` are one-way nanoseconds, with a row for each sending region."""

    names: list[str]
    shares: Floats
    delays: Integers


def read_regions(path: Path, reading: Reading, unit: str | None, round_trip: bool | None) -> Regions:
    file = Source(path, reading)
    shares = _take_shares(file)
    found, units = find_in(file, None)
    if not found.pairs:
        raise InputError(f"{path}: names no regions. It needs a matrix with headings, or rows of from, to and latency.")
    names = list(dict.fromkeys(name for pair in found.pairs for name in pair))
    limits.REGIONS.check(len(names), path)
    values = in_nanoseconds(file, found, units, unit, round_trip)
    leave_out_failed_probes(file, found, values)
    delays = _matrix(names, found.pairs, values)
    if len(missing := np.argwhere(np.isnan(delays))):
        source, target = (names[region] for region in missing[0])
        raise InputError(f"{path}: no latency between the regions {brief(source)!r} and {brief(target)!r}.")
    if instant := int((delays.diagonal() == 0).sum()):
        reading.note(f"{path.name} has no delay within {counted(instant, 'region')}, so there a message takes no time.")
    if shares is None:
        reading.note(f"{path.name} has no column `share`, so its {counted(len(names), 'region')} are equally large.")
        shares = dict.fromkeys(names, 1.0)
    return Regions(names, np.array([shares.get(name, 0.0) for name in names]), np.rint(delays).astype(np.int64))


def _matrix(names: list[str], pairs: list[tuple[str, str]], values: Floats) -> Floats:
    """Repeats are averaged, and one direction alone serves for both."""
    regions = Names(names)
    rows, columns = np.array([[regions.find(name) for name in pair] for pair in pairs])[~np.isnan(values)].T
    totals = np.zeros((len(names), len(names)))
    counts = np.zeros_like(totals)
    np.add.at(totals, (rows, columns), values[~np.isnan(values)])
    np.add.at(counts, (rows, columns), 1)
    delays = np.divide(totals, counts, out=np.full_like(totals, math.nan), where=counts > 0)
    np.fill_diagonal(delays, np.nan_to_num(delays.diagonal()))
    return np.where(np.isnan(delays), delays.T, delays)


def _take_shares(file: Source) -> dict[str, float] | None:
    """Take the column of shares out of the file's table, if it has one."""
    is_a_graph = file.starts(rf"{COMMENTS}(graph\b|<)")
    if is_a_graph or (file.kind == "text" and not re.search(r"(?i)share|weight", file.text)):
        return None
    table = file.table
    for top, header in enumerate(table.rows[: min(10, len(table.rows) - 1)]):
        headed = [column for column, cell in enumerate(header) if _SHARE.match(cell)]
        is_a_title = not any(map(is_number, table.rows[top + 1][1:]))
        if len(headed) == 1 and len(header) > 2 and not (is_a_title or endpoint_columns(header)):
            body = table.below(top + 1)
            column = headed[0] + (len(header) < max(map(len, body.rows)))  # R writes no heading over its row names
            shares = _shares(body, column)
            del header[headed[0]]
            for row in body.rows:
                del row[column]
            if len(set(body.column(0))) < len(body.rows):
                raise InputError(f"{body.path}: with a column of shares it must have one row for each region.")
            return dict(zip(body.column(0), shares))
    return None


def _shares(body: Table, column: int) -> list[float]:
    bare = replace(body, rows=[[cell.rstrip("% ") for cell in row] for row in body.rows])
    refuse_thousands(bare, column, "share")
    shares: list[float] = numbers(bare, [column])[:, 0].tolist()
    if min(shares) < 0 or not sum(shares):
        raise InputError(f"{body.path}: the shares must be 0 or more, and not all 0.")
    return shares
