"""Which columns of a contact trace hold the nodes and the times: by `--columns`, the headings, or the cells' looks."""

import re
from dataclasses import replace
from typing import NamedTuple

from cliquegossip.basics.errors import InputError
from cliquegossip.inputs.files.columns import Column, chosen_columns, endpoint_columns
from cliquegossip.inputs.files.numbers import as_float, is_number
from cliquegossip.inputs.files.table import Table, key

DATE = re.compile(r"\d{4}-\d\d-\d\d|\d\d?[/.]\d\d?[/.]\d{4}")
_TIME = "(ts|time|date|timestamp|datetime)"
_UNITS = {
    "s|secs?|seconds": 1,
    "ms|millis(econds)?": 1e-3,
    "us": 1e-6,
    "ns": 1e-9,
    "min|mins|minutes": 60,
    "h|hrs?|hours?": 3600,
    "days?": 86_400,
}
_OF_WHAT = "(contact|call|meeting|event|session)?"
_HEADINGS = {
    "start": rf"t|(unix|contact|call)?{_TIME}|{_OF_WHAT}(t|time)?(start|begin|onset|first)(ed|s)?({_TIME}|seen|at)?",
    "end": rf"{_OF_WHAT}(t|time)?(end|stop|finish|offset|terminus|last)(ed|s)?({_TIME}|seen|at)?",
    "duration": rf"[a-z]*duration|{_OF_WHAT}(dur|length)|seconds|secs|minutes",
    "node": r"[ijuvab]|source|target|src|dst|from|to|caller|callee|sender|receiver|recipient|ego|alter"
    r"|(id|node|person|user|device|host|p|n|tag)(id)?[12abij]?(id)?",
}
_TIMES = "|".join(_HEADINGS[role] for role in ("start", "end", "duration"))
_ADVICE = (
    "Put a header above the columns, such as `t i j` or `i j start end`, or pass --columns: the two nodes, the time "
    "and any end, by heading or by number."
)


class ContactColumns(NamedTuple):
    """The places of the columns that count."""

    nodes: list[int]
    start: int
    end: int | None = None
    lasts: bool = False  # the `end` column holds durations


def unit_of(header: list[str], column: int) -> float | None:
    """Return the seconds in the unit that a heading names, if it names one."""
    heading = key("".join(header[column : column + 1]))
    for words, unit in _UNITS.items():
        if re.fullmatch(f"(({_TIMES})(in)?)?({words})", heading):
            return unit
    return None


def _headed(header: list[str], role: str) -> list[int]:
    form = re.compile(f"({_HEADINGS[role]})((in)?({'|'.join(_UNITS)}))?")
    return [column for column, heading in enumerate(header) if form.fullmatch(key(heading))]


def flag_as_header(spec: str | None, header: list[str]) -> list[str]:
    """A file with no header may be given one by the flag, as in `--columns i,j,t`."""
    words = [word.strip() for word in (spec or "").split(",")]
    if not header and len(_headed(words, "node")) == 2 and _headed(words, "start"):
        return words
    return []


def layout_by_flag(spec: str, header: list[str], body: Table) -> ContactColumns:
    chosen = chosen_columns(spec, "--columns", header, body)
    if not 2 <= len(chosen) <= 4:
        raise InputError("--columns: for contacts, name the two nodes, then the time, then any end or duration.")
    if len(chosen) > 2 and _is_time(header, body, chosen[0]) and not _is_time(header, body, chosen[2]):
        chosen[:3] = chosen[1], chosen[2], chosen[0]  # given in the order of `t i j`
    nodes = chosen[:2]
    times = chosen[2:]
    if any(_is_time(header, body, column) for column in nodes) and not all(_is_time(header, body, c) for c in nodes):
        raise InputError("--columns: one of the first two holds times. Name the two nodes first, then the time.")
    if len(times) == 2:
        lasts = times[1] in _headed(header, "duration")
        if not lasts and "duration" in key("".join(header[times[1] : times[1] + 1])):
            raise InputError(f"{body.path}: head the durations with their unit: duration_s, _ms, _min, _h or _days.")
        return ContactColumns(nodes, times[0], times[1], lasts)
    if times:
        return _with_end(nodes, times[0], header)
    if starts := [column for column in _headed(header, "start") if column not in nodes]:
        return _with_end(nodes, _best_start(starts, header, body), header)
    others = [column for column in range(max(map(len, body.rows))) if column not in nodes]
    if len(others) != 1:
        raise InputError(f"--columns: name the time too, after the two nodes. {body.path} begins:{body.opening()}")
    return ContactColumns(nodes, others[0])


