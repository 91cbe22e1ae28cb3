"""The record of a run: its states after the steps so far, the rows that measure them, and its status.

Error is the distance from the right answer, disagreement that between the nodes, and drift that of the mean from where
it began. They are kept apart, since nodes can agree on a wrong value.
"""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from cliquegossip.basics.arrays import Floats, Integers, blocks, largest
from cliquegossip.basics.units import SECOND
from cliquegossip.monitor.checks import Check, first_failure
from cliquegossip.monitor.hooks import STOPPED, Hooks
from cliquegossip.protocols.average import columns_of
from cliquegossip.protocols.base import WIDE

ULP = 2.0**-52
_LARGE = 2**20  # numbers in all states
_FRAMES = 400


@dataclass
class Row:
    """The measures after so many steps."""

    step: int
    time: int
    error: float
    disagreement: float
    drift: float
    messages: int | None = None
    measures: dict[str, float] = field(default_factory=dict)


class Frame(NamedTuple):
    """What the report draws of one moment."""

    step: int
    time: int
    values: Floats  # the first judged number of each node of the sample
    part_right: float | None  # of all nodes: see `Record.part_right`
    answer: float | None  # that number's, at this moment


class Begin(NamedTuple):
    """The array that the run may change, and the steps that have led to it from the start."""

    states: Floats
    steps: int = 0


