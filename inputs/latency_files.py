"""Measured latencies: their unit, failed probes and repeats."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from statistics import fmean

import numpy as np

from cliquegossip.basics.errors import InputError, brief, counted
from cliquegossip.basics.names import Names
from cliquegossip.basics.units import NANOSECONDS
from cliquegossip.inputs import ping
from cliquegossip.inputs.latency_tables import Found, find_latencies
from cliquegossip.inputs.numbers import is_number
from cliquegossip.inputs.source import Source
from cliquegossip.inputs.table import Table
from cliquegossip.inputs.text import Reading

_UNIT_WORDS = {
    "ns": r"ns|nsec|nanos\w*",
    "us": r"[uµμ]s|usec|micros\w*",
    "ms": r"ms|msec|millis\w*",
    "s": r"s|secs?|seconds?",
}
_UNIT, _ONE_WAY = "|".join(_UNIT_WORDS.values()), r"one.?way"
_FILLER = r"(?:\W|(?:all|average|mean|median|measured|latenc\w+|delays?|times?|values?|matrix|units?|are|is|in)\b)*+"
_STATEMENT = re.compile(
    rf"{_FILLER}(?P<trip>rtts?|round.?trips?|{_ONE_WAY})?{_FILLER}(?P<unit>{_UNIT})?\W*(between .*)?"
)
_WITH_UNIT = re.compile(r"([\d.,eE+-]+) ?(ns|[uµμ]s|ms|s)")
_SPREAD = re.compile(
    r"(?!\d+/\d+/20\d\d$|20\d\d/\d\d?/\d\d?$)([\d.]+) ?/ ?([\d.]+) ?/ ?([\d.]+)(?: ?/ ?[\d.]+)?( ?\w?s)?"
)  # min/avg/max


@dataclass
class Measurements:
    """One-way nanoseconds: for directed pairs of nodes, or samples that apply to every link."""

    pairs: dict[tuple[int, int], int] = field(default_factory=dict)
    samples: list[int] = field(default_factory=list)
    zeros: int = 0  # taken for failed probes
    passed_over: str = ""  # the heading of a column of latencies that was left out for the average


def read_latencies(
    path: Path, names: Names, reading: Reading, unit: str | None, round_trip: bool | None
) -> Measurements:
    file = Source(path, reading, names)
    if times := ping.round_trips(file.text):
        found, own_units = Found(np.array(times), [], "rtt"), {"ms"}
    else:
        own_units = _strip_units(file.table)
        found = find_latencies(file.table, names)
    wording = f"{found.wording} {_commented(file.text, found.wording, bool(own_units))}"
    values = found.values * _scale(path, wording, own_units, unit, round_trip, reading)
    values[found.values == -1] = math.nan
    if (values < 0).any() or (values > 3.6e15).any():
        raise InputError(f"{path}: a latency is negative, or past the limit of 1000h.")
    apart = np.array([source != target for source, target in found.pairs] or [True])
    zeros = (values == 0) & apart & (values > 0).any()
    values[zeros] = math.nan
    if failed := int((np.isnan(values) & apart).sum()):
        reading.note(f"{path.name}: {counted(failed, 'value')} left out as missing, -1 or 0.")
    if found.pairs:
        pairs = _by_node(path, found.pairs, values.tolist(), names, reading)
        return Measurements(pairs, zeros=int(zeros.sum()), passed_over=found.passed_over)
    if failed == len(values):
        raise InputError(f"{path}: holds no measurement.")
    if times:
        reading.note(f"{path.name} was read as a ping log: every link draws from its {counted(len(times), 'time')}.")
    return Measurements(samples=np.rint(values[~np.isnan(values)]).astype(np.int64).tolist(), zeros=int(zeros.sum()))


def _strip_units(table: Table) -> set[str]:
    """Take the units off cells such as 12ms, and return them. Of min/avg/max, keep the average."""
    units = set()
    for row in table.rows:
        for column, cell in enumerate(row):
            if spread := _SPREAD.fullmatch(cell):
                cell = row[column] = spread[2] + (spread[4] or "")
            if (column or len(row) == 1) and (match := _WITH_UNIT.fullmatch(cell)) and is_number(match[1]):
                row[column] = match[1]
                units.add(re.sub("[µμ]", "u", match[2]))
    return units


def _commented(text: str, wording: str, has_unit: bool) -> str:
    """Return what a comment such as `# RTT in µs` above the rows states, where the table itself does not."""
    top = re.match(r"(?:\s*[#%].*)*", text[:4096])
    said = [match for line in (top[0] if top else "").split("\n") if (match := _STATEMENT.fullmatch(_plain(line)))]
    has_unit = has_unit or re.search(rf"\b({_UNIT})\b", _plain(wording)) is not None
    trips = [] if re.search(_ONE_WAY, _plain(wording)) else [match["trip"] for match in said]
    return " ".join(filter(None, [*trips, *(match["unit"] for match in said if not has_unit)]))


def _plain(wording: str) -> str:
    wording = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", wording)  # as in latencyMicros
    return re.sub(r"['’]s\b", "", wording.casefold().replace("_", " "))


def _scale(
    path: Path, wording: str, units: set[str], unit: str | None, round_trip: bool | None, reading: Reading
) -> float:
    wording = _plain(wording)
    units = units or {name for name, words in _UNIT_WORDS.items() if re.search(rf"\b({words})\b", wording)}
    if len(units) > 1:
        raise InputError(f"{path}: mixes the units {' and '.join(sorted(units))}. Use one throughout.")
    says_round_trip = bool(re.search(r"\b(avg|mean|median|min|max)?rtt|round.?trip", wording))
    says_direction = says_round_trip or re.search(_ONE_WAY, wording)
    unit_source = "by --latency-unit" if unit else "as the file says" if units else "assumed"
    trip_source = "by flag" if round_trip is not None else "as the file says" if says_direction else "assumed"
    unit = unit or next(iter(units), "ms")
    halved = says_round_trip if round_trip is None else round_trip
    word = {"ns": "nanoseconds", "us": "microseconds", "ms": "milliseconds", "s": "seconds"}[unit]
    trip = "round trip, halved" if halved else "one way"
    reading.note(f"Latencies in {path.name}: {word} ({unit_source}), {trip} ({trip_source}).")
    return NANOSECONDS[unit] / (2 if halved else 1)


def _by_node(
    path: Path, pairs: list[tuple[str, str]], values: list[float], names: Names, reading: Reading
) -> dict[tuple[int, int], int]:
    names = names.suiting([name for pair in pairs for name in pair])
    found: dict[tuple[int, int], list[float]] = defaultdict(list)
    for (source, target), value in zip(pairs, values):
        u, v = names.find(source), names.find(target)
        if u is not None and v is not None and not math.isnan(value):  # a table may cover more than the network
            found[u, v].append(value)
    unknown = next((name for pair in pairs for name in pair if name not in names), None)
    if not found and len(names) > 1 and unknown is not None:
        raise InputError(f"{path}: {names.unknown(unknown)}")
    if unknown is not None:
        reading.note(f"{path.name}: latencies of nodes that the network lacks, such as {brief(unknown)!r}, left out.")
    if repeated := sum(len(set(measured)) > 1 for measured in found.values()):
        reading.note(f"{path.name}: took the average for {counted(repeated, 'pair')} measured more than once.")
    return {pair: round(fmean(measured)) for pair, measured in found.items()}
