"""A run of clique gossip: on the actors, or on the compiled engine."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np

from cliquegossip.basics.arrays import Floats
from cliquegossip.basics.errors import InputError, brief
from cliquegossip.basics.units import show_time
from cliquegossip.engines.cliques.times.clock import CriticalPath, obstacle
from cliquegossip.experiments.feedback import Feedback
from cliquegossip.experiments.models.judging import record_for
from cliquegossip.experiments.models.wiring import build_system
from cliquegossip.experiments.options.scenario import Scenario
from cliquegossip.experiments.reports import clique_view, view
from cliquegossip.experiments.reports.result import Result
from cliquegossip.experiments.running.base import Run
from cliquegossip.experiments.stored import replays, resuming
from cliquegossip.experiments.stored.folder import Folder
from cliquegossip.inputs.files.clique_files import clique_line
from cliquegossip.monitor.base import RunMonitor
from cliquegossip.monitor.clique_record import CliqueRecord
from cliquegossip.monitor.cliques import CliqueMonitor
from cliquegossip.monitor.collector import Promises
from cliquegossip.protocols import average, guard, momentum
from cliquegossip.protocols.base import WIDE, Protocol, State, Step
from cliquegossip.runtime.simulator import simulate
from cliquegossip.runtime.system import Outcome
from cliquegossip.runtime.trace import Tracer
from cliquegossip.scheduler.schedules import Schedule
from cliquegossip.scheduler.system import GossipSystem

# What the actors do in about the time that it takes to load the compiled engine: shares, and polls of the watch.
_SHORT_RUN = 60_000
_SHORT_POLLS = 60
_FEW_NUMBERS = 128  # in a share, that cost the actors as much as the share itself


class CliqueRun(Run[GossipSystem]):
    def __init__(self, scenario: Scenario, feedback: Feedback) -> None:
        gossip = replays.load_compared(scenario, feedback)
        system = build_system(scenario, gossip)
        super().__init__(scenario, gossip, system, feedback)
        self.gossip = gossip
        if scenario.resume is not None:
            self.system, self.earlier = resuming.resumed(scenario, system, gossip.reading.note)
        shares = max(system.cliques.deliveries / len(system.cliques), 1) * (1 + system.start.shape[1] // _FEW_NUMBERS)
        self.short = int(_SHORT_RUN / shares)
        flags = {"--live": scenario.live is not None, "--transport mqtt": scenario.transport == "mqtt"}
        flags["--trace"] = scenario.trace
        self.obstacle = next((flag for flag, given in flags.items() if given), None) or obstacle(system)
        self.explained = scenario.engine == "actors" or scenario.transport == "mqtt" or not self.obstacle

    def shown(self, states: Floats) -> Floats:
        return momentum.shown(self.gossip.protocol, states)

    def _monitor(
        self, system: GossipSystem, most_polls: float = np.inf, path: CriticalPath | None = None, in_place: bool = False
    ) -> CliqueMonitor:
        polls = count(1)  # they come at equal numbers of events, so they measure work

        def interrupts(monitor: RunMonitor) -> bool:
            self.feedback.running(system, monitor)
            if path:
                path.after(monitor.steps)
            done = next(polls)
            if not self.explained and done > 2 * _SHORT_POLLS:
                self.explained = True
                cause = f"the compiled engine does not cover {self.obstacle}"
                self.feedback.note(f"This long run is on the actors: {cause}.")
            return self.feedback.stop or done > most_polls

        record = record_for(self.scenario, system, self.sample, in_place)
        monitor = CliqueMonitor(system, record, clique_view.tracer_for(system), interrupts)
        monitor.on_batch = path.issued if path else None
        if self.scenario.strict and not (self.scenario.invariant or self.scenario.at_end):
            monitor.collector.promises = Promises(system)
        return monitor

    def watched(self, folder: Folder | None) -> tuple[CliqueMonitor, Outcome]:
        scenario = self.scenario
        system = self.system
        if scenario.engine == "fast" and self.obstacle:
            raise InputError(f"--engine fast does not cover {self.obstacle}. Use --engine actors or auto.")
        fast = scenario.engine == "fast"
        outcome = None
        path = None
        if scenario.engine == "auto" and not self.obstacle:
            least = max(len(system.cliques), system.pace.batch_steps)
            expected = scenario.steps if scenario.tolerance is None else min(least, scenario.steps or np.inf)
            fast = (expected or 0) > self.short
            if not fast and not self._may_start_again():
                fast = scenario.steps is None or scenario.steps > self.short
            elif not fast:  # the length is not known beforehand, so the actors try, and hand over if it drags on
                monitor = self._monitor(system, _SHORT_POLLS, path := self._critical_path())
                outcome = simulate(system, monitor)
                fast = monitor.record.status == "interrupted" and not self.feedback.stop
        if fast:
            stored = folder and system.start is self.gossip.tables["values"] and not isinstance(scenario.values, str)
            monitor = self._monitor(system, in_place=not (stored or self.earlier))
            outcome = self._compiled(monitor)
            fast = outcome is not None
        if outcome is None:
            monitor = self._monitor(system, path=(path := self._critical_path()))
            with contextlib.ExitStack() as files:
                if folder and scenario.trace:
                    steps = files.enter_context(folder.open("steps.txt"))
                    names = system.names
                    monitor.collector.on_step = lambda members: steps.writelines(
                        [clique_line(names[n] for n in members)]
                    )
                outcome = self.on_transport(monitor, folder)
        if path and not fast:
            outcome.critical = path.after(monitor.steps)
        if system.links.loss.burst:  # at other times the steps would meet other bursts, so no time is a limit
            outcome.critical = None
        self.finish(monitor, [])
        self.fast = fast
        return monitor, outcome

    def _compiled(self, monitor: CliqueMonitor) -> Outcome | None:
        """Return None, with a note, if the compiled engine cannot be loaded on this machine."""
        try:
            from cliquegossip.engines.cliques.drive import run_compiled

            return run_compiled(self.system, monitor)
        except InputError:
            raise
        except Exception as error:
            if monitor.record.steps:
                raise
            cause = f"{type(error).__name__}: {brief(str(error), 200)}"
            self.note(f"This run is on the actors: the compiled engine failed with {cause}.")
            self.explained = True
            return None

    def carry_out(self, folder: Folder | None) -> Result:
        monitor, outcome = self.watched(folder)
        system = self.system
        fast = self.fast
        record = monitor.record
        self._note_the_window(record, outcome.critical)
        self.feedback.running(system, monitor)
        counts = (outcome.counts if fast else None) or monitor.totals(outcome.counts)
        summary = self.summary(record, outcome, counts, "fast" if fast else "actors")
        if record.evicted and not record.evicting and record.answer is not None and record.first_answer is not None:
            shift = float(np.nanmax(np.abs(record.answer - record.first_answer)))  # that evictions caused
            summary["answer_moved"] = shift if np.isfinite(shift) else None
        summary["acceleration"] = self.gossip.acceleration and self.gossip.acceleration.described()
        return self.result(record, summary, lambda: self._describe(monitor, fast))

    def _critical_path(self) -> CriticalPath | None:
        system = self.system
        unknown = self.earlier or self.scenario.transport == "mqtt" or system.links.loss.burst or obstacle(system)
        return None if unknown else CriticalPath(system)

    def _may_start_again(self) -> bool:
        """A run that is handed over begins anew. That is slow for arrays, and code that keeps notes would notice."""
        scenario = self.scenario
        system = self.system
        arrays = isinstance(system.rules.protocol, guard.GuardedArrays) or system.start.shape[1] > WIDE
        keeps_notes = scenario.measure or scenario.stop or scenario.invariant or isinstance(system.schedule, Schedule)
        return not (keeps_notes or arrays)

    def _note_the_window(self, record: CliqueRecord, critical: int | None) -> None:
        pace = self.system.pace
        if critical and 0 < pace.window * pace.batch_steps < record.steps and record.time > 1.1 * critical:
            tickets = round(pace.batch_steps * self.system.cliques.sizes.mean() / len(self.system.start))
            self.note(
                f"The window of {tickets:,} tickets a node held the run back: it took {show_time(record.time)}, and "
                f"the network's own limit is {show_time(critical)}. A larger --window comes nearer, with more memory."
            )

    def _describe(self, monitor: CliqueMonitor, fast: bool) -> dict[str, Any]:
        tracer = self._opening(monitor) if fast else monitor.tracer
        seen = view.describe(self.scenario, self.gossip, self.system, monitor.record, tracer)
        seen["rate"] = clique_view.predicted_rate(self.gossip, self.system, monitor.record.steps)
        seen["width"] = self.shown(self.gossip.start[:1]).shape[1]
        for mark in seen["marks"]:
            mark["seconds"] += self.earlier.summary["sim_seconds"] if self.earlier else 0
        return seen

    def _opening(self, monitor: CliqueMonitor) -> Tracer:
        """The compiled engine has no events. The actors repeat its first steps, with the same draws."""
        steps = min(monitor.tracer.charts[0].steps or 0, monitor.record.steps)
        users_own = isinstance(self.system.schedule, Schedule)
        if not steps or self.earlier or self.system.cliques.sizes.max() > 100 or users_own:
            return Tracer()
        # Times do not depend on states, so the user's code need not run again.
        rules = replace(self.system.rules, protocol=average.Average() if self.system.rules.alike else _Idle())
        system = replace(self.system, steps=steps, start=np.zeros((len(self.system.start), 1)), rules=rules)
        record = record_for(Scenario(steps=steps), system, self.sample)
        again = CliqueMonitor(system, record, clique_view.tracer_for(system), lambda monitor: False)
        simulate(system, again)
        for chart in again.tracer.charts:  # cutting the run short ends its batch early, and brings on its reports
            chart.events = [event for event in chart.events if event.kind != "done" or not system.pace.batch_steps]
        return again.tracer


class _Idle(Protocol):
    def update(self, shares: Sequence[State], step: Step) -> State:
        return shares[step.position]