class Record:
    """What is common to a run of cliques and one of actors. A subclass says when the run has ended, and why."""

    may_stop = True  # unless a reading is still to come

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
        self.tol = tol
        self.limit = math.inf if limit is None else limit  # of the steps
        self.hooks = hooks
        self.keeps_sum = False

        self.steps = 0
        self.slots = 0
        self.time = 0
        self.last_step_time: int | None = None  # if --until has carried `time` beyond it
        self.status = ""
        self.reason = ""
        self.violation: dict[str, Any] | None = None
        self.evicted: list[int] = []
        self.void: list[int] = []  # the steps of σ that had no member left

        self.answer = answer
        self.first_answer = answer  # before any eviction
        self.alive: Integers | slice = slice(None)  # the nodes that are judged
        self.judged: Integers | slice = slice(None)  # and the columns
        if answer is not None and np.isnan(answer).any():
            self.judged = np.flatnonzero(~np.isnan(answer))
        self.states = start
        self._take_scale()
        self.states, self.steps = begin or Begin(start.copy())
        self.first_step = self.steps

        # Without an answer, the states are judged by how they move. Large ones are copied only if they are judged.
        is_large = start.shape[1] > WIDE and start.size > _LARGE
        self.follows = answer is None and (tol is not None or not is_large)
        self.reference = self.states.copy() if self.follows else self.states  # when the round began
        self.peak = 0.0  # the furthest that any number has been from that since
        self.change = math.nan  # the same for the last whole round

        # With an answer: which nodes are within the bound of it, and how many are not.
        self.inside = np.zeros(len(start), np.uint8)
        self.outside = len(start)
        self.count_inside()

        # What is kept of a run: rows of measures, and frames of the sample's states. Both thin out as it grows.
        self.rows: list[Row] = []
        self.row_due = 0  # the step of the next
        self.stride = max(1, len(start) * min(start.shape[1], 256) // 16)  # the least steps between two
        self.sample = sample  # nodes whose first judged number is kept, for the report
        self.frames: list[Frame] = []
        self.joules: list[float] | None = None  # that each node of the sample has spent on a radio
        self._sampled = (sample, int(np.arange(start.shape[1])[self.judged][0]))
        self._frame_gap = 1

    def _take_scale(self) -> None:
        """The tolerance is relative to the error at the start or, with no answer, to the spread of the values."""
        columns = self.columns()
        self.start_mean = columns.mean(axis=1)
        self.magnitude = largest(columns)
        self.rounding = 1000 * ULP * self.magnitude
        high = columns.max(axis=1)
        low = columns.min(axis=1)
        if self.answer is None:
            distance = float((high - low).max()) or self.magnitude
        else:
            distance = self._distance(high, low)
        self.settled = distance <= 4 * ULP * self.magnitude  # nothing but rounding to remove
        self.scale = max(self.magnitude, 1.0) if self.settled else distance
        self.bound = -1.0 if self.tol is None else self.tol * self.scale

    # Measuring

    def columns(self) -> Floats:
        """Return what is judged, with a row for each column of the states."""
        return columns_of(self.states[self.alive][:, self.judged])

    def agree(self, columns: Floats) -> bool:
        return float(np.ptp(columns, axis=1).max()) <= self.bound

    def count_inside(self) -> None:
        if self.answer is not None:
            self.inside[:] = 1
            near = np.concatenate([self._near(self.states[rows]) for rows in blocks(self.states)])
            self.inside[self.alive] = near[self.alive]
            self.outside = len(self.inside) - int(self.inside.sum())

    def part_right(self) -> float | None:
        """Return the part of the judged nodes that are within the tolerance of the answer, if there are those two."""
        if self.answer is None or self.bound < 0:
            return None
        judged = len(self.states) if isinstance(self.alive, slice) else len(self.alive)
        return (judged - self.outside) / judged

    def _near(self, states: Floats) -> Any:
        if self.answer is None or self.bound < 0:
            return np.zeros(states.shape[:-1], bool)
        return ~(np.abs(states - self.answer) > self.bound).any(axis=-1)

    def move(self, node: int, before: Floats, after: Floats) -> None:
        """Add to a node's state the change that it made in a step."""
        state = self.states[node]
        state[:] = after if np.array_equal(state, before) else state + (after - before)
        if self.follows:
            self.peak = max(self.peak, float(np.fmax.reduce(np.abs(state - self.reference[node]))))
        elif self.answer is not None:
            within = int(self._near(state))
            self.outside += int(self.inside[node]) - within
            self.inside[node] = within

    def measure_change(self, columns: Floats) -> None:
        # States that move within the round have not converged, unless each round ends in agreement.
        states = self.states[self.alive]
        reference = self.reference[self.alive]
        moved = float(np.max([largest(states[rows] - reference[rows]) for rows in blocks(states)]))
        self.change = moved if self.agree(columns) else max(moved, self.peak)

    def measure(self, columns: Floats) -> Row:
        high = columns.max(axis=1)
        low = columns.min(axis=1)
        distance = self._distance(high, low) if np.isfinite(high - low).all() else math.nan
        drift = largest(columns.mean(axis=1) - self.start_mean)
        return Row(self.steps, self.time, distance / self.scale, float((high - low).max()), drift)

    def _distance(self, high: Floats, low: Floats) -> float:
        if self.answer is None:
            in_first_round = math.isnan(self.change) and self.follows and self.steps > self.first_step
            return self.peak if in_first_round else self.change
        answer = self.answer[self.judged]
        return float(np.maximum(high - answer, answer - low).max())

    # Keeping rows, and ending

    def observe(self, row: Row | None, routine: bool) -> None:
        """Ask the stop function, and add a row if one is due: the hooks' if it sets them, else a `routine` one."""
        steps = self.steps
        hooks = self.hooks
        if hooks.stops(steps, self.states) and self.may_stop:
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
            if frames and (frames[-1].step, frames[-1].time) == (row.step, row.time):
                frames.pop()
            if len(frames) >= _FRAMES:
                del frames[1::2]
                self._frame_gap *= 2
            answer = None if self.answer is None else float(self.answer[self._sampled[1]])
            frames.append(Frame(row.step, row.time, self.states[self._sampled], self.part_right(), answer))
        rows.append(row)

    def end(self, status: str, reason: str) -> None:
        """End for a cause outside the states."""
        if not self.status:
            self.status = status
            self.reason = reason
            self._add(None)
