"""What the live page is sent: the run at this moment."""

from collections import deque
from itertools import islice
from typing import Any

from cliquegossip.basics.errors import brief, some
from cliquegossip.basics.units import SECOND, show_time
from cliquegossip.experiments.live.controls import Controls
from cliquegossip.experiments.reports.scenes import scene
from cliquegossip.experiments.reports.view import logged, told
from cliquegossip.monitor.base import RunMonitor
from cliquegossip.nodes.actors.adapter import Adapter
from cliquegossip.runtime.faults.of_nodes import Crash
from cliquegossip.runtime.host import Host
from cliquegossip.runtime.system import System
from cliquegossip.runtime.trace import Event

_MOST_TRACED = 300  # nodes, past which keeping every message would slow the run
_MOST_DOTS = 600
_LOGGED_ROWS = 30


class Camera:
    """Looks at a run. It keeps the latest messages, since a host forgets one as it is delivered."""

    def __init__(self, system: System, monitor: RunMonitor, controls: Controls) -> None:
        self.system = system
        self.monitor = monitor
        self.controls = controls
        self.place = {node: place for place, node in enumerate(controls.drawn)}
        self.recent: deque[Event] = deque(maxlen=2000)
        self._sink = monitor.tracer.sink  # such as the file of --trace
        if len(system.names) <= _MOST_TRACED:
            monitor.tracer.stream(self._keep)

    def _keep(self, event: Event) -> None:
        self.recent.append(event)
        if self._sink:
            self._sink(event)

    def frame(self, host: Host, real: bool, last: bool) -> dict[str, Any]:
        record = self.monitor.record
        now = host.agenda.now
        counts = self.monitor.so_far()
        faults = host.changes.holding + [Crash((node,), now) for node in host.down]  # churn is not among the first
        status = "Paused" if self.controls.paused else "Running"
        if last:
            status = f"{record.status.capitalize()}. {record.reason}"
        held = (fault.words(self.system.names) for fault in self.controls.held)
        return {
            **scene(self.place, faults, host.topology, record.states[self.controls.drawn, 0]),
            "seconds": now / SECOND,
            "error": record.rows[-1].error,
            "flying": self._dots(host, real),
            "tiles": {
                "time": show_time(now),
                "steps": f"{record.steps:,}",
                "sent": f"{counts.sent:,}",
                "lost": f"{counts.lost:,}",
            },
            "status": status,
            "log": [logged(row) for row in reversed(self.monitor.events[-_LOGGED_ROWS:])],
            "faults": [words.removesuffix("for good").rstrip(", ") for words in held],
            "node": self._state(host, self.controls.chosen),
            "workers": self.monitor.details.get("workers", []),
        }

    def _dots(self, host: Host, real: bool) -> list[tuple[int, int, float]]:
        """Return the two ends of each message on its way, and how far it has come."""
        now = host.agenda.now
        hop = self.system.links.latency.mean or 1
        dots = []
        for receiver, message, sent in islice(host.in_flight(), _MOST_DOTS):
            dots.append((message.sender, receiver, min(0.9, (now - sent) / hop)))
        if real:  # the workers' messages are heard of only afterwards
            latest = list(self.recent)[-200:]
            dots += [(event.source, event.target, 0.5) for event in latest if event.end > now - SECOND // 5]
        place = self.place
        return [(place[a], place[b], part) for a, b, part in dots if a in place and b in place]

    def _state(self, host: Host, node: int) -> list[str]:
        names = self.system.names
        numbers = some(f"{x:.6g}" for x in self.monitor.record.states[node, :9])
        lines = [f"node {names[node]}: {numbers}"]
        adapter = host.actors.get(node)
        if isinstance(adapter, Adapter):
            for name, value in vars(adapter.actor).items():
                lines.append(f"{name} = {brief(repr(value), 200)}")
            for _, key, due, _ in host.timers[node].values():
                lines.append(f"timer {brief(repr(key))} in {show_time(max(0, due - host.agenda.now))}")
        own = [event for event in self.recent if node in (event.source, event.target) and event.source != event.target]
        return lines + [told(event, names) for event in own[-8:]]
