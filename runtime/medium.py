"""A medium is given a message, and later has its host deliver it, or not. Wires are the usual one."""

from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple, Protocol

from cliquegossip.basics.chance import ATTEMPT, FIRST, RECEIVER, SENDER, STEP, UNIT, draw
from cliquegossip.basics.memo import Memo
from cliquegossip.runtime.agenda import DELIVERY, Agenda, Listener
from cliquegossip.runtime.changes import ANY, OF_MESSAGES, Fault, Topology
from cliquegossip.runtime.contract import Message
from cliquegossip.runtime.links.links import Links, keys_of
from cliquegossip.runtime.links.loss import loses
from cliquegossip.runtime.tally import Counts

_ON_TIME = [0]


class Port(Protocol):
    """What a medium may ask of its host."""

    now: int
    pending: int  # the medium adds what it holds
    agenda: Agenda
    monitor: Listener
    topology: Topology | None

    def settle(self) -> None:
        """One thing less is pending."""

    def post(self, time: int, receiver: int, message: Message) -> None:
        """Deliver it at that time."""

    def lose(self, time: int, receiver: int, message: Message) -> None:
        """Count a loss. It would have arrived at about that time."""


class _Queued(NamedTuple):
    """A message that waits for its sender's link, or is on its way out."""

    sender: int
    departure: int  # when its last bit will have left
    receivers: Sequence[int]
    message: Message


class Wires:
    """Each sender has a queue, and each link delays, loses and repeats by itself.

    A message's fate is settled as it leaves the queue, by the faults and the links of that moment.
    """

    def __init__(self, host: Port, links: Links) -> None:
        self.host = host
        self.links = links
        self._keys = Memo(partial(keys_of, links.seed))
        self._waiting: defaultdict[int, deque[_Queued]] = defaultdict(deque)
        self._last_arrival: dict[tuple[int, int], int] = {}
        self._cuts: list[tuple[frozenset[int], str]] = []
        self._spells: list[Fault] = []  # that befall messages

    def change(self, fault: Fault, begins: bool) -> None:
        if fault.kind == "partition":
            (self._cuts.append if begins else self._cuts.remove)((frozenset(fault.nodes), fault.way))
        elif fault.kind in OF_MESSAGES:
            (self._spells.append if begins else self._spells.remove)(fault)
        elif fault.kind == "crash" and begins:
            for queued in self._waiting.pop(fault.nodes[0], ()):
                self.host.pending -= 1
                self._lose(queued.receivers, queued.message)

    def _lose(self, receivers: Sequence[int], message: Message) -> None:
        for receiver in receivers:
            self.host.lose(self.host.now, receiver, message)

    def _weather(self, key: int, sender: int, receiver: int) -> list[int]:
        """Return how much later each copy arrives. With a chance below 1, a delay is drawn up to its amount."""
        later = [0]
        for fault in self._spells:
            if fault.nodes[0] in (sender, ANY) and fault.nodes[1] in (receiver, ANY):
                drawn = draw(key + (OF_MESSAGES.index(fault.kind) + 1) * FIRST) * UNIT
                if drawn < fault.chance:
                    more = int(fault.amount * (1 if fault.chance == 1 else drawn / fault.chance))
                    if fault.kind == "drop":
                        return []
                    later = [time + more for time in later] if fault.kind == "delay" else [*later, later[0] + more]
        return later

    def queued(self, sender: int) -> int:
        """Return how long the sender's queue takes to drain."""
        queue = self._waiting.get(sender)
        return max(0, queue[-1].departure - self.host.now) if queue else 0

    def held(self) -> Iterator[tuple[int, Message]]:
        """Yield each message that has yet to leave, once for each of its receivers."""
        for queue in self._waiting.values():
            for queued in queue:
                for receiver in queued.receivers:
                    yield receiver, queued.message

    def is_cut(self, sender: int, receiver: int) -> bool:
        for nodes, way in self._cuts:
            leaving = sender in nodes
            if leaving != (receiver in nodes) and way != ("in" if leaving else "out"):
                return True
        return False

    def send(self, receivers: Sequence[int], message: Message, counts: Counts) -> None:
        host = self.host
        sender = message.sender
        if not self.links.bandwidth:
            self._carry(receivers, message, counts, host.now)
            return
        others = []
        for receiver in receivers:
            if receiver == sender:  # it never reaches the link
                host.post(host.now, receiver, message)
            else:
                others.append(receiver)
        if others:  # a multicast is one transmission
            departure = host.now + self.queued(sender) + self.links.transmission(message.size)
            queued = _Queued(sender, departure, others, message)
            self._waiting[sender].append(queued)
            host.pending += 1
            host.agenda.add(departure, DELIVERY, self._depart, queued)

    def _depart(self, queued: _Queued) -> None:
        host = self.host
        queue = self._waiting[queued.sender]
        if not queue or queue[0] is not queued:  # a crash has emptied the queue since
            return
        queue.popleft()
        host.now = host.agenda.now
        if not host.monitor.over or host.monitor.outlasts(queued.message):
            self._carry(queued.receivers, queued.message, host.monitor.counts(queued.message), queued.departure)
        host.settle()

    def _carry(self, receivers: Sequence[int], message: Message, counts: Counts, departure: int) -> None:
        host = self.host
        links = self.links
        sender = message.sender
        (delayed, lost, repeated, echoed) = self._keys[message.kind]
        (number, attempt) = message.mark
        base = number * STEP + sender * SENDER + attempt * ATTEMPT + (departure * FIRST if links.draws_by_time else 0)
        latency = links.latency
        loss = links.loss
        for receiver in receivers:
            key = base + receiver * RECEIVER
            link = (sender, receiver)
            later = self._weather(key + delayed, sender, receiver) if self._spells else _ON_TIME
            if receiver == sender:
                host.post(departure, receiver, message)
            elif (
                not later
                or (self._cuts and self.is_cut(sender, receiver))
                or (host.topology and receiver not in host.topology.around[sender])
                or (loss.below and loses(loss, key + lost, link, sender, receiver, departure))
            ):
                host.lose(departure + int(latency.mean), receiver, message)
            else:
                time = departure + latency.delay(key + delayed, link)
                if links.duplicate and draw(key + repeated) < int(links.duplicate * 2**53):
                    later = [*later, departure + latency.delay(key + echoed, link) - time]
                if links.fifo:
                    later = [max(more, self._last_arrival.get(link, 0) - time) for more in later]
                    self._last_arrival[link] = time + max(later)
                counts.duplicated += len(later) - 1
                for more in later:
                    host.post(time + more, receiver, message)
