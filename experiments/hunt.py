"""`hunt`: many seeded runs under faults, until a check fails. Then the fewest faults under which it still does."""

import contextlib
import itertools
import math
import os
import shlex
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import groupby, takewhile
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np

from cliquegossip.basics import limits, units
from cliquegossip.basics.chance import purpose
from cliquegossip.basics.errors import InputError, brief, counted, nearest
from cliquegossip.basics.names import HUB, Names
from cliquegossip.experiments import pools
from cliquegossip.experiments.feedback import Feedback
from cliquegossip.experiments.hunting.coverage import probed
from cliquegossip.experiments.hunting.nemesis import KINDS, Calm, Nemesis, Surveyed, shrunk
from cliquegossip.experiments.options.commands import Hunting
from cliquegossip.experiments.options.files import hunting_keys, plugins_in, scenario_of
from cliquegossip.experiments.options.scenario import DEFAULT_TOL, Scenario
from cliquegossip.experiments.reports.result import Result
from cliquegossip.experiments.reports.story import timed
from cliquegossip.experiments.run import prepare, run, run_scenario
from cliquegossip.experiments.running.base import with_faults
from cliquegossip.experiments.running.cliques import CliqueRun
from cliquegossip.experiments.stored.folder import Folder, UnwritableError
from cliquegossip.experiments.stored.inputs import command_line, settings_of
from cliquegossip.experiments.stored.instances import is_storable
from cliquegossip.experiments.stored.replays import CAUSES
from cliquegossip.experiments.stored.sweep_rows import Row
from cliquegossip.inputs.files.text import FORMAT
from cliquegossip.inputs.plugins import importing, loading, repeating
from cliquegossip.inputs.plugins.shared_state import SharedState
from cliquegossip.monitor.actors import ActorMonitor
from cliquegossip.monitor.base import RunMonitor
from cliquegossip.nodes.actors.stack import layers_of
from cliquegossip.nodes.actors.system import ActorSystem
from cliquegossip.runtime.agenda import TIMEOUT
from cliquegossip.runtime.changes import Fault
from cliquegossip.runtime.faults import FORMS
from cliquegossip.runtime.host import Host
from cliquegossip.runtime.monitor import Monitor

# Runs in a task.
_BATCH = 8
_DASK_BATCH = 50
_SHRINKING_RUNS = 600
_VARIANTS = 600
_FEW = 5
_CALM_STEPS = 2_000  # for each node, where nothing says how long a run is


class Hunt(str):
    """What a hunt found. As text it is the story, so that `assert found.ok, found` prints all of that."""

    summary: dict[str, Any]
    ok: bool
    runs: int
    violation: dict[str, Any] | None
    faults: list[str]
    tried: dict[str, int]
    never_ran: list[str]
    _scenario: Scenario | None

    def __bool__(self) -> bool:
        return self.ok

    def __getitem__(self, key: Any) -> Any:
        return self.summary[key] if isinstance(key, str) else super().__getitem__(key)

    def __repr__(self) -> str:
        return str(self)

    def replay(self, **options: Any) -> Result:
        """Run the shrunk faults again in this process, where `breakpoint()` works. `actor=Mended` checks a fix."""
        if self._scenario is None:
            raise InputError("This hunt found nothing to replay.")
        with _state_of(self._scenario).kept():
            return run(settings_of(self._scenario) | options, Feedback())


class _Plan(NamedTuple):
    calm: Calm
    kinds: list[str]
    heal: int
    deadline: float
    runs: float
    batch: int


