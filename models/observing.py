"""The observer that a scenario asks for."""

from collections.abc import Callable

import numpy as np

from cliquegossip.basics import limits
from cliquegossip.basics.arrays import Floats
from cliquegossip.monitor.observer import Observer
from cliquegossip.options.scenario import Scenario
from cliquegossip.plugins.loading import load_function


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
    return observer
