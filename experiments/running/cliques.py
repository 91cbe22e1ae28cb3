"""A run of clique gossip on a fixed network."""

import contextlib
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import count
from typing import IO, Any, NamedTuple

import numpy as np

from cliquegossip.basics.arrays import Floats
from cliquegossip.basics.errors import InputError, brief
from cliquegossip.basics.units import show_time
from cliquegossip.engines.cliques.times.clock import CriticalPath
from cliquegossip.experiments.feedback import Feedback
from cliquegossip.experiments.models.judging import record_for
from cliquegossip.experiments.models.wiring import build_system
from cliquegossip.experiments.options.parsing import parse
from cliquegossip.experiments.options.scenario import Scenario, changed_options
from cliquegossip.experiments.options.settings import Settings
from cliquegossip.experiments.reports import clique_view, view
from cliquegossip.experiments.reports.result import Result
from cliquegossip.experiments.running import coverage
from cliquegossip.experiments.running.base import Run, WhenLong
from cliquegossip.experiments.stored import resuming
from cliquegossip.experiments.stored.folder import Folder, finite
from cliquegossip.experiments.stored.inputs import command_line
from cliquegossip.experiments.stored.rereading import load_compared
from cliquegossip.inputs.files.clique_files import clique_line
from cliquegossip.monitor.base import RunMonitor
from cliquegossip.monitor.clique_record import CliqueRecord
from cliquegossip.monitor.cliques import CliqueMonitor
from cliquegossip.monitor.promises import ColumnsApart, Promises
from cliquegossip.nodes.exchange import Split
from cliquegossip.protocols import average, guard, momentum
from cliquegossip.protocols.base import WIDE, Protocol, State, Step
from cliquegossip.runtime.agenda import RestartError
from cliquegossip.runtime.simulator import simulate
from cliquegossip.runtime.system import Outcome
from cliquegossip.runtime.trace import Tracer
from cliquegossip.scheduler.schedules import Schedule
from cliquegossip.scheduler.system import GossipSystem

# What the actors do in about the time that it takes to load the compiled engine: shares, and polls of the monitor.
_SHORT_SHARES = 60_000
_SHORT_POLLS = 60
_FEW_NUMBERS = 128  # in a share, that cost the actors as much as the share itself
_WATCHED_PACE = "every:50ms"


class CliqueEnding(NamedTuple):
    """How a run ended, and on which engine."""

    monitor: CliqueMonitor
    outcome: Outcome
    compiled: bool


