"""One event format for every transport, streamed to Perfetto's JSON and sampled for sequence charts."""

import json
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import IO

from msgspec import Struct

from cliquegossip.actors.contract import SCHEDULER
from cliquegossip.inputs.names import Names

LANES = 9  # nodes in a sequence chart
_CHART_EVENTS = 220


class Event(Struct, frozen=True, array_like=True, gc=False):
    """A message from `source` to `target`; or, where the two are equal, apply, crash, recover or evict."""

    kind: str
    start: int
    end: int
    source: int
    target: int
    step: int = -1
    attempt: int = 0
    lost: bool = False


@dataclass
class Chart:
    """The events among a few actors in one span of time."""

    title: str
    lanes: list[int]
    start: int
    end: int
    steps: int | None = None  # if given, it shows the first so many steps and ends with them
    events: list[Event] = field(default_factory=list)


def actor_name(actor: int, names: Names) -> str:
    return "scheduler" if actor == SCHEDULER else names[actor]


class Perfetto:
    """Writes Chrome's trace format: a track for each actor, and a flow arrow for each delivery."""

    def __init__(self, file: IO[str], names: Names) -> None:
        self.file, self.names, self.arrows = file, names, 0
        self.named: set[int] = set()
        file.write('{"format":1,"displayTimeUnit":"ms","traceEvents":[\n')
        file.write('{"ph":"M","pid":1,"tid":0,"ts":0,"name":"process_name","args":{"name":"cliquegossip"}}')

    def add(self, event: Event) -> None:
        for actor in {event.source, event.target} - self.named:
            self.named.add(actor)
            self._write("M", actor, 0, "thread_name", f'"args":{json.dumps({"name": actor_name(actor, self.names)})}')
        peer = json.dumps(actor_name(event.target, self.names))
        details = f'"dur":0.001,"args":{{"step":{event.step},"attempt":{event.attempt},"to":{peer}}}'
        if event.source == event.target:
            self._write("X", event.source, event.start, event.kind, details)
            return
        self._write("X", event.source, event.start, f"{'lose' if event.lost else 'send'} {event.kind}", details)
        if not event.lost:
            self.arrows += 1
            self._write("s", event.source, event.start, event.kind, f'"id":{self.arrows}')
            self._write("X", event.target, event.end, f"receive {event.kind}", details)
            self._write("f", event.target, event.end, event.kind, f'"id":{self.arrows},"bp":"e"')

    def _write(self, phase: str, actor: int, time: int, name: str, rest: str) -> None:
        self.file.write(
            f',\n{{"ph":"{phase}","pid":1,"tid":{actor + 2},"ts":{time / 1000},"cat":"gossip","name":"{name}",{rest}}}'
        )

    def close(self) -> None:
        self.file.write("\n]}\n")


class Recorder:
    """Charts leave out the kinds of message whose names begin with one of `hidden`."""

    def __init__(self, hidden: tuple[str, ...] = ()) -> None:
        self.hidden = hidden
        self.perfetto: Perfetto | None = None
        self.charts: list[Chart] = []
        self.marks: list[Event] = []  # evictions, which no flag foretells
        self._lanes: set[int] = set()

    def wants(self, time: int, source: int, target: int) -> bool:
        """Say whether such an event matters, so that a transport can skip making it."""
        if source in self._lanes and target in self._lanes and any(c.start <= time <= c.end for c in self.charts):
            return True
        return self.perfetto is not None

    def reached(self, steps: int, time: int) -> None:
        for chart in self.charts:
            if chart.steps is not None and steps >= chart.steps:
                chart.end = min(chart.end, time)

    def add(self, event: Event) -> None:
        if self.perfetto:
            self.perfetto.add(event)
        for chart in self.charts:
            if chart.start <= event.start <= chart.end and {event.source, event.target} <= set(chart.lanes):
                if (chart.steps is None or event.step < chart.steps) and not event.kind.startswith(self.hidden):
                    chart.events.append(event)
                if len(chart.events) >= _CHART_EVENTS:
                    chart.end = event.start - 1

    def watch(self, title: str, lanes: Collection[int], start: int, end: int, steps: int | None = None) -> None:
        if len(self.charts) < 12:
            self._lanes.update(lanes)
            self.charts.append(Chart(title, list(lanes), max(0, start), end, steps))
