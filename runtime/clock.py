"""A node's own clock, which `--skew` makes run fast or slow."""

import math
from typing import NamedTuple


class Clock(NamedTuple):
    """It showed `shown` at the time `since`, and has run at `rate` from then on."""

    rate: float
    since: int
    shown: int

    def at(self, time: int) -> int:
        """Return what it shows at that time."""
        return self.shown + round((time - self.since) * self.rate)

    def after(self, now: int, delay: int) -> int:
        """Return the time by which it has gone on by `delay`. Rounding never makes that too early."""
        wanted = self.at(now) + delay
        time = now + round(delay / self.rate)
        while self.at(time) < wanted:
            time += math.ceil((wanted - self.at(time)) / self.rate)
        return time


TRUE_TIME = Clock(1, 0, 0)
