"""How far a simulation goes between two looks at the page."""

import math
import time
from statistics import median

from cliquegossip.basics.units import SECOND
from cliquegossip.experiments.live.controls import Controls
from cliquegossip.runtime.host import Host
from cliquegossip.runtime.system import System

TICK = 0.02  # real seconds
_LONGEST_TICK = 0.05
_HOPS_A_SECOND = 5


class Pacer:
    """Holds simulated time to the controls' speed."""

    def __init__(self, system: System, controls: Controls) -> None:
        self._system = system
        self._controls = controls
        self._hop = system.links.latency.mean or SECOND / 1000  # links that take no time give no scale
        self._is_given = controls.speed is not None
        self._next_tick = time.monotonic()
        self._span = self._hop
        self._left = time.monotonic()  # when the simulation was last let go
        self._most = math.inf

    def arrive(self, host: Host) -> None:
        """The simulation has done its span. A span that takes too long would leave the page deaf."""
        took = time.monotonic() - self._left
        self._most = self._span * _LONGEST_TICK / took if took > _LONGEST_TICK else max(2 * self._span, self._hop)
        if self._controls.speed is None:
            self._controls.speed = self._usual_speed(host)

    def _usual_speed(self, host: Host) -> float:
        """A message is seen to travel, unless the nodes would then seem to sleep: a timer takes about a second."""
        waits = [due for timers in host.timers.values() for _, _, due, _ in timers.values()]
        timer = min(median(waits), SECOND) if waits else 0
        motion = self._system.faults.motion
        span = max(_HOPS_A_SECOND * self._hop, timer, motion.every if motion else 0)
        return float(f"{span / SECOND:.1g}")

    def next_span(self, has_been_seen: bool) -> int:
        """Return the nanoseconds that may pass now, or 0 to wait."""
        controls = self._controls
        if controls.paused:
            return 0
        if controls.pauses_after < math.inf:
            return self.let_go(self._hop / 16)
        if not (has_been_seen or self._is_given):  # a script is not held up for nobody
            return self.let_go(self._most)
        now = time.monotonic()
        if now < self._next_tick:
            return 0
        self._next_tick = max(self._next_tick + TICK, now - 0.1)  # it makes up only a little lost time
        return self.let_go(min((controls.speed or 1) * TICK * SECOND, self._most))

    def let_go(self, span: float) -> int:
        self._span = max(1, min(int(span), 3600 * SECOND))
        self._left = time.monotonic()
        return int(self._span)
