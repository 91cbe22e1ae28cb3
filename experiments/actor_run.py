"""A run of a user's own actors."""

from cliquegossip.actors.system import ActorSystem
from cliquegossip.basics.arrays import Floats
from cliquegossip.basics.errors import InputError
from cliquegossip.clients.operations import operations_table
from cliquegossip.experiments.running import Run
from cliquegossip.models.actors import history_for, load_actors
from cliquegossip.models.observing import load_checks, observer_for
from cliquegossip.monitor.actor_watch import ActorWatch
from cliquegossip.monitor.audience import Audience
from cliquegossip.monitor.patience import Patience
from cliquegossip.monitor.reports import ReportMonitor
from cliquegossip.monitor.watch import RunWatch
from cliquegossip.options.scenario import DEFAULT_TOL, Scenario
from cliquegossip.reports import actor_view
from cliquegossip.reports.result import Result
from cliquegossip.runtime.system import Outcome
from cliquegossip.runtime.tally import Counts
from cliquegossip.stored.events import events_table
from cliquegossip.stored.folder import Folder


class ActorRun(Run[ActorSystem]):
    def __init__(self, scenario: Scenario, audience: Audience) -> None:
        super().__init__(scenario, *load_actors(scenario), audience)
        self.observer = observer_for(scenario, self.system.values, len(self.system.names))

        self.invariants, self.at_end = load_checks(scenario, "invariant"), load_checks(scenario, "at_end")
        if scenario.transport == "mqtt" and (self.invariants or self.at_end):
            raise InputError(
                f"{'--invariant' if self.invariants else '--at-end'} reads the actors, and over MQTT those are in "
                "other processes. Use --transport sim, or check a --workload."
            )
        self.history = history_for(scenario, self.system)

    def watched(self, folder: Folder | None) -> tuple[ActorWatch, Outcome]:
        system, real = self.system, self.scenario.transport == "mqtt"
        horizon = system.faults.changes().horizon if system.until is None else system.until
        patience = Patience(len(system.names), len(system.network.edges), horizon, real)
        watch = ActorWatch(system, self._monitor, patience, actor_view.recorder_for(system, real), self._interrupts)
        watch.invariants, watch.at_end, watch.history = self.invariants, self.at_end, self.history
        outcome = self.on_transport(watch, folder)
        self.finish(watch, watch.events)
        return watch, outcome

    def carry_out(self, folder: Folder | None) -> Result:
        scenario, system, (watch, outcome) = self.scenario, self.system, self.watched(folder)
        self.audience.running(system, watch)
        monitor, counts = watch.monitor, watch.totals(outcome.counts)
        summary = self.summary(monitor, outcome, counts, "actors")
        summary["messages"]["bytes_by_kind"] = dict(sorted(counts.bytes_by_kind.items()))
        summary |= {"slots": None, "actor": type(system.plugin).__name__, "down": len(watch.gone)}
        summary["workload"] = self.history and self.history.summary(system.names, counts.sent)
        result = self.result(
            monitor, summary, lambda: actor_view.describe(scenario, self.inputs, system, monitor, watch.recorder)
        )
        result.events = watch.events
        if scenario.transport == "sim":
            result.actors = [system.actor(node).actor for node in range(len(system.names))]
        return result

    def _monitor(self, start: Floats, counts: Counts) -> ReportMonitor:
        scenario, system = self.scenario, self.system
        tol, may_converge = scenario.tol or DEFAULT_TOL, scenario.tolerance is not None and not scenario.awaits_stop
        monitor = ReportMonitor(
            start,
            system.values,
            system.answer,
            tol,
            scenario.steps,
            self.sample,
            self.observer,
            counts,
            may_converge=may_converge and not self.history,
        )
        if self.hunter:
            monitor.record_less()
        return monitor

    def _interrupts(self, watch: RunWatch) -> bool:
        self.audience.running(self.system, watch)
        return self.audience.stop

    def store(self, folder: Folder, result: Result) -> None:
        folder.write("events.csv", events_table(result.events))
        if self.history:
            folder.write("operations.csv", operations_table(self.history.operations(self.system.names)))
        super().store(folder, result)
