"""What every run does, whatever its nodes are: go on a transport, sum up, and store."""

import contextlib
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np

from cliquegossip.basics.arrays import Floats
from cliquegossip.basics.errors import counted
from cliquegossip.basics.names import Names
from cliquegossip.basics.units import NEVER, SECOND, show_time
from cliquegossip.experiments.feedback import Feedback
from cliquegossip.experiments.models.hosts import hosts_table
from cliquegossip.experiments.models.inputs import Inputs
from cliquegossip.experiments.models.links import answers_of
from cliquegossip.experiments.options.paths import plugins_in
from cliquegossip.experiments.options.scenario import Scenario
from cliquegossip.experiments.options.settings import Settings
from cliquegossip.experiments.reports import node_table, page
from cliquegossip.experiments.reports.drawing import sample_nodes
from cliquegossip.experiments.reports.result import Result
from cliquegossip.experiments.reports.story import last_messages, story
from cliquegossip.experiments.running.summary import convergence_of, summary_of
from cliquegossip.experiments.stored import ending, replays, resuming
from cliquegossip.experiments.stored.columns import write_columns
from cliquegossip.experiments.stored.folder import Folder, csv_line
from cliquegossip.experiments.stored.inputs import Code, command_line, write_cliques, write_scenario
from cliquegossip.inputs.plugins.loading import identity, loaded
from cliquegossip.monitor.base import RunMonitor
from cliquegossip.monitor.record import Record
from cliquegossip.protocols.base import WIDE
from cliquegossip.runtime.faults.fault import Fault
from cliquegossip.runtime.faults.flags import as_flags
from cliquegossip.runtime.host import Host
from cliquegossip.runtime.perfetto import Perfetto
from cliquegossip.runtime.simulator import simulate
from cliquegossip.runtime.system import Outcome, System
from cliquegossip.runtime.tally import Counts

if TYPE_CHECKING:
    from cliquegossip.experiments.live.session import LiveSession

S = TypeVar("S", bound=System)
_ONE_PACKET = 1500  # bytes


def with_faults(scenario: Scenario, faults: list[Fault], names: Names, **options: Any) -> Scenario:
    flags: dict[str, Any] = {name: getattr(scenario, name) + more for name, more in as_flags(faults, names).items()}
    return replace(scenario, **options, **flags)


class WhenLong:
    """Something to do once, when a run turns out to be long. Each kind of run has its own measure of work."""

    def __init__(self, work: int, action: Callable[[], None]) -> None:
        self._work = work
        self._action = action

    def after(self, work: int) -> None:
        if work > self._work:
            self._work = NEVER
            self._action()


