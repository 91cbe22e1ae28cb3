"""One event format for every transport, and the sample of events that sequence charts draw."""

from collections import deque
from collections.abc import Callable, Collection
from dataclasses import dataclass, field

from msgspec import Struct

from cliquegossip.basics.units import NEVER

LANES = 9  # nodes in a sequence chart
_EVENTS = 220  # in one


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
        if self.follows:
            self._follow(source, target)
        in_the_lanes = source in self._lanes and target in self._lanes
        if in_the_lanes and any(chart.start <= time <= chart.end for chart in self.charts):
            return True
        return self.sink is not None or self.latest is not None

    def _follow(self, source: int, target: int) -> None:
        """Give the first chart a lane for whoever talks to those that have one."""
        lanes = self.charts[0].lanes
        if not lanes or source in lanes or target in lanes:
            lanes += {source, target} - set(lanes)
            self._lanes.update(lanes)
            self.follows = len(lanes) < LANES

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
