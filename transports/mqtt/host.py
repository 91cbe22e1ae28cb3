"""Carries out the commands of the actors in one process, in real time.

A message leaves at once, and its receiver's host holds it until it is due, so the broker's time is part of its
latency. An event that is handled a little late counts as on time, so a later hop makes the delay up. Time-outs allow
for the lag: how long events wait after they were both due and really sent.
"""

import time
from collections import defaultdict, deque
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from heapq import heapify, heappop, heappush
from itertools import count
from typing import Any

import msgspec

from cliquegossip.actors.contract import SCHEDULER, Machine, Message, Wait
from cliquegossip.inputs.units import SECOND
from cliquegossip.transports.backlog import STALE_TIMERS, Backlog
from cliquegossip.transports.faults import Faults, Outages
from cliquegossip.transports.links import Links
from cliquegossip.transports.mqtt import wire
from cliquegossip.transports.trace import Event

_SLICE = SECOND // 100  # how long actors run before the socket is served again
_LONGEST_TIMEOUT, _CONGESTION = 3 * SECOND, SECOND // 2
_LEAST_LAG = SECOND // 400  # about that of a sleeping process and a quick broker
_MOST_SLACK = SECOND // 10
_LONGEST_HOLD = SECOND // 50
_LAG_HALF_LIFE = SECOND // 4
_BEATS_KEPT, _EVENTS_KEPT = 50, 64
# When it is due, its serial, what to call with what, and when it was really caused.
_Entry = tuple[int, int, Callable[..., None], tuple[Any, ...], int]


