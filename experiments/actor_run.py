"""A run of a user's own actors."""

from typing import Any

from cliquegossip.actors.system import ActorSystem
from cliquegossip.basics import codec
from cliquegossip.basics.arrays import Floats
from cliquegossip.basics.units import SECOND
from cliquegossip.experiments.running import Run
from cliquegossip.models.actors import load_actors
from cliquegossip.models.observing import observer_for
from cliquegossip.monitor.actor_watch import ActorWatch
from cliquegossip.monitor.audience import Audience
from cliquegossip.monitor.patience import Patience
from cliquegossip.monitor.reports import ReportMonitor
from cliquegossip.monitor.watch import RunWatch
from cliquegossip.options.scenario import DEFAULT_TOL, Scenario
from cliquegossip.reports import actor_view
from cliquegossip.reports.result import Result
from cliquegossip.runtime.tally import Counts
from cliquegossip.stored.events import events_table
from cliquegossip.stored.folder import Folder


class ActorRun(Run[ActorSystem]):
    def __init__(self, scenario: Scenario, audience: Audience) -> None:
        super().__init__(scenario, *load_actors(scenario), audience)
        self.observer = observer_for(scenario, self.system.values, len(self.system.names))

    def carry_out(self, folder: Folder | None) -> Result:
        scenario, system, real = self.scenario, self.system, self.scenario.transport == "mqtt"
        horizon = system.faults.changes().horizon if system.until is None else system.until
        patience = Patience(len(system.names), len(system.network.edges), horizon, real)
        watch = ActorWatch(system, self._monitor, patience, actor_view.recorder_for(system, real), self._interrupts)
        outcome = self.on_transport(watch, folder)
        self.audience.running(system, watch)
        monitor, counts = watch.monitor, watch.totals(outcome.counts)
        summary = self.summary(monitor, outcome, counts, "actors")
        summary["messages"]["bytes_by_kind"] = dict(sorted(counts.bytes_by_kind.items()))
        summary |= {"slots": None, "actor": type(system.plugin).__name__, "down": len(watch.gone)}
        result = self.result(
            monitor, summary, lambda: actor_view.describe(scenario, self.inputs, system, monitor, watch.recorder)
        )
        result.events = self._events(watch)
        if not real:
            result.actors = [system.actor(node).actor for node in range(len(system.names))]
        return result

    def _monitor(self, start: Floats, counts: Counts) -> ReportMonitor:
        scenario, system = self.scenario, self.system
        tol, may_converge = scenario.tol or DEFAULT_TOL, scenario.tolerance is not None and not scenario.awaits_stop
        return ReportMonitor(
            start,
            system.values,
            system.answer,
            tol,
            scenario.steps,
            self.sample,
            self.observer,
            counts,
            may_converge=may_converge,
        )

    def _interrupts(self, watch: RunWatch) -> bool:
        self.audience.running(self.system, watch)
        return self.audience.stop

    def _events(self, watch: ActorWatch) -> list[dict[str, Any]]:
        keys = self.system.network.keys or self.system.names
        watch.logged.sort(key=lambda row: row[0])  # workers' news comes in batches
        return [{"time": t / SECOND, "node": keys[node]} | codec.decode(fields) for t, node, fields in watch.logged]

    def store(self, folder: Folder, result: Result) -> None:
        folder.write("events.csv", events_table(result.events))
        super().store(folder, result)
