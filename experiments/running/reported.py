"""What is common to the runs that are judged by reports: of users' actors, and of cliques on a network that moves."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from cliquegossip.basics.arrays import Floats
from cliquegossip.basics.units import NEVER, show_time
from cliquegossip.experiments.feedback import Feedback
from cliquegossip.experiments.models.inputs import Inputs
from cliquegossip.experiments.models.judging import hooks_for, load_checks
from cliquegossip.experiments.options.scenario import DEFAULT_TOL, Scenario
from cliquegossip.experiments.options.settings import Settings, WaypointSettings
from cliquegossip.experiments.reports import actor_view, clients
from cliquegossip.experiments.reports.distributions import curves_of
from cliquegossip.experiments.reports.result import Result
from cliquegossip.experiments.running.base import Run, WhenLong
from cliquegossip.experiments.stored.columns import write_columns
from cliquegossip.experiments.stored.folder import Folder, events_table, strict
from cliquegossip.experiments.stored.inputs import command_line
from cliquegossip.inputs.network.graph import components
from cliquegossip.monitor.actor_record import ActorRecord
from cliquegossip.monitor.actors import ActorMonitor
from cliquegossip.monitor.base import RunMonitor
from cliquegossip.monitor.clients.operations import operations_table
from cliquegossip.monitor.clients.workloads import History
from cliquegossip.monitor.collected import Collected, statistics
from cliquegossip.monitor.hooks import Hooks
from cliquegossip.monitor.patience import Patience
from cliquegossip.nodes.actors.reporting import ReportingSystem
from cliquegossip.runtime.system import Outcome
from cliquegossip.runtime.trace import Tracer

R = TypeVar("R", bound=ReportingSystem)


class ReportedRun(Run[R]):
    """It makes their monitors, and says why a run ended where its links did."""

    monitor_type = ActorMonitor

    def __init__(self, scenario: Scenario, settings: Settings, inputs: Inputs, system: R, feedback: Feedback) -> None:
        super().__init__(scenario, settings, inputs, system, feedback)
        self.hooks = self._new_hooks()
        self.invariants = load_checks(settings.checks.invariant, "--invariant")
        self.at_end = load_checks(settings.checks.at_end, "--at-end")
        self.history: History | None = None  # of the clients' operations

    def _new_hooks(self) -> Hooks:
        return hooks_for(self.settings.stopping, self.settings.checks, self.system.values, len(self.system.names))

    def interpreted(self, folder: Folder | None, when_long: WhenLong | None = None) -> tuple[ActorMonitor, Outcome]:
        monitor = self.new_monitor(when_long)
        outcome = self.on_transport(monitor, folder)
        self._explain_the_end_of_the_links(monitor)
        return monitor, outcome

    def new_monitor(self, when_long: WhenLong | None = None) -> ActorMonitor:
        tracer = actor_view.tracer_for(self.system, real=self.settings.mqtt is not None)
        return self._monitor(self._record, tracer, when_long)

    def bare_monitor(self) -> ActorMonitor:
        def record_of_two_rows(start: Floats) -> ActorRecord:
            record = self._record(start)
            record.stride = NEVER
            return record

        return self._monitor(record_of_two_rows, Tracer(), None)

    def _monitor(
        self, make: Callable[[Floats], ActorRecord], tracer: Tracer, when_long: WhenLong | None
    ) -> ActorMonitor:
        system = self.system

        def interrupts(monitor: RunMonitor) -> bool:
            self.feedback.running(system, monitor)
            if when_long:
                when_long.after(max(monitor.steps, monitor.so_far().sent))  # a flood sends more than it has handled
            return self.feedback.stop

        horizon = system.faults.changes().horizon if system.until is None else system.until
        grace = self.settings.mqtt.grace if self.settings.mqtt else None
        patience = Patience(len(system.names), len(system.network.edges), horizon, grace)
        monitor = self.monitor_type(system, make, patience, tracer, interrupts)
        monitor.invariants = self.invariants
        monitor.at_end = self.at_end
        monitor.history = self.history
        if self.settings.checks.collect:
            monitor.collected = Collected(self.settings.checks.collect, system.names)
        return monitor

    def _record(self, start: Floats) -> ActorRecord:
        stopping = self.settings.stopping
        record = ActorRecord(start, self.system, stopping.tol or DEFAULT_TOL, stopping.steps, self.sample, self.hooks)
        record.may_converge = stopping.tolerance is not None and not stopping.awaits_stop and not self.history
        return record

    def _explain_the_end_of_the_links(self, monitor: ActorMonitor) -> None:
        """A run that outlasts its trace or its moves did not end because the user asked it to."""
        record = monitor.open()
        motion = self.system.faults.motion
        if not motion:
            return
        until = self.settings.stopping.until
        timed_out = record.status == "finished" and record.time == motion.end and (until is None or until > motion.end)
        ran_dry = record.status == "stalled" and not monitor.changes.wakings
        if not (timed_out or ran_dry):
            return
        wanders = isinstance(self.settings.network.motion, WaypointSettings)
        record.reason = f"The {'moves' if wanders else 'contacts'} end at {show_time(motion.end)}."
        has_missed = record.answer is not None and record.outside and (record.may_converge or ran_dry)
        if not has_missed:
            return
        if wanders:
            record.status = "undecided"
            record.reason += " A later --until goes on."
        else:
            record.status = "stalled"
            parts = len(np.unique(components(len(record.states), self.system.network.edges)))
            if parts > 1:
                record.reason += f" The nodes are in {parts:,} groups that never meet."
        record.reason += f" {record.shortfall()[1]}"

    def reported_result(
        self, monitor: ActorMonitor, outcome: Outcome, compiled: bool, charts: Callable[[], Tracer]
    ) -> Result:
        """`charts` is called only if a report is drawn."""
        self.finish(monitor)
        self.feedback.running(self.system, monitor)
        record = monitor.open()
        counts = monitor.totals(outcome.counts)
        columns = self._collected(monitor)
        summary = self.summary(record, outcome, counts, compiled)
        summary["slots"] = None
        summary["messages"]["bytes_by_kind"] = dict(sorted(counts.bytes_by_kind.items()))

        fields = self.settings.checks.collect
        if columns:
            summary["collected"] = strict({field: statistics(columns[field]) for field in fields})

        def make_view() -> dict[str, Any]:
            command = command_line(self.scenario)
            stopping = self.settings.stopping
            view = actor_view.describe(command, stopping, self.inputs, self.system, record, charts(), monitor.events)
            if self.history:
                view["clients"] = clients.describe(self.history, self.system.names, summary["sim_seconds"])
            if columns:
                view["curves"] = curves_of(columns, fields)
            return view | self.more_for_the_view()

        result = self.result(record, summary, make_view)
        result.events = monitor.events
        result.collected = columns
        return result

    def _collected(self, monitor: ActorMonitor) -> dict[str, Any] | None:
        if monitor.collected is None:
            return None
        for note in monitor.collected.notes():
            self.note(note)
        if monitor.left_out:
            self.note(f"The logged events leave out the last {monitor.left_out:,} rows, which are only collected.")
        columns = monitor.collected.columns()
        network = self.inputs.network
        nodes = np.fromiter(network.keys or network.names, object, len(network))
        return columns | {"node": nodes[columns["node"]]}

    def more_for_the_view(self) -> dict[str, Any]:
        return {}

    def store(self, folder: Folder, result: Result) -> None:
        folder.write("events.csv", events_table(result.events))
        if result.collected:
            write_columns(folder, "collected.csv", result.collected)
        if self.history:
            folder.write("operations.csv", operations_table(self.history.operations(self.system.names)))
        super().store(folder, result)
