"""Judges what users' actors report. They may be driven for ever, so only silence shows that no more is to come."""

import math
from typing import Any

import numpy as np

from cliquegossip.basics.arrays import Floats, Integers, largest
from cliquegossip.basics.errors import InputError, counted
from cliquegossip.monitor.hooks import STOPPED, Hooks
from cliquegossip.monitor.judge import Verdict
from cliquegossip.monitor.record import Record, Row
from cliquegossip.monitor.truth import Truth
from cliquegossip.nodes.actors.letter import Estimate
from cliquegossip.nodes.actors.reporting import ReportingSystem
from cliquegossip.runtime.tally import Counts

_ROUNDING = 1e-13  # the part of an answer that has grown, below which no tolerance can lie
_PROGRESS = 1 - 1e-4  # the factor by which the squared error must fall to count as lower


class ActorRecord(Record):
    """`start` has the first reports. A report that is not finite is only one that is not right yet."""

    truth: Truth | None = None  # once a monitor keeps it

    def __init__(
        self, start: Floats, system: ReportingSystem, tol: float, limit: int | None, sample: Integers, hooks: Hooks
    ) -> None:
        values = system.values
        answer = system.answer
        known = np.where(np.isfinite(start), start, 0 if answer is None else np.nan_to_num(answer))
        super().__init__(known, answer, tol, limit, sample, hooks)
        self.states[:] = start
        self.peak = math.nan
        self.counts = Counts()
        self.may_converge = False
        hooks.finite_only = False
        self._first = math.nan  # the answer, if it is one number
        if answer is not None:
            # A huge first report stands for "not known", and must not widen the tolerance.
            self.scale = min(self.scale, 2 * max(largest(values), largest(answer[self.judged])) or 1.0)
            self.bound = tol * self.scale
            self._first = float(answer[0])
        self.away: dict[int, int] = {}  # until when. What such a node has reported may not outlive its crash
        self.gone: set[int] = set()
        self._unjudged: set[int] = set()  # those, and where only the living count, all that are down
        self.is_final = True  # nothing is to come that would undo right reports
        self._least_bound = self.bound
        self.next_stop = 0
        self.lowest = math.inf
        self._differed = False
        self.came_to_agree = False
        self.measured: Row | None = None  # the last row, as long as nothing has been reported since
        self._flat = self.states.reshape(-1).data
        self._inside = self.inside.data
        self.count_inside()

    def _near(self, states: Floats) -> Any:
        assert self.answer is not None
        return (np.abs(states - self.answer)[..., self.judged] <= self.bound).all(axis=-1)

    def take(self, node: int, estimate: Estimate) -> None:
        self.measured = None
        if isinstance(estimate, float):
            self._flat[node] = estimate  # type: ignore[call-overload]
            within = abs(estimate - self._first) <= self.bound
        else:
            self.states[node] = row = np.frombuffer(estimate, "<f8")
            within = self.answer is not None and bool(self._near(row))
        if within != self._inside[node] and node not in self._unjudged:
            self.outside += -1 if within else 1
            self._inside[node] = within

    def widen(self, width: int) -> None:
        """Make room for a first report that is not as wide as the values."""
        self.states = np.full((len(self.states), width), math.nan)
        self.hooks.kept = dict.fromkeys(self.hooks.kept, self.states.copy())
        self.start_mean = self.states[0].copy()
        self._flat = self.states.reshape(-1).data

    def leave_out(self, nodes: list[int]) -> None:
        self.gone.update(nodes)
        self.measured = None
        if len(self.gone) < len(self.states):
            self.lowest = math.inf
            self._judge_anew()
        else:
            self.may_converge = False
            self.hooks.stop = None

    def _judge_anew(self) -> None:
        unjudged = self.gone | self.truth.down if self.truth else set(self.gone)
        if len(unjudged) < len(self.states):
            self._unjudged = unjudged
            self.alive = np.setdiff1d(np.arange(len(self.states)), list(unjudged)) if unjudged else slice(None)
            self.count_inside()

    def follow_the_truth(self) -> None:
        """Take the answer of the moment, if it has changed."""
        if not (self.truth and self.truth.is_stale):
            return
        answer = self.truth.answer()
        self.measured = None
        if answer is not None and self.answer is not None:
            if answer.shape != self.answer.shape:
                raise InputError(f"The answer had {counted(len(self.answer), 'number')}, and now has {len(answer)}.")
            self.answer = answer
            self._first = float(answer[0])
            self.bound = max(self._least_bound, _ROUNDING * largest(answer[self.judged]))
        self._judge_anew()

    def columns(self) -> Floats:
        self.follow_the_truth()
        return super().columns()

    def measure(self, columns: Floats) -> Row:
        row = super().measure(columns)
        row.messages = self.counts.sent
        return row

    def checkpoint(self, last: bool = False) -> None:
        """At the `last` one the stop function is asked, whatever the step."""
        steps = self.steps
        row = None
        if steps >= self.row_due or self.is_final:
            self.follow_the_truth()
        if self.may_converge and not self.outside and not self.away and self.is_final:
            self.status, self.reason = self._converged()
        elif (last or steps >= self.limit) and self.hooks.asks(steps, self.states):
            self.status, self.reason = STOPPED
        elif steps >= self.limit:
            self.status = "finished"
            self.reason = "It did the steps that were asked for."
        due = self.comes_due(steps)
        if due and (same := self.measured):
            row = Row(steps, self.time, same.error, same.disagreement, same.drift, self.counts.sent)
        elif due:
            row = self.measured = self.measure(columns := self.columns())
            if self.answer is not None:
                self._follow(row, columns - self.answer[self.judged, None])
        self.observe(row, due)
        self.next_stop = int(min(self.row_due, self.limit, self.hooks.next_stop(steps)))

    def _follow(self, row: Row, errors: Floats) -> None:
        # The sum of squares falls even while the largest error stands still.
        squares = float(np.fmin(np.square(errors / self.scale), 1e12).sum())  # which also stands for NaN
        if squares < self.lowest * _PROGRESS:
            self.lowest = squares
        self._differed |= row.disagreement > self.bound
        self.came_to_agree = self._differed and row.disagreement <= self.bound

    def _converged(self) -> Verdict:
        left_out = f", but for the {counted(len(self.gone), 'node')} down for good" if self.gone else ""
        return "converged", f"Every report is within the tolerance of the right answer{left_out}."

    def shortfall(self) -> tuple[bool, str]:
        """Return whether the reports agree on a wrong answer, and how they miss the right one."""
        row = self.measure(self.columns())
        if row.disagreement <= self.bound and self.outside:
            return True, f"The reports agree, but {row.error * self.scale:.3g} from the right answer."
        judged = len(self.states) - len(self._unjudged)
        return False, f"Reports that miss the right answer: {self.outside:,} of {judged:,}."

    def at_rest(self) -> Verdict:
        silent = "No message or timer is left."
        self.follow_the_truth()
        if self.hooks.asks(self.steps, self.states):
            return STOPPED
        if self.answer is None or (self.hooks.decides and not self.outside):
            return "finished", silent + (" --stop never came true." if self.hooks.stop else "")
        if len(self.gone) == len(self.states):
            return "stalled", "Every node is down for good."
        if not self.outside:
            return self._converged()
        agreed, how = self.shortfall()
        return "drifted" if agreed else "stalled", f"{silent} {how}"
