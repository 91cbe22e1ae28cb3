"""Judges a run with no known answer. A small change in a round is a reason to look closer, and no verdict.

There are three grounds for `converged`, and the reason says which: the nodes agree and no step can lead
them away; the computed limit is near; or, failing both, the trend of a longer watch.
"""

import math
import typing
from collections import deque

import numpy as np

from cliquegossip.basics.arrays import Floats, largest
from cliquegossip.monitor.judge import CREEPING, LATE, PATIENCE, Judge, Progress, Turns, Verdict, drifted
from cliquegossip.monitor.record import ULP, Record, Row

_LONGER = 4  # a slow part hides under a fast one until that has died away, so the estimate must hold this long
# A protocol may sit out some of its steps.
_LEAST_STEPS = 1000
_LEAST_WINDOWS = 3
APART = "The states stopped without agreeing"
_TRANSIENT = 30_000  # steps
_GROWS = "diverged", "The blocks are unstable: computed from them, these states grow without bound."


class Trend:
    """Estimates how far the states still have to go, from how they have moved.

    It compares their moves over windows of steps, each an eighth longer than the last. If a move is ρ times
    the one before, the rest of the way is move·ρ/(1−ρ). Since the windows grow, a steady creep has ρ above 1,
    however slow it is, and a tail like 1/t is summed correctly.
    """

    def __init__(self, record: Record) -> None:
        self.record = record
        self.moved = math.inf  # in the last window
        self.creeps = False  # the last two windows went the same way
        self.speeds: deque[float] = deque(maxlen=7)  # a step, over the windows of the run's later half
        self.near = self.still = (record.steps, 0)  # the step since which that has held, and the windows since
        self._began = record.steps
        self._mark: Floats | None = None
        self._move: Floats | None = None

    def note(self, columns: Floats) -> None:
        """Take the states at the end of a round."""
        record = self.record
        steps = self.record.steps
        if 8 * steps < 9 * self._began:
            return
        rest = math.inf
        if self._mark is not None:
            move = columns - self._mark
            earlier = self.moved
            self.moved = max(largest(move), record.change)
            last = self._move
            if last is not None:
                self.creeps = bool(np.vdot(move, last) > 0.5 * np.linalg.norm(move) * np.linalg.norm(last))
            self.speeds.append(largest(move) / (steps - self._began))
            self._move = move
            if self.moved < earlier:
                rest = self.moved * (self.moved / (earlier - self.moved))
        self._mark = columns.copy()
        self._began = steps
        noise = min(record.rounding, max(record.bound / 1000, 4 * ULP * record.magnitude))
        still = self.moved <= min(noise, record.bound)
        near = still or max(rest, self.moved) <= record.bound
        self.still = (self.still[0], self.still[1] + 1) if still else (steps, 0)
        self.near = (self.near[0], self.near[1] + 1) if near else (steps, 0)

    @property
    def slows(self) -> bool:
        return self.speeds[-1] < 0.999 * self.speeds[0]

    def grounds(self) -> str | None:
        """Return what was seen, if it is enough to say that the states have arrived."""
        if self._held(self.still, 1):
            return f"they have stood still since step {self.still[0]:,}"
        if self._held(self.near, _LONGER):
            return f"since step {self.near[0]:,} their moves have shrunk fast enough to add up to less than --tol"
        return None

    def _held(self, streak: tuple[int, int], times: int) -> bool:
        since, windows = streak
        return windows >= _LEAST_WINDOWS and self._began >= times * since + _LEAST_STEPS


class Foresight(typing.Protocol):
    """What the matrix model can tell of the steps to come."""

    exact: bool  # σ repeats. If not, it tells of the cliques taken in turn, which is only a reason to watch on
    horizon: int  # periods in which any start settles; 0 if that is not known

    @property
    def linear(self) -> bool: ...

    def holds_together(self, states: Floats, step: int) -> bool: ...

    def period_after(self, states: Floats, step: int) -> Floats: ...

    def rest(self, before: Floats, after: Floats) -> float | None: ...


