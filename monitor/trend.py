"""Estimates how far the states still have to go, from how they have moved.

It compares their moves over windows of steps, each an eighth longer than the last. If a move is ρ times
the one before, the rest of the way is move·ρ/(1−ρ). Since the windows grow, a steady creep has ρ above 1,
however slow it is, and a tail like 1/t is summed correctly.
"""

import math
from collections import deque

import numpy as np

from cliquegossip.basics.arrays import Floats, largest
from cliquegossip.monitor.gauge import ULP, Gauge

_LONGER = 4  # a slow part hides under a fast one until that has died away, so the estimate must hold this long
_LEAST_STEPS, _LEAST_WINDOWS = 1000, 3  # a protocol may sit out some of its steps


class Trend:
    def __init__(self, gauge: Gauge) -> None:
        self.gauge = gauge
        self.moved = math.inf  # in the last window
        self.creeps = False  # the last two windows went the same way
        self.speeds: deque[float] = deque(maxlen=7)  # a step, over the windows of the run's later half
        self.near = self.still = (gauge.steps, 0)  # the step since which that has held, and the windows since
        self._began = gauge.steps
        self._mark: Floats | None = None
        self._move: Floats | None = None

    def note(self, columns: Floats) -> None:
        """Take the states at the end of a round."""
        gauge, steps = self.gauge, self.gauge.steps
        if 8 * steps < 9 * self._began:
            return
        rest = math.inf
        if self._mark is not None:
            move, earlier = columns - self._mark, self.moved
            self.moved = max(largest(move), gauge.change)
            self.creeps = self._move is not None and _same_way(move, self._move)
            self.speeds.append(largest(move) / (steps - self._began))
            self._move = move
            if self.moved < earlier:
                rest = self.moved * (self.moved / (earlier - self.moved))
        self._mark, self._began = columns.copy(), steps
        noise = min(gauge.rounding, max(gauge.bound / 1000, 4 * ULP * gauge.magnitude))
        still = self.moved <= min(noise, gauge.bound)
        near = still or max(rest, self.moved) <= gauge.bound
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


def _same_way(one: Floats, other: Floats) -> bool:
    return bool(np.vdot(one, other) > 0.5 * np.linalg.norm(one) * np.linalg.norm(other))
