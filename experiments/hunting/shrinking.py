"""From a run that fails to the fewest and plainest faults under which the same check still does."""

import itertools
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from cliquegossip.basics.errors import InputError
from cliquegossip.basics.names import Names
from cliquegossip.basics.shrinking import fewest
from cliquegossip.basics.units import SECOND
from cliquegossip.experiments.hunting.nemesis import Nemesis, Threat
from cliquegossip.experiments.hunting.trials import ending_at, state_of, trial
from cliquegossip.experiments.options.scenario import Scenario
from cliquegossip.experiments.running.base import with_faults
from cliquegossip.experiments.stored.replays import CAUSES
from cliquegossip.runtime.faults.fault import Fault

_MOST_RUNS = 600  # to shrink one list of faults
_VARIANTS = 600
_FEW = 5  # faults, which are not worth trying variants for


class Find(NamedTuple):
    """With these faults and this seed for its draws, the scenario fails that check."""

    faults: list[Fault]
    draws: int
    check: str


def least(scenario: Scenario, threat: Threat, find: Find, violation: dict[str, Any], names: Names) -> Find:
    """Often a fault is needed only to keep the timing. Other runs in the same manner, which fail sooner, need fewer."""
    shared = state_of(scenario)
    best = _shrunk(scenario, find, violation, names)
    for variant in range(1, _VARIANTS):
        if len(best.faults) <= _FEW:
            break
        other = Find([], find.draws + variant, find.check)
        make_host = ending_at(
            int(violation["time"] * SECOND), partial(Nemesis, threat, find.draws, variant, other.faults)
        )
        sooner = trial(replace(scenario, draws=other.draws), make_host, shared).record.violation
        if sooner and sooner["check"] == find.check:
            violation = sooner
            other = _shrunk(scenario, other, violation, names)
            if len(other.faults) < len(best.faults):
                best = other
    return best


def _shrunk(scenario: Scenario, find: Find, violation: dict[str, Any], names: Names) -> Find:
    shared = state_of(scenario)
    runs = itertools.count()
    # A run that has long passed the moment of the violation is not followed to its end.
    make_host = ending_at(int(violation["time"] * 1.25 * SECOND) + 1)

    def fails(faults: list[Fault]) -> bool:
        if next(runs) > _MOST_RUNS:
            return False
        found = trial(with_faults(scenario, faults, names, draws=find.draws), make_host, shared).record.violation
        return found is not None and found["check"] == find.check

    if not fails(find.faults):
        cause = f"{find.check} failed in one run, but not when that was repeated"
        raise InputError(f"{cause}: {violation['message']}. {CAUSES}")
    faults = fewest(find.faults, fails)
    for _ in range(2):  # a plainer fault may make another needless
        plainer = _plainest(faults, fails, len(names))
        if plainer == faults:
            break
        faults = fewest(plainer, fails)
    return find._replace(faults=faults)


def _plainest(faults: list[Fault], fails: Callable[[list[Fault]], bool], nodes: int) -> list[Fault]:
    """Make each fault in turn as plain as it can be while the run still fails."""
    faults = list(faults)
    for place in range(len(faults)):
        before = faults[:place]
        after = faults[place + 1 :]
        while plainer := next((one for one in faults[place].plainer(nodes) if fails([*before, one, *after])), None):
            faults[place] = plainer
    return faults
