"""A run of a user's own actors. Both engines give the same numbers, so a run can be begun again on the other."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, repeat
from typing import Any

import numpy as np

from cliquegossip.basics import arrays, errors, units
from cliquegossip.engines.compiler.errors import DifferenceError, UnfitError, UnsupportedError
from cliquegossip.experiments.feedback import Feedback
from cliquegossip.experiments.models.actors import history_for, load_actors
from cliquegossip.experiments.models.inputs import Inputs
from cliquegossip.experiments.models.judging import hooks_for, load_checks
from cliquegossip.experiments.options.scenario import DEFAULT_TOL, Scenario
from cliquegossip.experiments.reports import actor_view
from cliquegossip.experiments.reports.result import Result
from cliquegossip.experiments.running.base import Run
from cliquegossip.experiments.stored.folder import Folder, events_table
from cliquegossip.inputs.network.graph import components
from cliquegossip.inputs.plugins.repeating import generators, set_generators
from cliquegossip.inputs.plugins.shared_state import SharedState
from cliquegossip.monitor.actor_record import ActorRecord, Patience
from cliquegossip.monitor.actors import ActorMonitor
from cliquegossip.monitor.base import RunMonitor
from cliquegossip.monitor.clients.operations import operations_table
from cliquegossip.nodes.actors.stack import Stack
from cliquegossip.nodes.actors.system import ActorSystem
from cliquegossip.runtime import agenda, trace
from cliquegossip.runtime.system import Outcome

SHORT_RUN = 150_000  # steps that the interpreter does in about the time of a first compile
Ended = tuple[ActorMonitor, Outcome, Sequence[Any] | None]  # with the final actors, if they were compiled
# The options that the compiled engine does not cover.
_CHECKS = ("workload", "invariant", "at_end", "strict", "trace")
_CONDITIONS = ("compute", "pause", "skew", "drop", "delay", "repeat", "contacts", "move", "medium")


def obstacle(scenario: Scenario, system: ActorSystem) -> str | None:
    kinds = [fault.kind for fault in system.faults.listed]
    obstacles = {f"--{name.replace('_', '-')}": getattr(scenario, name) for name in (*_CHECKS, *_CONDITIONS)} | {
        "--live": scenario.live is not None,
        "--transport mqtt": scenario.transport == "mqtt",
        "a crash in the middle of a handler": "trip" in kinds,
        "more than 62 partitions": kinds.count("partition") > 62,
        "several kinds or layers of actor": system.kinds.actors[1:] or isinstance(system.plugin, Stack),
    }
    return next((f"it does not cover {name}" for name, applies in obstacles.items() if applies), None)


def _cause(error: Exception) -> str:
    """Say why a run is not compiled, whatever went wrong."""
    if isinstance(error, UnfitError):
        return str(error)
    if isinstance(error, MemoryError):
        return "the compiled engine ran out of memory"
    return f"the compiler failed with {type(error).__name__}: {errors.brief(str(error), 200)}"


class Tape:
    """Gives a run that is begun again the same answers, so that the user's function is asked each question once."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self.function = function
        self.answers: list[Any] = []
        self.rewind()

    def rewind(self) -> None:
        self._again: Iterator[Any] = chain(list(self.answers), repeat(self))

    def __call__(self, states: Any) -> Any:
        answer = next(self._again, self)
        if answer is self:
            answer = self.function(states)
            self.answers.append(dict(answer) if isinstance(answer, dict) else answer)
        return answer


