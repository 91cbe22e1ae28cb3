"""The short story of a violation."""

from collections.abc import Iterable
from itertools import chain, islice
from typing import Any

from cliquegossip.basics.errors import brief
from cliquegossip.basics.names import Names
from cliquegossip.basics.units import NEVER, SECOND, show_time
from cliquegossip.experiments.reports.ids import id_key
from cliquegossip.experiments.reports.log import fields_of
from cliquegossip.runtime.faults.fault import Fault
from cliquegossip.runtime.trace import LANES, Chart, Event

_LINES = 10


def timed(fault: Fault, names: Names) -> str:
    return f"at {show_time(fault.start)}, {fault.words(names)}"


def story(violation: dict[str, Any], faults: Iterable[Fault], events: list[dict[str, Any]], names: Names) -> list[str]:
    """Tell the faults, and between them the latest of each kind of logged row, the rarest kinds first."""
    until = violation["time"] * SECOND + 1
    lines = [(fault.start / SECOND, fault.words(names)) for fault in faults if fault.start <= until]
    kinds: dict[tuple[str, ...], list[dict[str, Any]]] = {}
    for row in events:
        kinds.setdefault(tuple(row), []).append(row)
    latest = chain.from_iterable(rows[: -7 if len(rows) <= 12 else -3 : -1] for rows in sorted(kinds.values(), key=len))
    data = [violation["message"]] if events else []
    for row in islice(latest, max(3, _LINES - len(lines) - len(violation.get("conflict", ())))):
        data.append(brief(fields_of(row), 70))
        lines.append((row["time"], f"node {row['node']} logs {data[-1]}"))
    lines.sort(key=lambda line: line[0])
    lines = [*lines[-40:], (violation["time"], f"{violation['check']} fails")]
    more = violation.get("conflict") or violation.get("traceback", "").splitlines()
    if key := id_key(data, names):
        more = [*more, key]
    return [f"{show_time(time * SECOND):>10}  {text}" for time, text in lines] + [f"{'':14}{line}" for line in more]


def last_messages(events: Iterable[Event]) -> Chart:
    """Return the messages that led to the last event: those to its node, and before them those to their senders."""
    lanes: set[int] = set()
    kept: list[Event] = []
    for event in reversed(list(events)):
        if len(kept) < 50 and (not lanes or event.target in lanes) and len(lanes | {event.source}) <= LANES:
            lanes |= {event.source, event.target}
            kept.append(event)
    return Chart("The messages that led to it", sorted(lanes), 0, NEVER, events=kept[::-1])
