"""What every tab of the live page is sent: the run at this moment."""

from collections import defaultdict, deque
from collections.abc import Iterable
from itertools import islice
from typing import Any

from cliquegossip.basics.errors import some
from cliquegossip.basics.units import SECOND, show_time
from cliquegossip.experiments.live.controls import Controls
from cliquegossip.experiments.live.layout import MOST_LINKS
from cliquegossip.experiments.reports.ids import id_key
from cliquegossip.experiments.reports.log import fields_of, node_of
from cliquegossip.experiments.reports.node_lines import Point, broken
from cliquegossip.experiments.reports.scenes import scene
from cliquegossip.experiments.reports.story import timed
from cliquegossip.monitor.actors import ActorMonitor
from cliquegossip.monitor.base import RunMonitor
from cliquegossip.runtime.faults.fault import Fault
from cliquegossip.runtime.faults.of_nodes import Crash, CrashInHandler
from cliquegossip.runtime.faults.sources import Faults
from cliquegossip.runtime.host import Host
from cliquegossip.runtime.system import System
from cliquegossip.runtime.tally import Counts
from cliquegossip.runtime.trace import Event

Dot = tuple[int, int, float, str]  # a message's two ends, how far it has come, and its kind
_MOST_TRACED = 300  # nodes, past which keeping every message would slow the run
_MOST_DOTS = 2_000
_REPLAYED = SECOND // 2  # in which a dot crosses its link, where it is heard of only afterwards
_LOGGED_ROWS = 30
_LISTED_FAULTS = 30
_POINTS = 300  # in the chart
_LINES = 8


def tiles(time: float, steps: int, sent: int, lost: int) -> dict[str, str]:
    return {"time": show_time(time), "steps": f"{steps:,}", "sent": f"{sent:,}", "lost": f"{lost:,}"}


