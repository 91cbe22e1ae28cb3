"""Paces a run, shows it, and carries out what the person asks.

Nobody knows when a person will mend a fault. So it is struck for a short while and renewed, and recorded as one.
"""

import contextlib
import json
import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

from cliquegossip.basics.errors import brief, some
from cliquegossip.basics.units import SECOND, show_time
from cliquegossip.experiments.feedback import Feedback
from cliquegossip.experiments.live.server import Server
from cliquegossip.experiments.models.inputs import Inputs
from cliquegossip.experiments.options.scenario import Scenario
from cliquegossip.experiments.reports import page
from cliquegossip.experiments.reports.run_page import network_figure
from cliquegossip.experiments.reports.story import in_words
from cliquegossip.experiments.reports.view import drawing, logged, sample_nodes, scene, told
from cliquegossip.experiments.stored.folder import strict
from cliquegossip.experiments.stored.inputs import command_line
from cliquegossip.monitor.base import RunMonitor
from cliquegossip.runtime.agenda import TIMEOUT
from cliquegossip.runtime.changes import ANY, Fault
from cliquegossip.runtime.host import Host
from cliquegossip.runtime.system import System
from cliquegossip.runtime.trace import Event

_TICK = 0.02
_REAL_LEASE = SECOND // 2
_TILES = {"time": "network time", "steps": "steps", "sent": "messages sent", "lost": "lost"}
Held = tuple[str, tuple[int, ...], float]  # a fault's kind, its nodes and its chance