class Run(Generic[S]):
    """A scenario whose inputs have been read. `carry_out` gives its result, and `trial` only its verdict."""

    def __init__(self, scenario: Scenario, settings: Settings, inputs: Inputs, system: S, feedback: Feedback) -> None:
        self.scenario = scenario  # as it will be stored
        self.settings = settings
        self.inputs = inputs
        self.system = system
        self.feedback = feedback
        self.earlier: ending.Ending | None = None  # of the run that this one resumes
        self.live: LiveSession | None = None
        self.sample = sample_nodes(inputs.network)

    def carry_out(self, folder: Folder | None, one_of_many: bool) -> Result:
        """`one_of_many`: with so many runs to do, loading a compiled engine pays however short each is."""
        raise NotImplementedError

    def bare_monitor(self) -> RunMonitor:
        """Return a monitor that keeps nothing for a report."""
        raise NotImplementedError

    def trial(self, make_host: Callable[..., Host], look: Callable[[Any], None] | None = None) -> RunMonitor:
        """Simulate it on that host, as a hunt does, and return its monitor. `look` gets that while the actors live."""
        monitor = self.bare_monitor()
        monitor.strict = self.settings.checks.strict
        with contextlib.closing(self.system):
            simulate(self.system, monitor, make_host)
            monitor.finish()
            if look:
                look(monitor)
        return monitor

    def shown(self, states: Floats) -> Floats:
        """Return states, or an answer, as the user sees them."""
        return states

    def slow_down(self) -> None:
        """Someone is watching. A simulation is paced as it goes, but where time is real that must be arranged now."""

    def note(self, line: str) -> None:
        """Tell the user now, and in the summary."""
        self.inputs.reading.note(line)
        self.feedback.note(line)

    # Running

    def on_transport(self, monitor: RunMonitor, folder: Folder | None) -> Outcome:
        """Run the interpreted actors to the end, in the simulator or over MQTT."""
        checks = self.settings.checks
        monitor.strict = checks.strict
        if self.settings.actors.workload:  # it is judged afterwards, so the violation may lie far back
            monitor.tracer.keep_latest(50_000)
        elif checks.strict or checks.invariant or checks.at_end:
            monitor.tracer.keep_latest(500)
        with contextlib.ExitStack() as stack:
            if folder and self.scenario.trace:
                perfetto = Perfetto(stack.enter_context(folder.open("trace.json")), self.system.names)
                monitor.tracer.stream(perfetto.add)
                stack.callback(perfetto.close)
            if self.live:
                stack.enter_context(self.live.following(self.system, monitor))
                stack.callback(self._keep_what_a_person_did, self.live.controls.done, monitor)
            if not self.settings.mqtt:
                return simulate(self.system, monitor)

            from cliquegossip.experiments.models.broker import deployment_of
            from cliquegossip.runtime.mqtt.launch import run_over_mqtt

            say = self.feedback.announce if self.settings.mqtt.remote_workers else self.feedback.note
            code = [identity(loaded(plugin)) for plugin in plugins_in(vars(self.scenario))]
            deployment = deployment_of(self.settings, self.system, f"{command_line(self.scenario)} {code}", say)
            return run_over_mqtt(self.system, monitor, deployment)

    def _keep_what_a_person_did(self, faults: list[Fault], monitor: RunMonitor) -> None:
        """Make the scenario one that does the same by itself."""
        self.scenario = replace(self.scenario, live=None, speed=None)
        if monitor.record.status == "interrupted":
            self.scenario = replace(self.scenario, steps=monitor.steps)
        self.add_faults(faults)

    def add_faults(self, faults: list[Fault]) -> None:
        """Put faults that no option asked for into the report and the stored scenario."""
        self.scenario = with_faults(self.scenario, faults, self.system.names)
        self.system.faults = replace(self.system.faults, listed=(*self.system.faults.listed, *faults))

    def finish(self, monitor: RunMonitor) -> None:
        """Make the last checks, and give any violation its story and its chart."""
        monitor.finish()
        violation = monitor.record.violation
        if not violation:
            return
        seen = violation.get("seen", violation["time"])  # a workload is judged afterwards
        logged = [row for row in monitor.events if row["time"] <= seen]
        violation["story"] = story(violation | {"time": seen}, self.system.faults.listed, logged, self.system.names)
        latest = (event for event in monitor.tracer.latest or () if event.end <= seen * SECOND + 1)
        monitor.tracer.charts.append(last_messages(latest))

    # Summing up

    def summary(self, record: Record, outcome: Outcome, counts: Counts, compiled: bool) -> dict[str, Any]:
        if record.hooks.full:
            self.note(f"The history ends at step {max(record.hooks.kept):,}, at its limit. Pass a larger --history.")
        self._note_faults_to_come(record, counts.lost)
        if counts.largest_multicast > _ONE_PACKET:
            self.note(
                f"Under --bandwidth a send to several nodes is charged once, as on a radio, and one had "
                f"{counts.largest_multicast:,} bytes. A host on the Internet sends each a copy: --upload charges that."
            )
        if outcome.radio:
            # A run that stalls goes on sending after its last step, and that is counted.
            record.time = max(record.time, outcome.radio.last_used)
            record.joules = outcome.radio.joules(record.time)[record.sample].tolist()
        if record.void:
            self.note(f"Not counted: {counted(len(record.void), 'step')} of σ whose members were all evicted.")
        answer = None if record.answer is None else self.shown(record.answer)
        if answer is not None and len(answer) > WIDE:
            self.inputs.reading.note(f"The summary lists the first {WIDE:,} of the answer's {len(answer):,} numbers.")
        return summary_of(self.scenario, self.inputs, record, outcome, counts, answer, "fast" if compiled else "actors")

    def _note_faults_to_come(self, record: Record, lost: int) -> None:
        """Or the result would pass for one that survived them."""
        if record.status not in ("converged", "finished"):
            return
        # A fault after the last step may still have emptied a queue.
        how = "The last step came" if self.system.links.queues and lost else "The run ended"
        advice = " To run past convergence, pass --steps without --tol." if record.status == "converged" else ""
        listed = self.system.faults.listed
        readings = self.system.faults.readings
        if readings and readings.end > record.time:
            self.note(f"{how} before the last reading, at {show_time(readings.end)}.")
        for kind in dict.fromkeys(type(fault) for fault in listed):
            starts = [fault.start for fault in listed if type(fault) is kind and fault.start > record.time]
            if starts:
                self.note(f"{how} before the {kind.flag} at {show_time(min(starts))}.{advice}")

    def result(self, record: Record, summary: dict[str, Any], make_view: Callable[[], dict[str, Any]]) -> Result:
        network = self.inputs.network
        rows = convergence_of(record)
        if self.earlier:
            resuming.add_earlier(self.earlier.summary, summary, rows)
        ok = record.status == "converged" or (record.status == "finished" and self.settings.stopping.tol is None)
        states = self.shown(record.states)
        answer = None if record.answer is None else self.shown(record.answer)

        def view() -> dict[str, Any]:
            return make_view() | {"nodes": node_table.describe(self.system, record, states, answer)}

        result = Result(states, summary, rows, ok, network.keys or network.names, view)
        result.hosts = hosts_table(self.system.links, network)
        if record.hooks.kept:
            result.history, result.history_steps = record.hooks.stacked()
        result._ending = ending.Ending.of_run(self.scenario, summary, record.states, self.system.names)
        return result

    def compare(self, stored: Path, result: Result) -> None:
        """Say so if this replay ends otherwise than the folder that it came from."""
        if difference := replays.how_it_differs(stored, self.scenario, result.summary, result.states, result.events):
            result.summary["notes"].append(difference)
            self.feedback.announce(difference)

    # Storing

    def store_scenario(self, folder: Folder) -> None:
        """Store what replays the run."""
        inputs = self.inputs
        if inputs.cliques:
            write_cliques(folder, inputs.cliques, inputs.network.names)
        resume = self.earlier and self.earlier.write(folder, "inputs/resume")
        scenario = self.scenario
        if callable(scenario.latency):
            scenario = replace(scenario, latency=answers_of(self.system.links.latency, inputs.network))
        write_scenario(Code(folder), scenario, inputs, resume=resume)

    def store(self, folder: Folder, result: Result) -> None:
        inputs = self.inputs
        assert result._ending
        ending.write_states(folder, inputs.network.names, result.states, result._ending.states)
        self.store_scenario(folder)
        rows = [list(result.convergence[0]), *(list(row.values()) for row in result.convergence)]
        folder.write("convergence.csv", "".join(map(csv_line, rows)))
        if result.hosts:
            write_columns(folder, "hosts.csv", result.hosts)
        if result.history is not None:
            with folder.open("history.npz", binary=True) as file:
                np.savez(file, history=result.history, history_steps=np.array(result.history_steps))
        folder.write_json("view.json", result._view, indent=None)
        folder.write("report.html", page.render(result._page()))
        folder.write_json("summary.json", result.summary)
