"""The critical path of a run on the actors: the recurrence follows the batches that the scheduler hands out."""

from collections import deque

import numpy as np

from cliquegossip.engine.times.clock import Clock
from cliquegossip.scheduler.paces import Batch
from cliquegossip.scheduler.system import GossipSystem


class CriticalPath:
    def __init__(self, system: GossipSystem) -> None:
        self._clock, self._steps = Clock(system, compiled=False), 0
        self._upcoming, self._ends = deque[int](), deque[int]()

    def issued(self, batch: Batch) -> None:
        self._upcoming.extend(clique for clique, _ in batch.steps)
        self._ends.append(batch.first + len(batch.steps) - 1)

    def after(self, steps: int) -> int:
        """Return its length. `steps` must not go back."""
        sigma = [self._upcoming.popleft() for _ in range(steps - self._steps)]
        ends = []
        while self._ends and self._ends[0] < steps:
            ends.append(self._ends.popleft())
        self._clock.advance(self._steps, np.array(sigma, np.int64), np.array(ends, np.int64))
        self._steps = steps
        return self._clock.critical
