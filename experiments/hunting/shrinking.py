"""From a run that fails to the fewest and plainest faults under which the same check still does."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from cliquegossip.basics.names import Names
from cliquegossip.basics.shrinking import fewest
from cliquegossip.basics.units import NEVER, SECOND
from cliquegossip.experiments.hunting.nemesis import Nemesis
from cliquegossip.experiments.hunting.threat import Threat
from cliquegossip.experiments.hunting.trials import MakeHost, ending_at, state_of, trial
from cliquegossip.experiments.options.scenario import Scenario
from cliquegossip.experiments.running.base import with_faults
from cliquegossip.runtime.faults.fault import Fault
from cliquegossip.runtime.faults.of_links import MessageFault

# Effort is counted in steps, and not in seconds, so that a hunt repeats.
_STEPS = 120_000
_STEPS_OF_A_START = 40
_LEAST_RUNS = 60  # however long each is
_VARIANTS = 40
_FEW = 6  # faults, which are not worth trying variants for
Violation = dict[str, Any]


class Find(NamedTuple):
    """With these faults and this seed for its draws, the scenario fails that check."""

    faults: list[Fault]
    draws: int
    check: str


class Shrinker:
    """It works on one find, within one budget."""

    def __init__(self, scenario: Scenario, threat: Threat, names: Names) -> None:
        self._scenario = scenario
        self._threat = threat
        self._names = names
        self._shared = state_of(scenario)
        self._runs = 0
        self._steps = 0
        self._seen = 0  # when the check failed, in the last run in which it did

    def least(self, find: Find, violation: Violation) -> Find | None:
        """Return None if its faults, as flags, do not make the check fail."""
        self._note(violation)
        if not self._fails(find, find.faults):
            return None
        best = self._fewest(find)
        # Often a fault is needed only to keep the timing. Other runs in the same manner may need fewer.
        for variant in range(1, _VARIANTS):
            if len(best.faults) <= _FEW or self._steps > _STEPS // 2:
                break
            best = self._variant(find, variant, best)
        for _ in range(2):  # a plainer fault may make another needless
            plainer = self._each(best, lambda fault: fault.plainer(len(self._names)))
            if plainer == best:
                break
            best = self._fewest(plainer)
        self._steps = min(self._steps, _STEPS * 4 // 5)
        best = self._each(self._each(best, self._with_round_times), self._with_a_round_delay)
        self._runs = 0  # one more is always worth it: with round times, the check may fail sooner
        return self._without_the_later(best)

    def _variant(self, find: Find, variant: int, best: Find) -> Find:
        seen = self._seen
        other = Find([], find.draws + variant, find.check)
        nemesis = partial(Nemesis, self._threat, find.draws, variant, other.faults)
        if self._run(replace(self._scenario, draws=other.draws), find.check, nemesis) and self._fails(
            other, other.faults
        ):
            other = self._fewest(other)
            if len(other.faults) < len(best.faults):
                return other
        self._seen = seen
        return best

    def _fewest(self, find: Find) -> Find:
        return find._replace(faults=fewest(self._without_the_later(find).faults, partial(self._fails, find)))

    def _without_the_later(self, find: Find) -> Find:
        begun = [fault for fault in find.faults if fault.start <= self._seen]
        return find._replace(faults=begun) if len(begun) < len(find.faults) and self._fails(find, begun) else find

    def _each(self, find: Find, others: Callable[[Fault], Iterator[Fault]]) -> Find:
        """Replace each fault by one of its `others` for as long as the run still fails. The last goes first."""
        faults = list(find.faults)
        for place in reversed(range(len(faults))):
            before = faults[:place]
            after = faults[place + 1 :]
            while other := next(
                (one for one in others(faults[place]) if self._fails(find, [*before, one, *after])), None
            ):
                faults[place] = other
        return find._replace(faults=faults)

    def _units(self, time: int) -> list[int]:
        """Return what a time may be rounded to: that of its second digit, and then finer, down to a tenth of a hop."""
        finest = max(0, int(math.log10(max(1, self._threat.hop))) - 1)
        coarsest = max(finest + 1, len(str(time)) - 2)
        return [10**power for power in sorted({coarsest, finest + 1, finest}, reverse=True)]

    def _with_round_times(self, fault: Fault) -> Iterator[Fault]:
        for unit in self._units(fault.start):
            start = fault.start // unit * unit
            end = NEVER if fault.end == NEVER else min(-(-fault.end // unit) * unit, max(fault.end, self._threat.heal))
            if (start, end) == (fault.start, fault.end):
                return
            if start or isinstance(fault, MessageFault):  # a node that never starts is another matter
                yield replace(fault, start=start, end=end)
            if start < fault.start and not isinstance(fault, MessageFault) and end + unit <= self._threat.heal:
                yield replace(fault, start=start + unit, end=max(end, start + 2 * unit))

    def _with_a_round_delay(self, fault: Fault) -> Iterator[Fault]:
        if isinstance(fault, MessageFault):
            for unit in self._units(fault.later):
                if not fault.later % unit:
                    return
                yield replace(fault, later=max(unit, round(fault.later / unit) * unit))

    def _fails(self, find: Find, faults: list[Fault]) -> bool:
        if self._steps > _STEPS and self._runs > _LEAST_RUNS:
            return False
        return self._run(with_faults(self._scenario, faults, self._names, draws=find.draws), find.check)

    def _run(self, scenario: Scenario, check: str, *make_host: MakeHost) -> bool:
        """A run that has long passed the moment of the violation is not followed to its end."""
        record = trial(scenario, ending_at(self._seen * 5 // 4 + 1, *make_host), self._shared).record
        self._runs += 1
        self._steps += record.steps + _STEPS_OF_A_START
        if record.violation is None or record.violation["check"] != check:
            return False
        self._note(record.violation)
        return True

    def _note(self, violation: Violation) -> None:
        is_seen_sooner = self._threat.may_end_early and "seen" in violation
        self._seen = math.ceil(violation["seen" if is_seen_sooner else "time"] * SECOND)
