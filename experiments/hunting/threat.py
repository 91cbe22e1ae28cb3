"""What all the runs of a hunt may meet, and the times by which its faults are measured."""

import math
from dataclasses import dataclass
from functools import cached_property

from cliquegossip.experiments.hunting.survey import Calm
from cliquegossip.runtime.faults.fault import Fault
from cliquegossip.runtime.faults.of_links import Delay, Drop, Partition, Repeat
from cliquegossip.runtime.faults.of_nodes import Chop, Crash, Pause, Skew

# By their names in --faults.
KINDS: dict[str, type[Fault]] = {
    "crash": Crash,
    "partition": Partition,
    "loss": Drop,
    "duplicate": Repeat,
    "delay": Delay,
    "pause": Pause,
    "skew": Skew,
    "chop": Chop,
}


@dataclass(frozen=True)
class Threat:
    """Times are nanoseconds."""

    calm: Calm
    kinds: list[type[Fault]]
    heal: int  # the time from which nothing is wrong
    may_end_early: bool  # whether each check can fail on the first part of a run

    @cached_property
    def scales(self) -> list[int]:
        """The protocol's own waits, in rising order. One that has none is measured by how long it is busy."""
        calm = self.calm
        waits = [delay for delay in sorted(calm.timers.values()) if delay < calm.span]
        return waits or [max(1, calm.between_requests or calm.busy // 2 or calm.span // 8)]

    @cached_property
    def hop(self) -> float:
        return self.calm.latency or self.scales[0] / 10

    @cached_property
    def wait(self) -> float:
        """The longest of them."""
        return max(self.scales[-1], 4 * self.hop)

    @cached_property
    def _grid(self) -> int:
        grid: int = 10 ** max(0, int(math.log10(max(1, self.hop))) - 1)
        return grid

    def after(self, time: float) -> int:
        """Return a later time that is easy to read."""
        return int(time // self._grid + 1) * self._grid
