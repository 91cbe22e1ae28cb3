"""The right answer of the moment, where values change or only the nodes that are up count."""

from collections import Counter

import numpy as np

from cliquegossip.basics.arrays import Floats
from cliquegossip.nodes.actors.reporting import ReportingSystem
from cliquegossip.runtime.faults.changes import Changes
from cliquegossip.runtime.faults.fault import Fault
from cliquegossip.runtime.faults.of_links import Partition
from cliquegossip.runtime.faults.of_nodes import Crash
from cliquegossip.runtime.faults.readings import NewValue


class Truth:
    """Follows a run's changes. The answer takes time in proportion to the nodes, so it is found only when asked for."""

    def __init__(self, system: ReportingSystem) -> None:
        self._system = system
        self._values = system.values
        self._crashes: Counter[int] = Counter()  # that hold each node
        faults = system.faults
        has_readings = faults.readings is not None or any(isinstance(fault, NewValue) for fault in faults.listed)
        self.moves = system.answer_of_living or has_readings
        self.is_stale = False
        self.time = 0  # of the last change

    @property
    def down(self) -> set[int]:
        """The nodes that neither count towards the answer nor are judged."""
        return set(+self._crashes)

    def take(self, fault: Fault, begins: bool) -> None:
        self.time = max(self.time, fault.start if begins else fault.end)
        if isinstance(fault, NewValue) and begins:
            if self._values is self._system.values:
                self._values = self._values.copy()
            self._values[fault.node] = fault.value
            self.moves = self.is_stale = True
        elif isinstance(fault, Crash) and self._system.answer_of_living:
            self._crashes[fault.node] += 1 if begins else -1
            self.is_stale = True

    def is_final(self, changes: Changes) -> bool:
        """Say whether nothing that is known to come can undo a right report. A partition has yet to be felt."""
        if not self.moves:
            return True
        is_parted = self._system.answer_of_living and any(isinstance(fault, Partition) for fault in changes.holding)
        return self.time >= changes.horizon and not (self._system.faults.churn or is_parted)

    def answer(self) -> Floats | None:
        """Return None if there is none. If no node is up, it is that of all."""
        self.is_stale = False
        values = np.delete(self._values, sorted(self.down), axis=0)
        return self._system.answer_of(values if len(values) else self._values)
