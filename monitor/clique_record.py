"""Measures, judges and records the consistent state x(t) at its checkpoints.

Whoever advances `states` calls `checkpoint` when `steps` reaches `next_stop` or `outside` reaches 0.
Those steps depend on σ and the states alone, so every engine and transport stops at the same one.
"""

import math

from cliquegossip.basics.arrays import Floats, Integers
from cliquegossip.monitor.by_answer import ByAnswer
from cliquegossip.monitor.by_movement import ByMovement, Foresight
from cliquegossip.monitor.hooks import STOPPED, Hooks
from cliquegossip.monitor.judge import Turns, Verdict, drifted
from cliquegossip.monitor.record import Begin, Record, Row
from cliquegossip.protocols import base, guard

_WAITING_FOR_STOP = 1_000_000  # steps
_EVERY_PERIOD = 1024  # past this many periods only some are measured, or a long run would do little else


class CliqueRecord(Record):
    """The record of clique gossip. It asks a `Judge` at each checkpoint whether the run has ended."""

    def __init__(
        self,
        start: Floats,
        protocol: base.Protocol,
        tol: float | None,
        limit: int | None,
        sample: Integers,
        hooks: Hooks,
        turns: Turns,
        foresight: Foresight | None,
        patient: bool,
        begin: Begin,
    ) -> None:
        """`patient`: the user has said how long to wait, so the run is not given up as undecided before that."""
        super().__init__(start, protocol.answer(start), tol, limit, sample, hooks, begin)
        self.protocol = protocol
        self.keeps_sum = protocol.keeps_sum
        turns.began = -(-self.steps // turns.period) * turns.period  # a round begins with a period
        self.evicting = False  # steps with an evicted node are still to come, so the answer is about to move
        self.turns = turns
        self.next_stop = 0
        self._next_verdict = 0
        self._patient = patient
        self._driven = guard.is_driven(protocol)
        self._judge = ByMovement(self, turns, foresight) if self.answer is None else ByAnswer(self, turns, patient)
        self.checkpoint()

    def retarget(self, survivors: Integers) -> None:
        """Judge the survivors alone, against the answer that their states now lead to."""
        self.alive = survivors
        self.evicting = False
        if self.answer is not None:
            self.answer = self.protocol.among(survivors).answer(self.states[survivors])
        self._judge.restart()
        self.count_inside()
        self._next_verdict = self.steps

    def checkpoint(self) -> None:
        routine = self.comes_due(self.steps)
        # A stop that is only the hooks' is not judged, so that watching a run does not change where it ends.
        judged = self.steps >= min(self._next_verdict, self.limit) or not self.outside
        self.observe(self._judged() if judged else None, routine)
        self.next_stop = int(min(self._next_verdict, self.limit, self.hooks.next_stop(self.steps)))

    def _judged(self) -> Row:
        columns = self.columns()
        turns = self.turns
        turns.reach(self.steps, self.time)
        if turns.disturbed:
            self._judge.restart()
        round_ends = self.steps > turns.began and self._judge.ends_round(columns)
        if round_ends and self.follows:
            self.measure_change(columns)
        row = self.measure(columns)
        if verdict := self._verdict(row, columns, round_ends):
            self.status, self.reason = verdict
        if round_ends:
            turns.next_round(self.steps + self._periods_to_skip() * turns.period)
        self._next_verdict = int(min(self.row_due, self.limit))
        if self.follows:
            if turns.began == self.steps:
                self.reference[:] = self.states
                self.peak = 0.0
            period_ends = (self.steps // turns.period + 1) * turns.period
            self._next_verdict = min(self._next_verdict, max(turns.began, period_ends))
        return row

    def _periods_to_skip(self) -> int:
        if self.answer is not None or self.turns.cliques:
            return 0
        steps = min(self.steps // _EVERY_PERIOD, self.limit - self.steps - self.turns.period)
        return max(0, int(steps) // self.turns.period)

    def _verdict(self, row: Row, columns: Floats, round_ends: bool) -> Verdict | None:
        done = self.steps >= self.limit
        asked = self.tol is not None
        if not math.isfinite(row.disagreement):
            return "diverged", "The states are no longer finite numbers."
        if (done or asked) and not (self._driven or self.turns.disturbed) and self._judge.blown_up(row):
            return "diverged", f"The error grew to {row.error:.3g} times its start."
        verdict = self._judge.verdict(row, columns, round_ends) if asked and not self.evicting else None
        if verdict and self._driven:
            verdict = self._when_driven(verdict, done)
        if verdict and self.hooks.decides and not self.turns.broken:
            verdict = self._without_stop(verdict, row)
        if verdict and (verdict[0] != "undecided" or done or not self._patient):
            return verdict
        return self._finished(row) if done else None

    def _when_driven(self, verdict: Verdict, done: bool) -> Verdict | None:
        """The nodes' own work may move the states at any time, and nearness shows nothing before it has begun."""
        turns = self.turns
        if verdict[0] == "converged":
            if self.steps >= turns.period and (turns.all_acted or turns.began):
                return verdict
            return None
        if not turns.broken and (done or (self.hooks.stop and self.steps < _WAITING_FOR_STOP)):
            return None
        if turns.broken or verdict[0] == "undecided":
            return verdict
        seen = f"The nodes' own work has kept the states from settling for {self.steps:,} steps"
        return "undecided", f"{seen}, and may do so for ever. Say how long to run with --steps, --until or --stop."

    def _without_stop(self, verdict: Verdict, row: Row) -> Verdict:
        if verdict[0] != "converged" and not (verdict[0] == "stalled" and row.error * self.scale <= self.rounding):
            return verdict
        if self.hooks.asks(self.steps, self.states):
            return STOPPED
        return "stalled", "The states have come to rest, to within rounding, and the stop function is not true."

    def _finished(self, row: Row) -> Verdict:
        reason = "It did the steps that were asked for."
        if self.hooks.stop:
            reason += " The stop function was never true."
        agreed_wrongly = row.disagreement <= 1e-6 * self.scale < row.drift - self.rounding
        if agreed_wrongly and self.protocol.keeps_sum and not self.evicted:
            reason += f" {drifted(row)[1]}"
        return "finished", reason
