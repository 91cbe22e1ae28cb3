"""Many runs in batches, on as many cores as there are, until one fails or the budget is spent."""

import contextlib
import itertools
import math
import time
from collections import Counter
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

from cliquegossip.basics.chance import purpose
from cliquegossip.basics.errors import InputError
from cliquegossip.experiments import pools
from cliquegossip.experiments.feedback import Feedback
from cliquegossip.experiments.hunting.coverage import Line, probed
from cliquegossip.experiments.hunting.nemesis import Nemesis, Threat
from cliquegossip.experiments.hunting.shrinking import Find, least
from cliquegossip.experiments.hunting.trials import state_of, trial
from cliquegossip.experiments.options.scenario import Scenario
from cliquegossip.experiments.run import prepare
from cliquegossip.experiments.stored.inputs import deciding_options
from cliquegossip.inputs.plugins.shared_state import SharedState
from cliquegossip.monitor.actors import ActorMonitor
from cliquegossip.monitor.base import RunMonitor
from cliquegossip.nodes.actors.stack import layers_of
from cliquegossip.nodes.actors.system import ActorSystem
from cliquegossip.runtime.faults.fault import Fault
from cliquegossip.runtime.host import Host

_BATCH = 8  # runs in a task
_DASK_BATCH = 50


class Effort(NamedTuple):
    """When a hunt gives up, and where its runs happen."""

    deadline: float  # by `time.time`
    runs: int | None
    jobs: int
    dask: str | None

    @property
    def batch(self) -> int:
        return _DASK_BATCH if self.dask else _BATCH

    def allows(self, run: int) -> bool:
        """The first run is always made."""
        return run < (self.runs or math.inf) and (not run or time.time() < self.deadline)


@dataclass
class Searched:
    """What some runs have shown."""

    runs: int = 0
    judged: int = 0  # of them, those in which a workload's check had something to judge
    tried: Counter[str] = field(default_factory=Counter)  # faults, by flag
    never_ran: set[Line] | None = None
    notes: list[str] = field(default_factory=list)
    find: Find | None = None

    def add(self, later: "Searched") -> None:
        self.runs += later.runs
        self.judged += later.judged
        self.tried += later.tried
        if self.never_ran is None:
            self.never_ran = later.never_ran
        else:
            self.never_ran &= later.never_ran or set()
        self.notes = self.notes or later.notes
        self.find = later.find


def search_for_faults(scenario: Scenario, threat: Threat, effort: Effort, feedback: Feedback) -> Searched:
    """Add up the batches in their order, so that the result does not depend on how many run at once."""
    firsts = itertools.takewhile(effort.allows, itertools.count(0, effort.batch))
    tasks = ((first, deciding_options(scenario) | {"draws": first}) for first in firsts)
    processes = effort.jobs if effort.jobs > 1 else 0
    batches = pools.carry_out(partial(_batch, threat, effort), tasks, processes, effort.dask, feedback)
    total = Searched()
    early: dict[int, dict[str, Any]] = {}  # the batches that have come before their turn
    first = 0
    with feedback.interruptible(), contextlib.closing(batches):
        for number, row in batches:
            early[number] = row
            while first in early:
                row = early.pop(first)
                if "reason" in row:
                    raise InputError(row["reason"])
                total.add(row["searched"])
                if total.find:
                    return total
                first += effort.batch
            feedback.counting("runs", total.runs, effort.runs)
    return total


def _batch(threat: Threat, effort: Effort, scenario: Scenario, feedback: Feedback) -> dict[str, Any]:
    """`scenario.draws` is the number of its first run."""
    first = scenario.draws or 0
    system = prepare(scenario, Feedback()).system
    shared = state_of(scenario)
    actors = system.kinds.actors if isinstance(system, ActorSystem) else []
    searched = Searched()
    violation = None
    with probed([layer for actor in actors for layer in layers_of(actor)]) as searched.never_ran:
        for number in range(first, first + effort.batch):
            if not effort.allows(number) or (number and feedback.stop):
                break
            draws, struck, monitor = _one_run(scenario, threat, number, shared)
            searched.runs += 1
            searched.tried.update(fault.flag for fault in struck if fault.start <= monitor.record.time)
            if isinstance(monitor, ActorMonitor) and monitor.unjudged:
                searched.notes = [f"Run {number + 1:,} could not be judged. {monitor.unjudged}"]
            else:
                searched.judged += 1
            violation = monitor.record.violation
            if violation:
                break
    if violation:
        searched.find = least(scenario, threat, Find(struck, draws, violation["check"]), violation, system.names)
    return {"searched": searched}


def _one_run(
    scenario: Scenario, threat: Threat, number: int, shared: SharedState
) -> tuple[int, list[Fault], RunMonitor]:
    """Return the seed of its draws, its faults and its monitor. Run 0 is the user's own, with no fault of ours."""
    struck: list[Fault] = []
    if not number:
        return scenario.seed, struck, trial(replace(scenario, draws=scenario.seed), Host, shared)
    draws = purpose(scenario.seed, f"hunt {number}") % 10**9
    return draws, struck, trial(replace(scenario, draws=draws), partial(Nemesis, threat, draws, 0, struck), shared)
