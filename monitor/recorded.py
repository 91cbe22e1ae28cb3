"""What every monitor has, whatever it judges by: a status, and the record so far."""

import math

import numpy as np

from cliquegossip.monitor.gauge import Gauge
from cliquegossip.monitor.record import Record
from cliquegossip.network.arrays import Floats, Integers
from cliquegossip.protocols.base import Protocol


class Recorded(Gauge):
    def __init__(
        self, start: Floats, protocol: Protocol, tol: float | None, limit: int | None, sample: Integers
    ) -> None:
        super().__init__(start, protocol, tol)
        self.limit = math.inf if limit is None else limit
        self.status = self.reason = ""
        self.sample = sample  # nodes whose first judged number is recorded, for the report
        self._record = Record(sample, int(np.arange(start.shape[1])[self.judged][0]), start.size)
        self.rows, self.frames = self._record.rows, self._record.frames

    def end(self, status: str, reason: str) -> None:
        """End for a cause outside the states."""
        if not self.status:
            self.status, self.reason = status, reason
            self._record.add(self.measure(self.columns()), self.states, last=True)
