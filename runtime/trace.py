"""One event format for every transport, streamed to Perfetto's JSON and sampled for sequence charts."""

import json
from collections import deque
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from typing import IO

from msgspec import Struct

from cliquegossip.basics.names import HUB, Names
from cliquegossip.basics.units import NEVER

LANES = 9  # nodes in a sequence chart
_EVENTS = 220  # in one
_REMEMBERED = 100_000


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
    content: bytes = b""  # a user's message, unless it is long


@dataclass
class Chart:
    """The events among a few actors in one span of time."""

    title: str
    lanes: list[int]
    start: int
    end: int
    steps: int | None = None  # if given, it shows the first so many steps and ends with them
    most: int = _EVENTS
    events: list[Event] = field(default_factory=list)


def actor_name(actor: int, names: Names) -> str:
    return "scheduler" if actor == HUB else names[actor]


class Tracer:
    """Passes each event to whoever wants it. Charts leave out the kinds whose names begin with one of `hidden`."""

    def __init__(self, hidden: tuple[str, ...] = ()) -> None:
        self.hidden = hidden
        self.sink: Callable[[Event], None] | None = None  # gets every event
        self.latest: deque[Event] | None = None  # kept in case a check fails
        self.until = -1  # no later event matters
        self.charts: list[Chart] = []
        self.marks: list[Event] = []  # evictions, which no flag foretells
        # The first chart takes its lanes from the first messages: in a large network, chosen nodes may never meet.
        self.follows = False
        self._lanes: set[int] = set()

    def wants(self, time: int, source: int, target: int) -> bool:
        """Say whether such an event matters, so that a transport can skip making it."""
        if self.follows and (not (lanes := self.charts[0].lanes) or source in lanes or target in lanes):
            lanes += {source, target} - set(lanes)
            self._lanes.update(lanes)
            self.follows = len(lanes) < LANES
        if source in self._lanes and target in self._lanes and any(c.start <= time <= c.end for c in self.charts):
            return True
        return self.sink is not None or self.latest is not None

    def stream(self, sink: Callable[[Event], None] | None) -> None:
        self.sink = sink
        everything = sink or self.latest is not None
        self.until = NEVER if everything else max((chart.end for chart in self.charts), default=-1)

    def keep_latest(self, count: int) -> None:
        self.latest = deque(maxlen=count)
        self.until = NEVER

    def reached(self, steps: int, time: int) -> None:
        for chart in self.charts:
            if chart.steps is not None and steps >= chart.steps and time < chart.end:
                self._end(chart, time)

    def _end(self, chart: Chart, time: int) -> None:
        chart.end = time
        self.stream(self.sink)

    def add(self, event: Event) -> None:
        if self.latest is not None and not event.kind.startswith(self.hidden):
            self.latest.append(event)
        if self.sink:
            self.sink(event)
        for chart in self.charts:
            if chart.start <= event.start <= chart.end and {event.source, event.target} <= set(chart.lanes):
                if (chart.steps is None or event.step < chart.steps) and not event.kind.startswith(self.hidden):
                    chart.events.append(event)
                if len(chart.events) >= chart.most:
                    self._end(chart, event.start - 1)

    def add_chart(
        self, title: str, lanes: Collection[int], start: int, end: int, steps: int | None = None, most: int = _EVENTS
    ) -> None:
        if len(self.charts) < 12:
            self._lanes.update(lanes)
            self.until = max(self.until, end)
            self.charts.append(Chart(title, list(lanes), max(0, start), end, steps, most))


def _quoted(text: str) -> str:
    """Perfetto misreads an escaped λ, and a text that ends in a backslash escaped the usual way."""
    return json.dumps(text, ensure_ascii=False).replace(r"\\", r"\u005c")


class _Stamps:
    """Gives each slice the first free nanosecond on its track, since Perfetto finds an arrow's ends by their times.

    Slices take even times, and the oldest are forgotten. One that comes after its time was forgotten takes an odd one.
    """

    def __init__(self) -> None:
        self.taken: dict[tuple[int, int], int] = {}  # actor and time -> where to look next
        self.forgotten = 0
        self.room = _REMEMBERED

    def take(self, actor: int, time: int) -> int:
        if time % 2 != (time < self.forgotten):
            time += 1
        passed = [time]
        while (actor, time) in self.taken:
            passed.append(time := self.taken[actor, time])
        for earlier in passed:
            self.taken[actor, earlier] = time + 2
        if len(self.taken) > self.room:
            self.forgotten = max(self.forgotten, sorted(at for _, at in self.taken)[len(self.taken) // 2])
            self.taken = {key: free for key, free in self.taken.items() if key[1] % 2 or key[1] >= self.forgotten}
            self.room = max(_REMEMBERED, 2 * len(self.taken))
        return time


class Perfetto:
    """A trace in Chrome's JSON format: a track for each actor, and an arrow for each delivery."""

    def __init__(self, file: IO[str], names: Names) -> None:
        self.file = file
        self.names = names
        self.arrows = 0
        self.tracks: dict[int, str] = {}  # each actor's name, as JSON
        self.stamps = _Stamps()
        file.write('{"format":1,"displayTimeUnit":"ms","traceEvents":[\n')
        file.write('{"ph":"M","pid":1,"tid":0,"ts":0,"name":"process_name","args":{"name":"cliquegossip"}}')

    def add(self, event: Event) -> None:
        source = event.source
        target = event.target
        kind = event.kind
        for actor in (source, target):
            if actor not in self.tracks:
                self.tracks[actor] = _quoted(actor_name(actor, self.names))
                self._write("M", actor, 0, "thread_name", f'"args":{{"name":{self.tracks[actor]}}}')
        details = f'"dur":0.001,"args":{{"step":{event.step},"attempt":{event.attempt},"to":{self.tracks[target]}}}'
        start = self.stamps.take(source, event.start)
        if event.lost:
            self._write("X", source, start, f"lose {kind}", details)
        elif source == target and event.start == event.end:
            self._write("X", source, start, kind, details)
        else:
            self.arrows += 1
            end = self.stamps.take(target, max(event.end, start + 1))
            self._write("X", source, start, f"send {kind}", details)
            self._write("s", source, start, kind, f'"id":{self.arrows}')
            self._write("X", target, end, f"receive {kind}", details)
            self._write("f", target, end, kind, f'"id":{self.arrows},"bp":"e"')

    def _write(self, phase: str, actor: int, time: int, name: str, rest: str) -> None:
        place = f'"pid":1,"tid":{actor + 2},"ts":{time // 1000}.{time % 1000:03}'
        self.file.write(f',\n{{"ph":"{phase}",{place},"cat":"gossip","name":{_quoted(name)},{rest}}}')

    def close(self) -> None:
        self.file.write("\n]}\n")