class Camera:
    """Looks at a run. It keeps the latest messages, since a host forgets one as it is delivered."""

    def __init__(self, system: System, monitor: RunMonitor, controls: Controls, drawn: list[int]) -> None:
        self.system = system
        self.monitor = monitor
        self.controls = controls
        self.drawn = drawn
        self.place = {node: place for place, node in enumerate(drawn)}
        self.recent: deque[Event] = deque(maxlen=2000)
        self._sink = monitor.tracer.sink  # such as the file of --trace
        if len(system.names) <= _MOST_TRACED:
            monitor.tracer.stream(self._keep)

        faults = system.faults
        self._flagged = faults.listed  # at the end the system also lists what the person did
        self._churn = Faults(churn=faults.churn).changes(drawn)  # a coordinator's host is told of none
        self._churned: set[Fault] = set()
        self._churned_so_far: defaultdict[int, list[Fault]] = defaultdict(list)
        self._now = 0
        self._places = faults.motion.places(iter(lambda: self._now, None)) if faults.motion else iter(())
        self._kinds: dict[str, int] = {}  # of message, numbered as they come

    def _keep(self, event: Event) -> None:
        self.recent.append(event)
        if event.source != event.target and event.source in self.place and event.target in self.place:
            self._kinds.setdefault(event.kind, len(self._kinds))  # it may fly between two frames
        if self._sink:
            self._sink(event)

    def has_reports(self) -> bool:
        return not isinstance(self.monitor, ActorMonitor) or self.monitor.width is not None

    def frame(self, host: Host, now: int, counts: Counts, real: bool) -> dict[str, Any]:
        record = self.monitor.record
        names = self.system.names
        self._now = max(self._now, now)
        places = next(self._places, None)
        right = record.part_right()
        rows = self.monitor.events[-_LOGGED_ROWS:][::-1]
        dots = [] if self.monitor.over else self._dots(self._replayed(now) if real else self._flying(host, now))
        return {
            **scene(self.place, self._holding(host), host.topology, record.states[self.drawn, 0], MOST_LINKS),
            "positions": None if places is None else [[float(f"{x:.5g}") for x in xy] for xy in places[self.drawn]],
            "evicted": [self.place[node] for node in record.evicted if node in self.place],
            "flying": dots,
            "kinds": list(self._kinds),
            "tiles": tiles(now, record.steps, counts.sent, counts.lost),
            "right": None if right is None else _percent(right),
            "log": [f"{show_time(row['time'] * SECOND)}, node {node_of(row, names)}: {fields_of(row)}" for row in rows],
            "id_key": id_key(map(fields_of, rows), names),
            "faults": self._faults(now),
            "workers": self.monitor.details.get("workers", []),
            "speed": self.controls.speed,
            "loss": self.controls.loss,
            "held": self.controls.paused,
        }

    def _holding(self, host: Host) -> list[Fault]:
        for fault, begins in self._churn.until(self._now):
            if begins:
                self._churned.add(fault)
                self._churned_so_far[fault.nodes[0]].append(fault)
            else:
                self._churned.discard(fault)
        struck = [fault for fault in host.changes.holding if not isinstance(fault, CrashInHandler)]  # that only waits
        return [*struck, *self._churned]

    def _flying(self, host: Host, now: int) -> Iterable[Dot]:
        for due, (receiver, message, sent) in host.arrivals():
            yield message.sender, receiver, (now - sent) / max(1, due - sent), message.name

    def _replayed(self, now: int) -> Iterable[Dot]:
        for event in reversed(self.recent):
            if not event.lost and now - event.end < _REPLAYED:
                yield event.source, event.target, (now - event.end) / _REPLAYED, event.kind

    def _dots(self, dots: Iterable[Dot]) -> list[tuple[int, int, float, int]]:
        place = self.place
        seen = (
            dot for dot in islice(dots, 10 * _MOST_DOTS) if dot[0] != dot[1] and dot[0] in place and dot[1] in place
        )
        return [
            (place[a], place[b], round(min(max(part, 0), 1), 2), self._kinds.setdefault(kind, len(self._kinds)))
            for a, b, part, kind in islice(seen, _MOST_DOTS)
        ]

    def _faults(self, now: int) -> list[str]:
        """List the person's, and then those of the flags: first the ones that hold, and last the ones that are over."""
        names = self.system.names
        lines = [f"Yours: {_as_it_stands(fault, self.system)}" for fault in self.controls.held]
        if evicted := self.monitor.record.evicted:
            lines.append(f"Evicted for good: node {some(names[node] for node in evicted)}")
        flagged = sorted(self._flagged, key=lambda fault: (fault.end <= now, fault.start))
        for fault in flagged[:_LISTED_FAULTS]:
            state = "To come"
            if fault.start <= now:
                state = "Holds" if now < fault.end else "Over"
            lines.append(f"{state}: {timed(fault, names)}")
        if flagged[_LISTED_FAULTS:]:
            lines.append(f"and {len(flagged) - _LISTED_FAULTS:,} more from flags")
        if churn := self.system.faults.churn:
            up = show_time(churn.up.mean)
            down = show_time(churn.down.mean)
            lines.append(f"Churn: a node is up for {up} and down for {down} on average")
        return lines

    def course(self) -> dict[str, Any]:
        """Return the chart's lines, each with its name and its points. The record has kept them from the start."""
        record = self.monitor.record
        if not self.has_reports():
            return {"title": "", "lines": [], "right": []}
        if isinstance(self.monitor, ActorMonitor) and record.answer is None:
            lines = [self._reports(place, node) for place, node in enumerate(record.sample[:_LINES].tolist())]
            return {"title": "report", "lines": lines, "right": []}
        if isinstance(self.monitor, ActorMonitor) and self.monitor.truth.moves:
            lines = [self._reports(place, node) for place, node in enumerate(record.sample[:_LINES].tolist())]
            answer = "right answer", [(frame.time / SECOND, frame.answer) for frame in record.frames]
            return {"title": "report", "lines": lines, "right": [], "answer": answer}
        rows = [*record.rows[: -1 : len(record.rows) // _POINTS + 1], record.rows[-1]]
        errors = [(row.time / SECOND, float(f"{row.error:.4g}")) for row in rows]
        right = [(one.time / SECOND, 100 * one.part_right) for one in record.frames if one.part_right is not None]
        return {"title": "error", "lines": [("error", errors)], "right": right}

    def _reports(self, place: int, node: int) -> tuple[str, list[Point]]:
        """`place` is the node's in the record's sample."""
        frames = self.monitor.record.frames
        faults = (*self._flagged, *self.controls.done, *self._churned_so_far[node])
        crashes = [fault for fault in faults if isinstance(fault, Crash) and fault.node == node]
        spans = sorted((crash.start / SECOND, crash.end / SECOND) for crash in crashes)
        points: list[Point] = [(frame.time / SECOND, float(f"{frame.values[place]:.6g}")) for frame in frames]
        return f"node {self.system.names[node]}", broken(points, spans)[0] if points else []


def _percent(part: float) -> str:
    """Rounding must not make all of nearly all, or none of a few."""
    if 0 < part < 1:
        part = min(max(part, 0.001), 0.999)
    return f"{part:.1%}".replace(".0%", "%")


def _as_it_stands(fault: Fault, system: System) -> str:
    """A person's fault has no end yet, but it is not for good."""
    if isinstance(fault, Crash):
        return f"node {system.names[fault.node]} is down"
    return fault.words(system.names).removesuffix("for good").rstrip(", ")
