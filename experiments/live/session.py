"""Passes between a live run and its pages, from before the run begins until the last page is closed."""

import contextlib
import math
import time
from collections.abc import Collection, Iterator
from typing import Any

from cliquegossip.basics.errors import InputError
from cliquegossip.basics.units import SECOND
from cliquegossip.experiments.feedback import Feedback
from cliquegossip.experiments.fleet.values import value_of
from cliquegossip.experiments.live.controls import Controls, RefusalError
from cliquegossip.experiments.live.frames import Camera, tiles
from cliquegossip.experiments.live.inspector import Inspector
from cliquegossip.experiments.live.layout import first_page
from cliquegossip.experiments.live.pacing import TICK, Pacer
from cliquegossip.experiments.live.server import Server, Tab
from cliquegossip.experiments.models.inputs import Inputs
from cliquegossip.experiments.options.scenario import Scenario
from cliquegossip.experiments.reports import page, run_page
from cliquegossip.experiments.reports.result import Result
from cliquegossip.experiments.stored.inputs import command_line
from cliquegossip.monitor.base import RunMonitor
from cliquegossip.nodes.actors.system import ActorSystem
from cliquegossip.runtime.agenda import TIMEOUT
from cliquegossip.runtime.host import Host
from cliquegossip.runtime.monitor import Processes
from cliquegossip.runtime.system import System

_TILES = {"time": "network time", "steps": "steps", "sent": "messages sent", "lost": "lost", "right": "have the answer"}
# Real seconds.
_FIRST_WAIT = 30
_FRAME_GAP = 0.04
_COURSE_GAP = 0.5
_REAL_LEASE = SECOND // 2  # for which a fault is struck where time is real