def _is_time(header: list[str], body: Table, column: int) -> bool:
    if header:
        return column in _headed(header, "start")
    return _is_calendar(Column(body, column).sample)


def _is_calendar(cells: list[str]) -> bool:
    """Recognise dates, and Unix times in any unit."""
    return bool(cells) and all(DATE.match(cell) or (is_number(cell) and as_float(cell) >= 1e8) for cell in cells)


def _best_start(starts: list[int], header: list[str], body: Table) -> int:
    """Of several times, take one that is called a start, or else the finest."""
    named = [column for column in starts if re.search("start|begin|onset|first", key(header[column]))]
    return max(named or starts, key=lambda column: len(set(body.column(column))))


def _with_end(nodes: list[int], start: int, header: list[str]) -> ContactColumns:
    for role in ("end", "duration"):
        for column in _headed(header, role):
            if column != start and column not in nodes:
                return ContactColumns(nodes, start, column, role == "duration")
    return ContactColumns(nodes, start)


def layout_of(header: list[str], body: Table) -> ContactColumns:
    nodes = _headed(header, "node")
    starts = _headed(header, "start")
    ends = _headed(header, "end") + _headed(header, "duration")
    several = len(nodes) > 2
    if several:
        nodes = list(endpoint_columns(header) or ())
    unnamed = [column for column, heading in enumerate(header) if heading and column not in starts + ends]
    if len(nodes) != 2 and len(unnamed) == 2:
        nodes = unnamed
    if len(nodes) == 2 and starts:
        return _with_end(nodes, _best_start(starts, header, body), header)
    layout = None if several else _by_looks(body)
    if layout and {*layout.nodes}.isdisjoint(starts + ends):
        if layout.end is None:
            return _with_end(layout.nodes, layout.start, header)
        return layout._replace(lasts=layout.end in _headed(header, "duration"))
    doubt = "cannot tell which columns are the nodes and which the times"
    raise InputError(f"{body.path}: {doubt}:{body.opening()}{_ADVICE}")


def _by_looks(body: Table) -> ContactColumns | None:
    """Tell `t i j`, `i j start end` and `i j t` apart."""
    sample = replace(body, rows=body.rows[:: len(body.rows) // 5000 + 1])
    a, b, c, d = cells = [sample.column(column) for column in range(4)]
    timed = [sum(bool(is_number(cell) or DATE.match(cell)) for cell in column) > 0.8 * len(a) for column in cells]
    left = _kinship(a, b)
    right = _kinship(b, c)
    spans = timed[2] and timed[3] and sum(map(_is_span, c, d)) >= 0.8 * len(a)
    moments = timed[0] and any(c)
    if spans and (not moments or left >= right):
        return ContactColumns([0, 1], 2, 3)
    if _is_calendar(c) and not (_is_calendar(a) or _is_calendar(b)):
        return ContactColumns([0, 1], 2)
    if not moments or left > right + (0 if timed[3] else 0.5) or (spans and not (right > 0.3 and left <= 0)):
        return None
    if right <= 0 and timed[2] and not _is_calendar(a):  # no name is in both of the last two, so the last may be times
        first_rises = Column(sample, 0).rises
        last_rises = Column(sample, 2).rises
        if left > 0.2 or (last_rises and (left > 0 or not first_rises)):
            return None
    return ContactColumns([1, 2], 0)


def _kinship(ones: list[str], others: list[str]) -> float:
    """The two columns of nodes share their names, and never hold the same one in a row."""
    shared = len({*ones} & {*others}) / len({*ones, *others})
    return shared - sum(map(str.__eq__, ones, others)) / len(ones)


def _is_span(start: str, end: str) -> bool:
    """A weight and a Unix time are none."""
    start_digits = len(start.split(".")[0])
    end_digits = len(end.split(".")[0])
    return (start_digits, start) <= (end_digits, end) and end_digits - start_digits < 8
