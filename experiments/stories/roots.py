"""The events that a violation consists in. A story leads back from those."""

import contextlib
from collections.abc import Iterator
from typing import Any

from cliquegossip.basics import codec
from cliquegossip.basics.errors import InputError
from cliquegossip.basics.shrinking import fewest
from cliquegossip.basics.written import written
from cliquegossip.experiments.stories import moments
from cliquegossip.experiments.stories.choosing import Distances
from cliquegossip.experiments.stories.moments import Moment
from cliquegossip.experiments.stories.states import ABSENT, parts_of
from cliquegossip.experiments.stories.witness import Testimony
from cliquegossip.monitor.actors import ActorMonitor
from cliquegossip.monitor.checks import Check, first_failure, name_of

_MOST_ROWS = 400  # the latest, among which those that a check needs are looked for
_FAR = 6.0
_MOST_ODD = 8  # parts of the nodes' states. More than that tell nothing


def roots_of(testimony: Testimony, monitor: ActorMonitor, violation: dict[str, Any]) -> Distances:
    last = testimony.moments[-1]
    if "conflict" in violation:
        return _of_operations(testimony, monitor.conflict) or {last: 0}
    invariants = [check for check in monitor.invariants if name_of(check) == violation["check"]]
    at_end = [check for check in monitor.at_end if name_of(check) == violation["check"]]
    if "traceback" in violation or not (invariants or at_end):
        logging = [moment for moment in testimony.rows if moment and moment.node == last.node]
        return dict.fromkeys(logging[-3:], 2.0) | {last: 0}
    roots = _of_a_check(testimony, monitor, invariants or at_end)
    if invariants:
        return roots | {last: 0}
    # Whatever has happened may bear on how things end, if only by what it has left undone.
    lasts = {moment.node: moment for moment in testimony.moments}.values()
    return dict.fromkeys(lasts, _FAR if roots else 1.0) | roots


def _of_operations(testimony: Testimony, numbers: set[int]) -> Distances:
    roots: Distances = {}
    for moment in testimony.moments:
        if moment.kind == moments.REQUEST and moment.subject.id in numbers:
            roots[moment] = 1
        if any(number in numbers for number, _ in moment.done(moments.REPLIES)):
            roots[moment] = 0
    return roots


def _of_a_check(testimony: Testimony, monitor: ActorMonitor, checks: list[Check]) -> Distances:
    """Ask it again, to see which attributes it reads, and which of the logged rows it cannot fail without."""
    actors = monitor.checked
    first = max(0, len(monitor.events) - _MOST_ROWS)

    def fails_with(rows: list[int]) -> bool:
        actors.events = [*monitor.events[:first], *(monitor.events[row] for row in rows)]
        with contextlib.suppress(InputError):
            return first_failure(checks, actors, "invariant") is not None
        return False

    rows = list(range(first, len(monitor.events)))
    testimony.read.clear()
    fails_with(rows)
    places = testimony.places_read()
    odd = {
        moment: 0.3 for name in sorted({name for _, name in places}) for moment in _where_nodes_differ(testimony, name)
    }
    writers = {moment: 2.5 if odd else 1.0 for place in places for moment in testimony.writers.get(place, ())}
    return writers | odd | {moment: 0 for row in fewest(rows, fails_with) if (moment := testimony.rows[row])}


def _where_nodes_differ(testimony: Testimony, name: str) -> Iterator[Moment]:
    """Most checks ask nodes to agree. Yield what gave a node a part that most lack, and what spoke to it of that."""
    held = {node: parts_of(state[name]) for node, state in testimony.states.items() if name in state}
    odd = []
    for key in {key: None for parts in held.values() for key in parts}:
        values = [parts.get(key, ABSENT) for parts in held.values()]
        odd += [(node, key) for node, value in zip(held, values) if 2 * values.count(value) <= len(values)]
        if len(odd) > _MOST_ODD:
            return
    for node, key in odd:
        own = [moment for moment in testimony.moments if moment.node == node]
        yield from [moment for moment in own if _changes(moment, name, key)][-2:]
        if isinstance(key, tuple | str):
            yield from [moment for moment in own if written(key) in _said_in(moment)][-3:]


def _changes(moment: Moment, name: str, key: object) -> bool:
    if name not in moment.changes:
        return False
    old, new = (parts_of(value).get(key, ABSENT) for value in moment.changes[name])
    return bool(old != new)


def _said_in(moment: Moment) -> str:
    content = moment.subject.content if moment.kind == moments.MESSAGE else b""
    return written(codec.decode(content)) if content else ""
