"""Makes a violated run again before a witness, and tells what led to the violation."""

import contextlib
import io
import re
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from cliquegossip.basics.errors import InputError, counted
from cliquegossip.basics.units import SECOND, show_time
from cliquegossip.basics.written import written
from cliquegossip.experiments.reports.ids import id_key, with_id
from cliquegossip.experiments.stories import choosing, moments
from cliquegossip.experiments.stories.choosing import Chooser
from cliquegossip.experiments.stories.moments import Moment
from cliquegossip.experiments.stories.roots import roots_of
from cliquegossip.experiments.stories.witness import Testimony, Witness
from cliquegossip.experiments.stories.words import Words
from cliquegossip.monitor.actors import ActorMonitor
from cliquegossip.nodes.actors.stack import layers_of
from cliquegossip.nodes.actors.system import ActorSystem
from cliquegossip.runtime.faults.fault import Fault
from cliquegossip.runtime.host import Host
from cliquegossip.runtime.trace import LANES

WITNESSED = 20_000  # steps before the violation
_LINES = 28
_LEAST_EVENTS = 14
_MOST_FAULTS = 12
_SHORT = 44  # letters of a value
_LONG = 600
_NAMED = re.compile(r"node \w+(, \w+)*|sent at \S+")  # whose numbers are no ids


class Story(NamedTuple):
    """The part that matters, all of it, and the first as data for a chart."""

    lines: list[str]
    whole: list[str]
    chart: dict[str, Any]


def tell(
    system: ActorSystem, trial: Callable[..., Any], violation: dict[str, Any], events: list[dict[str, Any]]
) -> Story | None:
    """`trial` runs the fresh `system` on a host. Return None if that run ends otherwise."""
    testimony = Testimony(violation["step"] - WITNESSED)
    kinds = {type(layer) for actor in system.kinds.actors for layer in layers_of(actor)}
    make_host: Callable[..., Host] = partial(Witness, testimony)
    roots: choosing.Distances = {}

    def ask(monitor: ActorMonitor) -> None:
        if monitor.record.violation == violation and _same(monitor.events, events) and testimony.moments:
            roots.update(roots_of(testimony, monitor, violation))

    with testimony.noting_reads(kinds), contextlib.redirect_stdout(io.StringIO()), contextlib.suppress(InputError):
        monitor = trial(make_host, ask)
    if not roots:
        return None
    return _Teller(system, monitor, violation, testimony, roots).story()


def _same(events: list[dict[str, Any]], others: list[dict[str, Any]]) -> bool:
    """Their values may be arrays, or NaN."""
    return len(events) == len(others) and all(written(one) == written(other) for one, other in zip(events, others))


class _Teller:
    """Puts the chosen events and the faults in order."""

    def __init__(
        self,
        system: ActorSystem,
        monitor: ActorMonitor,
        violation: dict[str, Any],
        testimony: Testimony,
        roots: choosing.Distances,
    ) -> None:
        self._names = system.names
        self._violation = violation
        self._is_cut = testimony.first > 0
        self._end = round(violation.get("seen", violation["time"]) * SECOND)
        self._faults = sorted(
            (one for one in system.faults.listed if one.start <= self._end), key=lambda one: one.start
        )
        self._requests = {call.id: call for _, _, call in monitor.history.planned} if monitor.history else {}
        self._past = choosing.causal_past(roots)
        self._proof = violation.get("conflict") or violation.get("traceback", "").splitlines()
        room = _LINES - min(len(self._faults), _MOST_FAULTS) * 2 // 3 - len(self._proof)
        is_opaque = system.awaits or not any(moment.changes for moment in self._past)
        self._sees_all = not is_opaque and testimony.is_whole()
        self._chosen = Chooser(testimony, roots, is_opaque).nearest(max(_LEAST_EVENTS, room))

    def story(self) -> Story:
        words = Words(self._names, self._requests, self._chosen, _SHORT, self._sees_all)
        lines = self._lines(self._chosen, self._faults[-_MOST_FAULTS:], words)
        every = sorted({*self._past, *self._chosen}, key=lambda moment: moment.number)
        whole = self._lines(every, self._faults, Words(self._names, self._requests, (), _LONG, self._sees_all))
        if self._is_cut:
            whole.insert(0, f"This begins {counted(WITNESSED, 'step')} before the violation.")
        return Story(lines, whole, self._chart(words))

    def _lines(self, told: list[Moment], faults: list[Fault], words: Words) -> list[str]:
        timed = [(fault.start, fault.words(self._names)) for fault in faults]
        sentences = [(moment.time, words.sentence(moment)) for moment in told]
        timed = sorted(timed + sentences, key=lambda line: line[0])
        timed.append((max(self._end, timed[-1][0]), f"{self._violation['check']} fails"))
        more = list(self._proof)
        data = [self._violation["message"], *(_NAMED.sub("", text) for _, text in sentences)]
        if key := id_key(data, self._names):
            more.append(key)
        return [f"{show_time(time):>10}  {text}" for time, text in timed] + [f"{'':14}{line}" for line in more]

    def _chart(self, words: Words) -> dict[str, Any]:
        """Each event has a row. An arrow begins at its sender's row, or between two rows if that has none."""
        nodes = [moment.node for moment in self._chosen[::-1]]
        nodes += [moment.subject.sender for moment in self._chosen[::-1] if moment.kind == moments.MESSAGE]
        lanes = sorted(list(dict.fromkeys(nodes))[:LANES])
        drawn = [moment for moment in self._chosen if moment.node in lanes]
        rows = []
        for moment in drawn:
            row: dict[str, Any] = {"time": show_time(moment.time), "lane": lanes.index(moment.node)}
            row |= {"label": words.occasion(moment), "text": words.sentence(moment)}
            row["mark"] = "restart" if moment.kind == moments.RESTART else "event"
            if moment.kind == moments.MESSAGE and moment.subject.sender in lanes:
                sent = moment.sending.moment if moment.sending else moment
                earlier = sum(other.number < sent.number for other in drawn)
                row["label"] = words.content(moment.subject)
                row["from"] = [lanes.index(moment.subject.sender), earlier if sent in drawn else earlier - 0.5]
                row["is_late"] = moment.is_late or moment.is_repeat
            lost = {node for sending in moment.sendings() for node in sending.lost}
            row["lost"] = [lanes.index(node) for node in lanes if node in lost]
            rows.append(row)
        return {"lanes": [with_id(node, self._names, 16) for node in lanes], "rows": rows}
