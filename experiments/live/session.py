"""Paces a live run, and passes between it and the page."""

import contextlib
import json
import math
import time
from collections.abc import Callable, Iterator

from cliquegossip.basics.units import SECOND
from cliquegossip.experiments.feedback import Feedback
from cliquegossip.experiments.live.controls import Controls
from cliquegossip.experiments.live.frames import Camera
from cliquegossip.experiments.live.layout import first_page
from cliquegossip.experiments.live.server import Server
from cliquegossip.experiments.models.inputs import Inputs
from cliquegossip.experiments.options.scenario import Scenario
from cliquegossip.experiments.stored.folder import strict
from cliquegossip.experiments.stored.inputs import command_line
from cliquegossip.monitor.base import RunMonitor
from cliquegossip.runtime.agenda import TIMEOUT
from cliquegossip.runtime.faults.fault import Fault
from cliquegossip.runtime.host import Host
from cliquegossip.runtime.system import System
from cliquegossip.scheduler.system import GossipSystem

_TICK = 0.02  # real seconds
_REAL_LEASE = SECOND // 2  # for which a fault is struck where time is real


class LiveSession:
    """In a simulation it is an event that comes again and again, and holds the run up until real time has caught up."""

    def __init__(self, server: Server, system: System, monitor: RunMonitor, controls: Controls) -> None:
        self.server = server
        self.monitor = monitor
        self.controls = controls
        self._camera = Camera(system, monitor, controls)
        self._hop = system.links.latency.mean or SECOND / 1000
        self._kill: Callable[[int], None] | None = None  # a worker, where there are some
        self._next_frame = time.monotonic()
        self._next_tick = time.monotonic()

    def join(self, host: Host) -> None:
        self._host = host
        host.agenda.add(0, TIMEOUT, self._tick, None)

    def look(self, host: Host, strike: Callable[[Fault], None], kill: Callable[[int], None], now: int) -> None:
        self._host = host
        self._kill = kill
        self._obey()
        self.controls.renew(strike, now, _REAL_LEASE)
        self.show()

    def _tick(self, _: object) -> None:
        monitor = self.monitor
        controls = self.controls
        if monitor.steps > controls.pauses_after:
            controls.paused = True
            controls.pauses_after = math.inf
        while not monitor.over:
            self._obey()
            self.show()
            is_stepping = controls.pauses_after < math.inf
            if monitor.interrupts(monitor):
                monitor.poll()
            elif not controls.paused and (is_stepping or time.monotonic() >= self._next_tick):
                self._go_on(self._hop / 16 if is_stepping else controls.speed * _TICK * SECOND)
                return
            else:
                time.sleep(_TICK / 4)

    def _go_on(self, span: float) -> None:
        """Let so much simulated time pass before the next tick."""
        agenda = self._host.agenda
        length = max(1, int(span))
        self._next_tick = max(self._next_tick + _TICK, time.monotonic() - 0.1)  # it makes up only a little lost time
        self.controls.renew(self._host.strike, agenda.now + 1, length)
        agenda.add(agenda.now + length, TIMEOUT, self._tick, None)

    def _obey(self) -> None:
        while not self.server.commands.empty():
            self.controls.obey(self.server.commands.get(), self.monitor.steps, self._kill)

    def show(self, last: bool = False) -> None:
        began = time.monotonic()
        if not self.server.tabs or (began < self._next_frame and not last):
            return
        frame = self._camera.frame(self._host, real=self._kill is not None, last=last)
        self.server.frame = json.dumps(strict(frame))
        self._next_frame = began + max(0.1, 20 * (time.monotonic() - began))  # so that it takes a twentieth at most


@contextlib.contextmanager
def watching(
    scenario: Scenario, inputs: Inputs, system: System, monitor: RunMonitor, feedback: Feedback
) -> Iterator[LiveSession]:
    """Serve the page for as long as the block lasts."""
    speed = scenario.speed or _usual_speed(system)
    html, nodes = first_page(command_line(scenario), inputs, speed, real=scenario.transport == "mqtt")
    server = Server(scenario.live or 0, html)
    feedback.announce(f"Watch it at {server.address}")
    try:
        session = LiveSession(server, system, monitor, Controls(nodes, speed))
        monitor.live = session
        yield session
        session.show(last=True)
    finally:
        server.close()


def _usual_speed(system: System) -> float:
    """Cliques on a fixed network have no time scale but their links', so they go at 20 hops a second."""
    if isinstance(system, GossipSystem):
        return 20 * system.links.latency.mean / SECOND or 1
    return 1
