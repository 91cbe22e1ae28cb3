"""Measured latencies: where a file keeps them, their unit, failed probes and repeats."""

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
from cliquegossip.inputs.files.columns import Column, counts_up, endpoint_columns, listed
from cliquegossip.inputs.files.graphs.raw import RawGraph
from cliquegossip.inputs.files.headers import names_the_ends, split_header, with_row_names
from cliquegossip.inputs.files.matrices import bare_matrix, labelled_matrix
from cliquegossip.inputs.files.numbers import as_float, is_missing, is_number, numbers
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
_LATENCY = re.compile(r"latenc|delay|rtt|ping|round.?trip|\b(ms|us|ns|s)\b", re.IGNORECASE)
_UNITS_HEADING = re.compile(r"\bunits?$", re.IGNORECASE)
_AVERAGE = re.compile(r"avg|average|mean", re.IGNORECASE)
_MEDIAN = re.compile(r"median|p50", re.IGNORECASE)
_EXTREME = re.compile(r"min|max|best|worst", re.IGNORECASE)
_OTHER = re.compile(r"loss|lost|jitter|dev|std|hops|\b(km|bandwidth|bw|distance)\b", re.IGNORECASE)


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
    elif graph := _graph_in(file):
        found, own_units = _of_edges(graph)
    else:
        own_units = _strip_units(file.table)
        found = _find_latencies(file.table, names)
    wording = f"{file.wrapper} {found.wording} {_commented(file.text, found.wording, bool(own_units))}"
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


@dataclass
class Found:
    values: Floats  # NaN where a measurement is missing
    pairs: list[tuple[str, str]]  # one for each value, or none for samples
    wording: str  # what the file says about them
    passed_over: str = ""  # the one heading that names a latency, if an average beside it was taken


def _graph_in(file: Source) -> RawGraph | None:
    """Return the graph, if the file is of a format whose edges have attributes."""
    from cliquegossip.inputs.files.graphs.reading import FORMATS

    formats = ["graphml", "gexf", "gml", "dot"]
    if re.search(r'(?i)"(nodes|elements)"\s*:', file.text):  # a list of edges alone is a table
        formats += ["cytoscape", "json"]
    return next((FORMATS[name].read(file) for name in formats if FORMATS[name].claims(file)), None)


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


def _find_latencies(table: Table, names: Names) -> Found:
    """A table keeps them in a matrix, in rows of from and to, or in one column of samples."""
    top = [row for row in table.rows[:10] if not any(map(_is_entry, row[1:])) and not is_number(row[0])]
    if matrix := _matrix(table, names):
        labels, values = matrix
        corner = [row[0] for row in table.rows[:10] if row[0] not in labels]
        wording = " ".join(cell for cell in (*corner, *(cell for row in top for cell in row)) if cell not in names)
        return Found(values.ravel(), [(source, target) for source in labels for target in labels], wording)
    width = table.usual_width()
    header, body = split_header(
        table,
        lambda index: names_the_ends(table.rows[index], names),
        lambda index: len(row := table.rows[index]) >= width and any(map(_is_entry, row[min(width - 1, 2) :])),
    )
    width = max(body.usual_width(), len(header) if body.separator != " " and body.usual_width() > 1 else 0)
    shifted = with_row_names(header, body)
    columns = [Column(body, index, shifted if len(shifted) == width else ()) for index in range(width)]
    if longer := [index for index, row in enumerate(body.rows) if len(row) > width]:
        raise body.error(longer[0], f"{len(body.rows[longer[0]])} cells, but the other rows have {width}.")
    columns = [column for column in columns if column.heading or column.distinct]
    ends = _ends(columns, names)
    chosen = _measured([column for column in columns if column not in ends], body)
    if left_out := [column for column in columns if column not in (*ends, *chosen)]:
        table.reading.note(f"{table.path.name}: latencies from {listed(chosen)}; {listed(left_out)} left out.")
    # Other columns' headings say nothing of these, unless they are the same measure's least and greatest.
    explained = _headed(_LATENCY, chosen[:1])
    akin = [column for column in left_out if _EXTREME.search(column.heading) and not explained]
    titles = [cell for row in top if row is not header or len(shifted) != width for cell in row if cell not in names]
    pairs = [pair for pair in zip(*(column.cells for column in ends)) for _ in chosen]
    values = numbers(body, [column.index for column in chosen], blank=math.nan)
    named = _headed(_LATENCY, left_out)
    units = [unit for column in _headed(_UNITS_HEADING, left_out) for unit in sorted(set(column.cells))]
    wording = " ".join([*titles, *units, *(column.heading for column in chosen + akin)])
    return Found(values.ravel(), pairs, wording, named[0].heading if len(named) == 1 and not explained else "")


