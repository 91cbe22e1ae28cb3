"""A run of a user's own actors."""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from cliquegossip.basics.errors import InputError, brief, counted, some
from cliquegossip.basics.units import NEVER, show_time
from cliquegossip.engines.compiler.errors import DifferenceError, UnfitError, UnsupportedError, all_at_once
from cliquegossip.experiments.feedback import Feedback
from cliquegossip.experiments.models.actors import add_clients, load_actors
from cliquegossip.experiments.options.parsing import parse
from cliquegossip.experiments.options.paths import plugins_in
from cliquegossip.experiments.options.scenario import Scenario
from cliquegossip.experiments.options.settings import Settings
from cliquegossip.experiments.reports.result import Result
from cliquegossip.experiments.running import coverage
from cliquegossip.experiments.running.base import WhenLong
from cliquegossip.experiments.running.reported import ReportedRun
from cliquegossip.experiments.running.tape import Tape
from cliquegossip.experiments.stored.folder import Folder
from cliquegossip.inputs.network.graph import components
from cliquegossip.inputs.plugins.loading import loaded
from cliquegossip.inputs.plugins.repeating import generators, no_breakpoints, seeded, set_generators
from cliquegossip.inputs.plugins.shared_state import SharedState
from cliquegossip.monitor.actors import ActorMonitor
from cliquegossip.monitor.base import RunMonitor
from cliquegossip.monitor.waiting import in_rows
from cliquegossip.nodes.actors.actor import has_own
from cliquegossip.nodes.actors.context import Output
from cliquegossip.nodes.actors.stack import Stack, layers_of
from cliquegossip.nodes.actors.system import ActorSystem
from cliquegossip.runtime.agenda import RestartError
from cliquegossip.runtime.faults.of_links import Partition
from cliquegossip.runtime.host import Host
from cliquegossip.runtime.system import Outcome
from cliquegossip.runtime.trace import Tracer

if TYPE_CHECKING:
    from cliquegossip.experiments.stories.telling import Story

SHORT_RUN = 150_000  # steps that the interpreter does in about the time of a first compile
_STEPS_A_NODE = 8  # that any run is taken to need
_MOST_CHARTED = 20_000  # nodes
_MOST_RETOLD = 3_000_000  # steps of a run that is made again for its story
_ENDLESS = 10**15  # steps
_STAYS = "This long run is not on the compiled engine: {}."


class ActorEnding(NamedTuple):
    """How a run ended, and on which engine."""

    monitor: ActorMonitor
    outcome: Outcome
    compiled: Sequence[Any] | None = None  # the final actors, if it was compiled


