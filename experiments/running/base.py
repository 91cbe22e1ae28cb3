"""What every run does, whatever its nodes are: go on a transport, sum up, and store."""

import contextlib
import platform
from bisect import bisect_left
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np

from cliquegossip.basics.arrays import Floats
from cliquegossip.basics.errors import counted
from cliquegossip.basics.names import Names
from cliquegossip.basics.units import NEVER, SECOND, show_time
from cliquegossip.experiments.feedback import Audience
from cliquegossip.experiments.models.inputs import Inputs
from cliquegossip.experiments.options.scenario import Scenario
from cliquegossip.experiments.reports import page, view
from cliquegossip.experiments.reports.result import Result
from cliquegossip.experiments.reports.story import last_messages, story
from cliquegossip.experiments.stored import ending, replays, resuming
from cliquegossip.experiments.stored.folder import RELEASE, Folder, csv_line, finite, strict
from cliquegossip.experiments.stored.inputs import Code, write_cliques, write_scenario
from cliquegossip.inputs.files.text import FORMAT
from cliquegossip.monitor.recorded import Recorded
from cliquegossip.monitor.watch import RunWatch
from cliquegossip.protocols.base import WIDE
from cliquegossip.runtime import changes, host, tally, trace
from cliquegossip.runtime.faults import as_flags
from cliquegossip.runtime.simulator import simulate
from cliquegossip.runtime.system import Outcome, System

S = TypeVar("S", bound=System)


def with_faults(scenario: Scenario, faults: list[changes.Fault], names: Names, **options: Any) -> Scenario:
    flags: dict[str, Any] = {name: getattr(scenario, name) + more for name, more in as_flags(faults, names).items()}
    return replace(scenario, **options, **flags)


