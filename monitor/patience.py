"""When to give up on users' actors."""

import math
import time

from cliquegossip.basics.errors import counted
from cliquegossip.monitor.actor_record import ActorRecord

STEPS = 1_000_000
FOR_EACH_NODE = 500
FOR_EACH_EDGE = 4
AGREED = 1_000  # steps for each node, once reports that differed have come to agree on a wrong value
REAL_SECONDS = 30  # where steps take real time
_FLOOD = 0.25  # messages on their way for each step so far
_RESTART = 10  # the steps that a restart counts as: under churn, nothing else may happen


class Patience:
    """When to give up on actors that neither converge nor fall silent.

    Progress is a lower error, or a move towards the steps or the time asked for, or towards the last fault.
    A run gets as long again as its progress took, and the patience on top.
    """

    def __init__(self, nodes: int, edges: int, horizon: int, grace: float | None) -> None:
        """Over MQTT a worker may be silent for `grace` seconds, as it is in a long handler."""
        self.steps = STEPS + FOR_EACH_NODE * nodes + FOR_EACH_EDGE * edges
        self.agreed = AGREED * nodes
        self.horizon = horizon
        self.seconds = math.inf if grace is None else max(REAL_SECONDS, grace)
        self.restarts = 0
        self._seen: object = None
        self._began = time.monotonic()
        self._since = 0, 0.0  # the work and the seconds at the last progress

    def exhausted(self, record: ActorRecord) -> str | None:
        """Return what was seen, if the patience has run out."""
        work = record.steps + _RESTART * self.restarts
        seconds = time.monotonic() - self._began
        seen = record.lowest, min(record.time, self.horizon), record.steps if record.limit < math.inf else 0
        if seen != self._seen or (self.seconds < math.inf and seconds < self.horizon / 1e9):
            self._seen = seen
            self._since = (work, seconds)
        agreed = record.came_to_agree and record.time >= self.horizon
        steps = min(self.steps, self.agreed) if agreed and not record.hooks.stop else self.steps
        if work <= 2 * self._since[0] + steps and seconds <= 2 * self._since[1] + self.seconds:
            return None
        counts = record.counts
        if self.seconds == math.inf and counts.sent - counts.lost - counts.delivered > _FLOOD * work:
            return None  # the limit on pending messages soon ends it, and names the line
        idle = f"The actors are still busy after {counted(record.steps, 'step')}"
        if record.time < self.horizon:
            return f"{idle}, and time no longer passes. Give the links a --latency above 0, or pass --steps."
        advice = "Pass --until or --steps to say how long to run."
        if record.answer is not None:
            return f"{idle}, and the error has stopped falling. {record.shortfall()[1]} {advice}"
        lacks = "--stop has not come true" if record.hooks.stop else "there is no answer or --stop to end the run"
        return f"{idle}, and {lacks}. {advice}"
