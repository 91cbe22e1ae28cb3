"""`hunt`: many seeded runs under faults, until a check fails. Then the fewest faults under which it still does."""

import contextlib
import math
import os
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

from cliquegossip.basics import limits
from cliquegossip.basics.errors import InputError, brief, nearest
from cliquegossip.basics.units import duration
from cliquegossip.experiments.feedback import Feedback
from cliquegossip.experiments.hunting import telling
from cliquegossip.experiments.hunting.progress import progress
from cliquegossip.experiments.hunting.search import Effort, search_for_faults
from cliquegossip.experiments.hunting.shrinking import Find
from cliquegossip.experiments.hunting.survey import Calm, survey
from cliquegossip.experiments.hunting.threat import KINDS, Threat
from cliquegossip.experiments.hunting.trials import state_of, violation_of
from cliquegossip.experiments.models.actors import unrepeatable
from cliquegossip.experiments.options.commands import Hunting
from cliquegossip.experiments.options.files import hunting_keys, scenario_of
from cliquegossip.experiments.options.scenario import Scenario
from cliquegossip.experiments.reports.result import Result
from cliquegossip.experiments.reports.story import timed
from cliquegossip.experiments.run import run
from cliquegossip.experiments.running.base import with_faults
from cliquegossip.experiments.stored.folder import Folder, UnwritableError
from cliquegossip.experiments.stored.inputs import deciding_options
from cliquegossip.experiments.stored.replays import CAUSES
from cliquegossip.inputs.files.text import FORMAT
from cliquegossip.runtime.faults.fault import Fault
from cliquegossip.runtime.faults.of_nodes import Chop

_SECONDS = 60  # where neither --runs nor --seconds is given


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
        with state_of(self._scenario).kept():
            return run(deciding_options(self._scenario) | options, Feedback())


def hunt(given: dict[str, Any], feedback: Feedback) -> Hunt:
    began = time.time()
    own, scenario = _checked_options(given, feedback)
    calm, scenario, names = survey(scenario, feedback)
    threat = Threat(calm, _kinds(own.faults, calm), _time_of_healing(own, scenario, calm), _may_end_early(scenario))
    seconds = own.seconds or (math.inf if own.runs else _SECONDS)
    effort = Effort(began + seconds, own.runs, own.jobs or os.cpu_count() or 1, own.dask, calm.steps)
    searched = search_for_faults(scenario, threat, effort, feedback)

    find = searched.find
    notes = unrepeatable(vars(scenario)) + searched.notes
    summary: dict[str, Any] = {
        "format": FORMAT,
        "ok": not find and (searched.judged > 0 or not scenario.workload),
        "runs": searched.runs,
        "violation": None,
        "faults": [],
        "tried": {name: searched.tried[kind.flag] for name, kind in KINDS.items() if kind in threat.kinds},
        "never_ran": [],
        "notes": notes,
        "interrupted": feedback.stop and not find,
    }
    if scenario.workload:
        summary["judged"] = searched.judged
    if not find:
        summary["progress"] = progress(calm, searched.achieved, searched.struck)
        summary["never_ran"] = telling.lines_by_file(searched.never_ran or ())
        return _made(summary, telling.of_nothing(summary, time.time() - began), None)
    failing, summary["violation"] = _confirmed(with_faults(scenario, find.faults, names, draws=find.draws), find, notes)
    summary["faults"] = [timed(fault, names) for fault in sorted(find.faults, key=lambda fault: fault.start)]
    return _made(summary, telling.of_a_find(summary, failing), replace(failing, out=None))


def _checked_options(given: dict[str, Any], feedback: Feedback) -> tuple[Hunting, Scenario]:
    for name, value in hunting_keys(given.get("network")).items():
        if given.get(name) is None:
            given[name] = value
    own = Hunting.taken_from(given)
    scenario = replace(scenario_of(given, feedback), strict=True, draws=None)
    unfit = (scenario.resume, given.get("draws"), scenario.live)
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
    return own, scenario


def _kinds(listed: str | None, calm: Calm) -> list[type[Fault]]:
    if not listed:
        return [kind for kind in KINDS.values() if kind is not Chop or calm.has_streams]
    names = [name.strip().lower() for name in listed.split(",")]
    for name in names:
        if name not in KINDS:
            raise InputError(f"--faults: {brief(name)!r} is not one of {', '.join(KINDS)}.{nearest(name, KINDS)}")
    if "chop" in names and not calm.has_streams:
        raise InputError("--faults: chop is for streams, and a run with no faults has opened none.")
    return [kind for name, kind in KINDS.items() if name in names]


def _time_of_healing(own: Hunting, scenario: Scenario, calm: Calm) -> int:
    if own.heal:
        return duration(own.heal, "--heal")
    is_checked_at_the_end = scenario.at_end or scenario.workload
    return calm.span // 2 if is_checked_at_the_end else calm.span


def _may_end_early(scenario: Scenario) -> bool:
    """What is not linearizable stays so. The other workloads, and the checks of clique gossip, wait for the end."""
    return scenario.actor is not None and not scenario.at_end and scenario.workload in (None, "register")


def _confirmed(failing: Scenario, find: Find, notes: list[str]) -> tuple[Scenario, dict[str, Any]]:
    """Replay a find from its flags, which also stores it. Return the scenario as it was run, and the violation."""
    try:
        violation = violation_of(failing)
    except UnwritableError as error:  # the story is worth more than the folder
        notes.append(f"The run was not stored. {str(error).splitlines()[0]}")
        failing = replace(failing, out=None)
        violation = violation_of(failing)
    if not violation:  # which may be another than that of a run that was cut short
        raise InputError(f"{find.check} fails among the hunt's runs, but not in a run by itself. {CAUSES}")
    return failing, violation


def _made(summary: dict[str, Any], lines: list[str], failing: Scenario | None) -> Hunt:
    made = Hunt("\n".join([*lines, *summary["notes"]]))
    vars(made).update(summary)
    made.summary = summary | {"text": str(made)}
    made._scenario = failing
    return made
