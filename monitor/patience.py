"""When to give up on actors that neither converge nor fall silent."""

import math
import time

from cliquegossip.basics.errors import counted
from cliquegossip.monitor.reports import ReportMonitor

STEPS, FOR_EACH_NODE, FOR_EACH_EDGE = 1_000_000, 500, 4
AGREED = 1_000  # steps for each node, once reports that differed have come to agree on a wrong value
REAL_SECONDS = 30  # where steps take real time
_FLOOD = 0.25  # messages on their way for each step so far
_RESTART = 10  # the steps that a restart counts as: under churn, nothing else may happen


class Patience:
    """Progress is a lower error, or a move towards the steps or the time asked for, or towards the last fault.

    A run gets as long again as its progress took, and the patience on top.
    """

    def __init__(self, nodes: int, edges: int, horizon: int, real: bool) -> None:
        self.steps, self.agreed = STEPS + FOR_EACH_NODE * nodes + FOR_EACH_EDGE * edges, AGREED * nodes
        self.horizon, self.seconds = horizon, REAL_SECONDS if real else math.inf
        self.restarts = 0
        self._seen: object = None
        self._began = time.monotonic()
        self._since = 0, 0.0  # the work and the seconds at the last progress

    def exhausted(self, monitor: ReportMonitor) -> str | None:
        """Return what was seen, if the patience has run out."""
        work, seconds = monitor.steps + _RESTART * self.restarts, time.monotonic() - self._began
        seen = monitor.lowest, min(monitor.time, self.horizon), monitor.steps if monitor.limit < math.inf else 0
        if seen != self._seen or (self.seconds < math.inf and seconds < self.horizon / 1e9):
            self._seen, self._since = seen, (work, seconds)
        agreed = monitor.came_to_agree and monitor.time >= self.horizon
        steps = min(self.steps, self.agreed) if agreed and not monitor.observer.stop else self.steps
        if work <= 2 * self._since[0] + steps and seconds <= 2 * self._since[1] + self.seconds:
            return None
        counts = monitor.counts
        if self.seconds == math.inf and counts.sent - counts.lost - counts.delivered > _FLOOD * work:
            return None  # the limit on pending messages soon ends it, and names the line
        idle = f"The actors are still busy after {counted(monitor.steps, 'step')}"
        if monitor.time < self.horizon:
            return f"{idle}, and time no longer passes. Give the links a --latency above 0, or pass --steps."
        advice = "Pass --until or --steps to say how long to run."
        if monitor.answer is not None:
            return f"{idle}, and the error has stopped falling. {monitor.shortfall()[1]} {advice}"
        lacks = "--stop has not come true" if monitor.observer.stop else "there is no answer or --stop to end the run"
        return f"{idle}, and {lacks}. {advice}"
