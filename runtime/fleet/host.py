"""The host of one node of a fleet. What the node sends to others waits here, until its saves are durable."""

from collections import defaultdict
from collections.abc import Sequence

import msgspec

from cliquegossip.runtime.agenda import DELIVERY
from cliquegossip.runtime.contract import Machine, Message
from cliquegossip.runtime.faults.sources import Faults
from cliquegossip.runtime.host import Conditions, Host
from cliquegossip.runtime.links.latency import Fixed
from cliquegossip.runtime.links.links import Links
from cliquegossip.runtime.links.loss import Loss
from cliquegossip.runtime.listener import Listener
from cliquegossip.runtime.loops.real import keeping_off_the_real_loop
from cliquegossip.runtime.real_agenda import RealAgenda


class FleetHost(Host):
    """The network is real, so its links add no delay and no loss. Time counts from its start."""

    agenda: RealAgenda

    def __init__(self, actor: Machine, count: int, listener: Listener, longest_letter: int) -> None:
        conditions = Conditions(count, Links(Fixed(0), Loss(0)), Faults(), floods=True)
        super().__init__(conditions, {actor.id: actor}.__getitem__, {actor.id}, RealAgenda(0), listener)
        self.node = actor.id
        self.outbox: defaultdict[int, list[bytes]] = defaultdict(list)
        self.has_saved = False  # since its owner last looked
        self._longest_letter = longest_letter
        self.agenda.set_clock(0)

    def begin(self) -> None:
        with keeping_off_the_real_loop():
            self.start([self.node])

    def work(self) -> float:
        """Run for a moment. Return the seconds until there is more to do."""
        with keeping_off_the_real_loop():
            return self.agenda.work(self.is_set, congested=False, timers=True)

    def take(self, message: Message) -> None:
        now = self.agenda.clock()
        self.pending += 1
        self.agenda.add(now, DELIVERY, self._delivering, (self.node, message, now))

    def revalue(self, value: Sequence[float]) -> None:
        self.now = self.agenda.clock()
        self.set_value(self.node, value)

    def post(self, time: int, receiver: int, message: Message) -> None:
        if receiver == self.node:
            super().post(time, receiver, message)
            return
        letter = msgspec.msgpack.encode(message)
        if len(letter) > self._longest_letter:
            raise ValueError(f"a message of {len(letter):,} bytes is past the limit of {self._longest_letter:,}")
        self.outbox[receiver].append(letter)

    def save(self) -> None:
        self.has_saved = True
