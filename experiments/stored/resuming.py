"""`--resume`: a system that goes on where an earlier run ended, and the totals of both."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np

from cliquegossip.basics.arrays import Integers
from cliquegossip.basics.errors import InputError, some
from cliquegossip.experiments.stored.ending import Ending
from cliquegossip.protocols.momentum import Momentum
from cliquegossip.scheduler.schedules import Signal
from cliquegossip.scheduler.system import GossipSystem

_AT_ONCE = 2**20  # steps
_INEXACT = "The resumed run is not exactly the one that would have gone on"


def resumed(given: Any, system: GossipSystem, note: Callable[[str], None]) -> tuple[GossipSystem, Ending]:
    """`given` is the earlier run's folder, or its result."""
    ending: Ending = Ending.of_folder(Path(given), system.names) if isinstance(given, str) else given._ending
    ending = ending.for_nodes(system.names)
    _check(ending, system)
    first = ending.summary["steps"]
    driven = system.rules.driven
    if system.alarm:
        counts = "the nodes' clocks and claims, and step.turn," if driven else "the nodes' clocks and claims"
        note(f"{_INEXACT}: with --schedule self {counts} start anew.")
    elif not system.rules.exchange.exact:
        note(f"{_INEXACT}: its exchange had steps under way.")
    if driven and not system.alarm:
        driven.setting.turns = _turns(system, first)
    steps = None if system.steps is None else first + system.steps
    return replace(system, start=ending.states, origin=system.start, first=first, steps=steps), ending


def _check(ending: Ending, system: GossipSystem) -> None:
    states = ending.states
    summary = ending.summary
    if summary["evicted"]:
        raise InputError(f"--resume: that run evicted node {some(summary['evicted'])}, and cannot be resumed exactly.")
    if isinstance(system.rules.protocol, Momentum) != ((summary.get("acceleration") or {}).get("method") == "momentum"):
        raise InputError(
            "--resume: only one of the two runs has momentum, whose nodes keep more than their states. "
            "Keep that run's method, or start a new run with its states as --values."
        )
    if states.shape != system.start.shape:
        then, now = ("×".join(map(str, array.shape)) for array in (states, system.start))
        raise InputError(f"--resume: that run's states are {then}, but these options give {now}.")
    if not np.isfinite(states).all():
        raise InputError("--resume: that run diverged, and its states are no longer finite numbers.")
    if summary.get("answer") and (answer := system.rules.protocol.answer(system.start)) is not None:
        stored = np.array(summary["answer"], float)
        slack = 1e-9 * max(system.start.max(), -system.start.min())
        if not np.allclose(answer[: len(stored)], stored, 1e-9, slack, equal_nan=True):
            advice = "Keep its values and seed."
            raise InputError(f"--resume: these options lead to another answer than that run's. {advice}")


def _turns(system: GossipSystem, steps: int) -> Integers:
    """Return how many of the first steps each node was in."""
    cliques = system.cliques
    schedule = system.schedule
    sigma = chain.from_iterable(system.slots())
    taken = np.zeros(len(cliques), np.int64)
    for start in range(0, steps, _AT_ONCE):
        stop = min(steps, start + _AT_ONCE)
        if isinstance(schedule, Signal):
            run = schedule.steps(start, stop)
        else:
            run = np.fromiter(islice(sigma, stop - start), int)
        taken += np.bincount(run, minlength=len(cliques))
    return np.bincount(cliques.members, taken[cliques.owners], len(system.start)).astype(np.int64)


def add_earlier(earlier: dict[str, Any], summary: dict[str, Any], rows: list[dict[str, Any]]) -> None:
    """Make the times and counts those of both runs, as the steps already are."""
    then = earlier["messages"]
    now = summary["messages"]
    for row in rows:
        row["sim_seconds"] += earlier["sim_seconds"]
        row["messages"] += then["sent"]
    kinds = Counter(then.get("by_kind", {"earlier": then["sent"]})) + Counter(now.pop("by_kind"))
    known = {key: None if then.get(key) is None else then[key] + count for key, count in now.items()}
    summary["messages"] = known | {"by_kind": dict(kinds)}
    summary["sim_seconds"] += earlier["sim_seconds"]
    summary |= {"critical_seconds": None, "resumed_at": earlier["steps"]}
    if summary["steps"] == earlier["steps"]:
        summary["slots"] = earlier["slots"]