class ActorRun(Run[ActorSystem]):
    watcher = ActorMonitor

    def _load(self, scenario: Scenario) -> tuple[Inputs, ActorSystem]:
        return load_actors(scenario)

    def __init__(self, scenario: Scenario, feedback: Feedback) -> None:
        super().__init__(scenario, *self._load(scenario), feedback)
        self.hooks = hooks_for(scenario, self.system.values, len(self.system.names))
        self.hooks.invariants = self.hooks.at_end = []
        self.invariants = load_checks(scenario, "invariant")
        self.at_end = load_checks(scenario, "at_end")
        if scenario.transport == "mqtt" and (self.invariants or self.at_end):
            cause = f"{'--invariant' if self.invariants else '--at-end'} reads the actors, and over MQTT those are in"
            raise errors.InputError(f"{cause} other processes. Use --transport sim, or check a --workload.")
        self.history = history_for(scenario, self.system)
        self.obstacle = obstacle(scenario, self.system)
        self.short = SHORT_RUN
        self._leaves: SharedState | None = None  # set while the interpreter is to be left once the run is long
        self._tapes = [Tape(function) if function else None for function in (self.hooks.measure, self.hooks.stop)]

    def _monitor(self) -> ActorMonitor:
        system = self.system
        real = self.scenario.transport == "mqtt"
        horizon = system.faults.changes().horizon if system.until is None else system.until
        patience = Patience(len(system.names), len(system.network.edges), horizon, real)
        monitor = self.watcher(system, self._record, patience, actor_view.tracer_for(system, real), self._interrupts)
        monitor.invariants = self.invariants
        monitor.at_end = self.at_end
        monitor.history = self.history
        return monitor

    def _anew(self) -> None:
        self.system = replace(self.system, _made={})
        self.hooks = hooks_for(self.scenario, self.system.values, len(self.system.names))
        self.hooks.measure, self.hooks.stop = self._tapes
        for tape in filter(None, self._tapes):
            tape.rewind()

    def _on_an_engine(self, folder: Folder | None) -> Ended:
        asked = self.scenario.engine == "fast"
        if asked and self.obstacle:
            raise errors.InputError(f"--engine fast: {self.obstacle}. Use --engine actors or auto.")
        if self.scenario.engine == "actors" or self.obstacle:
            return *self.watched(folder), None
        self._anew()
        chance = generators()
        shared = SharedState(self._code())
        tried_first = not asked and 8 * len(self.system.names) < self.short
        if tried_first:
            self._leaves = shared
            try:
                return *self.watched(folder), None
            except agenda.RestartError:
                self._leaves = None
        self.short = units.NEVER
        try:
            return self._compiled(shared, may_start_in_python=not tried_first)
        except errors.InputError:
            raise
        except Exception as error:
            why = _cause(error)
            if isinstance(error, DifferenceError) or shared.change():  # the user's functions saw another run
                self._forget_answers()
        shared.restore()
        set_generators(chance)
        self._anew()
        self.note(f"This run is interpreted: {why}.")
        return *self.watched(folder), None

    def _code(self) -> list[object]:
        """Each node has its own copy of the actor's data, but functions and classes are shared."""
        actor = self.system.plugin
        return [type(actor), *filter(callable, getattr(actor, "__dict__", {}).values())]

    def _forget_answers(self) -> None:
        for tape in filter(None, self._tapes):
            tape.answers.clear()

    def _compiled(self, shared: SharedState, may_start_in_python: bool) -> Ended:
        """If `on_start` is not compiled, try again with only that in Python."""
        self._anew()
        monitor = self._monitor()
        try:
            return self._attempt(monitor, shared, starts=True)
        except UnfitError:
            if monitor.judge or not may_start_in_python:
                raise
        self._anew()
        monitor = self._monitor()
        try:
            return self._attempt(monitor, shared, starts=False)
        except UnsupportedError as error:
            if self.scenario.engine == "fast" and not monitor.judge:
                raise errors.InputError(f"--engine fast: {error}.") from None
            raise

    def _attempt(self, monitor: ActorMonitor, shared: SharedState, starts: bool) -> Ended:
        from cliquegossip.engines.compiler.host import run_compiled
        from cliquegossip.engines.compiler.translator import translate

        program = translate(self.system.kinds.copy(0), starts)
        outcome, actors = run_compiled(program, self.system, monitor, shared)
        self.finish(monitor, monitor.events)
        return monitor, outcome, actors

    def _opening(self, steps: int) -> trace.Tracer:
        """Compiled code keeps no messages, so the interpreter repeats the first for the report."""
        steps = min(steps, 2 * len(self.system.names) + 2000)
        again = ActorRun(replace(self.scenario, steps=steps, measure=None, stop=None, live=None), Feedback())
        return again.watched(None)[0].tracer

    def _note_a_long_run(self) -> None:
        """Leave the interpreter if the handlers can be compiled, and else say what keeps the run here."""
        self.short = units.NEVER
        if self._leaves:
            why = self._why_it_stays(self._leaves)
            if not why:
                raise agenda.RestartError
            self.note(f"This long run is not on the compiled engine: {why}.")
        elif self.obstacle and self.scenario.engine == "auto" and self.scenario.transport == "sim" and not self.hunter:
            self.feedback.note(f"This long run is not on the compiled engine: {self.obstacle}.")

    def _why_it_stays(self, shared: SharedState) -> str | None:
        try:
            from cliquegossip.engines.compiler.translator import translate

            translate(self.system.kinds.copy(0), starts=True)
        except Exception as error:
            return _cause(error)
        if shared.one_way:
            return f"it uses one {shared.one_way} for all nodes"
        changed = shared.change()
        return changed and f"it changes {changed}, which all nodes share"

    def watched(self, folder: Folder | None) -> tuple[ActorMonitor, Outcome]:
        monitor = self._monitor()
        outcome = self.on_transport(monitor, folder)
        self._note_the_end_of_the_links(monitor)
        self._note_real_faults(outcome)
        self.finish(monitor, monitor.events)
        return monitor, outcome

    def _note_real_faults(self, outcome: Outcome) -> None:
        """Clique gossip rides these out, but to a user's actor they are faults like any other."""
        names = self.system.names
        for outage in outcome.outages:
            self.add_faults([replace(outage, nodes=(node,)) for node in outage.nodes])
            who = errors.some(names[node] for node in outage.nodes)
            what = f"A worker died at about {units.show_time(outage.start)}, which is a crash of node {who}."
            if outage.end < units.NEVER:
                what += (
                    f" At {units.show_time(outage.end)} each began again from on_start, with only what it had saved."
                )
            self.note(what)
        if outcome.missing:
            cause = "with that worker, or in the broker" if outcome.outages else "in the broker, which may have a quota"
            count = errors.counted(outcome.missing, "message")
            self.note(f"{count} went missing {cause}. You did not ask for that, so it is not counted as lost.")

    def _note_the_end_of_the_links(self, monitor: ActorMonitor) -> None:
        record = monitor.open()
        motion = self.system.faults.motion
        scenario = self.scenario
        cut_short = motion and scenario.until and units.duration(scenario.until, "--until") <= motion.end
        timed_out = record.status == "finished" and motion and record.time == motion.end and not cut_short
        if motion and (timed_out or (record.status == "stalled" and not monitor.changes.wakings)):
            record.reason = f"The {'moves' if scenario.move else 'contacts'} end at {units.show_time(motion.end)}."
            if record.answer is not None and record.outside and (record.may_converge or not timed_out):
                parts = len(np.unique(components(len(record.states), self.system.network.edges)))
                apart = f" The nodes are in {parts:,} groups that never meet." * (parts > 1)
                record.status = "undecided" if scenario.move else "stalled"
                record.reason += f"{' A later --until goes on.' if scenario.move else apart} {record.shortfall()[1]}"

    def _describe_actors(self, result: Result, monitor: Any, compiled: Sequence[Any] | None) -> None:
        system = self.system
        summary = result.summary
        summary |= {"slots": None, "actor": type(system.plugin).__name__, "down": len(monitor.open().gone)}
        summary["reported"] = monitor.width is not None
        summary["workload"] = self.history and self.history.summary(system.names, summary["messages"]["sent"])
        result.events = monitor.events
        result.actors = compiled
        if self.scenario.transport == "sim" and compiled is None:
            result.actors = [system.actor(node).actor for node in range(len(system.names))]

    def carry_out(self, folder: Folder | None) -> Result:
        monitor, outcome, compiled = self._on_an_engine(folder)
        scenario = self.scenario
        system = self.system
        self.feedback.running(system, monitor)
        record = monitor.record
        counts = monitor.totals(outcome.counts)
        summary = self.summary(record, outcome, counts, "actors" if compiled is None else "fast")
        summary["messages"]["bytes_by_kind"] = dict(sorted(counts.bytes_by_kind.items()))

        def view() -> dict[str, Any]:
            repeats = compiled is not None and record.steps and len(system.names) <= 20_000
            tracer = self._opening(record.steps) if repeats else monitor.tracer
            return actor_view.describe(scenario, self.inputs, system, record, tracer, monitor.events)

        result = self.result(record, summary, view)
        self._describe_actors(result, monitor, compiled)
        return result

    def _record(self, start: arrays.Floats) -> ActorRecord:
        scenario = self.scenario
        tol = self.scenario.tol or DEFAULT_TOL
        record = ActorRecord(start, self.system, tol, scenario.steps, self.sample, self.hooks)
        record.may_converge = scenario.tolerance is not None and not scenario.awaits_stop and not self.history
        if self.hunter:
            record.stride = units.NEVER  # keeps only the first row and the last
        return record

    def _interrupts(self, monitor: RunMonitor) -> bool:
        self.feedback.running(self.system, monitor)
        if max(monitor.steps, monitor.so_far().sent) > self.short:  # a flood sends far more than it has handled
            self._note_a_long_run()
        return self.feedback.stop

    def store(self, folder: Folder, result: Result) -> None:
        folder.write("events.csv", events_table(result.events))
        if self.history:
            folder.write("operations.csv", operations_table(self.history.operations(self.system.names)))
        super().store(folder, result)
