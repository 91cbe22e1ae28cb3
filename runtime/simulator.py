"""The SimPy transport: one host, in simulated time.

Events that fall in the same interval share one SimPy event and are sorted when it fires, which costs far less than an
event each.
"""

import contextlib
from bisect import insort_left
from collections.abc import Callable, Iterator
from heapq import heapify, heappop, heappush
from itertools import count
from operator import itemgetter
from time import perf_counter
from typing import Any

import simpy

from cliquegossip.basics import errors, garbage
from cliquegossip.basics.units import SECOND
from cliquegossip.inputs.plugins.loading import Failure, failure
from cliquegossip.runtime.agenda import CHANGE, Action, RestartError, Stop
from cliquegossip.runtime.host import Host
from cliquegossip.runtime.loops.real import keeping_off_the_real_loop
from cliquegossip.runtime.monitor import Monitor
from cliquegossip.runtime.radio import Radio
from cliquegossip.runtime.system import Outcome, System

# The first field is −(4·time + rank), so that the next event is the last of a sorted list.
_Entry = tuple[int, Action, Any]
_ORDER = itemgetter(0)
_CROWDED = 4096  # entries in an interval, past which inserting one in the sorted list costs more than a heap does
POLL_EVERY = 4096


def simulate(system: System, monitor: Monitor, make_host: Callable[..., Host] = Host) -> Outcome:
    nodes = len(system.names)
    hop = system.links.latency.mean or SECOND / 1000
    # In a large network most events should land in a later interval. A small one needs long ones to fill them.
    agenda = SimulatedAgenda(hop * max(1 / 8, 4096 / nodes**2), monitor.poll)
    host = make_host(system.conditions(), system.actor, range(nodes), agenda, monitor)
    return drive(system, monitor, host, agenda.run)


def drive(system: System, monitor: Monitor, host: Host, run: Callable[[], None]) -> Outcome:
    """Start a host that holds all the actors. `run` works through its agenda."""
    began = perf_counter()
    if system.until is not None:
        host.agenda.add(system.until + 1, CHANGE, monitor.time_is_up, system.until)
    host.agenda.add(0, CHANGE, host.start, system.starters())
    monitor.begin(host)
    if monitor.live:
        monitor.live.join(host)
    try:
        with garbage.collecting_rarely(), keeping_off_the_real_loop():
            if not monitor.over:
                run()
    except Failure as error:
        monitor.failed(error)
    except (errors.InputError, RestartError):
        raise
    except Exception as error:
        acting = host.actors.get(host.acting, host)
        if type(acting).__module__.startswith("cliquegossip."):  # our own fault, and not a plug-in's
            raise
        raise failure(error, f"at node {system.names[host.acting]!r}") from error
    radio = host.medium if isinstance(host.medium, Radio) else None
    return Outcome(perf_counter() - began, radio=radio)


class SimulatedAgenda:
    """Calls each action at its simulated time, and `poll` every so many actions."""

    def __init__(self, interval: float, poll: Callable[[], None]) -> None:
        self.now = 0
        self._poll = poll
        self._countdown = 1
        self._env = simpy.Environment()
        self._shift = int(interval).bit_length()
        self._intervals: dict[int, list[_Entry]] = {}
        self._current: list[_Entry] = []
        self._interval = -1
        # What joins the current interval once that is crowded: 4·time + rank, a serial number, the action, the subject.
        self._overflow: list[tuple[int, int, Action, Any]] = []
        self._serial = count()

    def add(self, time: int, rank: int, action: Action, subject: Any) -> None:
        entry = (-4 * time - rank, action, subject)
        interval = time >> self._shift
        if interval == self._interval:
            if self._overflow or len(self._current) > _CROWDED:
                heappush(self._overflow, (4 * time + rank, next(self._serial), action, subject))
            else:
                insort_left(self._current, entry, key=_ORDER)
        elif (entries := self._intervals.get(interval)) is not None:
            entries.append(entry)
        else:
            self._open(interval, [entry])

    def _open(self, interval: int, entries: list[_Entry]) -> None:
        self._intervals[interval] = entries
        self._env.timeout((interval << self._shift) - self._env.now, interval).callbacks.append(self._play)

    def run(self) -> None:
        with contextlib.suppress(Stop):
            while self._intervals:
                self._env.step()

    def keep(self, action: Action, wanted: Callable[[Any], bool]) -> None:
        """SimPy cannot take an event back, so those left move to a new queue."""
        intervals = self._intervals
        self._intervals = {}
        old = self._env
        self._env = simpy.Environment(self._env.now)
        old.run()  # to no effect, but it frees the events, which would else wait for the collector
        for interval, entries in intervals.items():
            if kept := [entry for entry in entries if entry[1] is not action or wanted(entry[2])]:
                self._open(interval, kept)
        self._current[:] = [entry for entry in self._current if entry[1] is not action or wanted(entry[2])]
        self._overflow[:] = [entry for entry in self._overflow if entry[2] is not action or wanted(entry[3])]
        heapify(self._overflow)

    def subjects(self, action: Action) -> Iterator[tuple[int, Any]]:
        for entries in (self._current, *self._intervals.values()):
            yield from ((-order >> 2, subject) for order, other, subject in entries if other is action)
        yield from ((order >> 2, subject) for order, _, other, subject in self._overflow if other is action)

    def _play(self, event: Any) -> None:
        if event.env is not self._env:
            return
        self._interval = event.value
        entries = self._current = self._intervals.pop(event.value)
        entries.reverse()  # so that ties keep their order
        entries.sort(key=_ORDER)
        overflow = self._overflow
        while entries or overflow:
            if overflow and (not entries or overflow[0][0] < -entries[-1][0]):
                order, _, action, subject = heappop(overflow)
                self.now = order >> 2
            else:
                order, action, subject = entries.pop()
                self.now = -order >> 2
            self._countdown -= 1
            if not self._countdown:
                self._countdown = POLL_EVERY
                self._poll()
            action(subject)
