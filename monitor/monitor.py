"""Judges the consistent state x(t), and keeps error, disagreement and drift apart.

Whoever advances `states` calls `checkpoint` when `steps` reaches `next_stop` or `outside` reaches 0.
Those steps depend on σ and the states alone, so every engine and transport stops at the same one.
"""

import math
from dataclasses import dataclass

import numpy as np

from cliquegossip.network.arrays import Floats, Integers
from cliquegossip.protocols.base import Protocol

_DIVERGED = 1e9  # times the error at the start
_PATIENCE = 200  # periods without progress, on top of the time that progress took
_TRANSIENT = 30_000  # steps
_ROUNDING = 1000 * 2.0**-52
_FRAMES = 400
Verdict = tuple[str, str]  # a status and its reason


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
        self.evicting = False  # steps with an evicted node are still to come, so the answer is about to move
        # A period with no fixed σ goes on until these cliques have acted, or so long that they never will.
        self.yet_to_act: set[int] = set()
        self.period_began = 0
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
        self._change = self._earlier_change = math.nan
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
        self.alive, self.evicting = survivors, False
        if self.answer is not None:
            self.answer = self.protocol.among(survivors).answer(self.states[survivors])
        self._lowest = (math.inf, self.steps, self.magnitude)
        self._count_inside()

    def checkpoint(self) -> None:
        columns = self._columns()
        spans, rest = divmod(self.steps - self.period_began, self.period)
        period_ends = self.answer is None and not rest and spans >= (_PATIENCE if self.yet_to_act else 1)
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
        self._earlier_change, self._change = self._change, moved if agreed else max(moved, self.peak)
        self.reference[:], self.peak, self.period_began = self.states, 0.0, self.steps

    def _measure(self, columns: Floats) -> Row:
        high, low = columns.max(axis=1), columns.min(axis=1)
        if self.answer is not None:
            answer = self.answer[self.judged]
            distance = float(np.maximum(high - answer, answer - low).max())
        else:
            distance = self.peak if math.isnan(self._change) and self.steps else self._change
        if not np.isfinite(high - low).all():
            distance = math.nan
        drift = float(np.abs(columns.mean(axis=1) - self.start_mean).max())
        return Row(self.steps, self.time, distance / self.scale, float((high - low).max()), drift)

    def _judge(self, row: Row, columns: Floats, period_ends: bool) -> None:
        done, verdict = self.steps >= self.limit, None
        # A plan may gather the whole sum at one node on purpose, so the states must outgrow that too.
        blown_up = row.error > _DIVERGED and row.error * self.scale > 100 * len(self.states) * self.magnitude
        if not math.isfinite(row.disagreement):
            verdict = "diverged", "The states are no longer finite numbers."
        elif blown_up and (done or self.tol is not None):
            verdict = "diverged", f"The error grew to {row.error:.3g} times its start."
        elif self.tol is not None and not self.evicting:
            if self.answer is not None:
                verdict = self._by_answer(row, columns, self.answer[self.judged, None])
            elif period_ends:
                verdict = self._by_movement(row, columns)
        if verdict or done:
            self.status, self.reason = verdict or ("finished", "It did the steps that were asked for.")
            agreed = row.disagreement <= 1e-6 * self.scale < row.drift - _ROUNDING * self.magnitude
            if not verdict and agreed and self.protocol.keeps_sum and not self.evicted:
                self.reason += f" {_drifted(row)[1]}"

    def _by_answer(self, row: Row, columns: Floats, answer: Floats) -> Verdict | None:
        if not self.outside or (self.settled and not self.steps):
            return "converged", "Every node is within the tolerance of the right answer."
        beyond_reach = row.error * self.scale - row.disagreement > self.bound + _ROUNDING * self.magnitude
        if self.protocol.keeps_sum and row.disagreement <= self.bound and beyond_reach:
            return _drifted(row)
        # The sum of squares falls even while the largest error stands still.
        return self._by_progress(row, columns, float(np.square((columns - answer) / self.scale).sum()), _PATIENCE)

    def _by_movement(self, row: Row, columns: Floats) -> Verdict | None:
        # A small change must also be shrinking, or it may be the start of slow growth.
        shrinking = self._change < self._earlier_change * (1 - 1e-9) or self._change <= _ROUNDING * self.magnitude
        if self._change > self.bound or not shrinking:
            # Changes that swell or swing can still die away, so they get longer than ones that repeat exactly.
            steady = math.isclose(self._change, self._earlier_change) and math.isclose(row.error, self._lowest[0])
            periods = max(_PATIENCE + len(self.states), 0 if steady else _TRANSIENT // self.period)
            return self._by_progress(row, columns, row.error, periods)
        if self.protocol.keeps_sum and not self.evicted and row.drift > self.bound + _ROUNDING * self.magnitude:
            return _drifted(row)
        return "converged", "The states have stopped moving."

    def _by_progress(self, row: Row, columns: Floats, measure: float, periods: int) -> Verdict | None:
        lowest, since, size = self._lowest
        if measure < lowest * (1 - 1e-13):
            self._lowest = (measure, self.steps, float(np.abs(columns).max()) if since else self.magnitude)
            return None
        if self.steps <= 2 * since + periods * self.period:
            return None
        idle, distance = f"The error has not fallen since step {since:,}", row.error * self.scale
        if distance <= _ROUNDING * self.magnitude:
            return "stalled", f"{idle}: --tol is below the rounding error of these values."
        if row.disagreement <= self.bound and self.answer is not None:
            return "drifted", f"The nodes agree, but {distance:.3g} from the right answer."
        if np.abs(columns).max() > 2 * max(size, self.magnitude):
            return "diverged", f"{idle}, and the states have grown."
        return "stalled", f"{idle}: the states are stuck, or they keep moving."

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


def _drifted(row: Row) -> Verdict:
    return "drifted", f"The nodes agree, but on a wrong value: the mean moved by {row.drift:.3g}."
