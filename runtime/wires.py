"""The usual medium: a link for each pair of nodes."""

from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple, Protocol

from cliquegossip.basics.chance import ATTEMPT, FIRST, RECEIVER, SENDER, STEP, draw
from cliquegossip.basics.memo import Memo
from cliquegossip.runtime.agenda import DELIVERY, Agenda
from cliquegossip.runtime.contract import Message
from cliquegossip.runtime.links.links import Links, keys_of
from cliquegossip.runtime.links.loss import loses
from cliquegossip.runtime.listener import Listener
from cliquegossip.runtime.medium import Cut, Weather
from cliquegossip.runtime.tally import Counts
from cliquegossip.runtime.topology import Topology

_ON_TIME = [0]


class Port(Protocol):
    """What a medium may ask of its host."""

    now: int
    pending: int  # the medium adds what it holds
    listener: Listener
    topology: Topology | None

    @property
    def agenda(self) -> Agenda: ...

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
        self._cuts: list[Cut] = []
        self._weather: list[Weather] = []

    def set_cut(self, cut: Cut, begins: bool) -> None:
        if begins:
            self._cuts.append(cut)
        else:
            self._cuts.remove(cut)

    def set_weather(self, weather: Weather, begins: bool) -> None:
        if begins:
            self._weather.append(weather)
        else:
            self._weather.remove(weather)

    def empty_queue(self, sender: int) -> None:
        for queued in self._waiting.pop(sender, ()):
            self.host.pending -= 1
            self._lose(queued.receivers, queued.message)

    def _lose(self, receivers: Sequence[int], message: Message) -> None:
        for receiver in receivers:
            self.host.lose(self.host.now, receiver, message)

    def _copies(self, key: int, sender: int, receiver: int) -> list[int]:
        """Return how much later each copy of a message arrives in this weather. With none, it is lost."""
        delays = _ON_TIME
        for weather in self._weather:
            if delays:
                delays = weather.copies(delays, key, sender, receiver)
        return delays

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

    def _is_cut(self, sender: int, receiver: int) -> bool:
        return any(cut.separates(sender, receiver) for cut in self._cuts)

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
        if len(others) > 1:
            counts.largest_multicast = max(counts.largest_multicast, message.size)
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
        if not host.listener.over or host.listener.outlasts(queued.message):
            self._carry(queued.receivers, queued.message, host.listener.counts(queued.message), queued.departure)
        host.settle()

    def _carry(self, receivers: Sequence[int], message: Message, counts: Counts, departure: int) -> None:
        """Settle the fate of a message that leaves now. Each draw is a hash of what tells it from all others."""
        host = self.host
        links = self.links
        sender = message.sender
        delayed, lost, _, _ = self._keys[message.kind]
        number, attempt = message.mark
        base = number * STEP + sender * SENDER + attempt * ATTEMPT
        if links.draws_by_time:
            base += departure * FIRST
        loss = links.loss
        for receiver in receivers:
            if receiver == sender:
                host.post(departure, receiver, message)
                continue
            key = base + receiver * RECEIVER
            link = (sender, receiver)
            if (
                (self._cuts and self._is_cut(sender, receiver))
                or (host.topology and receiver not in host.topology.around[sender])
                or (loss.below and loses(loss, key + lost, link, sender, receiver, departure))
            ):
                host.lose(departure + int(links.latency.mean), receiver, message)
            elif self._weather or links.duplicate or links.fifo:
                self._post_copies(key, link, message, counts, departure)
            else:
                host.post(departure + links.latency.delay(key + delayed, link), receiver, message)

    def _post_copies(self, key: int, link: tuple[int, int], message: Message, counts: Counts, departure: int) -> None:
        """Post a message that may be repeated, held up behind an earlier one, or lost to the weather."""
        links = self.links
        sender, receiver = link
        delayed, _, repeated, echoed = self._keys[message.kind]
        delays = self._copies(key + delayed, sender, receiver)
        if not delays:
            self.host.lose(departure + int(links.latency.mean), receiver, message)
            return
        arrival = departure + links.latency.delay(key + delayed, link)
        if links.duplicate and draw(key + repeated) < int(links.duplicate * 2**53):
            echo = departure + links.latency.delay(key + echoed, link)
            delays = [*delays, echo - arrival]
        if links.fifo:
            delays = [max(delay, self._last_arrival.get(link, 0) - arrival) for delay in delays]
            self._last_arrival[link] = arrival + max(delays)
        counts.duplicated += len(delays) - 1
        for delay in delays:
            self.host.post(arrival + delay, receiver, message)