class ActorRun(ReportedRun[ActorSystem]):
    """Both engines give the same numbers, so a run can be begun again on the other."""

    def __init__(self, scenario: Scenario, settings: Settings, feedback: Feedback) -> None:
        inputs, system = load_actors(settings)
        takes_values = any(has_own(layer, "on_value") for layer in layers_of(system.plugin))
        if settings.is_live and takes_values and not (scenario.steps or scenario.tol or scenario.stop):
            # It must not end as converged before a person has had the time to change a value.
            scenario = replace(scenario, steps=_ENDLESS)
            settings = replace(settings, stopping=replace(settings.stopping, steps=_ENDLESS))
        super().__init__(scenario, settings, inputs, system, feedback)
        if settings.mqtt and (self.invariants or self.at_end):
            option = "--invariant" if self.invariants else "--at-end"
            raise InputError(
                f"{option} reads the actors, and over MQTT those are in other processes. "
                "Use --transport sim, or check a --workload."
            )
        self.history = add_clients(settings.actors, system)
        self._at_first: SharedState | None = None  # the globals, if a violation may need the run to be made again
        self._story: Story | None = None
        self._measure = Tape(self.hooks.measure) if self.hooks.measure else None
        self._stop = Tape(self.hooks.stop) if self.hooks.stop else None

    def trial(self, make_host: Callable[..., Host], look: Callable[[Any], None] | None = None) -> RunMonitor:
        self.system.output = Output.UNSEEN
        return super().trial(make_host, look)

    def carry_out(self, folder: Folder | None, one_of_many: bool) -> Result:
        checks = self.settings.checks
        if (checks.strict or self.invariants or self.at_end or self.history) and not self.settings.mqtt:
            self._at_first = SharedState(self._all_code())
        monitor, outcome, compiled = self._on_the_best_engine(folder, SHORT_RUN // 8 if one_of_many else SHORT_RUN)
        system = self.system
        self._note_real_faults(outcome)
        if system.answer_of_living and self._ends_in_parts(monitor):
            self.note("The network ends in parts, and the error is measured against the answer of all living nodes.")

        def charts() -> Tracer:
            if compiled is not None and monitor.steps and len(system.names) <= _MOST_CHARTED:
                return self._first_messages(monitor.steps)
            return monitor.tracer

        result = self.reported_result(monitor, outcome, compiled is not None, charts)
        summary = result.summary
        if system.awaits:
            summary["waiting"] = in_rows(monitor.left.awaited, system.names)
            for _, message in monitor.left.failures[:1]:
                summary["notes"].append(message)
                self.feedback.note(message)
        summary["actor"] = type(system.plugin).__name__
        summary["down"] = len(monitor.open().gone)
        summary["reported"] = monitor.width is not None
        if self.history:
            summary["workload"] = self.history.summary(system.names, summary["messages"]["sent"])
        result.actors = compiled
        if compiled is None and not self.settings.mqtt:
            result.actors = [system.actor(node).actor for node in range(len(system.names))]
        return result

    # The choice of engine

    def _on_the_best_engine(self, folder: Folder | None, short_run: int) -> ActorEnding:
        engine = self.scenario.engine
        uncovered = coverage.of_actors(self.scenario, self.system)
        if uncovered and engine == "fast":
            raise InputError(f"--engine fast: {self._with_the_codes(uncovered, False)}. Use --engine actors or auto.")
        if engine == "actors" or self.settings.mqtt or self.system.awaits:
            return ActorEnding(*self.interpreted(folder))
        if uncovered:
            note = WhenLong(short_run, lambda: self.feedback.note(_STAYS.format(self._with_the_codes(uncovered, True))))
            return ActorEnding(*self.interpreted(folder, note))

        chance = generators()
        shared = SharedState(self._shared_code())
        may_be_short = engine == "auto" and _STEPS_A_NODE * len(self.system.names) < short_run
        if may_be_short:
            self._begin_again()
            with contextlib.suppress(RestartError):
                return ActorEnding(*self.interpreted(folder, WhenLong(short_run, lambda: self._try_to_leave(shared))))
        try:
            return self._compiled(shared, may_start_in_python=not may_be_short)
        except InputError:
            raise
        except Exception as error:
            self.note(f"This run is interpreted: {_in_words(error)}.")
            saw_another_run = isinstance(error, DifferenceError) or shared.change() is not None
        shared.restore()
        set_generators(chance)
        self._begin_again(ask_again=saw_another_run)
        return ActorEnding(*self.interpreted(folder))

    def _with_the_codes(self, uncovered: Sequence[UnfitError], starts: bool) -> UnfitError:
        """Add the obstacles in the actor's code to those among the options."""
        if self.system.awaits or self.system.answer_of_living or isinstance(self.system.plugin, Stack):
            return all_at_once(uncovered)
        try:
            from cliquegossip.engines.compiler.translator import obstacles_in

            return all_at_once([*uncovered, *obstacles_in(self.system.kinds.copy(0), starts)])
        except Exception:  # a note must not end a run that needs no compiler
            return all_at_once(uncovered)

    def _try_to_leave(self, shared: SharedState) -> None:
        """Leave the interpreter if the handlers can be compiled, and else say what keeps the run there."""
        try:
            from cliquegossip.engines.compiler.host import check_shared
            from cliquegossip.engines.compiler.translator import translate

            translate(self.system.kinds.copy(0), starts=True)
            check_shared(shared, runs_in_python=True)
        except Exception as error:
            self.note(_STAYS.format(_in_words(error)))
            return
        raise RestartError

    def _compiled(self, shared: SharedState, may_start_in_python: bool) -> ActorEnding:
        """If that fails before any step, try again with `on_start` in Python."""
        self._begin_again()
        monitor = self.new_monitor()
        try:
            return self._attempt(monitor, shared, starts=True)
        except UnfitError:
            if monitor.opened or not may_start_in_python:
                raise
        self._begin_again()
        monitor = self.new_monitor()
        try:
            return self._attempt(monitor, shared, starts=False)
        except UnsupportedError as error:
            if self.scenario.engine == "fast" and not monitor.opened:
                raise InputError(f"--engine fast: {error}.") from None
            raise

    def _attempt(self, monitor: ActorMonitor, shared: SharedState, starts: bool) -> ActorEnding:
        from cliquegossip.engines.compiler.host import run_compiled
        from cliquegossip.engines.compiler.translator import translate

        program = translate(self.system.kinds.copy(0), starts)
        return ActorEnding(monitor, *run_compiled(program, self.system, monitor, shared))

    def _shared_code(self) -> list[object]:
        """Each node has its own copy of the actor's data, but functions and classes are shared."""
        actor = self.system.plugin
        return [type(actor), *filter(callable, getattr(actor, "__dict__", {}).values())]

    def _begin_again(self, ask_again: bool = False) -> None:
        """Make new nodes and hooks. The user's --measure and --stop are asked again only if they saw another run."""
        self.system = replace(self.system, _made={})
        self.hooks = self._new_hooks()
        self.hooks.measure = self._measure
        self.hooks.stop = self._stop
        for tape in filter(None, (self._measure, self._stop)):
            if ask_again:
                tape.erase()
            tape.rewind()

    # What is said of it

    def _ends_in_parts(self, monitor: ActorMonitor) -> bool:
        network = self.system.network
        down = sorted(monitor.truth.down)
        if not down or self.system.faults.motion or self.system.kinds.overlay:
            return bool(monitor.changes.struck(Partition))
        edges = network.edges[~np.isin(network.edges, down).any(axis=1)]
        parts = np.unique(np.delete(components(len(network), edges), down))
        return len(parts) > 1 or bool(monitor.changes.struck(Partition))

    def finish(self, monitor: RunMonitor) -> None:
        super().finish(monitor)
        violation = monitor.record.violation
        if violation and self._at_first and monitor.steps <= _MOST_RETOLD:
            self._story = self._retold(self._at_first, monitor)
            if self._story:
                violation["story"] = self._story.lines

    def _retold(self, at_first: SharedState, monitor: RunMonitor) -> "Story | None":
        from cliquegossip.experiments.stories.telling import tell

        violation = {key: value for key, value in (monitor.record.violation or {}).items() if key != "story"}
        scenario = replace(self.scenario, measure=None, history=None, out=None, trace=False, live=None, speed=None)
        with SharedState(self._all_code()).kept(), seeded(scenario.run_seed), no_breakpoints():
            at_first.restore()
            again = ActorRun(scenario, parse(scenario), Feedback())
            try:
                return tell(again.system, again.trial, violation, monitor.events)
            except Exception:  # a user's values may refuse to be copied, compared or written; the plain story remains
                return None

    def _all_code(self) -> list[object]:
        return [loaded(plugin) for plugin in plugins_in(vars(self.scenario))]

    def more_for_the_view(self) -> dict[str, Any]:
        return {"story": self._story.chart} if self._story else {}

    def store(self, folder: Folder, result: Result) -> None:
        if self._story:
            folder.write("story.txt", "".join(f"{line}\n" for line in self._story.whole))
        super().store(folder, result)

    def _first_messages(self, steps: int) -> Tracer:
        """Compiled code keeps no messages, so the interpreter repeats the first for the report."""
        steps = min(steps, 2 * len(self.system.names) + 2000)
        scenario = replace(self.scenario, steps=steps, measure=None, stop=None, collect=())
        monitor, _ = ActorRun(scenario, parse(scenario), Feedback()).interpreted(None)
        return monitor.tracer

    def _note_real_faults(self, outcome: Outcome) -> None:
        """Clique gossip rides these out, but to a user's actor they are faults like any other."""
        for outage in outcome.outages:
            self.add_faults([replace(outage, nodes=(node,)) for node in outage.nodes])
            who = some(self.system.names[node] for node in outage.nodes)
            note = f"A worker died at about {show_time(outage.start)}, which is a crash of node {who}."
            if outage.end < NEVER:
                note += f" At {show_time(outage.end)} each began again from on_start, with only what it had saved."
            self.note(note)
        if outcome.missing:
            where = "with that worker, or in the broker" if outcome.outages else "in the broker, which may have a quota"
            messages = counted(outcome.missing, "message")
            self.note(f"{messages} went missing {where}. You did not ask for that, so it is not counted as lost.")


def _in_words(error: Exception) -> str:
    """Say why a run is not compiled, whatever went wrong."""
    if isinstance(error, UnfitError):
        return str(error)
    if isinstance(error, MemoryError):
        return "the compiled engine ran out of memory"
    return f"the compiler failed with {type(error).__name__}: {brief(str(error), 200)}"