class CliqueRun(Run[GossipSystem]):
    """Both engines give the same numbers, so a run can be begun on the actors and again on the compiled engine."""

    def __init__(self, scenario: Scenario, settings: Settings, feedback: Feedback) -> None:
        self.gossip = load_compared(scenario, settings, feedback)
        super().__init__(scenario, settings, self.gossip, build_system(settings, self.gossip), feedback)
        self._resume()

    def _resume(self) -> None:
        if self.scenario.resume is not None:
            self.system, self.earlier = resuming.resumed(self.scenario.resume, self.system, self.gossip.reading.note)

    def slow_down(self) -> None:
        """Only where the pace cannot change the states, and the user has not chosen one."""
        is_chosen = {"pace", "window", "until"}.intersection(changed_options(self.scenario))
        if is_chosen or not self.settings.mqtt or self.system.alarm or not self.system.rules.exchange.exact:
            return
        self.scenario = replace(self.scenario, pace=_WATCHED_PACE)
        self.settings = parse(self.scenario)
        self.system = build_system(self.settings, self.gossip)
        self._resume()
        self.note(f"So that you can follow it, the run goes at --pace {_WATCHED_PACE}. You may pass another.")

    def shown(self, states: Floats) -> Floats:
        return momentum.shown(self.gossip.protocol, states)

    def carry_out(self, folder: Folder | None, one_of_many: bool) -> Result:
        monitor, outcome, compiled = self._on_the_best_engine(folder, 0 if one_of_many else self._short_steps())
        record = monitor.record
        if self.system.links.loss.burst:  # at other times the steps would meet other bursts, so no time is a limit
            outcome.critical = None
        self.finish(monitor)
        self._note_the_window(record, outcome.critical)
        self.feedback.running(self.system, monitor)
        counts = outcome.counts if compiled and outcome.counts else monitor.totals(outcome.counts)
        summary = self.summary(record, outcome, counts, compiled)
        summary["answer_moved"] = _answer_moved(record)
        summary["acceleration"] = self.gossip.acceleration.described() if self.gossip.acceleration else None
        return self.result(record, summary, lambda: self._view(monitor, compiled))

    # The choice of engine

    def _on_the_best_engine(self, folder: Folder | None, short_steps: int) -> CliqueEnding:
        engine = self.scenario.engine
        reason = coverage.of_cliques(self.scenario, self.system)
        if reason and engine == "fast":
            raise InputError(f"--engine fast does not cover {reason.what}. Use --engine actors or auto.")
        if engine == "actors" or self.settings.mqtt:
            return self._interpreted(folder)
        if reason:
            note = f"This long run is on the actors: the compiled engine does not cover {reason.what}."
            return self._interpreted(folder, WhenLong(2 * _SHORT_POLLS, lambda: self.feedback.note(note)))
        if engine == "fast" or self._least_steps() > short_steps:
            return self._compiled(folder)
        if not self._may_start_again():
            steps = self.settings.stopping.steps
            is_short = steps is not None and steps <= short_steps
            return self._interpreted(folder) if is_short else self._compiled(folder)
        try:  # the length is not known beforehand, so the actors try, and hand over if it drags on
            return self._interpreted(folder, WhenLong(_SHORT_POLLS, _start_again))
        except RestartError:
            return self._compiled(folder)

    def _short_steps(self) -> int:
        cliques = self.system.cliques
        shares_a_step = max(cliques.deliveries / len(cliques), 1)
        return int(_SHORT_SHARES / (shares_a_step * (1 + self.system.start.shape[1] // _FEW_NUMBERS)))

    def _least_steps(self) -> float:
        """Return how many steps the run is sure to need, or at least to hand out."""
        stopping = self.settings.stopping
        if stopping.tolerance is None:
            return stopping.steps or 0
        first_batch = max(len(self.system.cliques), self.system.pace.batch_steps)
        return min(first_batch, stopping.steps or math.inf)

    def _may_start_again(self) -> bool:
        """That is slow for arrays, and code of the user's that keeps notes would notice."""
        system = self.system
        checks = self.settings.checks
        if isinstance(system.rules.protocol, guard.GuardedArrays) or system.start.shape[1] > WIDE:
            return False
        has_hooks = checks.measure or checks.invariant or self.settings.stopping.stop
        return not (has_hooks or isinstance(system.schedule, Schedule))

    # The two engines

    def _interpreted(self, folder: Folder | None, when_long: WhenLong | None = None) -> CliqueEnding:
        path = self._critical_path()
        polls = count(1)  # they come at equal numbers of events, so they measure work

        def on_poll(monitor: RunMonitor) -> None:
            if path:
                path.after(monitor.steps)
            if when_long and not (monitor.over or self.feedback.stop):
                when_long.after(next(polls))

        monitor = self._monitor(clique_view.tracer_for(self.system), on_poll)
        monitor.on_batch = path.issued if path else None
        with contextlib.ExitStack() as stack:
            if folder and self.scenario.trace:
                monitor.collector.on_step = partial(self._write_step, stack.enter_context(folder.open("steps.txt")))
            outcome = self.on_transport(monitor, folder)
        if path:
            outcome.critical = path.after(monitor.steps)
        return CliqueEnding(monitor, outcome, compiled=False)

    def _write_step(self, file: IO[str], members: tuple[int, ...]) -> None:
        file.write(clique_line(self.system.names[node] for node in members))

    def _compiled(self, folder: Folder | None) -> CliqueEnding:
        """If the compiled engine cannot be loaded on this machine, the actors do the run, with a note."""
        are_the_users = self.system.start is self.gossip.tables["values"]
        must_be_stored = folder and are_the_users and not isinstance(self.settings.values.source, str)
        monitor = self._monitor(clique_view.tracer_for(self.system), in_place=not (must_be_stored or self.earlier))
        try:
            from cliquegossip.engines.cliques.drive import run_compiled

            return CliqueEnding(monitor, run_compiled(self.system, monitor), compiled=True)
        except InputError:
            raise
        except Exception as error:
            if monitor.steps:
                raise
            cause = f"{type(error).__name__}: {brief(str(error), 200)}"
        self.note(f"This run is on the actors: the compiled engine failed with {cause}.")
        return self._interpreted(folder)

    def bare_monitor(self) -> CliqueMonitor:
        return self._monitor(Tracer())

    def _monitor(
        self, tracer: Tracer, on_poll: Callable[[RunMonitor], None] | None = None, in_place: bool = False
    ) -> CliqueMonitor:
        def interrupts(monitor: RunMonitor) -> bool:
            self.feedback.running(self.system, monitor)
            if on_poll:
                on_poll(monitor)
            return self.feedback.stop

        checks = self.settings.checks
        record = record_for(self.settings.stopping, checks, self.system, self.sample, in_place)
        monitor = CliqueMonitor(self.system, record, tracer, interrupts)
        if checks.strict and not (checks.invariant or checks.at_end):
            monitor.collector.promises = Promises(self.system)
        elif isinstance(self.system.rules.exchange, Split) and isinstance(self.gossip.protocol, guard.Guarded):
            monitor.collector.promises = ColumnsApart(self.system)
        return monitor

    def _critical_path(self) -> CriticalPath | None:
        """It is found by the compiled engine's recurrence, so only where that holds. A trace changes no time."""
        if self.earlier or self.system.links.loss.burst:
            return None
        if coverage.of_cliques(replace(self.scenario, trace=False), self.system):
            return None
        return CriticalPath(self.system)

    # What is said of it

    def _note_the_window(self, record: CliqueRecord, critical: int | None) -> None:
        pace = self.system.pace
        if critical and 0 < pace.window * pace.batch_steps < record.steps and record.time > 1.1 * critical:
            tickets = round(pace.batch_steps * self.system.cliques.sizes.mean() / len(self.system.start))
            self.note(
                f"The window of {tickets:,} tickets a node held the run back: it took {show_time(record.time)}, and "
                f"the network's own limit is {show_time(critical)}. A larger --window comes nearer, with more memory."
            )

    def _view(self, monitor: CliqueMonitor, compiled: bool) -> dict[str, Any]:
        tracer = self._first_steps(monitor) if compiled else monitor.tracer
        command = command_line(self.scenario)
        seen = view.describe(command, self.settings.stopping, self.inputs, self.system, monitor.record, tracer)
        if not monitor.record.evicted:  # the theory is that of the whole network
            seen["rate"] = clique_view.predicted_rate(self.gossip, self.system, monitor.steps)
        seen["width"] = self.shown(self.gossip.start[:1]).shape[1]
        if self.earlier:
            before = self.earlier.summary["sim_seconds"]
            for mark in seen["marks"]:
                mark["seconds"] += before
            seen["crashes"] = [[node, start + before, end + before] for node, start, end in seen["crashes"]]
        return seen

    def _first_steps(self, monitor: CliqueMonitor) -> Tracer:
        """The compiled engine has no events. The actors repeat its first steps, with the same draws."""
        system = self.system
        steps = min(monitor.tracer.charts[0].steps or 0, monitor.steps)
        if not steps or self.earlier or system.cliques.sizes.max() > 100 or isinstance(system.schedule, Schedule):
            return Tracer()
        # Times do not depend on states, so the user's code need not run again.
        rules = replace(system.rules, protocol=average.Average() if system.rules.alike else _Idle())
        system = replace(system, steps=steps, start=np.zeros((len(system.start), 1)), rules=rules)
        plain = parse(Scenario(steps=steps))
        record = record_for(plain.stopping, plain.checks, system, self.sample)
        again = CliqueMonitor(system, record, clique_view.tracer_for(system), lambda monitor: False)
        simulate(system, again)
        if system.pace.batch_steps:  # cutting the run short ends its batch early, and brings on its reports
            for chart in again.tracer.charts:
                chart.events = [event for event in chart.events if event.kind != "done"]
        return again.tracer


def _start_again() -> None:
    raise RestartError


def _answer_moved(record: CliqueRecord) -> float | None:
    """Return how far evictions have moved the right answer, if they have."""
    if not record.evicted or record.evicting or record.answer is None or record.first_answer is None:
        return None
    return finite(float(np.nanmax(np.abs(record.answer - record.first_answer))))


class _Idle(Protocol):
    """Each member keeps its state."""

    def update(self, shares: Sequence[State], step: Step) -> State:
        return shares[step.position]
