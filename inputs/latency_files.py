"""Measured latencies: a matrix, a list of pairs, or a single column of samples."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from cliquegossip.inputs.errors import InputError, brief
from cliquegossip.inputs.headings import endpoint_columns
from cliquegossip.inputs.matrices import bare_matrix, labelled_matrix
from cliquegossip.inputs.names import Names
from cliquegossip.inputs.numbers import is_number, numbers
from cliquegossip.inputs.table import Table, read_table
from cliquegossip.inputs.text import Reading
from cliquegossip.inputs.units import NANOSECONDS

_UNIT_WORDS = {
    "ns": r"ns|nsec|nanos\w*",
    "us": r"[uµμ]s|usec|micros\w*",
    "ms": r"ms|msec|millis\w*",
    "s": r"s|secs?|seconds?",
}
_WITH_UNIT = re.compile(r"([\d.,eE+-]+) ?(ns|[uµμ]s|ms|s)")
_LATENCY_HEADING = re.compile(r"latenc|delay|rtt|ping|round|\b(ms|us|ns|s)\b", re.IGNORECASE)


@dataclass
class Measurements:
    """One-way nanoseconds: for directed pairs of nodes, or samples that apply to every link."""

    pairs: dict[tuple[int, int], int] = field(default_factory=dict)
    samples: list[int] = field(default_factory=list)


def read_latencies(
    path: Path, names: Names, reading: Reading, unit: str | None, round_trip: bool | None
) -> Measurements:
    table = read_table(path, reading, names)
    own_units = _strip_units(table)
    top = [row for row in table.rows[:10] if not any(map(is_number, row[1:])) and not is_number(row[0])]
    wording = " ".join(cell for row in top for cell in row if cell not in names)
    pairs: list[tuple[str, str]] = []
    matrix = labelled_matrix(table)
    if matrix is None and len(table.rows[-1]) == len(names):
        bare = bare_matrix(table)
        if bare and not bare[1].diagonal().any():
            matrix = list(names), bare[1]
    if matrix:
        labels, values = matrix[0], matrix[1].ravel()
        pairs = [(source, target) for source in labels for target in labels]
    else:
        width = table.usual_width()
        headed = (i + 1 for i, row in enumerate(table.rows[:10]) if endpoint_columns(row) and row[0] not in names)
        header = table.skip(next(headed, 0) or next((i for i, row in enumerate(table.rows) if _is_data(row, width)), 0))
        column = 0
        if table.usual_width() > 1:
            pairs, column = _pairs(table, header)
            if len(header) == table.usual_width():  # other columns' headings say nothing of this one
                wording = " ".join([*(cell for row in top if row is not header for cell in row), header[column]])
        values = numbers(table, [column])[:, 0]
    scale = _scale(path, wording, own_units, unit, round_trip, reading)
    if (values < 0).any() or (values * scale > 3.6e15).any():
        raise InputError(f"{path}: a latency is negative, or past the limit of 1000h.")
    if not pairs:
        return Measurements(samples=np.rint(values * scale).astype(np.int64).tolist())
    return Measurements(pairs=_by_node(path, pairs, (values * scale).tolist(), names))


def _is_data(row: list[str], width: int) -> bool:
    return len(row) == width and any(map(is_number, row[2:] if width > 2 else row))


def _pairs(table: Table, header: list[str]) -> tuple[list[tuple[str, str]], int]:
    width = table.usual_width()
    source, target = endpoint_columns(header) or (0, 1)
    others = [column for column in range(width) if column not in (source, target)]
    if len(others) > 1 and len(header) == width:
        others = [column for column in others if _LATENCY_HEADING.search(header[column].replace("_", " "))]
    if len(others) != 1:
        raise table.error(0, "expected a matrix, or rows of from, to and one column headed latency.")
    for index, row in enumerate(table.rows):
        if len(row) != width:
            raise table.error(index, f"{len(row)} cells, but the other rows have {width}.")
    return [(row[source], row[target]) for row in table.rows], others[0]


def _strip_units(table: Table) -> set[str]:
    """Take the units off cells such as 12ms, and return them."""
    units = set()
    for row in table.rows:
        for column, cell in enumerate(row):
            if (column or len(row) == 1) and (match := _WITH_UNIT.fullmatch(cell)) and is_number(match[1]):
                row[column] = match[1]
                units.add(re.sub("[µμ]", "u", match[2]))
    return units


def _scale(
    path: Path, wording: str, units: set[str], unit: str | None, round_trip: bool | None, reading: Reading
) -> float:
    wording = re.sub(r"['’]s\b", "", wording.casefold().replace("_", " "))
    units = units or {name for name, words in _UNIT_WORDS.items() if re.search(rf"\b({words})\b", wording)}
    if len(units) > 1:
        raise InputError(f"{path}: mixes the units {' and '.join(sorted(units))}. Use one throughout.")
    says_round_trip = bool(re.search(r"\brtt\b|round.?trip", wording))
    says_direction = says_round_trip or re.search(r"one.?way", wording)
    unit_source = "by --latency-unit" if unit else "as the file says" if units else "assumed"
    trip_source = "by flag" if round_trip is not None else "as the file says" if says_direction else "assumed"
    unit = unit or next(iter(units), "ms")
    halved = says_round_trip if round_trip is None else round_trip
    word = {"ns": "nanoseconds", "us": "microseconds", "ms": "milliseconds", "s": "seconds"}[unit]
    trip = "round trip, halved" if halved else "one way"
    reading.note(f"Latencies in {path.name}: {word} ({unit_source}), {trip} ({trip_source}).")
    return NANOSECONDS[unit] / (2 if halved else 1)


def _by_node(path: Path, pairs: list[tuple[str, str]], values: list[float], names: Names) -> dict[tuple[int, int], int]:
    names = names.suiting([name for pair in pairs for name in pair])
    found: dict[tuple[int, int], int] = {}
    for (source, target), value in zip(pairs, values):
        u, v = names.find(source), names.find(target)
        if u is None or v is None or math.isnan(value):  # a table may cover more places than the network
            continue
        if found.setdefault((u, v), round(value)) != round(value):
            raise InputError(f"{path}: two different latencies from {brief(source)!r} to {brief(target)!r}.")
    if not found and len(names) > 1:
        raise InputError(f"{path}: {names.unknown(pairs[0][0] if pairs[0][0] not in names else pairs[0][1])}")
    return found
