"""One run: carry the scenario out, and keep what happened."""

import contextlib

import numpy as np

from cliquegossip.experiments.actor_run import ActorRun
from cliquegossip.experiments.clique_run import CliqueRun
from cliquegossip.inputs.errors import InputError
from cliquegossip.reports.result import Result
from cliquegossip.scenarios.audience import Audience
from cliquegossip.scenarios.options import Scenario
from cliquegossip.scenarios.stored.folder import writing


def prepare(scenario: Scenario, audience: Audience) -> ActorRun | CliqueRun:
    """Read and check all the inputs."""
    return (CliqueRun if scenario.actor is None else ActorRun)(scenario, audience)


def run(scenario: Scenario, audience: Audience, one_of_many: bool = False) -> Result:
    """`one_of_many`: with so many runs to do, loading the compiled engine pays however short each is."""
    if scenario.trace and not scenario.out:
        raise InputError("--trace needs --out DIR to write to.")
    with contextlib.ExitStack() as stack:
        stack.enter_context(np.errstate(all="ignore"))  # a run may diverge, and the monitor says so
        folder = stack.enter_context(writing(scenario.out, "run")) if scenario.out else None
        prepared = prepare(scenario, audience)
        if one_of_many and isinstance(prepared, CliqueRun):
            prepared.short = 0
        for line in prepared.gossip.reading.notes:
            audience.note(line)
        stack.enter_context(audience.interruptible())
        result = prepared.carry_out(folder)
        if folder:
            prepared.store(folder, result)
        return result