def hunt(given: dict[str, Any], feedback: Feedback) -> Hunt:
    given |= {name: value for name, value in hunting_keys(given.get("network")).items() if given.get(name) is None}
    own = Hunting.taken_from(given)
    began = time.time()
    draws = given.get("draws")
    scenario = replace(scenario_of(given, feedback), strict=True, draws=None)
    unfit = (scenario.resume, draws, scenario.live)
    if scenario.transport == "mqtt" or scenario.engine == "fast" or any(one is not None for one in unfit):
        raise InputError(
            "hunt starts each run anew on the simulated actors, so it takes no --transport mqtt, --engine fast, "
            "--resume, --draws or --live. What it finds also runs over MQTT."
        )
    if own.heal and scenario.churn:
        raise InputError("--churn goes on for ever, so --heal cannot hold. The hunt crashes nodes by itself.")
    if scenario.out:
        with contextlib.suppress(OSError):  # that is said with the story
            Folder(Path(scenario.out), "run", amend=False)  # a folder that is not ours is refused now, not afterwards
    limits.WORKERS.check(own.jobs or 0, "--jobs")
    calm, scenario, names = _calm(scenario, feedback)
    ends = scenario.at_end or scenario.workload
    heal = units.duration(own.heal, "--heal") if own.heal else calm.span // 2 if ends else calm.span
    deadline = began + (own.seconds or (math.inf if own.runs else 60))
    plan = _Plan(calm, _kinds(own.faults), heal, deadline, own.runs or math.inf, _DASK_BATCH if own.dask else _BATCH)
    found = _search(scenario, plan, own, feedback)
    notes = repeating.unrepeatable(list(map(loading.loaded, plugins_in(vars(scenario))))) + found["notes"]
    summary = {
        "format": FORMAT,
        "ok": "faults" not in found,
        "runs": found["runs"],
        "violation": None,
        "faults": [],
        "tried": {name: found["tried"][kind] for name, kind in KINDS.items() if kind in plan.kinds},
        "never_ran": [],
        "notes": notes,
        "interrupted": feedback.stop and "faults" not in found,
    }
    if scenario.workload:
        summary["judged"] = found["judged"]
    if summary["ok"]:
        for file, missed in groupby(sorted(found["missed"] or ()), key=lambda line: line[0]):
            summary["never_ran"].append(f"{Path(file).name}, line {', '.join(str(number) for _, number in missed)}")
        summary["ok"] = not scenario.workload or found["judged"] > 0
        text = _nothing(summary, time.time() - began)
        failing = None
    else:
        failing = with_faults(scenario, found["faults"], names, draws=found["draws"])
        summary["faults"] = [timed(fault, names) for fault in sorted(found["faults"], key=lambda f: f.start)]
        try:
            again = _violation_of(failing)
        except UnwritableError as error:  # the story is worth more than the folder
            notes.append(f"The run was not stored. {error}")
            failing = replace(failing, out=None)
            again = _violation_of(failing)
        summary["violation"] = again
        if not again or again["check"] != found["check"]:
            raise InputError(f"{found['check']} fails among the hunt's runs, but not in a run by itself. {CAUSES}")
        text = _story(summary, failing)
    made = Hunt("\n".join([text, *notes]))
    vars(made).update(summary, summary=summary | {"text": str(made)}, _scenario=failing and replace(failing, out=None))
    return made


def _state_of(scenario: Scenario) -> SharedState:
    """What one run leaves in the globals of a check or an actor must not decide the next."""
    return SharedState(list(map(loading.loaded, plugins_in(vars(scenario)))))


def _violation_of(failing: Scenario) -> Any:
    importing.forget()  # a file is run anew, which also puts back its iterators and generators
    with _no_breakpoints(), _state_of(failing).kept():
        return run_scenario(failing, Feedback()).summary["violation"]


def _kinds(named: str | None) -> list[str]:
    names = [name.strip().lower() for name in named.split(",")] if named else list(KINDS)
    if odd := [name for name in names if name not in KINDS]:
        raise InputError(f"--faults: {brief(odd[0])!r} is not one of {', '.join(KINDS)}.{nearest(odd[0], KINDS)}")
    return [kind for name, kind in KINDS.items() if name in names]


