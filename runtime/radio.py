"""One channel that all nodes share. A node hears a frame only if neither it nor another neighbour sends meanwhile.

What is not `aired`, or is for the hub or from it, goes by wire.
"""

from collections import defaultdict, deque
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cliquegossip.basics.arrays import Floats, Lists
from cliquegossip.basics.chance import ATTEMPT, SENDER, STEP, UNIT, draw, purpose
from cliquegossip.basics.names import HUB
from cliquegossip.basics.units import SECOND
from cliquegossip.runtime.agenda import DELIVERY, TIMER
from cliquegossip.runtime.contract import Message
from cliquegossip.runtime.links.links import Channel, Links
from cliquegossip.runtime.tally import Counts
from cliquegossip.runtime.wires import Port, Wires

# IEEE 802.15.4's unslotted CSMA. Times are nanoseconds.
_BACKOFF = 320_000
_EXPONENTS = (3, 4, 5, 5, 5)  # of the back-off before each try
_SENSING = 128_000
_TURNAROUND = 192_000  # from listening to sending. A neighbour that senses meanwhile finds the channel free
_FRAME_BYTES = 127
# The watts of a CC2420.
_SENDING = 3 * 0.0174
_LISTENING = 3 * 0.0188


@dataclass(eq=False)
class _Frame:
    """A message in its sender's queue. Under CSMA a long one goes on the air a part at a time."""

    receivers: Sequence[int]
    message: Message
    counts: Counts
    left: int  # the bytes that have yet to go on the air
    tries: int = 0  # that found the channel busy, for this part
    end: int = 0
    heard_by: list[int] = field(default_factory=list)
    spoilt: set[int] = field(default_factory=set)  # where this part has met another
    missed: set[int] = field(default_factory=set)  # the receivers that lack some part