class Host:
    def __init__(
        self,
        address: int,
        actors: Mapping[int, Machine],
        message_type: Any,
        homes: list[int],
        links: Links,
        faults: Faults,
        floods: bool = False,
    ) -> None:
        self.address, self.actors, self.links, self.faults = address, actors, links, faults
        self.homes = [*homes, wire.COORDINATOR]  # so that SCHEDULER, which is -1, indexes its own home
        self.record: Callable[[Event], None] | None = None
        self.counts = wire.Counts()
        self.dirty: set[int] = set()  # actors that must be saved before `mail` is published
        self.news: list[wire.News] = []
        self._decode = msgspec.msgpack.Decoder(list[tuple[list[int], message_type, int, int]]).decode
        self.started, self.now = False, 0
        self._origin, self._actor = 0, SCHEDULER
        self.timing = links
        self._origins: deque[int] = deque(maxlen=_BEATS_KEPT)
        self._times: dict[int, int] = {}  # each actor's last, since its time must not go back
        self._outbox: defaultdict[int, list[wire.Letter]] = defaultdict(list)
        self._agenda: list[_Entry] = []
        self._serial, self._tidy_at = count(), STALE_TIMERS
        self._timers: dict[tuple[int, Hashable], int] = {}  # -> serial
        self._slack = max(_LEAST_LAG, min(2 * links.round_trip, _MOST_SLACK))  # the lateness that is made up
        self._lag = self._lag_elsewhere = self._read = 0  # recent means; the clock's last reading
        self._no_timers_until = self._no_timeouts_until = 0
        self._outages = Outages(faults, actors, actors.__getitem__, 10 * _SLICE)
        self._backlog = Backlog(self._pending, len(homes)) if floods else None

    def clock(self) -> int:
        # Not the monotonic clock, which ticks every 16 ms on Windows.
        return time.perf_counter_ns() - self._origin if self.started else 0

    def set_clock(self, elapsed: int) -> None:
        """Follow the coordinator's clock, by the quickest of its recent beats."""
        self._origins.append(time.perf_counter_ns() - elapsed)
        self._origin = min(self._origins)

    def start(self, elapsed: int) -> None:
        self.set_clock(elapsed)
        self.now = elapsed
        self._change_faults(elapsed)
        self.started = True
        for actor in self.actors.values():
            if actor.id not in self._outages.down:
                self._act(actor.id).start(self)

    def take(self, mail: wire.Mail) -> bool:
        """Queue the letters, unless one could not have come from this run's actors."""
        try:
            letters = self._decode(mail.letters)
        except msgspec.MsgspecError:
            return False
        if not all(self._plausible(to, message) for receivers, message, _, _ in letters for to in receivers):
            return False
        for receivers, message, sent, due in letters:
            if self._backlog:
                self._backlog.grow(len(receivers), message.size)
            for receiver in receivers:
                heappush(self._agenda, (due, next(self._serial), self._deliver, (receiver, message, sent), mail.left))
        self._lag_elsewhere = max(self._lag_elsewhere, min(mail.lag, _LONGEST_TIMEOUT))
        return True

    def _plausible(self, receiver: int, message: Message) -> bool:
        actor = self.actors.get(receiver)
        known = SCHEDULER <= message.sender < len(self.homes) - 1 and message.step >= 0
        return actor is not None and known and actor.expects(message)

    def work(self, congested: bool = False, timers: bool = True) -> float:
        """Run the actors for one slice of time. Return the seconds until there is more to do."""
        clock, agenda = self.clock(), self._agenda
        if congested:  # a re-send would only queue behind the original
            self._no_timeouts_until = clock + _CONGESTION
        self._no_timers_until = 0 if timers else clock + 10 * _SLICE
        fading = 0.5 ** (max(0, clock - self._read) / _LAG_HALF_LIFE)
        self._lag, self._lag_elsewhere = int(self._lag * fading), int(self._lag_elsewhere * fading)
        self._read, deadline = clock, clock + _SLICE
        while agenda and agenda[0][0] <= clock < deadline:
            due, _, function, arguments, caused = heappop(agenda)
            self.now = max(due, clock - self._slack)
            self._lag += (min(max(0, clock - max(due, caused)), _LONGEST_TIMEOUT) - self._lag) // _EVENTS_KEPT
            function(*arguments)
            clock = self._read = self.clock()
        return max(0, agenda[0][0] - clock) / SECOND if agenda else 1.0

    @property
    def has_mail(self) -> bool:
        return bool(self._outbox)

    def may_hold(self) -> float:
        """Return the seconds between batches. Few large ones cost far less, which counts most when hosts lag."""
        hold = max(self._slack // 16, 2 * self._lag, 2 * self._lag_elsewhere) if self._outbox else _LONGEST_HOLD
        return min(hold, _LONGEST_HOLD) / SECOND

    def mail(self) -> Iterator[tuple[int, wire.Mail]]:
        """Yield one batch for each other host."""
        outbox, self._outbox = self._outbox, defaultdict(list)
        for host, letters in outbox.items():
            for piece in wire.pieces(letters, wire.fits_a_frame):
                yield host, wire.Mail(wire.packed(piece), self._lag, self._read)

    def waits(self) -> list[Wait]:
        return sorted(wait for actor in self.actors.values() for wait in actor.waits())[:100]

    def is_idle(self) -> bool:
        """Say whether only mail from another host could make anything more happen here."""
        change = self._outages.next_change()
        settled = self.started and (change is None or change > self.faults.last_recovery())
        return settled and not self._timers and not any(isinstance(item, Message) for item in self._pending())

    def _pending(self) -> Iterator[object]:
        yield from (arguments[1] for _, _, function, arguments, _ in self._agenda if function == self._deliver)
        yield from (message for letters in self._outbox.values() for to, message, _, _ in letters for _ in to)
        yield from (key for _, key in self._timers)

    def _later(self, when: int, function: Callable[..., None], *arguments: Any) -> None:
        heappush(self._agenda, (when, next(self._serial), function, arguments, self._read))

    def _act(self, address: int) -> Machine:
        self._actor = address
        self.now = self._times[address] = max(self.now, self._times.get(address, 0))
        return self.actors[address]

    def _deliver(self, receiver: int, message: Message, sent: int) -> None:
        lost = receiver in self._outages.down
        if self.record:
            self._trace(message, receiver, sent, max(sent, self.now), lost)
        if lost:
            self.counts.lost += 1
            return
        self.counts.delivered += 1
        self._act(receiver).receive(message, self)

    def _trace(self, message: Message, receiver: int, start: int, end: int, lost: bool) -> None:
        if self.record:
            self.record(Event(message.name, start, end, message.sender, receiver, message.step, message.attempt, lost))

    def _route(self, receiver: int, message: Message, due: int) -> None:
        home = self.homes[receiver]
        if home == self.address:
            self._later(due, self._deliver, receiver, message, self.now)
        elif (letters := self._outbox[home]) and letters[-1][1] is message and letters[-1][3] == due:
            letters[-1][0].append(receiver)
        else:
            letters.append(([receiver], message, self.now, due))

    def _fire(self, address: int, key: Hashable, serial: int, due: int, earliest: int | None) -> None:
        if not self._is_set(address, key, serial):
            return
        patient = self._no_timers_until
        if earliest is not None:  # the answer may be waiting behind other work, here or there
            lag = min(4 * max(self._lag, self._lag_elsewhere), _LONGEST_TIMEOUT)
            patient = max(patient, self._no_timeouts_until, earliest + lag)
        if self._read < patient:
            self._later(patient, self._fire, address, key, serial, due, earliest)
            return
        del self._timers[address, key]
        self.now = max(due, self._read - self._slack)
        self._act(address).fire(key, self)

    def _change_faults(self, when: int) -> None:
        for node, kind in self._outages.advance(when):
            if self.record:
                self.record(Event(kind, self.now, self.now, node, node))
            if kind == "crash":
                self._timers = {name: timer for name, timer in self._timers.items() if name[0] != node}
            elif self.started:
                self._act(node).start(self)
        if (following := self._outages.next_change()) is not None:
            self._later(following, self._change_faults, following)

    # The actors' commands

    def send(self, receivers: Sequence[int], message: Message) -> None:
        counts, now = self.counts, self.now
        counts.charge(message, len(receivers))
        if self._backlog:
            self._backlog.grow(len(receivers), message.size)
        departure = self.links.departure(message, now)
        for receiver in receivers:
            if self.homes[receiver] != self.address:
                counts.crossed[message.name] = counts.crossed.get(message.name, 0) + 1
            cut = self.faults.cut(message.sender, receiver, now)
            arrivals = () if cut else self.links.arrivals(message, receiver, departure)
            counts.duplicated += len(arrivals) > 1
            if not arrivals:
                counts.lost += 1
                self._trace(message, receiver, now, now + SECOND // 1000 + int(self.links.latency.mean), True)
            for arrival in arrivals:
                self._route(receiver, message, arrival)

    def set_timer(self, key: Hashable, delay: int) -> None:
        self._arm(key, self.now + delay, None)

    def set_timeout(self, key: Hashable, delay: int, account: int | None) -> None:
        due = self.now + self.links.queued(self._actor, self.now) + delay
        self._arm(key, due, max(due, self._read) + _LEAST_LAG)

    def _arm(self, key: Hashable, due: int, earliest: int | None) -> None:
        """A time-out really fires at the `earliest`, to allow for a late answer, and then counts as on time."""
        if self._backlog:
            self._backlog.grow(1, 0)
        serial = self._timers[self._actor, key] = next(self._serial)
        heappush(
            self._agenda, (earliest or due, serial, self._fire, (self._actor, key, serial, due, earliest), self._read)
        )
        if len(self._agenda) > self._tidy_at:
            self._agenda[:] = [entry for entry in self._agenda if entry[2] != self._fire or self._is_set(*entry[3][:3])]
            heapify(self._agenda)
            self._tidy_at = 2 * len(self._agenda) + STALE_TIMERS

    def _is_set(self, address: int, key: Hashable, serial: int) -> bool:
        return self._timers.get((address, key)) == serial

    def cancel_timer(self, key: Hashable) -> None:
        self._timers.pop((self._actor, key), None)

    def choose(self, count: int, drawn: int) -> int:
        return drawn

    def report(self, news: Any) -> None:
        self.counts.updates += 1
        self.dirty.add(self._actor)
        self.news.append((self._actor, news, self.now))

    def save(self) -> None:
        self.dirty.add(self._actor)
        if self._actor in self._outages.saved:
            self._outages.save(self._actor)
