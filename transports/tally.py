"""Message counts."""

from bisect import bisect_right
from collections import defaultdict
from dataclasses import dataclass

from cliquegossip.monitor.monitor import Monitor

# Four counters in one integer, so that counting a send is one addition.
SENT, MULTICAST, LOST, DUPLICATED = (1 << shift for shift in range(0, 192, 48))


@dataclass
class Messages:
    """Counted for each receiver, except for multicasts, which are counted for each sender."""

    sent: int = 0
    delivered: int = 0
    lost: int = 0
    duplicated: int = 0
    multicasts: int = 0

    @classmethod
    def unpack(cls, packed: int) -> "Messages":
        sent, multicasts, lost, duplicated = (packed >> shift & MULTICAST - 1 for shift in range(0, 192, 48))
        return cls(sent, sent + duplicated - lost, lost, duplicated, multicasts)


class Tally:
    """Charges each message to its step, so that the steps begun beyond the stopping step can be left out."""

    def __init__(self, monitor: Monitor) -> None:
        self.monitor = monitor
        self.by_step: defaultdict[int, int] = defaultdict(int)
        self._by_row: defaultdict[int, int] = defaultdict(int)
        self._fold_at = 4096

    def tidy(self) -> None:
        """Keep the table no larger than the window of steps in flight."""
        if len(self.by_step) > self._fold_at:
            self._fold()
            self._fold_at = 2 * len(self.by_step) + 4096

    def _fold(self) -> None:
        rows = [row.step for row in self.monitor.rows]
        for step in [step for step in self.by_step if step < self.monitor.steps]:
            self._by_row[bisect_right(rows, step)] += self.by_step.pop(step)

    def close(self, later_steps_too: bool) -> Messages:
        """Fill in the rows' counts and return the total."""
        self._fold()
        rows, total = self.monitor.rows, 0
        if later_steps_too:
            self._by_row[len(rows) - 1] += sum(self.by_step.values())
        for index, row in enumerate(rows):
            total += self._by_row[index]
            row.messages = Messages.unpack(total).sent
        return Messages.unpack(total)
