"""One run: carry the scenario out, and keep what happened."""

import contextlib
import shlex
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cliquegossip.basics.errors import InputError
from cliquegossip.experiments.feedback import Feedback
from cliquegossip.experiments.models.actors import unrepeatable
from cliquegossip.experiments.options.files import replayed_folder, scenario_of
from cliquegossip.experiments.options.parsing import parse
from cliquegossip.experiments.options.paths import plugins_in
from cliquegossip.experiments.options.releases import release_of
from cliquegossip.experiments.options.scenario import Scenario
from cliquegossip.experiments.reports import run_page
from cliquegossip.experiments.reports.result import Result
from cliquegossip.experiments.running.actors import ActorRun
from cliquegossip.experiments.running.base import Run
from cliquegossip.experiments.running.cliques import CliqueRun
from cliquegossip.experiments.running.meetings import MeetingRun
from cliquegossip.experiments.stored import corrections
from cliquegossip.experiments.stored.folder import Folder, UnwritableError, writing
from cliquegossip.experiments.stored.inputs import command_line
from cliquegossip.inputs.plugins import importing, loading, repeating
from cliquegossip.inputs.plugins.shared_state import SharedState
from cliquegossip.inputs.plugins.sources import Pinned


def prepare(scenario: Scenario, feedback: Feedback) -> ActorRun | CliqueRun | MeetingRun:
    """Read and check all the inputs."""
    settings = parse(scenario)
    if settings.actors.actor is not None:
        return ActorRun(scenario, settings, feedback)
    if settings.network.motion:
        return MeetingRun(scenario, settings, feedback)
    return CliqueRun(scenario, settings, feedback)


def run(given: dict[str, Any], feedback: Feedback) -> Result:
    scenario = scenario_of(given, feedback)
    replays = replayed_folder(given)
    if replays and scenario.trace and not scenario.out:
        scenario = replace(scenario, out=f"{replays.resolve()}-trace")
        feedback.announce(f"The trace and its report go to {scenario.out}.")
    return run_scenario(scenario, feedback, replays=replays)


def run_scenario(
    scenario: Scenario, feedback: Feedback, one_of_many: bool = False, replays: Path | None = None
) -> Result:
    """It may be `one_of_many` in a sweep, or repeat the stored run in the folder that it `replays`."""
    if scenario.trace and not scenario.out:
        raise InputError("--trace needs --out DIR to write to.")
    if scenario.speed and (scenario.live is None or scenario.transport == "mqtt"):
        raise InputError("--speed needs --live, and the simulator: over MQTT time is real.")
    # The live page outlasts the rest, so that it can say if the folder could not be stored.
    with contextlib.ExitStack() as last, contextlib.ExitStack() as stack:
        stack.enter_context(np.errstate(all="ignore"))  # a run may diverge, and the monitor says so
        folder = stack.enter_context(writing(scenario.out, "run")) if scenario.out else None
        plugins = plugins_in(vars(scenario))
        if plugins:
            stack.enter_context(_repeatable(plugins, scenario.run_seed, replays))
        with corrections.explaining_refusals(replays):
            prepared = prepare(scenario, feedback)
        notes = prepared.inputs.reading.notes
        if not one_of_many:  # a sweep says it once
            notes += unrepeatable(vars(scenario))
        for line in notes:
            feedback.note(line)

        stack.enter_context(feedback.interruptible())
        if prepared.settings.is_live:
            from cliquegossip.experiments.live.session import serving

            prepared.live = last.enter_context(serving(scenario, prepared.inputs, feedback))
            if prepared.live.wait_for_a_page():
                prepared.slow_down()
        try:
            result = prepared.carry_out(folder, one_of_many)
        except loading.Failure as error:
            error.args = (f"{error}{_how_to_repeat(scenario, prepared, folder)}",)
            raise
        finally:
            prepared.system.close()
        if replays:
            prepared.compare(replays, result)
        if folder:
            _store(prepared, result, stack.pop_all(), folder)
        if prepared.live:
            prepared.live.show_result(result)
        return result


@contextlib.contextmanager
def _repeatable(plugins: list[Any], seed: int, replays: Path | None) -> Iterator[None]:
    """Seed the shared generators. What one run leaves in a file's globals must not decide the next in this process."""
    with repeating.seeded(seed):
        files = [plugin for plugin in plugins if isinstance(plugin, Pinned)]
        named = [loading.load_named(plugin) for plugin in files]
        if replays and release_of(replays) == "0.2.0":  # which left them as a file's own lines had seeded them
            for plugin in files:
                module = importing.module_of(plugin.sources)
                repeating.set_generators(vars(module).get("__generators__") or repeating.generators())
        shared = SharedState(named)
        try:
            yield
        finally:
            if shared.one_way or shared.change():
                importing.forget()


def _store(prepared: Run[Any], result: Result, stack: contextlib.ExitStack, folder: Folder) -> None:
    """The folder is moved into place as the stack closes. If that fails, the message still says how the run ended."""
    try:
        with stack:
            prepared.store(folder, result)
    except UnwritableError as error:
        error.args = (f"{error}\nThe run was not stored. {run_page.verdict(result.summary)}",)
        raise


def _how_to_repeat(asked: Scenario, failed: Run[Any], folder: Folder | None) -> str:
    """Keep the scenario of a run that ended in the user's exception. It has any faults that a person added."""
    if folder is None:
        if asked.live is not None:
            return f"\nReplay: {command_line(failed.scenario)}"
        return ""
    # An earlier run in the folder is not given up for one that has no results.
    path = Path(f"{folder.path.resolve()}-failed") if "summary.json" in folder.earlier else folder.path
    try:
        with writing(path, "run") as kept:
            failed.store_scenario(kept)
    except InputError as error:
        return f"\nIts scenario was not stored. {error}"
    return f"\nReplay: cliquegossip run {shlex.quote(str(path / 'scenario.toml'))}"
