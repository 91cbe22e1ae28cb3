"""The observer that a scenario asks for."""

from collections.abc import Callable

import numpy as np

from cliquegossip.basics import limits
from cliquegossip.basics.arrays import Floats
from cliquegossip.monitor.checks import Check
from cliquegossip.monitor.observer import Observer
from cliquegossip.options.scenario import Scenario, flag
from cliquegossip.plugins.loading import all_of, load_function


def observer_for(
    scenario: Scenario, start: Floats, period: int, shown: Callable[[Floats], Floats] = np.asarray
) -> Observer:
    """`period` is the steps between two questions to --stop."""
    measure, stop = load_function(scenario.measure, "--measure"), load_function(scenario.stop, "--stop")
    if scenario.history and scenario.tolerance is None and not (stop or scenario.until):
        rows = (scenario.steps or 0) // scenario.history + 1
        limits.HISTORY_ROWS.check(rows, "--history", "Record less often.")
        limits.HISTORY.check(rows * shown(start).size, "--history", "Record less often.")
    observer = Observer(measure, stop, scenario.history, period, shown)
    observer.decides = scenario.awaits_stop
    if scenario.actor is None:
        observer.invariants, observer.at_end = load_checks(scenario, "invariant"), load_checks(scenario, "at_end")
    return observer


def load_checks(scenario: Scenario, name: str) -> list[Check]:
    takes = "the actors, or with a protocol the n×b array of states"
    return [check for given in all_of(getattr(scenario, name)) if (check := load_function(given, flag(name), takes))]
