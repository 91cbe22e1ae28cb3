"""The clock and the agenda of a host, in real time."""

import time
from collections import deque
from collections.abc import Callable, Iterator
from heapq import heapify, heappop, heappush
from itertools import count
from typing import Any

from cliquegossip.basics.units import SECOND
from cliquegossip.runtime.agenda import CHANGE, TIMEOUT, TIMER, Action

_SLICE = SECOND // 100  # how long actors run before the socket is served again
LONGEST_TIMEOUT = 3 * SECOND
_CONGESTION = SECOND // 2
_LEAST_LAG = SECOND // 400  # about that of a sleeping process and a quick broker
_MOST_SLACK = SECOND // 10
_LAG_HALF_LIFE = SECOND // 4
_BEATS_KEPT = 50
_EVENTS_KEPT = 64


class RealAgenda:
    """A host's clock in real time.

    A message leaves at once, and its receiver's host holds it until it is due, so the broker's time is part of its
    latency. An event that is handled a little late counts as on time, so a later hop makes the delay up. Time-outs
    allow for the lag: how long events wait after they were both due and really sent.
    """

    def __init__(self, round_trip: int) -> None:
        self.now = self.read = 0  # the time of the present event; the clock's last reading
        self.slack = max(_LEAST_LAG, min(2 * round_trip, _MOST_SLACK))  # the lateness that is made up
        self.lag = self.lag_elsewhere = 0  # recent means
        self._origins: deque[int] = deque(maxlen=_BEATS_KEPT)
        self._origin = 0
        self._no_timeouts_until = 0
        self._times: dict[int, int] = {}  # each actor's last, since its time must not go back
        # When to look at it, its rank and serial, what to call with what, when it is due, and was really caused.
        self._heap: list[tuple[int, int, int, Action, Any, int, int]] = []
        self._serial = count()

    def clock(self) -> int:
        # Not the monotonic clock, which ticks every 16 ms on Windows.
        return time.perf_counter_ns() - self._origin if self._origins else 0

    def set_clock(self, elapsed: int) -> None:
        """Follow the coordinator's clock, by the quickest of its recent beats."""
        self._origins.append(time.perf_counter_ns() - elapsed)
        self._origin = min(self._origins)

    def add(self, time: int, rank: int, action: Action, subject: Any, caused: int | None = None) -> None:
        """A time-out really fires a little later, to allow for a late answer, and then counts as on time."""
        real = max(time, self.read) + _LEAST_LAG if rank == TIMEOUT else time
        caused = self.read if caused is None else caused
        heappush(self._heap, (real, rank, next(self._serial), action, subject, time, caused))

    def keep(self, action: Action, wanted: Callable[[Any], bool]) -> None:
        self._heap[:] = [entry for entry in self._heap if entry[3] is not action or wanted(entry[4])]
        heapify(self._heap)

    def subjects(self, action: Action) -> Iterator[tuple[int, Any]]:
        return ((entry[0], entry[4]) for entry in self._heap if entry[3] is action)

    def work(self, is_set: Callable[[Any], bool], congested: bool, timers: bool) -> float:
        """Run for one slice of time. Return the seconds until there is more to do."""
        clock = self.clock()
        heap = self._heap
        if congested:  # a re-send would only queue behind the original
            self._no_timeouts_until = clock + _CONGESTION
        fading = 0.5 ** (max(0, clock - self.read) / _LAG_HALF_LIFE)
        self.lag = int(self.lag * fading)
        self.lag_elsewhere = int(self.lag_elsewhere * fading)
        self.read = clock
        deadline = clock + _SLICE
        no_timers_until = 0 if timers else clock + 10 * _SLICE
        while heap and heap[0][0] <= clock < deadline:
            real, rank, serial, action, subject, due, caused = heappop(heap)
            self.lag += (min(max(0, clock - max(real, caused)), LONGEST_TIMEOUT) - self.lag) // _EVENTS_KEPT
            if rank >= TIMER and not is_set(subject):
                continue
            patient = no_timers_until if rank >= TIMER else 0
            if rank == TIMEOUT:  # the answer may be waiting behind other work, here or there
                lag = min(4 * max(self.lag, self.lag_elsewhere), LONGEST_TIMEOUT)
                patient = max(patient, self._no_timeouts_until, max(due, caused) + _LEAST_LAG + lag)
            if clock < patient:
                heappush(heap, (patient, rank, serial, action, subject, due, caused))
                continue
            # A change concerns every actor, so it is done at the latest of their times.
            earlier = max(self._times.values(), default=0) if rank == CHANGE else self._times.get(subject[0], 0)
            self.now = self._times[subject[0]] = max(due, clock - self.slack, earlier)
            action(subject)
            clock = self.read = self.clock()
        return max(0, heap[0][0] - clock) / SECOND if heap else 1.0
