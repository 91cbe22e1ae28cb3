"""The simulator's event queue, on SimPy.

Events that fall in the same short interval share one SimPy event and are sorted when it fires, which costs
far less than an event each.
"""

from bisect import insort_left
from collections.abc import Callable, Iterator
from operator import itemgetter
from typing import Any

import simpy

# At equal times, events go in the order of these ranks, and then in the order in which they were added.
CHANGE, DELIVERY, TIMER, TIMEOUT = range(4)
# The first field is −(4·time + rank), so that the next event is the last of a sorted list.
Entry = tuple[int, Callable[[Any], None], Any]
_ORDER = itemgetter(0)
_POLL_EVERY = 4096


class Stop(Exception):
    """Raised by an action, to leave the rest undone."""


class Agenda:
    def __init__(self, typical_delay: float, poll: Callable[[], None]) -> None:
        self.now, self._poll, self._countdown = 0, poll, 1
        self._env = simpy.Environment()
        self._shift = max(0, int(typical_delay).bit_length() - 3)  # so that most events land in a later interval
        self._intervals: dict[int, list[Entry]] = {}
        self._current: list[Entry] = []
        self._interval = -1

    def add(self, time: int, rank: int, action: Callable[[Any], None], subject: Any) -> None:
        entry, interval = (-4 * time - rank, action, subject), time >> self._shift
        entries = self._intervals.get(interval)
        if entries is not None:
            entries.append(entry)
        elif interval == self._interval:
            insort_left(self._current, entry, key=_ORDER)
        else:
            self._open(interval, [entry])

    def _open(self, interval: int, entries: list[Entry]) -> None:
        self._intervals[interval] = entries
        self._env.timeout((interval << self._shift) - self._env.now, interval).callbacks.append(self._play)

    def run(self) -> None:
        try:
            while self._intervals:
                self._env.step()
        except Stop:
            return

    def keep(self, action: Callable[[Any], None], wanted: Callable[[Any], bool]) -> None:
        """Drop that action's other subjects. SimPy cannot take an event back, so those left move to a new queue."""
        intervals, self._intervals = self._intervals, {}
        old, self._env = self._env, simpy.Environment(self._env.now)
        old.run()  # to no effect, but it frees the events, which would else wait for the collector
        for interval, entries in intervals.items():
            if kept := [entry for entry in entries if entry[1] is not action or wanted(entry[2])]:
                self._open(interval, kept)
        self._current[:] = [entry for entry in self._current if entry[1] is not action or wanted(entry[2])]

    def subjects(self, action: Callable[[Any], None]) -> Iterator[Any]:
        """Yield what that action has yet to be called with."""
        for entries in (self._current, *self._intervals.values()):
            yield from (subject for _, other, subject in entries if other == action)

    def _play(self, event: Any) -> None:
        if event.env is not self._env:
            return
        self._interval = event.value
        entries = self._current = self._intervals.pop(event.value)
        entries.reverse()  # so that ties keep their order
        entries.sort(key=_ORDER)
        while entries:
            order, action, subject = entries.pop()
            self.now = -order >> 2
            self._countdown -= 1
            if not self._countdown:
                self._countdown = _POLL_EVERY
                self._poll()
            action(subject)
