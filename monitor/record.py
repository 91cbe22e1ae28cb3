"""What is kept of a run: rows of measures, and frames of some nodes' states. Both thin out as it grows."""

from cliquegossip.basics.arrays import Floats, Integers
from cliquegossip.monitor.gauge import Row

_FRAMES = 400


class Record:
    def __init__(self, sample: Integers, column: int, shape: tuple[int, ...]) -> None:
        self.rows: list[Row] = []
        self.frames: list[tuple[int, Floats]] = []
        self.due = 0  # the step of the next row
        self._sampled, self.stride, self._frame_gap = (sample, column), max(1, shape[0] * min(shape[1], 256) // 16), 1

    def add(self, row: Row, states: Floats, last: bool) -> None:
        rows, frames = self.rows, self.frames
        if rows and rows[-1].step == row.step:
            rows.pop()
        if last or len(rows) % self._frame_gap == 0:
            if frames and frames[-1][0] == row.step:
                frames.pop()
            if len(frames) >= _FRAMES:
                del frames[1::2]
                self._frame_gap *= 2
            frames.append((row.step, states[self._sampled]))
        rows.append(row)

    def comes_due(self, step: int) -> bool:
        """Say whether a row is due. Each costs O(n), and there are never more than a few thousand."""
        if due := step >= self.due:
            self.due = step + max(self.stride, step // 128)
        return due
