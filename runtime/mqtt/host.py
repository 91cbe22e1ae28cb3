"""The host of one process of many. What is for the others, and for the monitor, waits here to be published."""

import secrets
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import msgspec

from cliquegossip.basics.names import HUB
from cliquegossip.basics.units import SECOND
from cliquegossip.runtime import trace
from cliquegossip.runtime.agenda import DELIVERY
from cliquegossip.runtime.contract import Machine, Message
from cliquegossip.runtime.faults.fault import Fault
from cliquegossip.runtime.faults.spec import ANY
from cliquegossip.runtime.host import Conditions, Delivery, Host
from cliquegossip.runtime.listener import Listener
from cliquegossip.runtime.mqtt import wire
from cliquegossip.runtime.real_agenda import LONGEST_TIMEOUT, RealAgenda

_LONGEST_HOLD = SECOND // 50


class Collecting(Listener):
    """Keeps what the actors report, until it is sent to the monitor."""

    def __init__(self, tracer: trace.Tracer) -> None:
        super().__init__(tracer)
        self.total = wire.HostCounts()
        self.news: list[wire.News] = []

    def report(self, actor: int, news: Any, time: int) -> None:
        self.total.updates += 1
        self.news.append((actor, news, time))

    def counts(self, message: Message | None) -> wire.HostCounts:
        return self.total


def _deliveries(letters: Sequence[wire.Parcel]) -> int:
    return sum(len(receivers) for receivers, message, _, _ in letters if message.counted)


class MqttHost(Host):
    """Hosts the `actors` of one process. `homes` gives each node's host."""

    agenda: RealAgenda
    listener: Collecting

    def __init__(
        self,
        conditions: Conditions,
        actors: dict[int, Machine],
        homes: list[int],
        message_type: Any,
        listener: Collecting,
    ) -> None:
        super().__init__(
            conditions, actors.__getitem__, actors.keys() - {HUB}, RealAgenda(conditions.links.round_trip), listener
        )
        self.actors.update(actors)
        self.homes = [*homes, wire.COORDINATOR]  # so that HUB, which is -1, indexes its own home
        self.struck: list[Fault] = []  # of late, by a person
        self.dirty: set[int] = set()  # actors that must be saved before `mail` is published
        self.outbox: defaultdict[int, list[wire.Parcel]] = defaultdict(list)
        self.has_lived = False  # in an earlier process, which may have taken mail
        self._life = secrets.randbits(62)
        self._mailed: Counter[int] = Counter()  # deliveries, by host
        self._expected: dict[int, int] = {}  # the `earlier` of the next mail, by its sender's life
        self._decode = msgspec.msgpack.Decoder(list[tuple[list[int], message_type, int, int]]).decode

    def hosts(self, address: int) -> bool:
        return address in self.actors

    def start_at(self, elapsed: int) -> None:
        self.agenda.set_clock(elapsed)
        self.agenda.now = elapsed
        self.start(self.actors)

    def strike_once(self, fault: Fault) -> None:
        """Each beat repeats the faults that a person has asked for."""
        count = len(self.homes) - 1
        if fault not in self.struck and all(ANY <= node < count for node in fault.nodes):
            self.struck = [other for other in self.struck if other.end > fault.start - SECOND]
            self.struck.append(fault)
            self.strike(fault)

    def work(self, congested: bool = False, timers: bool = True) -> float:
        return self.agenda.work(self.is_set, congested, timers)

    def take(self, mail: wire.Mail) -> bool:
        """Queue the letters, unless one could not have come from this run's actors."""
        try:
            letters = self._decode(mail.letters)
        except msgspec.MsgspecError:
            return False
        if not all(self._plausible(to, message) for receivers, message, _, _ in letters for to in receivers):
            return False
        expected = self._expected.get(mail.life, mail.earlier if self.has_lived else 0)
        self.listener.total.skipped += max(0, mail.earlier - expected)
        self._expected[mail.life] = mail.earlier + _deliveries(letters)
        for receivers, message, sent, due in letters:
            if self._backlog:
                self._backlog.grow(len(receivers), message.footprint)
            self.pending += len(receivers)
            for receiver in receivers:
                self.agenda.add(due, DELIVERY, self._delivering, (receiver, message, sent), mail.left)
        self.agenda.lag_elsewhere = max(self.agenda.lag_elsewhere, min(mail.lag, LONGEST_TIMEOUT))
        return True

    def _plausible(self, receiver: int, message: Message) -> bool:
        known = HUB <= message.sender < len(self.homes) - 1 and message.mark[0] >= 0
        return known and receiver in self.actors and self.actors[receiver].expects(message)

    def may_hold(self) -> float:
        """Return the seconds between batches. Few large ones cost far less, which counts most when hosts lag."""
        agenda = self.agenda
        hold = max(agenda.slack // 16, 2 * agenda.lag, 2 * agenda.lag_elsewhere) if self.outbox else _LONGEST_HOLD
        return min(hold, _LONGEST_HOLD) / SECOND

    def mail(self) -> Iterator[tuple[int, wire.Mail]]:
        """Yield one batch for each other host."""
        outbox = self.outbox
        self.outbox = defaultdict(list)
        for host, letters in outbox.items():
            for piece in wire.pieces(letters):
                yield (
                    host,
                    wire.Mail(wire.packed(piece), self.agenda.lag, self.agenda.read, self._life, self._mailed[host]),
                )
                self._mailed[host] += _deliveries(piece)

    def is_silent(self) -> bool:
        """Say whether only mail from another host could make anything more happen here."""
        return super().is_silent() and not self.outbox

    def in_flight(self) -> Iterator[Delivery]:
        yield from super().in_flight()
        for letters in self.outbox.values():
            yield from ((to, message, sent) for receivers, message, sent, _ in letters for to in receivers)

    def deliver(self, delivery: Delivery) -> None:
        receiver, message, _ = delivery
        self.listener.total.delivered += message.counted and receiver not in self.down and receiver not in self._paused
        super().deliver(delivery)

    def send(self, receivers: Sequence[int], message: Message) -> None:
        if away := message.counted * sum([receiver not in self.actors for receiver in receivers]):
            crossed = self.listener.total.crossed
            crossed[message.name] = crossed.get(message.name, 0) + away
        super().send(receivers, message)

    def post(self, time: int, receiver: int, message: Message) -> None:
        if receiver in self.actors:
            super().post(time, receiver, message)
        elif (letters := self.outbox[self.homes[receiver]]) and letters[-1][1] is message and letters[-1][3] == time:
            letters[-1][0].append(receiver)
        else:
            letters.append(([receiver], message, self.now, time))

    def report(self, news: Any) -> None:
        self.dirty.add(self.acting)
        super().report(news)

    def save(self) -> None:
        self.dirty.add(self.acting)
