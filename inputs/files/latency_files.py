"""Measured latencies: their unit, failed probes and repeats, in a table, a graph file or a ping log."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from statistics import fmean

import numpy as np

from cliquegossip.basics.arrays import Floats
from cliquegossip.basics.errors import InputError, brief, counted
from cliquegossip.basics.names import Names
from cliquegossip.basics.units import NANOSECONDS
from cliquegossip.inputs.files.graphs.raw import RawGraph
from cliquegossip.inputs.files.latency_tables import Found, find_latencies, places_in
from cliquegossip.inputs.files.numbers import as_float, is_number
from cliquegossip.inputs.files.source import Source
from cliquegossip.inputs.files.table import Table
from cliquegossip.inputs.files.text import Reading

_UNIT_WORDS = {
    "ns": r"ns|nsec|nanos\w*",
    "us": r"[uµμ]s|usec|micros\w*",
    "ms": r"ms|msec|millis\w*",
    "s": r"s|secs?|seconds?",
}
_UNIT = "|".join(_UNIT_WORDS.values())
_ONE_WAY = r"one.?way"
_FILLER = r"(?:\W|(?:all|average|mean|median|measured|latenc\w+|delays?|times?|values?|matrix|units?|are|is|in)\b)*+"
_TRIP = rf"rtts?|round.?trips?|{_ONE_WAY}"
_STATEMENT = re.compile(rf"{_FILLER}(?P<trip>{_TRIP})?{_FILLER}(?P<unit>{_UNIT})?\W*(between .*)?")
_WITH_UNIT = re.compile(r"([\d.,eE+-]+) ?(ns|[uµμ]s|ms|s)")
_QUANTITY = re.compile(rf"([\d.,e+-]+) *({_UNIT})?")
_NO_DATE = r"(?!\d+/\d+/20\d\d$|20\d\d/\d\d?/\d\d?$)"
_SPREAD = re.compile(rf"{_NO_DATE}([\d.]+) ?/ ?([\d.]+) ?/ ?([\d.]+)(?: ?/ ?[\d.]+)?( ?\w?s)?")  # min/avg/max
_REPLY = re.compile(
    r"(?im)^(?=.*(?:ttl=|icmp_seq|bytes|time[=<]))(?!.*\bDUP!)(?!.*min/).*?(?:[=<]|bytes,) ?(\d+(?:[.,]\d+)?) ?ms\b"
)
_SUMMARY = re.compile(r"min/avg/max\S* = [\d.]+/(\d+(?:\.\d+)?)/")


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
    if times := _round_trips(file.text):
        found = Found(np.array(times), [], "rtt")
        own_units = {"ms"}
    else:
        found, own_units = find_in(file, names)
    values = in_nanoseconds(file, found, own_units, unit, round_trip)
    zeros = leave_out_failed_probes(file, found, values)
    if found.pairs:
        pairs = _by_node(path, found.pairs, values.tolist(), names, reading)
        return Measurements(pairs, zeros=zeros, passed_over=found.passed_over)
    if np.isnan(values).all():
        raise InputError(f"{path}: holds no measurement.")
    if times:
        reading.note(f"{path.name} was read as a ping log: every link draws from its {counted(len(times), 'time')}.")
    return Measurements(samples=np.rint(values[~np.isnan(values)]).astype(np.int64).tolist(), zeros=zeros)


def leave_out_failed_probes(file: Source, found: Found, values: Floats) -> int:
    """Turn each 0 between two places into NaN, if there are larger values. Return how many those were."""
    apart = np.array([source != target for source, target in found.pairs] or [True])
    zeros = (values == 0) & apart & (values > 0).any()
    values[zeros] = math.nan
    if failed := int((np.isnan(values) & apart).sum()):
        file.reading.note(f"{file.path.name}: {counted(failed, 'value')} left out as missing, -1 or 0.")
    return int(zeros.sum())


def find_in(file: Source, names: Names | None) -> tuple[Found, set[str]]:
    """Also return the units that its values state. With no `names`, the file itself says what places there are."""
    from cliquegossip.inputs.files.graphs.reading import graph_in  # most runs read no graph file

    if graph := graph_in(file):
        return _of_edges(graph)
    own_units = _strip_units(file.table)
    return find_latencies(file.table, places_in(file.table) if names is None else names), own_units


def in_nanoseconds(
    file: Source, found: Found, own_units: set[str], unit: str | None, round_trip: bool | None
) -> Floats:
    """Return the one-way delays, with NaN for those that are missing."""
    wording = f"{file.wrapper} {found.wording} {_commented(file.text, found.wording, bool(own_units))}"
    values = found.values * _scale(file.path, wording, own_units, unit, round_trip, file.reading)
    values[found.values == -1] = math.nan
    if (values < 0).any() or (values > 3.6e15).any():
        raise InputError(f"{file.path}: a latency is negative, or past the limit of 1000h.")
    return values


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
    unit_source = "by --latency-unit" if unit else _how_known(bool(units))
    trip_source = "by flag" if round_trip is not None else _how_known(bool(says_direction))
    unit = unit or next(iter(units), "ms")
    halved = says_round_trip if round_trip is None else round_trip
    word = {"ns": "nanoseconds", "us": "microseconds", "ms": "milliseconds", "s": "seconds"}[unit]
    trip = "round trip, halved" if halved else "one way"
    reading.note(f"Latencies in {path.name}: {word} ({unit_source}), {trip} ({trip_source}).")
    return NANOSECONDS[unit] / (2 if halved else 1)


def _how_known(is_stated: bool) -> str:
    return "as the file says" if is_stated else "assumed"


def _by_node(
    path: Path, pairs: list[tuple[str, str]], values: list[float], names: Names, reading: Reading
) -> dict[tuple[int, int], int]:
    names = names.suiting([name for pair in pairs for name in pair])
    found: dict[tuple[int, int], list[float]] = defaultdict(list)
    for (source, target), value in zip(pairs, values):
        u = names.find(source)
        v = names.find(target)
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


def _round_trips(text: str) -> list[float]:
    """Return a ping or fping log's milliseconds, in any language: each reply's, or else the summaries' averages."""
    if not re.search(r"(?i)ttl=|icmp_seq|bytes|time[=<]|packets transmitted", text[:65536]):
        return []
    return [float(time.replace(",", ".")) for time in _REPLY.findall(text) or _SUMMARY.findall(text)]