class Run(Generic[S]):
    def __init__(self, scenario: Scenario, inputs: Inputs, system: S, audience: Audience) -> None:
        self.scenario, self.inputs, self.system, self.audience = scenario, inputs, system, audience
        self.earlier: ending.Ending | None = None  # of the run that this one resumes
        self.sample = view.sample_nodes(inputs.network)
        self.hunter: Callable[..., host.Host] | None = None  # makes the host of a run that nobody will look at

    def carry_out(self, folder: Folder | None) -> Result:
        raise NotImplementedError

    def shown(self, states: Floats) -> Floats:
        """Return states, or an answer, as the user sees them."""
        return states

    def note(self, line: str) -> None:
        self.inputs.reading.note(line)
        self.audience.note(line)

    def on_transport(self, watch: RunWatch, folder: Folder | None) -> Outcome:
        system, audience = self.system, self.audience
        scenario, recorder, watch.strict = self.scenario, watch.recorder, self.scenario.strict
        if self.hunter:
            recorder.charts.clear()
            recorder.follows, recorder.until = False, -1
        elif scenario.strict or scenario.invariant or scenario.at_end or scenario.workload:
            recorder.latest, recorder.until = deque(maxlen=50_000 if scenario.workload else 500), NEVER
        with contextlib.ExitStack() as files:
            if folder and self.scenario.trace:
                perfetto = trace.Perfetto(files.enter_context(folder.open("trace.json")), system.names)
                watch.recorder.stream(perfetto.add)
                files.callback(perfetto.close)
            if scenario.live is not None:
                from cliquegossip.experiments.live.onlooker import watching

                onlooker = files.enter_context(watching(scenario, self.inputs, system, watch, audience))
                files.callback(self._record, onlooker.done, watch)
            if self.scenario.transport == "sim":
                return simulate(system, watch, self.hunter or host.Host)
            from cliquegossip.experiments.models.broker import mqtt_settings
            from cliquegossip.runtime.mqtt.launch import run_over_mqtt

            say = audience.announce if self.scenario.remote_workers else audience.note
            return run_over_mqtt(system, watch, mqtt_settings(self.scenario, system, say))

    def _record(self, faults: list[changes.Fault], watch: RunWatch) -> None:
        """Make the scenario one that does by itself what a person did."""
        cut: dict[str, Any] = {"steps": watch.steps} if watch.monitor.status == "interrupted" else {}
        self.scenario = replace(self.scenario, live=None, speed=None, **cut)
        self.add_faults(faults)

    def add_faults(self, faults: list[changes.Fault]) -> None:
        """Record faults that no option asked for, in the report and in the stored scenario."""
        self.scenario = with_faults(self.scenario, faults, self.system.names)
        self.system.faults = replace(self.system.faults, listed=(*self.system.faults.listed, *faults))

    def finish(self, watch: RunWatch, events: list[dict[str, Any]]) -> None:
        watch.finish()
        if (violation := watch.monitor.violation) and not self.hunter:
            seen, system = violation.get("seen", violation["time"]), self.system  # a workload is judged afterwards
            before = [row for row in events if row["time"] <= seen]
            violation["story"] = story(violation | {"time": seen}, system.faults.listed, before, system.names)
            latest = (event for event in watch.recorder.latest or () if event.end <= seen * SECOND + 1)
            watch.recorder.charts.append(last_messages(latest))

    def compare(self, stored: Path, result: Result) -> None:
        """Say so if this replay ends otherwise than the folder that it came from."""
        if difference := replays.how_it_differs(stored, self.scenario, result.summary, result.states, result.events):
            result.summary["notes"].append(difference)
            self.audience.announce(difference)

    def _note_faults_to_come(self, monitor: Recorded, lost: int) -> None:
        """Or the result would pass for one that survived them."""
        listed = self.system.faults.listed
        for kind in dict.fromkeys(fault.kind for fault in listed):
            starts = [fault.start for fault in listed if fault.kind == kind and fault.start > monitor.time]
            if starts and monitor.status in ("converged", "finished"):
                advice = "To run past convergence, pass --steps without --tol." * (monitor.status == "converged")
                what = kind.replace("trip", "crash")
                # A fault after the last step may still have emptied a queue.
                ending = "The last step came" if self.scenario.bandwidth and lost else "The run ended"
                self.note(f"{ending} before the {what} at {show_time(min(starts))}. {advice}".strip())

    def summary(self, monitor: Recorded, outcome: Outcome, counts: tally.Counts, engine: str) -> dict[str, Any]:
        network, last, kept = self.inputs.network, monitor.rows[-1], monitor.observer.kept
        if monitor.observer.full:
            self.note(f"The history ends at step {max(kept):,}, at its limit. Pass a larger --history.")
        self._note_faults_to_come(monitor, counts.lost)
        if outcome.radio:
            # A run that stalls goes on sending after its last step, and that is counted.
            monitor.time = max(monitor.time, outcome.radio.last_used)
            monitor.joules = outcome.radio.joules(monitor.time)[monitor.sample].tolist()
        if monitor.void:
            self.note(f"Not counted: {counted(len(monitor.void), 'step')} of σ whose members were all evicted.")
        answer = None if monitor.answer is None else self.shown(monitor.answer)
        if answer is not None and len(answer) > WIDE:
            self.inputs.reading.note(f"The summary lists the first {WIDE:,} of the answer's {len(answer):,} numbers.")
        critical = None if outcome.critical is None else outcome.critical / SECOND
        radio = outcome.radio and outcome.radio.summary(monitor.time)
        verdict = {"status": monitor.status, "reason": monitor.reason, "violation": monitor.violation, "workload": None}
        size = {"nodes": len(network), "edges": len(network.edges), "cliques": len(self.inputs.cliques)}
        length = {"steps": monitor.steps - len(monitor.void), "slots": monitor.slots}
        times = {"sim_seconds": monitor.time / SECOND, "critical_seconds": critical, "wall_seconds": outcome.seconds}
        errors = {name: getattr(last, name) for name in ("error", "disagreement", "drift", "measures")}
        goal = {"answer": None if answer is None else answer[:WIDE].tolist(), "acceleration": None}
        evictions = {"evicted": [network.names[node] for node in monitor.evicted], "answer_moved": None}
        how = {"seed": self.scenario.seed, "engine": engine, "transport": self.scenario.transport}
        how["python"] = platform.python_version()
        summary: dict[str, Any] = {"format": FORMAT, "version": RELEASE, **verdict, "radio": radio, **size, **length}
        summary |= {**times, **errors, **goal, "messages": counts.summary(), **evictions, **how}
        summary |= {"notes": self.inputs.reading.notes} | ({"empty_steps": len(monitor.void)} if monitor.void else {})
        return dict(strict(summary | outcome.extra))

    def result(self, monitor: Recorded, summary: dict[str, Any], make_view: Callable[[], dict[str, Any]]) -> Result:
        network, measures = self.inputs.network, dict.fromkeys(name for row in monitor.rows for name in row.measures)
        rows = [
            {"step": r.step - bisect_left(monitor.void, r.step), "sim_seconds": r.time / SECOND, "messages": r.messages}
            | {"error": finite(r.error), "disagreement": finite(r.disagreement), "drift": finite(r.drift)}
            | (measures and measures | strict(r.measures))
            for r in monitor.rows
        ]
        if self.earlier:
            resuming.add_earlier(self.earlier.summary, summary, rows)
        history = monitor.observer.stacked() if monitor.observer.kept else ()
        ok = monitor.status == "converged" or (monitor.status == "finished" and self.scenario.tol is None)
        states = self.shown(monitor.states)
        result = Result(states, summary, rows, ok, network.keys or network.names, make_view, *history)
        result._ending = ending.Ending.of_run(self.scenario, summary, monitor.states, self.system.names)
        return result

    def store_scenario(self, folder: Folder) -> None:
        """Store what replays the run."""
        inputs = self.inputs
        if inputs.cliques:
            write_cliques(folder, inputs.cliques, inputs.network.names)
        resume = self.earlier and self.earlier.write(folder, "inputs/resume")
        write_scenario(Code(folder), self.scenario, inputs, resume=resume)

    def store(self, folder: Folder, result: Result) -> None:
        inputs = self.inputs
        assert result._ending
        ending.write_states(folder, inputs.network.names, result.states, result._ending.states)
        self.store_scenario(folder)
        rows = [list(result.convergence[0]), *(list(row.values()) for row in result.convergence)]
        folder.write("convergence.csv", "".join(map(csv_line, rows)))
        if result.history is not None:
            with folder.open("history.npz", binary=True) as file:
                np.savez(file, history=result.history, history_steps=np.array(result.history_steps))
        folder.write_json("view.json", result._view, indent=None)
        folder.write("report.html", page.render(result._page()))
        folder.write_json("summary.json", result.summary)
