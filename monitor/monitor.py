"""Judges the consistent state x(t), and keeps error, disagreement and drift apart.

Whoever advances `states` calls `checkpoint` when `steps` reaches `next_stop` or `outside` reaches 0.
Those steps depend on σ and the states alone, so every engine and transport stops at the same one.
"""

import math
from dataclasses import dataclass

import numpy as np

from cliquegossip.network.cliques import Floats, Integers
from cliquegossip.protocols.base import Protocol

_DIVERGED = 1e9  # times the error at the start
_PATIENCE = 200  # periods without progress, on top of the time that progress took
_ROUNDING = 1000 * 2.0**-52
_FRAMES = 400


@dataclass
class Row:
    step: int
    time: int
    error: float
    disagreement: float
    drift: float
    messages: int | None = None


class Monitor:
    def __init__(
        self, start: Floats, protocol: Protocol, period: int, tol: float | None, limit: int | None, sample: Integers
    ) -> None:
        self.states, self.protocol, self.period, self.tol = start.copy(), protocol, period, tol
        self.limit = math.inf if limit is None else limit
        self.steps = self.slots = self.time = 0
        self.status = self.reason = ""
        self.rows: list[Row] = []
        self.sample = sample  # nodes whose first number is recorded, for the report
        self.frames: list[tuple[int, Floats]] = []
        self.evicted: list[int] = []
        self.alive: Integers | slice = slice(None)
        self.answer = self.first_answer = protocol.answer(start)
        self.judged = slice(None) if self.answer is None else np.flatnonzero(~np.isnan(self.answer))
        columns = self._columns()
        self.start_mean, self.magnitude = columns.mean(axis=1), float(np.abs(columns).max())
        if self.answer is None:
            distance = float(np.ptp(columns, axis=1).max()) or self.magnitude
        else:
            distance = float(np.abs(columns - self.answer[self.judged, None]).max())
        self.settled = distance <= 4 * 2.0**-52 * self.magnitude  # nothing but rounding to remove
        self.scale = max(self.magnitude, 1.0) if self.settled else distance
        self.bound = -1.0 if tol is None else tol * self.scale
        # With a known answer: which nodes are within the bound of it, and how many are not.
        self.inside, self.outside = np.zeros(len(start), np.uint8), len(start)
        # Without one: the states when the period began, and the furthest that any number has been from them.
        self.reference, self.peak = start.copy(), 0.0
        self._change = math.nan
        self._lowest = (math.inf, 0, self.magnitude)  # (measure of progress, its step, the states' size then)
        self._stride = max(1, start.size // 16)
        self._next_row = self.next_stop = 0
        self._frame_gap = 1
        self._count_inside()
        self.checkpoint()

    def _columns(self) -> Floats:
        return np.ascontiguousarray(self.states[self.alive][:, self.judged].T)

    def _count_inside(self) -> None:
        if self.answer is not None:
            self.inside[:] = 1
            self.inside[self.alive] = ~(np.abs(self.states[self.alive] - self.answer) > self.bound).any(axis=1)
            self.outside = len(self.inside) - int(self.inside.sum())

    def retarget(self, survivors: Integers) -> None:
        """Judge the survivors alone, against the answer that their states now lead to."""
        self.alive = survivors
        if self.answer is not None:
            self.answer = self.protocol.among(survivors).answer(self.states[survivors])
        self._lowest = (math.inf, self.steps, self.magnitude)
        self._count_inside()

    def checkpoint(self) -> None:
        columns = self._columns()
        period_ends = self.answer is None and self.steps > 0 and self.steps % self.period == 0
        if period_ends:
            self._end_period(columns)
        row = self._measure(columns)
        self._judge(row, columns, period_ends)
        if self.status or self.steps >= self._next_row:
            self._record(row)
            # Rows thin out as the run grows: each costs O(n), and there are never more than a few thousand.
            self._next_row = self.steps + max(self._stride, self.steps // 128)
        self.next_stop = int(min(self._next_row, self.limit))
        if self.answer is None:
            self.next_stop = min(self.next_stop, (self.steps // self.period + 1) * self.period)

    def end(self, status: str, reason: str) -> None:
        """End for a cause outside the states."""
        if not self.status:
            self.status, self.reason = status, reason
            self._record(self._measure(self._columns()))

    def _end_period(self, columns: Floats) -> None:
        # States that move within the period have not converged, unless each period ends in agreement.
        agreed = float(np.ptp(columns, axis=1).max()) <= self.bound
        moved = float(np.abs(self.states - self.reference)[self.alive].max())
        self._change = moved if agreed else max(moved, self.peak)
        self.reference[:], self.peak = self.states, 0.0

    def _measure(self, columns: Floats) -> Row:
        high, low = columns.max(axis=1), columns.min(axis=1)
        if self.answer is not None:
            answer = self.answer[self.judged]
            distance = float(np.maximum(high - answer, answer - low).max())
        else:
            distance = self.peak if math.isnan(self._change) and self.steps else self._change
        drift = float(np.abs(columns.mean(axis=1) - self.start_mean).max())
        return Row(self.steps, self.time, distance / self.scale, float((high - low).max()), drift)

    def _judge(self, row: Row, columns: Floats, period_ends: bool) -> None:
        done = self.steps >= self.limit
        if not math.isfinite(row.disagreement):
            self.status, self.reason = "diverged", "The states are no longer finite numbers."
        elif row.error > _DIVERGED and (done or self.tol is not None):
            self.status, self.reason = "diverged", f"The error grew to {row.error:.3g} times its start."
        elif self.tol is not None:
            self._judge_convergence(row, columns, period_ends)
        if done and not self.status:
            self.status, self.reason = "finished", "It did the steps that were asked for."

    def _judge_convergence(self, row: Row, columns: Floats, period_ends: bool) -> None:
        distance, rounding = row.error * self.scale, _ROUNDING * self.magnitude
        agreed = row.disagreement <= self.bound
        wrong = "drifted", f"The nodes agree, but on a wrong value: the mean moved by {row.drift:.3g}."
        if self.answer is None:
            if not period_ends:
                return
            if distance <= self.bound:
                lost_mass = self.protocol.keeps_sum and not self.evicted and row.drift > self.bound + rounding
                self.status, self.reason = wrong if lost_mass else ("converged", "The states have stopped moving.")
                return
            progress = distance
        elif not self.outside or (self.settled and not self.steps):
            self.status, self.reason = "converged", "Every node is within the tolerance of the right answer."
            return
        elif self.protocol.keeps_sum and agreed and distance - row.disagreement > self.bound + rounding:
            self.status, self.reason = wrong
            return
        else:
            # The sum of squares falls even while the largest error stands still.
            progress = float(np.square((columns - self.answer[self.judged, None]) / self.scale).sum())
        lowest, since, size = self._lowest
        patience = (_PATIENCE + (len(self.states) if self.answer is None else 0)) * self.period
        if progress < lowest * (1 - 1e-13):
            self._lowest = (progress, self.steps, float(np.abs(columns).max()) if since else self.magnitude)
        elif self.steps > 2 * since + patience:
            idle = f"The error has not fallen since step {since:,}"
            if np.abs(columns).max() > 2 * max(size, self.magnitude):
                self.status, self.reason = "diverged", f"{idle}, and the states keep growing."
            elif distance <= rounding:
                self.status, self.reason = ("stalled", f"{idle}: --tol is below the rounding error of these values.")
            elif agreed and self.answer is not None:
                self.status, self.reason = ("drifted", f"The nodes agree, but {distance:.3g} from the right answer.")
            else:
                self.status, self.reason = "stalled", f"{idle}: the states are stuck, or they cycle."

    def _record(self, row: Row) -> None:
        if self.rows and self.rows[-1].step == row.step:
            self.rows.pop()
        if self.status or len(self.rows) % self._frame_gap == 0:
            if self.frames and self.frames[-1][0] == row.step:
                self.frames.pop()
            if len(self.frames) >= _FRAMES:
                self.frames, self._frame_gap = self.frames[::2], 2 * self._frame_gap
            self.frames.append((row.step, self.states[self.sample, 0]))
        self.rows.append(row)