def _is_entry(cell: str) -> bool:
    return is_number(cell) or (bool(cell) and is_missing(cell))


def _is_spread(row: list[str], names: Names) -> bool:
    """Recognise the headings minimum and average."""
    return all(any(words.search(cell) and cell not in names for cell in row[-4:]) for words in (_EXTREME, _AVERAGE))


def _matrix(table: Table, names: Names) -> tuple[list[str], Floats] | None:
    if any(names_the_ends(row, names) or _is_spread(row, names) for row in table.rows[:10]):
        return None
    listing = all(len(row) == 3 and row[0] != row[1] and row[0] in names and row[1] in names for row in table.rows[-3:])
    if labelled := labelled_matrix(table):
        labels, values = labelled
        numbered = len(labels) == len(names) and counts_up(labels)
        if numbered and not all(label in names.suiting(labels) for label in labels):
            table.reading.note(f"{table.path.name}: its rows are only numbered, and were taken in the nodes' order.")
            return list(names), values
        if not listing or len(table.rows[0]) == 3 != len(labels) or not np.nan_to_num(values.diagonal()).any():
            return labelled
    bare = bare_matrix(table)
    if bare is None or len(bare) < 2:
        return None
    if len(bare) == len(names) and not (listing and np.nan_to_num(bare.diagonal()).any()):
        return list(names), bare
    if len(bare) > 3 and not all(row[0] in names and row[1] in names for row in table.rows[-len(bare) :]):
        raise InputError(f"{table.path}: a matrix of {len(bare)} rows with no names, but there are {len(names)} nodes.")
    return None


def _ends(columns: list[Column], names: Names) -> list[Column]:
    """Return the columns of from and to; none for samples."""
    if named := endpoint_columns([column.heading for column in columns]):
        return [columns[index] for index in named]
    indexed = len(columns) > 3 and (columns[0].is_time or (not columns[0].heading and bool(columns[1].heading)))
    columns = columns[indexed:]
    stamped = len(columns) == 2 and (columns[0].is_time or columns[0].is_row_number)
    if len(columns) == 1 or stamped or _is_spread([column.heading for column in columns[:3]], names):
        return []
    tops = [(column, column.sample[:20]) for column in columns]
    nodes = [column for column, top in tops if 2 * sum(cell in names.suiting(top) for cell in top) > len(top)]
    if len(nodes) > 1 and len(columns) > 3:
        return nodes[:2]
    is_measure = any(_headed(words, columns[1:2]) for words in (_LATENCY, _AVERAGE, _MEDIAN, _OTHER))
    if columns[0].kind == "text" and columns[1] not in nodes and is_measure:
        raise InputError(
            f"{columns[0].table.path}: each row names one place, in column {columns[0]}, so the rows have no sender. "
            "Add a column headed `from`, and head that one `to`. Or keep only a column of times, and every link will "
            "draw from them."
        )
    return columns[:2]


def _measured(columns: list[Column], body: Table) -> list[Column]:
    """Return the column of latencies: the average if there are several kinds, or all if they are repeated probes."""
    if len(columns) > 1:
        others = _headed(_OTHER, columns)
        columns = [c for c in columns if c not in others and not c.is_time and any(map(is_number, c.sample))]
        if len(columns) == 1 and not columns[0].index and columns[0].is_row_number and not _headed(_LATENCY, columns):
            raise InputError(f"{body.path}: column {columns[0]} only counts the rows. Head the latencies `latency`.")
    if len(columns) > 1 and columns[0].is_row_number and not _headed(_LATENCY, columns[:1]):
        del columns[0]
    named = _headed(_LATENCY, columns)
    for choice in (_headed(_AVERAGE, named), _headed(_AVERAGE, columns), _headed(_MEDIAN, columns), named, columns):
        if len(choice) == 1:
            return choice
    if len({re.sub(r"(?<![pP\d])\d+", "", column.heading) for column in named}) == 1:
        return named
    if len(columns) in (3, 4) and not columns[0].heading:
        values = numbers(body, [column.index for column in columns[:3]], blank=math.nan).T
        for middle, high in ((1, 2), (2, 1)):  # the average lies between a minimum and a maximum
            if not ((values[0] > values[middle]) | (values[middle] > values[high])).any():
                return [columns[middle]]
    expected = "a matrix, rows of from, to and one column headed latency, or one column of samples"
    raise body.error(0, f"expected {expected}. The first rows are:{body.opening()}".rstrip())


def _headed(words: re.Pattern[str], among: list[Column]) -> list[Column]:
    return [column for column in among if words.search(column.heading.replace("_", " "))]
