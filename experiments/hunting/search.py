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
from cliquegossip.experiments.hunting.nemesis import Nemesis
from cliquegossip.experiments.hunting.progress import achievements
from cliquegossip.experiments.hunting.shrinking import Find, Shrinker
from cliquegossip.experiments.hunting.survey import has_the_answer
from cliquegossip.experiments.hunting.threat import Threat
from cliquegossip.experiments.hunting.trials import state_of, trial
from cliquegossip.experiments.options.scenario import Scenario
from cliquegossip.experiments.run import prepare
from cliquegossip.experiments.stored.inputs import deciding_options
from cliquegossip.experiments.stored.replays import CAUSES
from cliquegossip.inputs.plugins.shared_state import SharedState
from cliquegossip.monitor.actors import ActorMonitor
from cliquegossip.monitor.base import RunMonitor
from cliquegossip.nodes.actors.stack import layers_of
from cliquegossip.nodes.actors.system import ActorSystem
from cliquegossip.runtime.faults.fault import Fault
from cliquegossip.runtime.host import Host

_BATCH = 8  # runs in a task, at least
_STEPS_A_BATCH = 2_000
_DASK_BATCH = 50


class Effort(NamedTuple):
    """When a hunt gives up, and where its runs happen."""

    deadline: float  # by `time.time`
    runs: int | None
    jobs: int
    dask: str | None
    steps: int  # of a run with no faults

    @property
    def batch(self) -> int:
        return max(_DASK_BATCH if self.dask else _BATCH, _STEPS_A_BATCH // (self.steps + 40))

    def allows(self, run: int) -> bool:
        """The first run is always made."""
        return run < (self.runs or math.inf) and (not run or time.time() < self.deadline)


class _Run(NamedTuple):
    """One run, when it is over."""

    draws: int
    faults: list[Fault]
    done: set[object]  # the kinds of thing that happened under those
    monitor: RunMonitor


@dataclass
class Searched:
    """What some runs have shown."""

    runs: int = 0
    judged: int = 0  # of them, those in which a workload's check had something to judge
    tried: Counter[str] = field(default_factory=Counter)  # faults, by flag
    struck: int = 0  # runs in which a fault began
    achieved: Counter[str] = field(default_factory=Counter)  # in how many of those
    never_ran: set[Line] | None = None
    notes: list[str] = field(default_factory=list)
    find: Find | None = None

    def count(self, number: int, run: _Run) -> None:
        monitor = run.monitor
        begun = [fault.flag for fault in run.faults if fault.start <= monitor.record.time]
        self.runs += 1
        self.tried.update(begun)
        if begun:
            self.struck += 1
            self.achieved.update(achievements(run.done, has_the_answer(monitor.record)))
        if isinstance(monitor, ActorMonitor) and monitor.unjudged:
            if monitor.record.status != "interrupted":  # which is only a run that was cut short
                self.notes = [f"Run {number + 1:,} could not be judged. {monitor.unjudged}"]
        else:
            self.judged += 1
        if isinstance(monitor, ActorMonitor) and monitor.left.failures:
            self.notes = self.notes or [f"In run {number + 1:,}: {monitor.left.failures[0][1]}"]

    def add(self, later: "Searched") -> None:
        self.runs += later.runs
        self.judged += later.judged
        self.tried += later.tried
        self.struck += later.struck
        self.achieved += later.achieved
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
    batches = pools.carry_out(
        partial(_batch, threat, effort), tasks, processes, effort.dask, feedback, begins_here=True
    )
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
    with probed([layer for actor in actors for layer in layers_of(actor)]) as searched.never_ran:
        for number in range(first, first + effort.batch):
            if not effort.allows(number) or (number and feedback.stop):
                break
            run = _one_run(scenario, threat, number, shared)
            searched.count(number, run)
            if violation := run.monitor.record.violation:
                find = Find(run.faults, run.draws, violation["check"])
                searched.find = Shrinker(scenario, threat, system.names).least(find, violation)
                if searched.find:
                    break
                _check_that_it_repeats(violation, _one_run(scenario, threat, number, shared))
                searched.notes = [f"In run {number + 1:,}, {find.check} failed, but no flags repeat that run."]
    return {"searched": searched}


def _check_that_it_repeats(violation: dict[str, Any], again: _Run) -> None:
    if again.monitor.record.violation != violation:
        cause = f"{violation['check']} failed in one run, but not when that was repeated"
        raise InputError(f"{cause}: {violation['message']}. {CAUSES}")


def _one_run(scenario: Scenario, threat: Threat, number: int, shared: SharedState) -> _Run:
    """Run 0 is the user's own, with no fault of ours."""
    if not number:
        return _Run(scenario.seed, [], set(), trial(replace(scenario, draws=scenario.seed), Host, shared))
    draws = purpose(scenario.seed, f"hunt {number}") % 10**9
    hosts: list[Nemesis] = []

    def make_host(*arguments: Any) -> Host:
        hosts.append(Nemesis(threat, draws, 0, [], *arguments))
        return hosts[0]

    monitor = trial(replace(scenario, draws=draws), make_host, shared)
    return _Run(draws, hosts[0].struck, hosts[0].done, monitor)
