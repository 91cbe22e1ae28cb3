"""The host of one process of many. What is for the others, and for the watch, waits here to be published."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import msgspec

from cliquegossip.basics.names import HUB
from cliquegossip.basics.units import SECOND
from cliquegossip.runtime.agenda import DELIVERY
from cliquegossip.runtime.changes import ANY, Fault
from cliquegossip.runtime.contract import Machine, Message
from cliquegossip.runtime.host import Delivery, Host
from cliquegossip.runtime.listener import Listener
from cliquegossip.runtime.trace import Recorder
from cliquegossip.runtime.world import World
from cliquegossip.transports.mqtt import wire
from cliquegossip.transports.mqtt.agenda import LONGEST_TIMEOUT, RealAgenda

_LONGEST_HOLD = SECOND // 50


class Collecting(Listener):
    def __init__(self, recorder: Recorder) -> None:
        super().__init__(recorder)
        self.total = wire.Counts()
        self.news: list[wire.News] = []

    def report(self, actor: int, news: Any, time: int) -> None:
        self.total.updates += 1
        self.news.append((actor, news, time))

    def counts(self, message: Message | None) -> wire.Counts:
        return self.total


class MqttHost(Host):
    agenda: RealAgenda
    listener: Collecting

    def __init__(
        self, world: World, actors: dict[int, Machine], homes: list[int], message_type: Any, listener: Collecting
    ) -> None:
        super().__init__(world, actors.__getitem__, actors.keys() - {HUB}, RealAgenda(world.links.round_trip), listener)
        self.actors.update(actors)
        self.homes = [*homes, wire.COORDINATOR]  # so that HUB, which is -1, indexes its own home
        self.struck: list[Fault] = []  # of late, by a person
        self.dirty: set[int] = set()  # actors that must be saved before `mail` is published
        self.outbox: defaultdict[int, list[wire.Letter]] = defaultdict(list)
        self._decode = msgspec.msgpack.Decoder(list[tuple[list[int], message_type, int, int]]).decode

    def start_at(self, elapsed: int) -> None:
        self.agenda.set_clock(elapsed)
        self.agenda.now = elapsed
        self.start(self.actors)

    def strike_once(self, fault: Fault) -> None:
        known = fault.nodes and all(ANY <= node < len(self.homes) - 1 for node in fault.nodes)
        kinds = ("crash", "pause", "partition", "drop")[: 3 + (len(fault.nodes) == 2)]
        if known and fault not in self.struck and fault.kind in kinds:
            self.struck = [other for other in self.struck if other.end > fault.start - SECOND] + [fault]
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
        for receivers, message, sent, due in letters:
            if self._backlog:
                self._backlog.grow(len(receivers), message.size)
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
        outbox, self.outbox = self.outbox, defaultdict(list)
        for host, letters in outbox.items():
            for piece in wire.pieces(letters, wire.fits_a_frame):
                yield host, wire.Mail(wire.packed(piece), self.agenda.lag, self.agenda.read)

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
