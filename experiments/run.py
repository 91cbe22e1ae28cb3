"""One run: carry the scenario out, and keep what happened."""

import contextlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cliquegossip.basics.errors import InputError
from cliquegossip.experiments import actor_run, clique_run, meeting_run
from cliquegossip.monitor.audience import Audience
from cliquegossip.options.files import plugins_in, release_of, replayed_folder, scenario_of
from cliquegossip.options.scenario import Scenario
from cliquegossip.plugins import habits, loading
from cliquegossip.plugins.importing import module_of
from cliquegossip.plugins.sources import Pinned
from cliquegossip.reports.result import Result
from cliquegossip.stored.folder import writing


def prepare(scenario: Scenario, audience: Audience) -> actor_run.ActorRun | clique_run.CliqueRun:
    """Read and check all the inputs."""
    of_cliques = meeting_run.MeetingRun if scenario.moves else clique_run.CliqueRun
    return (of_cliques if scenario.actor is None else actor_run.ActorRun)(scenario, audience)


def run(given: dict[str, Any], audience: Audience) -> Result:
    scenario, replays = scenario_of(given, audience), replayed_folder(given)
    if replays and scenario.trace and not scenario.out:
        scenario = replace(scenario, out=f"{replays.resolve()}-trace")
        audience.announce(f"The trace and its report go to {scenario.out}.")
    return run_scenario(scenario, audience, replays=replays)


def run_scenario(
    scenario: Scenario, audience: Audience, one_of_many: bool = False, replays: Path | None = None
) -> Result:
    """`one_of_many`: with so many runs to do, loading the compiled engine pays however short each is."""
    if scenario.trace and not scenario.out:
        raise InputError("--trace needs --out DIR to write to.")
    if scenario.speed and (scenario.live is None or scenario.transport == "mqtt"):
        raise InputError("--speed needs --live, and the simulator: over MQTT time is real.")
    with contextlib.ExitStack() as stack:
        stack.enter_context(np.errstate(all="ignore"))  # a run may diverge, and the monitor says so
        folder = stack.enter_context(writing(scenario.out, "run")) if scenario.out else None
        plugins = plugins_in(vars(scenario))
        if plugins:
            stack.enter_context(habits.seeded(scenario.run_seed))
        # That release left the generators as a file's own lines had seeded them.
        if replays and release_of(replays) == "0.2.0":
            for spec in (plugin for plugin in plugins if isinstance(plugin, Pinned) and loading.load_named(plugin)):
                habits.set_generators(vars(module_of(spec.sources)).get("__generators__") or habits.generators())
        prepared = prepare(scenario, audience)
        prepared.inputs.reading.notes += [] if one_of_many else habits.unrepeatable(list(map(loading.loaded, plugins)))
        if one_of_many:
            prepared.short = 0 if isinstance(prepared, clique_run.CliqueRun) else prepared.short // 8
        for line in prepared.inputs.reading.notes:
            audience.note(line)
        stack.enter_context(audience.interruptible())
        result = prepared.carry_out(folder)
        if replays:
            prepared.compare(replays, result)
        if folder:
            prepared.store(folder, result)
        return result
