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
from cliquegossip.experiments.feedback import Feedback
from cliquegossip.experiments.models.inputs import Inputs
from cliquegossip.experiments.options.scenario import Scenario
from cliquegossip.experiments.reports import page, view
from cliquegossip.experiments.reports.result import Result
from cliquegossip.experiments.reports.story import last_messages, story
from cliquegossip.experiments.stored import ending, replays, resuming
from cliquegossip.experiments.stored.folder import RELEASE, Folder, csv_line, finite, strict
from cliquegossip.experiments.stored.inputs import Code, write_cliques, write_scenario
from cliquegossip.inputs.files.text import FORMAT
from cliquegossip.monitor.base import RunMonitor
from cliquegossip.monitor.record import Record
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
    def __init__(self, scenario: Scenario, inputs: Inputs, system: S, feedback: Feedback) -> None:
        self.scenario = scenario
        self.inputs = inputs
        self.system = system
        self.feedback = feedback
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
        self.feedback.note(line)

    def on_transport(self, monitor: RunMonitor, folder: Folder | None) -> Outcome:
        system = self.system
        feedback = self.feedback
        scenario = self.scenario
        tracer = monitor.tracer
        monitor.strict = self.scenario.strict
        if self.hunter:
            tracer.charts.clear()
            tracer.follows = False
            tracer.until = -1
        elif scenario.strict or scenario.invariant or scenario.at_end or scenario.workload:
            tracer.latest = deque(maxlen=50_000 if scenario.workload else 500)
            tracer.until = NEVER
        with contextlib.ExitStack() as files:
            if folder and self.scenario.trace:
                perfetto = trace.Perfetto(files.enter_context(folder.open("trace.json")), system.names)
                monitor.tracer.stream(perfetto.add)
                files.callback(perfetto.close)
            if scenario.live is not None:
                from cliquegossip.experiments.live.session import watching

                live = files.enter_context(watching(scenario, self.inputs, system, monitor, feedback))
                files.callback(self._keep_what_was_done, live.done, monitor)
            if self.scenario.transport == "sim":
                return simulate(system, monitor, self.hunter or host.Host)
            from cliquegossip.experiments.models.broker import mqtt_settings
            from cliquegossip.runtime.mqtt.launch import run_over_mqtt

            say = feedback.announce if self.scenario.remote_workers else feedback.note
            return run_over_mqtt(system, monitor, mqtt_settings(self.scenario, system, say))

    def _keep_what_was_done(self, faults: list[changes.Fault], monitor: RunMonitor) -> None:
        """Make the scenario one that does by itself what a person did."""
        cut: dict[str, Any] = {"steps": monitor.steps} if monitor.record.status == "interrupted" else {}
        self.scenario = replace(self.scenario, live=None, speed=None, **cut)
        self.add_faults(faults)

    def add_faults(self, faults: list[changes.Fault]) -> None:
        """Record faults that no option asked for, in the report and in the stored scenario."""
        self.scenario = with_faults(self.scenario, faults, self.system.names)
        self.system.faults = replace(self.system.faults, listed=(*self.system.faults.listed, *faults))

    def finish(self, monitor: RunMonitor, events: list[dict[str, Any]]) -> None:
        monitor.finish()
        violation = monitor.record.violation
        if violation and not self.hunter:
            # A workload is judged afterwards.
            seen = violation.get("seen", violation["time"])
            system = self.system
            before = [row for row in events if row["time"] <= seen]
            violation["story"] = story(violation | {"time": seen}, system.faults.listed, before, system.names)
            latest = (event for event in monitor.tracer.latest or () if event.end <= seen * SECOND + 1)
            monitor.tracer.charts.append(last_messages(latest))

    def compare(self, stored: Path, result: Result) -> None:
        """Say so if this replay ends otherwise than the folder that it came from."""
        if difference := replays.how_it_differs(stored, self.scenario, result.summary, result.states, result.events):
            result.summary["notes"].append(difference)
            self.feedback.announce(difference)

    def _note_faults_to_come(self, record: Record, lost: int) -> None:
        """Or the result would pass for one that survived them."""
        listed = self.system.faults.listed
        for kind in dict.fromkeys(fault.kind for fault in listed):
            starts = [fault.start for fault in listed if fault.kind == kind and fault.start > record.time]
            if starts and record.status in ("converged", "finished"):
                advice = "To run past convergence, pass --steps without --tol." * (record.status == "converged")
                what = kind.replace("trip", "crash")
                # A fault after the last step may still have emptied a queue.
                ending = "The last step came" if self.scenario.bandwidth and lost else "The run ended"
                self.note(f"{ending} before the {what} at {show_time(min(starts))}. {advice}".strip())

    def summary(self, record: Record, outcome: Outcome, counts: tally.Counts, engine: str) -> dict[str, Any]:
        network = self.inputs.network
        last = record.rows[-1]
        kept = record.hooks.kept
        if record.hooks.full:
            self.note(f"The history ends at step {max(kept):,}, at its limit. Pass a larger --history.")
        self._note_faults_to_come(record, counts.lost)
        if outcome.radio:
            # A run that stalls goes on sending after its last step, and that is counted.
            record.time = max(record.time, outcome.radio.last_used)
            record.joules = outcome.radio.joules(record.time)[record.sample].tolist()
        if record.void:
            self.note(f"Not counted: {counted(len(record.void), 'step')} of σ whose members were all evicted.")
        answer = None if record.answer is None else self.shown(record.answer)
        if answer is not None and len(answer) > WIDE:
            self.inputs.reading.note(f"The summary lists the first {WIDE:,} of the answer's {len(answer):,} numbers.")
        critical = None if outcome.critical is None else outcome.critical / SECOND
        radio = outcome.radio and outcome.radio.summary(record.time)
        verdict = {"status": record.status, "reason": record.reason, "violation": record.violation, "workload": None}
        size = {"nodes": len(network), "edges": len(network.edges), "cliques": len(self.inputs.cliques)}
        length = {"steps": record.steps - len(record.void), "slots": record.slots}
        times = {"sim_seconds": record.time / SECOND, "critical_seconds": critical, "wall_seconds": outcome.seconds}
        errors = {name: getattr(last, name) for name in ("error", "disagreement", "drift", "measures")}
        goal = {"answer": None if answer is None else answer[:WIDE].tolist(), "acceleration": None}
        evictions = {"evicted": [network.names[node] for node in record.evicted], "answer_moved": None}
        how = {"seed": self.scenario.seed, "engine": engine, "transport": self.scenario.transport}
        how["python"] = platform.python_version()
        summary: dict[str, Any] = {
            "format": FORMAT,
            "version": RELEASE,
            **verdict,
            "radio": radio,
            **size,
            **length,
            **times,
            **errors,
            **goal,
            "messages": counts.summary(),
            **evictions,
            **how,
        }
        summary |= {"notes": self.inputs.reading.notes} | ({"empty_steps": len(record.void)} if record.void else {})
        return dict(strict(summary | outcome.extra))

    def result(self, record: Record, summary: dict[str, Any], make_view: Callable[[], dict[str, Any]]) -> Result:
        network = self.inputs.network
        measures = dict.fromkeys(name for row in record.rows for name in row.measures)
        rows = [
            {"step": r.step - bisect_left(record.void, r.step), "sim_seconds": r.time / SECOND, "messages": r.messages}
            | {"error": finite(r.error), "disagreement": finite(r.disagreement), "drift": finite(r.drift)}
            | (measures and measures | strict(r.measures))
            for r in record.rows
        ]
        if self.earlier:
            resuming.add_earlier(self.earlier.summary, summary, rows)
        history = record.hooks.stacked() if record.hooks.kept else ()
        ok = record.status == "converged" or (record.status == "finished" and self.scenario.tol is None)
        states = self.shown(record.states)
        result = Result(states, summary, rows, ok, network.keys or network.names, make_view, *history)
        result._ending = ending.Ending.of_run(self.scenario, summary, record.states, self.system.names)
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