def _of_edges(graph: RawGraph) -> tuple[Found, set[str]]:
    """Also return the unit, if the values state theirs, as Shadow's "25 ms" does. Each may have its own."""
    if not graph.latencies:
        raise InputError(f"{graph.source}: is a graph ({graph.format}), but no edge has a latency or a delay.")
    names = graph.names()
    pairs = []
    values = []
    units = []
    for edge, (_, text) in graph.latencies.items():
        source = names[graph.ends[2 * edge]]
        target = names[graph.ends[2 * edge + 1]]
        match = _QUANTITY.fullmatch(text.strip().casefold())
        if not match or not is_number(match[1]):
            raise InputError(f"{graph.source}: the latency of {source!r} to {target!r}, {brief(text)!r}, is no time.")
        pairs.append((source, target))
        values.append(as_float(match[1]))
        units.append(next((unit for unit, words in _UNIT_WORDS.items() if re.fullmatch(words, match[2] or "")), ""))
    attributes = sorted({attribute for attribute, _ in graph.latencies.values()})
    if not any(units):
        return Found(np.array(values), pairs, " ".join(attributes)), set()
    if any(value and not unit for value, unit in zip(values, units)):
        raise InputError(f"{graph.source}: some latencies have a unit, and some have none. Give each its unit.")
    finest = min(filter(None, units), key=NANOSECONDS.__getitem__)
    scaled = [value * NANOSECONDS[unit or finest] / NANOSECONDS[finest] for value, unit in zip(values, units)]
    return Found(np.array(scaled), pairs, " ".join(attributes)), {finest}