class LiveSession:
    """In a simulation it is an event that comes again and again, and holds the run up until real time has caught up."""

    def __init__(
        self, server: Server, inputs: Inputs, drawn: list[int], speed: float | None, feedback: Feedback
    ) -> None:
        self.server = server
        self.controls = Controls(inputs.network.names, speed)
        self._network = inputs.network
        self._drawn = drawn
        self._feedback = feedback
        self._host: Host | None = None  # once the run has begun
        self._processes: Processes | None = None  # over MQTT
        self._ending: dict[str, Any] = {}  # what the page says in place of the frame's own, once the run has ended
        self._next_frame = 0.0

    # Before the run

    def wait_for_a_page(self) -> bool:
        """Say whether one has come."""
        self._feedback.announce(f"Watch it at {self.server.address}")
        self._feedback.announce(f"The run begins when that page is opened, or in {_FIRST_WAIT} s.")
        deadline = time.monotonic() + _FIRST_WAIT
        while not (self.server.tabs or self._feedback.stop) and time.monotonic() < deadline:
            time.sleep(TICK)
        return bool(self.server.tabs)

    @contextlib.contextmanager
    def following(self, system: System, monitor: RunMonitor) -> Iterator[None]:
        self.controls.overlay = isinstance(system, ActorSystem) and system.kinds.overlay
        self._system = system
        self._monitor = monitor
        self._pacer = Pacer(system, self.controls)
        self._camera = Camera(system, monitor, self.controls, self._drawn)
        self._inspector = Inspector(self._camera)
        monitor.live = self
        yield
        self._end("Summing up")  # a workload has yet to be judged, so there is no status to tell

    # While it goes

    def join(self, host: Host) -> None:
        self._host = host
        host.agenda.add(0, TIMEOUT, self._tick, host)

    def look(self, processes: Processes) -> None:
        self._host = processes.host
        self._processes = processes
        self._obey()
        if self.controls.held:
            self._monitor.expect_faults()
        self.controls.renew(processes.strike, processes.now, _REAL_LEASE)
        self._show()

    def _tick(self, host: Host) -> None:
        monitor = self._monitor
        controls = self.controls
        self._pacer.arrive(host)
        if monitor.steps > controls.pauses_after:
            controls.paused = True
            controls.pauses_after = math.inf
        while not monitor.over:
            self._show()
            if monitor.interrupts(monitor):
                monitor.poll()
                return
            # A change of the faults gets a nanosecond of its own, so that it takes effect even in a pause.
            span = self._pacer.let_go(1) if self._obey() else self._pacer.next_span(self.server.last_seen is not None)
            if span:
                if controls.held:
                    monitor.expect_faults()
                controls.renew(host.strike, host.agenda.now + 1, span)
                host.agenda.add(host.agenda.now + span, TIMEOUT, self._tick, host)
                return
            time.sleep(TICK / 4)

    def _obey(self) -> bool:
        """Carry out the commands that wait, up to the first that changes the faults. Say whether one did."""
        before = set(self.controls.held)
        while not self.server.commands.empty():
            tab, command = self.server.commands.get()
            try:
                self._do(tab, command["do"], command["nodes"], command["value"])
                tab.post({"notice": ""})
            except RefusalError as refusal:
                tab.post({"notice": str(refusal)})
            except (KeyError, TypeError, ValueError, IndexError, OverflowError):
                continue  # our own page sends no such command
            if self.controls.held.keys() != before or self.controls.new_values:
                return True
        return False

    def _do(self, tab: Tab, what: str, places: list[int], value: Any) -> None:
        nodes = [self._drawn[place] for place in places]
        if what == "choose":
            tab.chosen = self._drawn.index(nodes[0])
            return
        if what in ("colour", "label"):
            tab.shows[what] = str(value)
            return
        if self._ending:
            raise RefusalError("The run has ended.")
        if what == "value":
            self.controls.set_value(nodes[0], self._value_of(str(value)))
            return
        number = math.nan if value is None else float(value)  # an empty box
        if what == "kill" and self._processes:
            self._processes.kill(int(number))
        elif what not in ("hold", "step", "speed"):
            self.controls.change_faults(what, nodes, number, self._neighbours)
        elif not self._processes:
            self.controls.pace(what, number, self._monitor.steps)

    def _value_of(self, text: str) -> tuple[float, ...]:
        if not isinstance(self._system, ActorSystem):
            raise RefusalError("Only an actor's value can change.")
        try:
            return tuple(value_of(text, self._system.values.shape[1]).tolist())
        except InputError as error:
            raise RefusalError(str(error)) from None

    def _neighbours(self, node: int) -> Collection[int]:
        if self._host and self._host.topology:
            return self._host.topology.around.get(node, ())
        return self._network.neighbours[node]

    def _show(self, at_once: bool = False) -> None:
        began = time.monotonic()
        tabs = list(self.server.tabs)
        if not tabs or (began < self._next_frame and not at_once):
            return
        if self._host is None:  # it failed as it was set up
            for tab in tabs:
                tab.post(self._ending)
            return

        processes = self._processes
        now = processes.now if processes else self._host.agenda.now
        counts = processes.counts if processes else self._monitor.so_far()
        frame = self._camera.frame(self._host, now, counts, real=processes is not None)
        frame["status"] = "Paused" if self.controls.paused else "Running"
        if processes and not self._host.started:
            frame["status"] = "Waiting for the workers"
        for tab in tabs:
            news = frame | self._inspector.view(tab, self._host, now) | self._ending
            if at_once or began >= tab.course_due:
                tab.course_due = began + _COURSE_GAP
                news["course"] = self._camera.course()
            tab.post(news)
        self._next_frame = began + max(_FRAME_GAP, 10 * (time.monotonic() - began))  # so that it takes a tenth at most

    # Afterwards

    def _end(self, status: str, **more: Any) -> None:
        self._ending = {"status": status, "ended": True, **more}
        self._show(at_once=True)

    def show_result(self, result: Result) -> None:
        """From now on the page says what the summary says."""
        summary = result.summary
        stays = self.server.is_watched() and summary["status"] != "interrupted"
        if stays:
            self.server.pages["/report"] = page.render(result._page())
        messages = summary["messages"]
        self._end(
            run_page.verdict(summary),
            detail=run_page.detail(summary),
            good=run_page.is_good(summary),
            tiles=tiles(summary["sim_seconds"] * SECOND, summary["steps"], messages["sent"], messages["lost"]),
            final=True,
            report=stays,
        )

    def show_failure(self, error: BaseException) -> None:
        if isinstance(error, KeyboardInterrupt):
            self._end("Interrupted.", detail="Stopped by Ctrl-C, with no results.", good=False, final=True)
            return
        cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        self._end("Failed.", detail=cause, good=False, final=True)

    def stay(self) -> None:
        """Serve the last frame and the report for as long as a page is open."""
        with contextlib.closing(self.server), contextlib.suppress(KeyboardInterrupt):
            if self._ending.get("report"):
                self._feedback.announce("The page stays for as long as it is open. Close it, or press Ctrl-C.")
            while self._ending.get("report") and self.server.is_watched():
                self._obey()
                self._show()
                time.sleep(5 * TICK)


@contextlib.contextmanager
def serving(scenario: Scenario, inputs: Inputs, feedback: Feedback) -> Iterator[LiveSession]:
    """Serve the page while the block lasts and, if that ends well, afterwards too."""
    real = scenario.transport == "mqtt"
    of_actors = scenario.actor is not None
    html, drawn = first_page(command_line(scenario), inputs, _TILES, with_ids=of_actors, real=real, values=of_actors)
    session = LiveSession(Server(scenario.live or 0, html), inputs, drawn, scenario.speed, feedback)
    try:
        yield session
    except BaseException as error:
        with contextlib.closing(session.server):
            session.show_failure(error)
        raise
    feedback.afterwards(session.stay)