class LiveSession:
    def __init__(self, server: Server, system: System, monitor: RunMonitor, drawn: list[int], speed: float) -> None:
        self.server = server
        self.system = system
        self.monitor = monitor
        self.speed = speed
        self.place = {node: place for place, node in enumerate(drawn)}
        self.paused = False
        self.chosen = drawn[0]
        self.stops_after = math.inf
        self.held: dict[Held, int] = {}  # with the place of each in `done`, or -1 before it is first struck
        self.done: list[Fault] = []
        self.kill: Callable[[int], None] | None = None  # a worker, where there are some
        self.recent: deque[Event] = deque(maxlen=2000)
        self._shown = self._due = time.monotonic()
        if len(system.names) <= 300:
            sink = monitor.tracer.sink
            monitor.tracer.stream(lambda event: (self.recent.append(event), sink and sink(event)))  # type: ignore[arg-type,func-returns-value]

    def join(self, host: Host) -> None:
        self.host = host
        host.agenda.add(0, TIMEOUT, self._tick, None)

    def _tick(self, _: object) -> None:
        host = self.host
        monitor = self.monitor
        if monitor.steps > self.stops_after:
            self.paused = True
            self.stops_after = math.inf
        while not monitor.over:
            self._obey()
            self.show()
            if monitor.interrupts(monitor):
                monitor.poll()
            elif not self.paused and (self.stops_after < math.inf or time.monotonic() >= self._due):
                hop = self.system.links.latency.mean or SECOND / 1000
                later = max(1, int(hop / 16 if self.stops_after < math.inf else self.speed * _TICK * SECOND))
                self._due = max(self._due + _TICK, time.monotonic() - 0.1)
                self._renew(host.strike, host.agenda.now + 1, later)
                host.agenda.add(host.agenda.now + later, TIMEOUT, self._tick, None)
                return
            else:
                time.sleep(_TICK / 4)

    def look(self, host: Host, strike: Callable[[Fault], None], now: int) -> None:
        """In the place of `join`, where time is real."""
        self.host = host
        self._obey()
        self._renew(strike, now, _REAL_LEASE)
        self.show()

    def _renew(self, strike: Callable[[Fault], None], start: int, length: int) -> None:
        for (kind, nodes, chance), place in self.held.items():
            fault = Fault(kind, nodes, start, start + length, chance=chance)
            strike(fault)
            if place < 0:
                self.held[kind, nodes, chance] = len(self.done)
                self.done.append(fault)
            else:
                self.done[place] = replace(self.done[place], end=fault.end)

    def _obey(self) -> None:
        while not self.server.commands.empty():
            with contextlib.suppress(KeyError, TypeError, ValueError, IndexError, OverflowError):
                command = self.server.commands.get()
                self._do(command["do"], [list(self.place)[node] for node in command["nodes"]], float(command["value"]))

    def _do(self, what: str, nodes: list[int], value: float) -> None:
        links = [("drop", (a, b), 1.0) for a in nodes for b in nodes if a != b]
        if what in ("crash", "pause", "partition", "cut"):
            for held in links if what == "cut" else [(what, tuple(sorted({nodes[0], *nodes})), 1.0)]:
                self.held.setdefault(held, -1)
        elif what in ("recover", "mend", "heal", "loss"):
            ended: dict[str, Any] = {
                "recover": [(kind, tuple(nodes), 1.0) for kind in ("crash", "pause")],
                "mend": links,
                "loss": [held for held in self.held if held[1] == (ANY, ANY)],
            }
            self.held = {held: place for held, place in self.held.items() if held not in ended.get(what, self.held)}
            if what == "loss" and 0 < value <= 1:
                self.held |= {("drop", (ANY, ANY), value): -1}
        elif what in ("hold", "step"):
            self.paused = what == "hold" and not self.paused
            self.stops_after = self.monitor.steps if what == "step" else math.inf
        elif what == "speed" and 1e-9 <= value <= 1e9:
            self.speed = value
        elif what == "kill" and self.kill:
            self.kill(int(value))
        self.chosen = nodes[0] if what == "choose" else self.chosen

    def show(self, last: bool = False) -> None:
        began = time.monotonic()
        monitor = self.monitor
        place = self.place
        if not self.server.tabs or (began < self._shown and not last):
            return
        record = monitor.record
        now = self.host.agenda.now
        counts = monitor.so_far()
        faults = self.host.changes.holding + [Fault("crash", (node,), now) for node in self.host.down]
        hop = self.system.links.latency.mean or 1
        flying = [(m.sender, to, min(0.9, (now - sent) / hop)) for to, m, sent in islice(self.host.in_flight(), 600)]
        latest = list(self.recent)[-200:]
        flying += [(e.source, e.target, 0.5) for e in latest if self.kill and e.end > now - SECOND // 5]
        tallies = {"steps": f"{monitor.steps:,}", "sent": f"{counts.sent:,}", "lost": f"{counts.lost:,}"}
        state = "Paused" if self.paused else "Running"
        held = [in_words(Fault(kind, nodes, 0, chance=p), self.system.names) for kind, nodes, p in self.held]
        frame = scene(place, faults, self.host.topology, record.states[list(place), 0]) | {
            "seconds": now / SECOND,
            "error": record.rows[-1].error,
            "flying": [(place[a], place[b], part) for a, b, part in flying if a in place and b in place],
            "tiles": {"time": show_time(now), **tallies},
            "status": f"{record.status.capitalize()}. {record.reason}" if last else state,
            "log": [logged(row) for row in getattr(monitor, "events", [])[:-31:-1]],
            "faults": [words.removesuffix("for good").rstrip(", ") for words in held],
            "node": self._state(self.chosen),
            "workers": monitor.details.get("workers", []),
        }
        self.server.frame = json.dumps(strict(frame))
        self._shown = began + max(0.1, 20 * (time.monotonic() - began))  # so that it takes a twentieth at most

    def _state(self, node: int) -> list[str]:
        names = self.system.names
        host = self.host
        lines = [f"node {names[node]}: {some(f'{x:.6g}' for x in self.monitor.monitor.states[node, :9])}"]
        if actor := getattr(host.actors.get(node), "actor", None):
            lines += [f"{name} = {brief(repr(value), 200)}" for name, value in vars(actor).items()]
            for _, key, due, _ in host.timers[node].values():
                lines.append(f"timer {brief(repr(key))} in {show_time(max(0, due - host.agenda.now))}")
        messages = [told(e, names) for e in self.recent if node in (e.source, e.target) and e.source != e.target]
        return lines + messages[-8:]


@contextlib.contextmanager
def watching(
    scenario: Scenario, inputs: Inputs, system: System, monitor: RunMonitor, feedback: Feedback
) -> Iterator[LiveSession]:
    sample = sample_nodes(inputs.network)
    drawn = drawing(inputs, sample)
    nodes = sample[: len(drawn["positions"])].tolist()
    view = {"network": drawn, "names": [brief(system.names[node], 40) for node in nodes], "reports": True}
    view["film"] = [{"values": [0] * len(nodes)}]
    usual = 1 if scenario.actor or scenario.moves else 20 * system.links.latency.mean / SECOND or 1
    speed = scenario.speed or usual
    settings = {"names": view["names"], "edges": drawn["edges"], "speed": speed, "real": scenario.transport == "mqtt"}
    part = f"A patch of {len(nodes)} of the {len(system.names):,} nodes. " * (len(nodes) < len(system.names))
    empty = page.line([], [], "", page.BLUE)
    course = page.figure([empty], page.axis("network time (s)"), page.axis(""), 240, showlegend=False)
    network = {"": network_figure(view) | {"live": settings}}
    sections = [
        page.Section("network", "", f"{part}Click a node. Dots are messages on their way.", network),
        page.Section("course", "Over time", figures={"": course}),
    ]
    tiles = [(key, name, "–") for key, name in _TILES.items()]
    first = page.Page("Starting", True, command_line(scenario), tiles, "", sections)
    server = Server(scenario.live or 0, page.render(first, "live.js"))
    feedback.announce(f"Watch it at {server.address}")
    try:
        monitor.live = live = LiveSession(server, system, monitor, nodes, speed)
        yield live
        live.show(last=True)
    finally:
        server.close()
