"""What every monitor has, whatever it judges by: a status, and the record so far."""

import math
from typing import Any

import numpy as np

from cliquegossip.basics.arrays import Floats, Integers
from cliquegossip.basics.units import NEVER, SECOND
from cliquegossip.monitor.checks import Check, first_failure
from cliquegossip.monitor.gauge import Begin, Gauge, Row
from cliquegossip.monitor.observer import STOPPED, Observer
from cliquegossip.monitor.record import Record


class Recorded(Gauge):
    def __init__(
        self,
        start: Floats,
        answer: Floats | None,
        tol: float | None,
        limit: int | None,
        sample: Integers,
        observer: Observer,
        begin: Begin | None = None,
    ) -> None:
        super().__init__(start, answer, tol, begin)
        self.limit = math.inf if limit is None else limit
        self.status = self.reason = ""
        self.violation: dict[str, Any] | None = None
        self.joules: list[float] | None = None  # that each node of the sample has spent on a radio
        self.sample = sample  # nodes whose first judged number is recorded, for the report
        self.observer = observer
        self._record = Record(sample, int(np.arange(start.shape[1])[self.judged][0]), start.shape)
        self.rows, self.frames = self._record.rows, self._record.frames

    def observe(self, row: Row | None, routine: bool) -> None:
        """Ask the stop function, and add a row if one is due: the observer's if it sets them, else a `routine` one."""
        steps, observer = self.steps, self.observer
        if observer.stops(steps, self.states):
            self.status, self.reason = STOPPED
        if observer.invariants:
            self.ask(observer.invariants, "invariant", observer.shown(self.states).copy())
        if (observer.takes_row(steps, self.states) if observer.sets_rows else routine) or self.status:
            self._add(row)

    def ask(self, checks: list[Check], option: str, subject: object) -> None:
        if not self.violation and (failed := first_failure(checks, subject, option)):
            self.violate(failed[0], failed[1] or "it is false")

    def violate(self, check: str, message: str, **more: Any) -> None:
        if not self.violation:
            step = self.steps - len(self.void)
            self.violation = {"check": check, "message": message, "time": self.time / SECOND, "step": step, **more}
            self.status, self.reason = "violated", f"{check} fails: {message.rstrip('.')}."
            self._add(None)

    def record_less(self) -> None:
        """Keep only the first row and the last, for a run that nobody will look at."""
        self._record.stride = NEVER

    def _add(self, row: Row | None) -> None:
        row = row or self.measure(self.columns())
        row.measures = self.observer.measures(self.steps, self.states)
        self._record.add(row, self.states, last=bool(self.status))

    def end(self, status: str, reason: str) -> None:
        """End for a cause outside the states."""
        if not self.status:
            self.status, self.reason = status, reason
            self._add(None)
