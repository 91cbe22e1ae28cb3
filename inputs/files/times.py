"""A column of times, in a contact trace or a log of readings."""

import itertools
import re
from dataclasses import replace
from datetime import UTC, datetime
from decimal import Decimal

import numpy as np

from cliquegossip.basics.arrays import Floats, Integers
from cliquegossip.basics.errors import InputError, brief
from cliquegossip.basics.units import LONGEST_SECONDS, NANOSECONDS, SECOND, duration
from cliquegossip.inputs.files.columns import plays
from cliquegossip.inputs.files.contact_columns import DATE, unit_of
from cliquegossip.inputs.files.numbers import exact_numbers, refuse_thousands
from cliquegossip.inputs.files.table import Table, key

_TIME_OF_DAY = re.compile(r"\d\d?:\d\d(:\d\d([.,]\d+)?)?")
DIGITS_OF_A_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(([01]\d|2[0-3])([0-5]\d){1,2})?")
_DURATION = re.compile(rf"[\d.]+ ?({'|'.join(NANOSECONDS)})", re.IGNORECASE)
_HEADING = re.compile("t|(time)?(elapsed|uptime|runtime)(time)?|when|last(changed|updated)")
_SINCE_1970 = 10**8  # seconds. A later time is Unix time
_DAY = 86_400


def with_dates_joined(table: Table) -> Table:
    """A space or a separator between a date and its time of day has cut them into two cells."""
    last = table.rows[-1]
    if not (any(map(DATE.fullmatch, last)) and any(map(_TIME_OF_DAY.match, last))):
        return table
    dates = sum(bool(DATE.fullmatch(a) and _TIME_OF_DAY.match(b)) for a, b in itertools.pairwise(last))
    if dates < sum(bool(_TIME_OF_DAY.fullmatch(cell)) for cell in last):
        raise InputError(f"{table.path}: put each time of day just after its date, as in 2013-12-31 23:59:00.")
    rows = []
    for row in table.rows:
        line = re.sub(r"(-\d\d)\0(?=\d\d?:)", r"\1T", "\0".join(row))
        rows.append(re.sub(r"(?i)(date)\0(?=time)", r"\1", line).split("\0"))
    return replace(table, rows=rows)


def seconds_of_dates(body: Table, column: int) -> Floats:
    cells = body.column(column)
    moments = {}
    for cell in dict.fromkeys(cells):
        try:
            moment = datetime.fromisoformat(re.sub(r"(?<=\d[T ])(?=\d:)", "0", cell.removesuffix(" UTC")))
        except ValueError:
            raise body.error(cells.index(cell), f"write the date {brief(cell)!r} as 2013-12-31 23:59:00.") from None
        moments[cell] = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    return np.array([moments[cell] for cell in cells])


def is_duration(cell: str) -> bool:
    return _DURATION.fullmatch(cell) is not None


def is_headed_time(heading: str) -> bool:
    plain = key(heading)
    return bool(plays(heading, "time") or _HEADING.fullmatch(plain) or _unit_in(heading))


def _unit_in(heading: str) -> float | None:
    """Return the seconds in the unit that the heading of a time names."""
    return unit_of([re.sub("(?i)(time.?)?(elapsed|uptime|runtime)(.?time)?|epoch|unix(.?time)?", "time", heading)], 0)


def nanoseconds_in(body: Table, column: int, header: list[str]) -> Integers:
    """Return a column's times since the start of a run. Dates and Unix times count from the earliest."""
    cells = body.column(column)
    if "" in cells:
        raise body.error(cells.index(""), "the time is missing.")
    if any(map(is_duration, cells[:100])):
        places = (f"{body.path}, line {line}" for line in body.lines)
        return np.array(list(map(duration, cells, places)), np.int64)
    if DATE.match(cells[0]):
        seconds = seconds_of_dates(body, column)
        times = [Decimal(round(second * 10**6)) * 1000 for second in seconds.tolist()]
    elif _TIME_OF_DAY.fullmatch(cells[0]):
        times = _times_of_day(body, cells)
    else:
        times = _counted(body, column, "".join(header[column : column + 1]))
        if min(times) < _SINCE_1970 * SECOND:
            return _checked(body, times)
    body.reading.note(
        f"{body.path.name}: its earliest time, {cells[times.index(min(times))]}, is the start of the run."
    )
    origin = min(times)
    return _checked(body, [time - origin for time in times])


def _counted(body: Table, column: int, heading: str) -> list[Decimal]:
    """Unix times tell their unit by their size."""
    cells = body.column(column)
    unit = _unit_in(heading)
    if unit is None and all(map(DIGITS_OF_A_DATE.fullmatch, cells)):
        advice = "Write dates as 2013-12-31 23:59:00, or head a column of seconds `time_s`."
        raise body.error(0, f"the time {cells[0]} may be the digits of a date. {advice}")
    refuse_thousands(body, column, "time")
    (counts,) = exact_numbers(body, [column])
    if None in counts:
        raise body.error(counts.index(None), "the time is missing.")
    least = min(count for count in counts if count is not None)
    unit = unit or next((1 / n for n in (1e9, 1e6, 1e3) if least > _SINCE_1970 * n), 1)
    return [Decimal(count or 0) * round(unit * SECOND) for count in counts]


def _times_of_day(body: Table, cells: list[str]) -> list[Decimal]:
    """Two rows in turn that lie just on either side of midnight have passed it. More than a day needs dates."""
    times: list[Decimal] = []
    day = _DAY * SECOND
    midnight = 0
    unclear = "with no dates, it is not clear on which day this time is. Write times as 2013-12-31 23:59:00."
    for index, cell in enumerate(cells):
        if not _TIME_OF_DAY.fullmatch(cell):
            raise body.error(index, f"write the time {brief(cell)!r} as 23:59:00.")
        hours, minutes, seconds, *_ = [*map(Decimal, cell.replace(",", ".").split(":")), Decimal(0)]
        time = (3600 * hours + 60 * minutes + seconds) * SECOND
        jump = time + midnight - times[-1] if times else 0
        if jump <= -day * 7 // 8:
            midnight += day
        elif jump >= day * 23 // 24:
            midnight -= day
        elif jump < -day // 2:
            raise body.error(index, unclear)
        times.append(time + midnight)
    if max(times) - min(times) > day:
        raise body.error(times.index(max(times)), unclear)
    if min(times) < 0 or max(times) > day:
        body.reading.note(f"{body.path.name}: its times were taken to pass midnight.")
    return times


def _checked(body: Table, times: list[Decimal]) -> Integers:
    for index, time in enumerate(times):
        if not 0 <= time <= LONGEST_SECONDS * SECOND:
            raise body.error(index, f"the time is negative, or past the limit of {LONGEST_SECONDS // _DAY} days.")
    return np.array([round(time) for time in times], np.int64)
