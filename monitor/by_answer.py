"""Judges a run by its distance from the known answer."""

import numpy as np

from cliquegossip.monitor.gauge import Row
from cliquegossip.monitor.judge import PATIENCE, Judge, Verdict, drifted
from cliquegossip.network.arrays import Floats


class ByAnswer(Judge):
    def verdict(self, row: Row, columns: Floats, round_ends: bool) -> Verdict | None:
        gauge = self.gauge
        assert gauge.answer is not None
        if not gauge.outside or (gauge.settled and not gauge.steps):
            return "converged", "Every node is within the tolerance of the right answer."
        beyond_reach = row.error * gauge.scale - row.disagreement > gauge.bound + gauge.rounding
        if gauge.protocol.keeps_sum and row.disagreement <= gauge.bound and beyond_reach:
            return drifted(row)
        # The sum of squares falls even while the largest error stands still.
        gaps = (columns - gauge.answer[gauge.judged, None]) / gauge.scale
        self.progress.note(float(np.square(gaps, out=gaps).sum()), columns)
        if self.progress.has_stopped(PATIENCE):
            return self.no_progress(row, columns)
        return self.left_waiting(row) if self.progress.idle_for(PATIENCE) else None
