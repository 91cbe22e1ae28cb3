"""A medium is given a message, and later has its host deliver it, or not. Wires are the usual one."""

from collections.abc import Sequence
from functools import partial
from typing import Protocol

from cliquegossip.basics.chance import ATTEMPT, FIRST, RECEIVER, SENDER, STEP, draw
from cliquegossip.basics.memo import Memo
from cliquegossip.links.links import Links, keys_of
from cliquegossip.links.loss import loses
from cliquegossip.runtime.changes import Fault
from cliquegossip.runtime.contract import Message
from cliquegossip.runtime.tally import Counts


class Port(Protocol):
    """What a medium may ask of its host."""

    now: int

    def post(self, time: int, receiver: int, message: Message) -> None:
        """Deliver it at that time."""

    def lose(self, time: int, receiver: int, message: Message) -> None:
        """Count a loss. It would have arrived at about that time."""


class Wires:
    """Each sender has a queue, and each link delays, loses and repeats by itself."""

    def __init__(self, host: Port, links: Links) -> None:
        self.host, self.links = host, links
        self._keys = Memo(partial(keys_of, links.seed))
        self._free_at: dict[int, int] = {}  # when each sender's queue will have drained
        self._last_arrival: dict[tuple[int, int], int] = {}
        self._cuts: list[tuple[frozenset[int], str]] = []

    def change(self, fault: Fault, begins: bool) -> None:
        if fault.kind == "partition":
            (self._cuts.append if begins else self._cuts.remove)((frozenset(fault.nodes), fault.way))

    def queued(self, sender: int) -> int:
        return max(0, self._free_at.get(sender, 0) - self.host.now) if self._free_at else 0

    def is_cut(self, sender: int, receiver: int) -> bool:
        for nodes, way in self._cuts:
            if (leaving := sender in nodes) != (receiver in nodes) and way != ("in" if leaving else "out"):
                return True
        return False

    def send(self, receivers: Sequence[int], message: Message, counts: Counts) -> None:
        host, links, sender, departure = self.host, self.links, message.sender, self.host.now
        if links.bandwidth:  # a multicast is one transmission
            departure = self._free_at[sender] = departure + self.queued(sender) + links.transmission(message.size)
        (delayed, lost, repeated, echoed), (number, attempt) = self._keys[message.kind], message.mark
        base = number * STEP + sender * SENDER + attempt * ATTEMPT + (departure * FIRST if links.draws_by_time else 0)
        latency, loss = links.latency, links.loss
        for receiver in receivers:
            key, link = base + receiver * RECEIVER, (sender, receiver)
            if receiver == sender:
                host.post(departure, receiver, message)
            elif (self._cuts and self.is_cut(sender, receiver)) or (
                loss.below and loses(loss, key + lost, link, sender, receiver, departure)
            ):
                host.lose(departure + int(latency.mean), receiver, message)
            else:
                time, earliest = departure + latency.delay(key + delayed, link), 0
                if links.fifo:
                    earliest = self._last_arrival.get(link, 0)
                    time = self._last_arrival[link] = max(time, earliest)
                host.post(time, receiver, message)
                if links.duplicate and draw(key + repeated) < int(links.duplicate * 2**53):
                    counts.duplicated += 1
                    host.post(again := max(earliest, departure + latency.delay(key + echoed, link)), receiver, message)
                    if links.fifo:
                        self._last_arrival[link] = max(time, again)
