"""Carries out the commands of the actors in one process, in real time."""

import time
from collections import defaultdict, deque
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from heapq import heappop, heappush
from itertools import count
from typing import Any

import msgspec

from cliquegossip.actors.contract import SCHEDULER, Machine, Message, Wait
from cliquegossip.actors.reliable import Ack
from cliquegossip.inputs.units import SECOND
from cliquegossip.transports.faults import Faults, Outages
from cliquegossip.transports.links import Links
from cliquegossip.transports.mqtt import wire
from cliquegossip.transports.trace import Event

_SLICE = SECOND // 100  # how long actors run before the socket is served again
_LONGEST_TIMEOUT = SECOND // 2


class Host:
    def __init__(
        self,
        address: int,
        actors: Mapping[int, Machine],
        message_type: Any,
        homes: list[int],
        links: Links,
        faults: Faults,
    ) -> None:
        self.address, self.actors, self.links, self.faults = address, actors, links, faults
        self.homes = [*homes, wire.COORDINATOR]  # so that SCHEDULER, which is -1, indexes its own home
        self.record: Callable[[Event], None] | None = None
        self.counts = wire.Counts()
        self.dirty: set[int] = set()  # actors that must be saved before `mail` is published
        self.news: list[wire.News] = []
        self._decode = msgspec.msgpack.Decoder(list[tuple[list[int], message_type, int]]).decode
        self.started, self.now = False, 0
        self._origin, self._actor = 0, SCHEDULER
        self._inbox: deque[tuple[int, Message, int]] = deque()
        self._outbox: defaultdict[int, list[wire.Letter]] = defaultdict(list)
        self._agenda: list[tuple[int, int, Callable[..., None], tuple[Any, ...]]] = []
        self._serial = count()
        self._timers: dict[tuple[int, Hashable], tuple[int, int, int]] = {}  # -> (serial, first set, times fired)
        self._round_trip, self._no_timeouts_until = 0.0, 0
        self._outages = Outages(faults, actors, actors.__getitem__, 10 * _SLICE)
        self._plain = not (links.latency.high or links.loss or links.duplicate or links.bandwidth or faults)

    def clock(self) -> int:
        # Not the monotonic clock, which ticks every 16 ms on Windows.
        return time.perf_counter_ns() - self._origin if self.started else 0

    def start(self, elapsed: int) -> None:
        self.now, self._origin = elapsed, time.perf_counter_ns() - elapsed
        self._change_faults(elapsed)
        self.started = True
        for actor in self.actors.values():
            if actor.id not in self._outages.down:
                self._actor = actor.id
                actor.start(self)

    def take(self, mail: wire.Mail) -> bool:
        """Queue the letters, unless one could not have come from this run's actors."""
        try:
            letters = [
                (to, message, sent) for receivers, message, sent in self._decode(mail.letters) for to in receivers
            ]
        except msgspec.MsgspecError:
            return False
        if not all(self._plausible(receiver, message) for receiver, message, _ in letters):
            return False
        self._inbox.extend(letters)
        return True

    def _plausible(self, receiver: int, message: Message) -> bool:
        actor = self.actors.get(receiver)
        known = SCHEDULER <= message.sender < len(self.homes) - 1 and message.step >= 0
        return actor is not None and known and actor.expects(message)

    def work(self, congested: bool = False, timers: bool = True) -> float:
        """Run the actors for one slice of time. Return the seconds until there is more to do."""
        self.now = self.clock()
        if congested:  # a re-send would only queue behind the original
            self._no_timeouts_until = self.now + _LONGEST_TIMEOUT
        deadline, inbox, agenda = self.now + _SLICE, self._inbox, self._agenda
        while self.now < deadline:
            # Waiting messages go first: the acknowledgement that a timer is about to miss may be among them.
            for _ in range(min(len(inbox), 64)):
                self._deliver(*inbox.popleft())
            self.now = self.clock()
            due = self.now - (10 * _SLICE if inbox else 0)
            for _ in range(64 if timers else 0):
                if agenda and agenda[0][0] <= due:
                    _, _, function, arguments = heappop(agenda)
                    function(*arguments)
            if not inbox and not (timers and agenda and agenda[0][0] <= self.now):
                return (agenda[0][0] - self.now) / SECOND if agenda and timers else 1.0
        return 0.0

    def mail(self) -> Iterator[tuple[int, wire.Mail]]:
        """Yield one batch for each other host."""
        outbox, self._outbox = self._outbox, defaultdict(list)
        for host, letters in outbox.items():
            for piece in wire.pieces(letters, wire.fits_a_frame):
                yield host, wire.Mail(wire.packed(piece))

    def waits(self) -> list[Wait]:
        return sorted(wait for actor in self.actors.values() for wait in actor.waits())[:100]

    def _later(self, when: int, function: Callable[..., None], *arguments: Any) -> None:
        heappush(self._agenda, (when, next(self._serial), function, arguments))

    def _deliver(self, receiver: int, message: Message, sent: int) -> None:
        lost = receiver in self._outages.down
        if self.record:
            self._trace(message, receiver, sent, max(sent, self.now), lost)
        if lost:
            self.counts.lost += 1
            return
        if type(message) is Ack and not message.attempt and self.homes[message.sender] != self.address:
            timer = self._timers.get((receiver, (message.step, message.kind - 1)))
            self._round_trip = max(0.95 * self._round_trip, min(self.now - timer[1], SECOND) if timer else 0)
        self.counts.delivered += 1
        self._actor = receiver
        self.actors[receiver].receive(message, self)

    def _trace(self, message: Message, receiver: int, start: int, end: int, lost: bool) -> None:
        if self.record:
            self.record(Event(message.name, start, end, message.sender, receiver, message.step, message.attempt, lost))

    def _route(self, receiver: int, message: Message, sent: int) -> None:
        home = self.homes[receiver]
        if home == self.address:
            self._inbox.append((receiver, message, sent))
        elif (letters := self._outbox[home]) and letters[-1][1] is message:
            letters[-1][0].append(receiver)
        else:
            letters.append(([receiver], message, sent))

    def _fire(self, address: int, key: Hashable, serial: int, timeout: bool) -> None:
        timer = self._timers.get((address, key))
        if timer and timer[0] == serial:
            patient = max(timer[1] + int(2 * self._round_trip), self._no_timeouts_until)
            if timeout and self.now < patient:  # round trips have grown since it was set
                self._later(patient, self._fire, address, key, serial, timeout)
                return
            self._timers[address, key] = (-1, timer[1], timer[2] + 1)
            self._actor = address
            self.actors[address].fire(key, self)

    def _change_faults(self, when: int) -> None:
        for node, kind in self._outages.advance(when):
            if self.record:
                self.record(Event(kind, self.now, self.now, node, node))
            if kind == "crash":
                self._timers = {name: timer for name, timer in self._timers.items() if name[0] != node}
            elif self.started:
                self._actor = node
                self.actors[node].start(self)
        if (following := self._outages.next_change()) is not None:
            self._later(following, self._change_faults, following)

    # The actors' commands

    def send(self, receivers: Sequence[int], message: Message) -> None:
        counts, now = self.counts, self.now
        counts.charge(message, len(receivers))
        departure = self.links.departure(message, now)
        for receiver in receivers:
            if self.homes[receiver] != self.address:
                counts.crossed[message.name] = counts.crossed.get(message.name, 0) + 1
            if self._plain:
                self._route(receiver, message, now)
                continue
            delays = () if self.faults.cut(message.sender, receiver, now) else self.links.delays(message, receiver)
            counts.duplicated += len(delays) > 1
            if not delays:
                counts.lost += 1
                self._trace(message, receiver, now, now + SECOND // 1000 + int(self.links.latency.mean), True)
            for delay in delays:
                self._later(departure + delay, self._route, receiver, message, now)

    def set_timer(self, key: Hashable, delay: int) -> None:
        self._arm(key, delay, False)

    def set_timeout(self, key: Hashable, delay: int, account: int | None) -> None:
        # Real round trips vary with load. Follow them, and back off from a peer that stays silent.
        fired = self._timers.get((self._actor, key), (0, 0, 0))[2]
        stretched = max(delay, 2 * self._round_trip) * 1.3 ** min(40, max(0, fired - 4))
        self._arm(
            key, max(delay, int(min(stretched, _LONGEST_TIMEOUT))) + self.links.queued(self._actor, self.now), True
        )

    def _arm(self, key: Hashable, delay: int, timeout: bool) -> None:
        _, first, fired = self._timers.get((self._actor, key), (0, self.now, 0))
        serial = next(self._serial)
        self._timers[self._actor, key] = (serial, first, fired)
        heappush(self._agenda, (self.now + delay, serial, self._fire, (self._actor, key, serial, timeout)))

    def cancel_timer(self, key: Hashable) -> None:
        self._timers.pop((self._actor, key), None)

    def choose(self, count: int, drawn: int) -> int:
        return drawn

    def report(self, news: Any) -> None:
        self.counts.updates += 1
        self.news.append((self._actor, news, self.now))

    def save(self) -> None:
        self.dirty.add(self._actor)
        if self._actor in self._outages.saved:
            self._outages.save(self._actor)
