"""One run: choose the engine and transport, carry the scenario out, and keep what happened."""

import contextlib
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np

from cliquegossip.engine.scope import obstacle, untimed
from cliquegossip.engine.times.critical import CriticalPath
from cliquegossip.inputs.clique_files import clique_line
from cliquegossip.inputs.errors import InputError
from cliquegossip.inputs.units import SECOND, show_time
from cliquegossip.monitor.monitor import Monitor
from cliquegossip.monitor.watch import GossipWatch, RunWatch
from cliquegossip.reports import page, view
from cliquegossip.reports.result import Result
from cliquegossip.scenarios.audience import Audience
from cliquegossip.scenarios.gossip import Gossip, load_gossip
from cliquegossip.scenarios.judging import monitor_for
from cliquegossip.scenarios.options import Scenario
from cliquegossip.scenarios.stored.folder import FORMAT, RELEASE, Folder, strict, writing
from cliquegossip.scenarios.stored.inputs import write_cliques, write_node_table, write_scenario
from cliquegossip.scenarios.stored.tables import csv_line
from cliquegossip.scenarios.wiring import build_system
from cliquegossip.scheduler.system import GossipSystem
from cliquegossip.transports.perfetto import Perfetto
from cliquegossip.transports.simulator import simulate
from cliquegossip.transports.system import Outcome
from cliquegossip.transports.tally import Counts
from cliquegossip.transports.trace import Recorder

# What the actors do in about the time that it takes to load the compiled engine: shares, and polls of the watch.
_SHORT_RUN, _SHORT_POLLS = 60_000, 60


def run(scenario: Scenario, audience: Audience) -> Result:
    if scenario.trace and not scenario.out:
        raise InputError("--trace needs --out DIR to write to.")
    with contextlib.ExitStack() as stack:
        stack.enter_context(np.errstate(all="ignore"))  # a run may diverge, and the monitor says so
        folder = stack.enter_context(writing(scenario.out, "run")) if scenario.out else None
        gossip = load_gossip(scenario)
        system = build_system(scenario, gossip)
        for line in gossip.reading.notes:
            audience.note(line)
        stack.enter_context(audience.interruptible())
        result = _Run(scenario, gossip, system, audience).carry_out(folder)
        if folder:
            _store(folder, scenario, gossip, result)
        return result


