"""A coordinator that can be killed, and then goes on from its journal with the same workers."""

import time

import msgspec

from cliquegossip.basics import codec
from cliquegossip.basics.names import HUB
from cliquegossip.basics.units import NEVER, show_time
from cliquegossip.runtime import tally
from cliquegossip.runtime.monitor import Monitor
from cliquegossip.runtime.mqtt import wire
from cliquegossip.runtime.mqtt.address import Address
from cliquegossip.runtime.mqtt.coordinator import Coordinator, Deployment, Seat
from cliquegossip.runtime.mqtt.journal import Journal, Past, StartAfreshError
from cliquegossip.runtime.system import System

_SURELY_GONE = 3  # seconds of silence


class ResumingCoordinator(Coordinator):
    """No worker learns that its reports or messages have come, until they are in the journal."""

    def __init__(
        self,
        system: System,
        monitor: Monitor,
        deployment: Deployment,
        topics: wire.Topics,
        address: Address,
        journal: Journal,
    ) -> None:
        super().__init__(system, monitor, deployment, topics, address)
        self._journal = journal
        self._began = 0
        self._confirmed: list[int] = []  # as the journal has them
        self._scheduler = self.host.actors.get(HUB)
        if past := journal.past:
            self.connection.epoch = past.epoch
            self.host.has_lived = True
            self.heard.total = past.counts
            for seat, token, confirmed in zip(self.seats, past.tokens, past.confirmed):
                seat.token = token
                seat.confirmed = confirmed

    @property
    def _is_gathering(self) -> bool:
        """Whether it waits for the workers of an earlier life."""
        return self._journal.past is not None and not self.host.started

    def _admit(self, hello: wire.Hello) -> None:
        seat = next((seat for seat in self.seats if seat.token == hello.token), None)
        if self._is_gathering and (seat is None or (seat.confirmed and hello.epoch != self.connection.epoch)):
            if seat or hello.slot or any(other.silence > _SURELY_GONE for other in self.seats):
                raise StartAfreshError
        else:
            super()._admit(hello)

    def _take_reports(self, seat: Seat, reports: wire.Reports, news: list[wire.News]) -> None:
        if not self._is_gathering:  # they will come again
            super()._take_reports(seat, reports, news)

    def _start(self) -> None:
        past = self._journal.past
        if past is None:
            self._began = time.time_ns()
            super()._start()
            return
        for host, body in self._journal.heard():
            news, so_far = codec.decode(body) if host == wire.COORDINATOR else self._of_a_worker(body)
            super()._tell([self.own, *self.seats][host], news, tally.Counts(so_far[0], bytes=so_far[1]))
        if self._scheduler:
            self._scheduler.recover(msgspec.msgpack.decode(past.scheduler, type=self._scheduler.saved_type))
        self._began = past.began
        self.deployment.say(f"Going on from {show_time(past.elapsed)}, when this run's coordinator was killed.")
        self.host.start_at(max(past.elapsed, time.time_ns() - past.began))

    def _of_a_worker(self, body: bytes) -> tuple[list[wire.News], tuple[int, int]]:
        reports = msgspec.msgpack.decode(body, type=wire.Reports)
        return self.decode_news(reports.news), (reports.sent, reports.bytes)

    def _tell(self, seat: Seat, news: list[wire.News], so_far: tally.Counts | wire.Reports) -> None:
        if news and self._journal.is_kept:
            if isinstance(so_far, wire.Reports):
                self._journal.add(seat.host, wire.encode(msgspec.structs.replace(so_far, events=[])))
            else:
                self._journal.add(seat.host, codec.encode((news, (so_far.sent, so_far.bytes))))
        super()._tell(seat, news, so_far)

    def _save(self) -> None:
        journal = self._journal
        has_changed = journal.is_behind or self.host.dirty or self._confirmed != [seat.confirmed for seat in self.seats]
        if not (journal.is_kept and self.host.started and has_changed):
            return
        self._confirmed = [seat.confirmed for seat in self.seats]
        self.host.dirty.clear()
        past = Past(
            epoch=self.connection.epoch,
            began=self._began,
            elapsed=self.clock(),
            tokens=[seat.token for seat in self.seats],
            confirmed=self._confirmed,
            counts=self.heard.total,
            scheduler=wire.packed(self._scheduler and self._scheduler.saved(NEVER)),
        )
        if cause := journal.commit(past):
            self.deployment.say(f"The journal is dropped, since {cause}. If it is killed now, the run starts afresh.")