class ByMovement(Judge):
    """Looks at the states at the end of each round, and asks the matrix model where that can tell more."""

    def __init__(self, record: Record, turns: Turns, foresight: Foresight | None) -> None:
        self._foresight = foresight
        self._earlier_change = math.nan
        super().__init__(record, turns)

    def restart(self) -> None:
        super().restart()
        self.trend = Trend(self.record)
        self._slowing = Progress(self.record, self.turns, factor=0.5)
        self._narrowing = Progress(self.record, self.turns)
        if self.record.evicted:  # the model is that of the whole network
            self._foresight = None

    def ends_round(self, columns: Floats) -> bool:
        periods, part = divmod(self.record.steps - self.turns.began, self.turns.period)
        if part or periods < 1:
            return False
        # A clique that is long overdue is not waited for if its turn could change nothing.
        return self.turns.all_acted or (periods >= PATIENCE and self._agree_for_good(columns))

    def blown_up(self, row: Row) -> bool:
        # Stable blocks can swell the states by any factor first.
        return super().blown_up(row) and not (self._exact and self._rest_ahead() is not None and self._will_settle())

    def verdict(self, row: Row, columns: Floats, round_ends: bool) -> Verdict | None:
        if not round_ends:
            if self.turns.all_acted:
                return None
            self._narrowing.note(float(columns.var(axis=1).sum()), columns)
            return self.left_waiting(row) if self._narrowing.idle_for(PATIENCE) else None
        record = self.record
        earlier = self._earlier_change
        self._earlier_change = self.record.change
        self.trend.note(columns)
        if record.change <= record.bound and (record.change < earlier * (1 - 1e-9) or record.change <= record.rounding):
            if self._agree_for_good(columns):
                return self._arrived(row, "they agree, and no clique's step leads out of its members' range")
            rest = self._rest()
            if rest == math.inf:
                return _GROWS
            if rest is not None and rest <= record.bound:
                return self._arrived(row, "they are within the tolerance of the limit that the blocks lead to")
        grounds = self.trend.grounds()
        if grounds and not self._more_to_come():
            return self._arrived(row, f"{grounds}. That is what was seen, not a proof")
        return self._going_nowhere(row, columns, earlier)

    def _going_nowhere(self, row: Row, columns: Floats, earlier: float) -> Verdict | None:
        record = self.record
        trend = self.trend
        nodes = len(self.record.states)
        # Changes that swell or swing can still die away, so they get longer than ones that repeat exactly.
        steady = math.isclose(record.change, earlier) and math.isclose(row.error, self.progress.lowest)
        self.progress.note(row.error, columns)
        stopped = self.progress.has_stopped(max(PATIENCE + nodes, 0 if steady else _TRANSIENT // self.turns.period))
        if trend.speeds:
            self._slowing.note(trend.speeds[-1], columns)
        too_slow = self._slowing.has_stopped(CREEPING + nodes**2)
        if not (stopped or too_slow) or trend.near[1]:
            return None
        if self._rest() == math.inf:
            return _GROWS
        if self._rest_ahead() is not None and self._will_settle():
            return None
        if stopped and not trend.creeps and trend.moved <= record.bound:
            return self._arrived(row, "they only tremble, within the tolerance. That is what was seen, not a proof")
        if stopped and (not trend.creeps or (self.has_grown(columns) and not trend.slows)):
            return self.no_progress(row, columns)
        if too_slow:
            seen = f"The states still move by {record.change:.3g} a period, and have not slowed to half their speed"
            seen += f" since step {self._slowing.since:,}."
            return self.undecided(f"{seen} They may settle far from here, or never.")
        return None

    def _arrived(self, row: Row, grounds: str) -> Verdict:
        record = self.record
        apart = row.disagreement > 2 * record.bound + record.rounding
        if apart and self.turns.broken:
            return "stalled", f"The nodes that can still step have settled, but {self.turns.broken[0].cause}."
        kept = record.keeps_sum and not record.evicted
        if kept and row.drift > record.bound + record.rounding:
            return drifted(row)
        return "converged", f"{APART if apart else 'The states have stopped moving'}: {grounds}."

    def _agree_for_good(self, columns: Floats) -> bool:
        record = self.record
        foresight = self._foresight
        return bool(foresight and record.agree(columns) and foresight.holds_together(record.states, record.steps))

    @property
    def _exact(self) -> bool:
        return self._foresight is not None and self._foresight.exact

    def _rest(self) -> float | None:
        """Return the distance to the limit at the end of a period, if it can be computed. Infinite: no limit."""
        record = self.record
        if self._foresight and self._exact:
            return self._foresight.rest(record.reference, record.states)
        return None

    def _rest_ahead(self) -> float | None:
        """The same at any step and under any σ, as if a period began here."""
        record = self.record
        foresight = self._foresight
        if foresight is None or self.turns.broken or not foresight.linear:
            return None
        return foresight.rest(record.states, foresight.period_after(record.states, record.steps))

    def _more_to_come(self) -> bool:
        """Say whether the blocks hold a slow or a growing part that the watch has not seen yet."""
        rest = self._rest() if self._exact else self._rest_ahead()
        if rest is None or rest <= self.record.bound:
            return False
        return self.record.steps < LATE if rest == math.inf else self._will_settle()

    def _will_settle(self) -> bool:
        """Say whether the blocks are known to be stable, and have not yet had the time that they may need."""
        periods = self.turns.rounds if self.turns.cliques else self.record.steps // self.turns.period
        return self._foresight is not None and periods < self._foresight.horizon
