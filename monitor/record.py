"""What every monitor has, whatever it judges by: a status, and the record so far."""

import math
from typing import Any

import numpy as np

from cliquegossip.basics.arrays import Floats, Integers
from cliquegossip.basics.units import SECOND
from cliquegossip.monitor.gauge import Begin, Gauge, Row
from cliquegossip.monitor.hooks import STOPPED, Check, Hooks, first_failure

_FRAMES = 400


class Record(Gauge):
    def __init__(
        self,
        start: Floats,
        answer: Floats | None,
        tol: float | None,
        limit: int | None,
        sample: Integers,
        hooks: Hooks,
        begin: Begin | None = None,
    ) -> None:
        super().__init__(start, answer, tol, begin)
        self.limit = math.inf if limit is None else limit
        self.status = ""
        self.reason = ""
        self.violation: dict[str, Any] | None = None
        self.joules: list[float] | None = None  # that each node of the sample has spent on a radio
        self.sample = sample  # nodes whose first judged number is recorded, for the report
        self.hooks = hooks
        # What is kept of a run: rows of measures, and frames of the sample's states. Both thin out as it grows.
        self.rows: list[Row] = []
        self.frames: list[tuple[int, Floats]] = []
        # In steps.
        self.row_due = 0
        self.stride = max(1, len(start) * min(start.shape[1], 256) // 16)
        self._sampled = (sample, int(np.arange(start.shape[1])[self.judged][0]))
        self._frame_gap = 1

    def observe(self, row: Row | None, routine: bool) -> None:
        """Ask the stop function, and add a row if one is due: the observer's if it sets them, else a `routine` one."""
        steps = self.steps
        hooks = self.hooks
        if hooks.stops(steps, self.states):
            self.status, self.reason = STOPPED
        if hooks.invariants:
            self.ask(hooks.invariants, "invariant", hooks.shown(self.states).copy())
        if (hooks.takes_row(steps, self.states) if hooks.sets_rows else routine) or self.status:
            self._add(row)

    def ask(self, checks: list[Check], option: str, subject: object) -> None:
        if not self.violation and (failed := first_failure(checks, subject, option)):
            self.violate(failed[0], failed[1] or "it is false")

    def violate(self, check: str, message: str, **more: Any) -> None:
        if not self.violation:
            step = self.steps - len(self.void)
            self.violation = {"check": check, "message": message, "time": self.time / SECOND, "step": step, **more}
            self.status = "violated"
            self.reason = f"{check} fails: {message.rstrip('.')}."
            self._add(None)

    def comes_due(self, step: int) -> bool:
        """Say whether a row is due. Each costs O(n), and there are never more than a few thousand."""
        if due := step >= self.row_due:
            self.row_due = step + max(self.stride, step // 128)
        return due

    def _add(self, row: Row | None) -> None:
        row = row or self.measure(self.columns())
        rows = self.rows
        frames = self.frames
        row.measures = self.hooks.measures(self.steps, self.states)
        if rows and rows[-1].step == row.step:
            rows.pop()
        if self.status or len(rows) % self._frame_gap == 0:
            if frames and frames[-1][0] == row.step:
                frames.pop()
            if len(frames) >= _FRAMES:
                del frames[1::2]
                self._frame_gap *= 2
            frames.append((row.step, self.states[self._sampled]))
        rows.append(row)

    def end(self, status: str, reason: str) -> None:
        """End for a cause outside the states."""
        if not self.status:
            self.status = status
            self.reason = reason
            self._add(None)