class Radio(Wires):
    """Queues each node's frames, and finds who hears them. Those that are heard then go on as by wire."""

    def __init__(self, host: Port, links: Links, channel: Channel) -> None:
        super().__init__(host, links)
        self.channel = channel
        self.transmissions = 0
        self.collisions = 0
        self.sending = np.zeros(len(channel.around), np.int64)  # each node's airtime
        self.last_used = 0  # the time of the last beginning or end of a frame that is counted
        self._busy_until: defaultdict[int, int] = defaultdict(int)  # the channel, as each node hears it
        self._queues: defaultdict[int, deque[_Frame]] = defaultdict(deque)
        self._heard: defaultdict[int, list[_Frame]] = defaultdict(list)
        self._key = purpose(links.seed, "radio")
        self._slot = self._airtime(channel.slot_bytes)
        self._colours = _slots(channel.around) if channel.access == "tdma" else []
        self._cycle = (max(self._colours, default=0) + 1) * self._slot

    def _airtime(self, size: int) -> int:
        return max(1, round(8 * size * SECOND / self.channel.rate))

    def _around(self, node: int) -> Collection[int]:
        if self.host.topology:
            return self.host.topology.around[node]
        return self.channel.around[node]

    def queued(self, sender: int) -> int:
        return len(self._queues[sender]) * self._cycle

    def empty_queue(self, sender: int) -> None:
        """What is on the air is cut short, and what waits is lost."""
        for frame in self._queues[sender]:
            self._lose(frame.receivers, frame.message)
            frame.receivers = ()

    def held(self) -> Iterator[tuple[int, Message]]:
        for queue in self._queues.values():
            for frame in queue:
                for receiver in frame.receivers:
                    yield receiver, frame.message

    def send(self, receivers: Sequence[int], message: Message, counts: Counts) -> None:
        sender = message.sender
        aired = []
        if message.aired and sender != HUB:
            aired = [to for to in receivers if to not in (sender, HUB)]
        wired = [to for to in receivers if to not in aired]
        if wired:
            super().send(wired, message, counts)
        if self._repeats_what_waits(message):  # it is not sent at all, so the host's charge is taken back
            counts.take_back(message, len(aired), whole=not wired)
        elif aired:
            self.host.pending += 1
            self._queues[sender].append(_Frame(aired, message, counts, message.size))
            if len(self._queues[sender]) == 1:
                self._await_turn(sender)

    def _repeats_what_waits(self, message: Message) -> bool:
        waiting = (frame.message for frame in self._queues[message.sender] if frame.receivers)
        return message.mark[1] > 0 and any(map(message.repeats, waiting))

    def _await_turn(self, sender: int) -> None:
        frame = self._queues[sender][0]
        access = self.channel.access
        now = self.host.now
        wait = 0
        airtime = self._airtime(frame.left)
        drawn = draw(self._key + sender * SENDER + now * STEP + frame.tries * ATTEMPT) * UNIT
        if access == "csma":
            wait = int(drawn * 2 ** _EXPONENTS[frame.tries]) * _BACKOFF
        elif access == "tdma":
            phase = (now - self._colours[sender] * self._slot) % self._cycle
            wait = 0 if not phase or phase + airtime <= self._slot else self._cycle - phase
        # Else the members of a step would collide at each try: under CSMA too, where a frame outlasts the back-off.
        is_first_try = not frame.tries and frame.left == frame.message.size
        if self.channel.spreads and access != "tdma" and is_first_try:
            again = frame.message.mark[1]
            spread = min(8, max(0, again - 1) / 4 if access == "csma" else 1 + again)
            wait += int(drawn * airtime * 4 * len(self._around(sender)) * spread)
        if access == "csma":
            self.host.agenda.add(now + wait + _SENSING, DELIVERY, self._sensed, sender)
        else:
            self.host.agenda.add(now + wait, TIMER, self._begin, sender)

    def _sensed(self, sender: int) -> None:
        """The sender has listened. The channel is busy if any frame was on the air meanwhile."""
        frame = self._queues[sender][0]
        now = self.host.now = self.host.agenda.now
        if self._busy_until[sender] <= now - _SENSING:
            self.host.agenda.add(now + _TURNAROUND, TIMER, self._begin, sender)
            return
        frame.tries += 1
        if frame.receivers and frame.tries < len(_EXPONENTS):
            self._await_turn(sender)
        else:
            frame.missed.update(frame.receivers)
            self._finish(sender)

    def _begin(self, sender: int) -> None:
        frame = self._queues[sender][0]
        access = self.channel.access
        now = self.host.now = self.host.agenda.now
        if not frame.receivers:
            self._finish(sender)
            return
        size = min(frame.left, _FRAME_BYTES) if access == "csma" else frame.left
        frame.left -= size
        airtime = self._airtime(size)
        more, rest = divmod(airtime - 1, self._slot)  # a long frame takes several of its sender's slots
        frame.end = now + (more * self._cycle + rest + 1 if access == "tdma" else airtime)
        frame.heard_by = [sender, *self._around(sender)]
        for node in frame.heard_by:
            if access != "tdma":
                for other in self._heard[node]:
                    if other.end > now:
                        other.spoilt.add(node)
                        frame.spoilt.add(node)
            self._heard[node].append(frame)
            self._busy_until[node] = max(self._busy_until[node], frame.end)
        if not self.host.listener.over:
            self.transmissions += 1
            self.sending[sender] += airtime
            self.last_used = now
        self.host.agenda.add(frame.end, DELIVERY, self._end, sender)

    def _end(self, sender: int) -> None:
        frame = self._queues[sender][0]
        host = self.host
        host.now = host.agenda.now
        for node in frame.heard_by:
            self._heard[node].remove(frame)
        if not host.listener.over:
            self.collisions += len(frame.spoilt.intersection(frame.receivers))
            self.last_used = host.now
        clear = set(frame.heard_by) - frame.spoilt
        frame.missed.update(to for to in frame.receivers if to not in clear)
        if frame.left and frame.receivers:
            frame.tries = 0
            frame.spoilt.clear()
            self._await_turn(sender)
        else:
            self._finish(sender)

    def _finish(self, sender: int) -> None:
        """Pass the first message of the queue on to those that have heard all of it."""
        frame = self._queues[sender].popleft()
        self._lose([to for to in frame.receivers if to in frame.missed], frame.message)
        super().send([to for to in frame.receivers if to not in frame.missed], frame.message, frame.counts)
        if self._queues[sender]:
            self._await_turn(sender)
        self.host.settle()

    def joules(self, time: int) -> Floats:
        """A node listens whenever it does not send."""
        return np.asarray((self.sending * _SENDING + (time - self.sending).clip(0) * _LISTENING) / SECOND)

    def summary(self, time: int) -> dict[str, Any]:
        joules = self.joules(time)
        return {
            "transmissions": self.transmissions,
            "collisions": self.collisions,
            "airtime": float(self.sending.sum() / SECOND),
            "joules": float(joules.sum()),
            "max_joules": float(joules.max()),
        }


def _slots(around: Lists) -> list[int]:
    """Nodes within two hops of each other get different slots. The busiest choose first."""
    slots = [0] * len(around)
    near = [set[int]() for _ in range(len(around))]
    for node in np.argsort(-around.sizes, kind="stable").tolist():
        taken = near[node].union(*(near[other] for other in around[node]))
        slots[node] = min(set(range(len(taken) + 1)) - taken)
        for other in (node, *around[node]):
            near[other].add(slots[node])
    return slots