def _calm(scenario: Scenario, feedback: Feedback) -> tuple[Calm, Scenario, Names]:
    """Run once with no fault of ours. Where nothing says how long a run is, that decides."""
    calm = Calm()
    prepared = prepare(scenario, Feedback())
    for line in prepared.inputs.reading.notes:
        feedback.note(line)
    endless = not (scenario.until or scenario.steps)
    steps = (_CALM_STEPS if scenario.actor else _CALM_STEPS // 40) * min(20, len(prepared.system.names))
    capped = replace(scenario, steps=steps, tol=scenario.tol or DEFAULT_TOL) if endless else scenario
    record = _watched(capped, partial(Surveyed, calm), _state_of(scenario)).record
    calm.latency = prepared.system.links.latency.mean
    calm.span = prepared.system.until or max(record.time, int(4 * calm.latency), 1000)
    if endless and scenario.actor:  # long enough for what timers would mend
        calm.span = 2 * calm.span if record.steps < steps else calm.span // 4
        until = (2 if scenario.at_end else 1) * calm.span + 10 * max([0, *calm.timers.values()])
        scenario = replace(scenario, until=f"{until}ns")
    elif endless and record.status != "converged":
        scenario = replace(scenario, steps=steps)
    return calm, scenario, prepared.system.names


def _watched(scenario: Scenario, hunter: Callable[..., Host], shared: SharedState) -> RunMonitor:
    with np.errstate(all="ignore"), repeating.seeded(scenario.run_seed), _no_breakpoints(), shared.kept():
        prepared = prepare(replace(scenario, out=None, trace=False), Feedback())
        prepared.hunter = hunter
        if isinstance(prepared, CliqueRun):
            prepared.explained = True
        return prepared.watched(None)[0]


@contextlib.contextmanager
def _no_breakpoints() -> Iterator[None]:
    hook = sys.breakpointhook
    sys.breakpointhook = lambda *arguments, **keywords: None
    try:
        yield
    finally:
        sys.breakpointhook = hook


def _search(scenario: Scenario, plan: _Plan, own: Hunting, feedback: Feedback) -> Row:
    """Add up the batches in their order, so that the result does not depend on how many run at once."""
    firsts = itertools.count(0, plan.batch)
    starts = takewhile(lambda first: first < plan.runs and (not first or time.time() < plan.deadline), firsts)
    tasks = ((first, settings_of(scenario) | {"draws": first}) for first in starts)
    jobs = own.jobs or os.cpu_count() or 1
    total: Row = {"runs": 0, "judged": 0, "tried": Counter(), "missed": None, "notes": []}
    waiting: dict[int, Row] = {}
    first = 0
    batches = pools.carry_out(partial(_batch, plan), tasks, jobs if jobs > 1 else 0, own.dask, feedback)
    with feedback.interruptible(), contextlib.closing(batches):
        for number, done in batches:
            waiting[number] = done
            while row := waiting.pop(first, None):
                if "reason" in row:
                    raise InputError(row["reason"])
                missed = row["missed"] if total["missed"] is None else total["missed"] & row["missed"]
                sums = {key: total[key] + row[key] for key in ("runs", "judged", "tried")}
                total = row | sums | {"missed": missed, "notes": total["notes"] or row["notes"]}
                first += plan.batch
                if "faults" in row:
                    return total
            feedback.counting("runs", total["runs"], own.runs)
    return total


def _batch(plan: _Plan, scenario: Scenario, feedback: Feedback) -> Row:
    """`scenario.draws` is the number of its first run. Run 0 has no faults."""
    first = scenario.draws or 0
    system = prepare(scenario, Feedback()).system
    row: Row = {"runs": 0, "judged": 0, "tried": Counter(), "notes": []}
    shared = _state_of(scenario)
    kinds = system.kinds.actors if isinstance(system, ActorSystem) else []
    with probed([layer for kind in kinds for layer in layers_of(kind)]) as row["missed"]:
        for number in range(first, int(min(first + plan.batch, plan.runs))):
            if number and (time.time() > plan.deadline or feedback.stop):
                break
            draws = purpose(scenario.seed, f"hunt {number}") % 10**9 if number else scenario.seed
            struck: list[Fault] = []
            nemesis = partial(Nemesis, plan.calm, plan.kinds, plan.heal, draws, 0, struck) if number else Host
            monitor = _watched(replace(scenario, draws=draws), nemesis, shared)
            record = monitor.record
            row["runs"] += 1
            row["tried"].update(fault.kind.replace("trip", "crash") for fault in struck if fault.start <= record.time)
            if isinstance(monitor, ActorMonitor) and monitor.unjudged:
                row["notes"] = [f"Run {number + 1:,} could not be judged. {monitor.unjudged}"]
            else:
                row["judged"] += 1
            if record.violation:
                break
        else:
            return row
    if not row["runs"] or not record.violation:
        return row
    return row | _least(scenario, plan, draws, struck, record.violation, system.names)


def _least(scenario: Scenario, plan: _Plan, seed: int, struck: list[Fault], violation: Row, names: Names) -> Row:
    """Often a fault is needed only to keep the timing. Other runs in the same manner, which fail sooner, need fewer."""
    shared = _state_of(scenario)
    best = _shrunk(scenario, seed, struck, violation, names)
    latest = violation["time"]
    for variant in range(1, _VARIANTS):
        if len(best["faults"]) <= _FEW:
            break
        struck = []
        hasty = type("Hasty", (_Hasty, Nemesis), {})
        host = partial(hasty, int(latest * units.SECOND), plan.calm, plan.kinds, plan.heal, seed, variant, struck)
        found = _watched(replace(scenario, draws=seed + variant), host, shared).record.violation
        if found and found["check"] == violation["check"]:
            other = _shrunk(scenario, seed + variant, struck, found, names)
            latest = found["time"]
            best = min(best, other, key=lambda one: len(one["faults"]))
    return best


def _shrunk(scenario: Scenario, draws: int, struck: list[Fault], violation: Row, names: Names) -> Row:
    budget = itertools.count()
    check = violation["check"]
    shared = _state_of(scenario)
    # A run that has long passed the moment of the violation is not followed to its end.
    hasty = partial(_Hasty, int(violation["time"] * 1.25 * units.SECOND) + 1)

    def fails(faults: list[Fault]) -> bool:
        if next(budget) > _SHRINKING_RUNS:
            return False
        found = _watched(with_faults(scenario, faults, names, draws=draws), hasty, shared).record.violation
        return found is not None and found["check"] == check

    if not fails(struck):
        raise InputError(f"{check} failed in one run, but not when that was repeated: {violation['message']}. {CAUSES}")
    return {"faults": shrunk(struck, fails, len(names)), "draws": draws, "check": check}


class _Hasty(Host):
    def __init__(self, limit: int, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.agenda.add(limit, TIMEOUT, lambda _: cast(Monitor, self.monitor).end("interrupted", ""), (HUB,))


def _story(summary: Row, failing: Scenario) -> str:
    violation = summary["violation"]
    out = failing.out
    report = f"\nReport: {Path(out, 'report.html')}" if out else ""
    head = f"Violated: {violation['check']} fails: {violation['message'].rstrip('.')}."
    how = f"Found in run {summary['runs']:,}, and shrunk to {counted(len(summary['faults']), 'fault')}:"
    if out and all(map(is_storable, plugins_in(vars(failing)))):
        again = f"cliquegossip run {shlex.quote(str(Path(out, 'scenario.toml')))}"
    elif all(isinstance(plugin, str) for plugin in plugins_in(vars(failing))) and isinstance(failing.network, str):
        again = command_line(failing, bare=False)
    else:
        options = {name: getattr(failing, name) for name in ("until", "draws", *FORMS)}
        added = (f"{name}={value!r}" for name, value in options.items() if value not in (None, ()))
        again = f"found.replay(), or cg.run with the same options and {', '.join(added)}, strict=True"
    return "\n".join([head, how, *violation["story"], f"Replay: {again}"]) + report


def _nothing(summary: Row, seconds: float) -> str:
    tried = ", ".join(f"{count:,} {kind}" for kind, count in summary["tried"].items())
    head = f"No violation in {counted(summary['runs'], 'run')} and {seconds:.0f} s. That is no proof."
    if not summary["ok"]:
        head = f"Undecided: none of {counted(summary['runs'], 'run')} gave the workload's check anything to judge."
    elif (judged := summary.get("judged", summary["runs"])) < summary["runs"]:
        head += f" Only {judged:,} of them could be judged."
    return "\n".join([head, f"Faults tried: {tried}.", *(f"Never ran: {span}" for span in summary["never_ran"])])
