"""Judges a run by its distance from the known answer."""

import math

import numpy as np

from cliquegossip.basics.arrays import Floats, blocks
from cliquegossip.monitor.judge import CREEPING, PATIENCE, Breakdown, Judge, Progress, Turns, Verdict, drifted
from cliquegossip.monitor.record import Record, Row

_STRANDED = 2  # periods without progress, once the answer is out of some nodes' reach
_OUT_OF_SIGHT = 1e10  # steps


class ByAnswer(Judge):
    """It has converged when every node is near the answer. Else it looks for the reason why it will not."""

    def __init__(self, record: Record, turns: Turns, patient: bool) -> None:
        super().__init__(record, turns)
        self._patient = patient

    def restart(self) -> None:
        super().restart()
        self._halving = Progress(self.record, self.turns, factor=0.25)
        self._largest = Progress(self.record, self.turns, factor=0.99)

    def verdict(self, row: Row, columns: Floats, round_ends: bool) -> Verdict | None:
        record = self.record
        assert record.answer is not None
        if not record.outside or (record.settled and not record.steps):
            return "converged", "Every node is within the tolerance of the right answer."
        beyond_reach = row.error * record.scale - row.disagreement > record.bound + record.rounding
        if record.keeps_sum and row.disagreement <= record.bound and beyond_reach:
            return drifted(row)
        answer = record.answer[record.judged, None]
        if stranded := next((each for each in self.turns.broken if self._strands(each, columns, answer)), None):
            self._largest.note(row.error, columns)
            if self._largest.idle_for(_STRANDED):
                return "stalled", f"The right answer is out of reach: {stranded.cause}."
        # The sum of squares falls even while the largest error stands still.
        squares = sum(float(np.square((columns[rows] - answer[rows]) / record.scale).sum()) for rows in blocks(columns))
        self.progress.note(squares, columns)
        self._halving.note(squares, columns)
        if self.progress.has_stopped(PATIENCE):
            return self.no_progress(row, columns)
        if self.progress.idle_for(PATIENCE):
            return self.left_waiting(row)
        return self._creeping(row, squares)

    def _strands(self, breakdown: Breakdown, columns: Floats, answer: Floats) -> bool:
        """One node alone keeps its state, and several keep their mean if the protocol keeps sums."""
        record = self.record
        kept = len(breakdown.nodes) == 1 or record.keeps_sum
        gap = float(np.abs((columns[:, breakdown.nodes] - answer).mean(axis=1)).max())
        return kept and gap > record.bound + record.rounding

    def _creeping(self, row: Row, squares: float) -> Verdict | None:
        """An error can fall for ever without arriving. At rounding's level that is left to the rule for stalls."""
        record = self.record
        halving = self._halving
        if self._patient or not halving.has_stopped(CREEPING + len(record.states) ** 2):
            return None
        distance = row.error * record.scale
        if not 0 < squares < halving.lowest or distance < 1000 * record.rounding:
            return None
        rate = math.log(halving.lowest / squares) / 2 / (row.step - halving.since)
        if math.log(distance / max(record.bound, record.rounding)) < rate * _OUT_OF_SIGHT:
            return None
        rest = f"At this rate it needs more than {_OUT_OF_SIGHT:,.0f} steps, and it may never arrive."
        return self.undecided(f"The error still falls, but has not halved since step {halving.since:,}. {rest}")