class _Run:
    def __init__(self, scenario: Scenario, gossip: Gossip, system: GossipSystem, audience: Audience) -> None:
        self.scenario, self.gossip, self.system, self.audience = scenario, gossip, system, audience
        self.sample = view.sample_nodes(gossip.network)
        self.short = int(_SHORT_RUN * len(system.cliques) / max(system.cliques.deliveries, len(system.cliques)))
        self.obstacle = (
            "--transport mqtt" if scenario.transport == "mqtt" else "--trace" if scenario.trace else obstacle(system)
        )
        self.explained = scenario.engine == "actors" or scenario.transport == "mqtt" or not self.obstacle

    def _watch(self, system: GossipSystem, most_polls: float = np.inf, path: CriticalPath | None = None) -> GossipWatch:
        polls = count(1)  # they come at equal numbers of events, so they measure work

        def interrupts(watch: RunWatch) -> bool:
            self.audience.running(system, watch)
            if path:
                path.after(watch.steps)
            done = next(polls)
            if not self.explained and done > 2 * _SHORT_POLLS:
                self.explained = True
                self.audience.note(
                    f"This long run is on the actors: the compiled engine does not cover {self.obstacle}."
                )
            return self.audience.stop or done > most_polls

        monitor = monitor_for(self.scenario, system, self.sample)
        watch = GossipWatch(system, monitor, view.recorder_for(system), interrupts)
        watch.on_batch = path.issued if path else None
        return watch

    def carry_out(self, folder: Folder | None) -> Result:
        scenario, system = self.scenario, self.system
        if scenario.engine == "fast" and self.obstacle:
            raise InputError(f"--engine fast does not cover {self.obstacle}. Use --engine actors or auto.")
        fast, outcome = scenario.engine == "fast", None
        path = None if fast or scenario.transport == "mqtt" or untimed(system) else CriticalPath(system)
        if scenario.engine == "auto" and not self.obstacle:
            least = max(len(system.cliques), system.pace.batch_steps)
            expected = system.steps if scenario.tolerance is None else min(least, system.steps or np.inf)
            fast = (expected or 0) > self.short
            if not fast:  # the length is not known beforehand, so the actors try, and hand over if it drags on
                watch = self._watch(system, _SHORT_POLLS, path)
                outcome = simulate(system, watch)
                fast = watch.monitor.status == "interrupted" and not self.audience.stop
        if fast:
            from cliquegossip.engine.drive import run_compiled

            watch = self._watch(system)
            outcome = run_compiled(system, watch)
        elif outcome is None:
            watch = self._watch(system, path=path)
            outcome = self._on_actors(watch, folder)
        if path and not fast:
            outcome.critical = path.after(watch.steps)
        self._note_the_window(watch.monitor, outcome.critical)
        self.audience.running(system, watch)
        counts = (outcome.counts if fast else None) or watch.totals(outcome.counts)
        summary = self._summary(watch.monitor, outcome, counts, "fast" if fast else "actors")
        return self._result(watch, summary)

    def _on_actors(self, watch: GossipWatch, folder: Folder | None) -> Outcome:
        system, audience = self.system, self.audience
        with contextlib.ExitStack() as files:
            if folder and self.scenario.trace:
                steps = files.enter_context(folder.open("steps.txt"))
                watch.collector.on_step = lambda members: steps.writelines(
                    [clique_line(system.names[node] for node in members)]
                )
                watch.recorder.perfetto = Perfetto(files.enter_context(folder.open("trace.json")), system.names)
                files.callback(watch.recorder.perfetto.close)
            if self.scenario.transport == "sim":
                return simulate(system, watch)
            from cliquegossip.scenarios.broker import mqtt_settings
            from cliquegossip.transports.mqtt.launch import run_over_mqtt

            say = audience.announce if self.scenario.remote_workers else audience.note
            return run_over_mqtt(system, watch, mqtt_settings(self.scenario, system, say))

    def _note_the_window(self, monitor: Monitor, critical: int | None) -> None:
        pace = self.system.pace
        if critical and 0 < pace.window * pace.batch_steps < monitor.steps and monitor.time > 1.1 * critical:
            tickets = round(pace.batch_steps * self.system.cliques.sizes.mean() / len(self.system.start))
            self.gossip.reading.note(
                f"The window of {tickets:,} tickets a node held the run back: it took {show_time(monitor.time)}, and "
                f"the network's own limit is {show_time(critical)}. A larger --window comes nearer, with more memory."
            )
            self.audience.note(self.gossip.reading.notes[-1])

    def _summary(self, monitor: Monitor, outcome: Outcome, counts: Counts, engine: str) -> dict[str, Any]:
        network, last = self.gossip.network, monitor.rows[-1]
        shift = None
        if monitor.evicted and not monitor.evicting and monitor.answer is not None and monitor.first_answer is not None:
            shift = float(np.nanmax(np.abs(monitor.answer - monitor.first_answer)))
        summary: dict[str, Any] = strict(
            {
                "format": FORMAT,
                "version": RELEASE,
                "status": monitor.status,
                "reason": monitor.reason,
                "nodes": len(network),
                "edges": len(network.edges),
                "cliques": len(self.gossip.cliques),
                "steps": monitor.steps,
                "slots": monitor.slots,
                "sim_seconds": monitor.time / SECOND,
                "critical_seconds": None if outcome.critical is None else outcome.critical / SECOND,
                "wall_seconds": outcome.seconds,
                "error": last.error,
                "disagreement": last.disagreement,
                "drift": last.drift,
                "answer": None if monitor.answer is None else monitor.answer.tolist(),
                "messages": counts.summary(),
                "evicted": [network.names[node] for node in monitor.evicted],
                "answer_moved": shift,
                "seed": self.scenario.seed,
                "engine": engine,
                "transport": self.scenario.transport,
                "notes": self.gossip.reading.notes,
            }
            | outcome.extra
        )
        return summary

    def _result(self, watch: GossipWatch, summary: dict[str, Any]) -> Result:
        monitor, network = watch.monitor, self.gossip.network
        rows = [
            {"step": r.step, "sim_seconds": r.time / SECOND, "messages": r.messages}
            | {"error": r.error, "disagreement": r.disagreement, "drift": r.drift}
            for r in monitor.rows
        ]

        def make_view() -> dict[str, Any]:
            recorder = watch.recorder if summary["engine"] == "actors" else self._opening(watch)
            return view.describe(self.scenario, self.gossip, self.system, monitor, recorder)

        ok = monitor.status == "converged" or (monitor.status == "finished" and self.scenario.tol is None)
        return Result(monitor.states, summary, strict(rows), ok, network.keys or network.names, make_view)

    def _opening(self, watch: GossipWatch) -> Recorder:
        """The compiled engine has no events. The actors repeat its first steps, with the same draws."""
        steps = min(watch.recorder.charts[0].steps or 0, watch.monitor.steps)
        if not steps or self.system.cliques.sizes.max() > 100:
            return Recorder()
        system = replace(self.system, steps=steps)
        again = self._watch(system)
        again.interrupts = lambda watch: False
        simulate(system, again)
        for chart in again.recorder.charts:  # cutting the run short ends its batch early, and brings on its reports
            chart.events = [event for event in chart.events if event.kind != "done" or not system.pace.batch_steps]
        return again.recorder


def _store(folder: Folder, scenario: Scenario, gossip: Gossip, result: Result) -> None:
    write_node_table(folder, "states.csv", gossip.network.names, result.states)
    write_cliques(folder, gossip.cliques, gossip.network.names)
    write_scenario(folder, scenario, gossip)
    rows = [list(result.convergence[0]), *(list(row.values()) for row in result.convergence)]
    folder.write("convergence.csv", "".join(map(csv_line, rows)))
    folder.write_json("view.json", result._view, indent=None)
    folder.write("report.html", page.render(result._page()))
    folder.write_json("summary.json", result.summary)
