"""One channel that all nodes share. A node hears a frame only if neither it nor another neighbour sends meanwhile.

What is not `aired`, or is for the hub or from it, goes by wire.
"""

from collections import defaultdict, deque
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cliquegossip.basics.arrays import Floats, Lists
from cliquegossip.basics.chance import ATTEMPT, SENDER, STEP, UNIT, draw, purpose
from cliquegossip.basics.names import HUB
from cliquegossip.basics.units import SECOND
from cliquegossip.links.links import Channel, Links
from cliquegossip.runtime.agenda import DELIVERY, TIMER
from cliquegossip.runtime.changes import Fault
from cliquegossip.runtime.contract import Message
from cliquegossip.runtime.medium import Port, Wires
from cliquegossip.runtime.tally import Counts

_BACKOFF, _EXPONENTS = 320_000, (3, 4, 5, 5, 5)  # of IEEE 802.15.4's unslotted CSMA
_SENDING, _LISTENING = 3 * 0.0174, 3 * 0.0188  # the watts of a CC2420


@dataclass(eq=False)
class _Frame:
    receivers: Sequence[int]
    message: Message
    counts: Counts
    airtime: int
    tries: int = 0
    end: int = 0
    heard_by: list[int] = field(default_factory=list)
    spoilt: set[int] = field(default_factory=set)


class Radio(Wires):
    def __init__(self, host: Port, links: Links, channel: Channel) -> None:
        super().__init__(host, links)
        self.channel, self.transmissions, self.collisions = channel, 0, 0
        self.sending = np.zeros(len(channel.around), np.int64)  # each node's airtime
        self._queues: defaultdict[int, deque[_Frame]] = defaultdict(deque)
        self._heard: defaultdict[int, list[_Frame]] = defaultdict(list)
        self._key, self._slot = purpose(links.seed, "radio"), self._airtime(channel.slot_bytes)
        self._colours = _slots(channel.around) if channel.access == "tdma" else []
        self._cycle = (max(self._colours, default=0) + 1) * self._slot

    def _airtime(self, size: int) -> int:
        return max(1, round(8 * size * SECOND / self.channel.rate))

    def _around(self, node: int) -> Collection[int]:
        return self.host.topology.around[node] if self.host.topology else self.channel.around[node]

    def queued(self, sender: int) -> int:
        return len(self._queues[sender]) * self._cycle

    def change(self, fault: Fault, begins: bool) -> None:
        super().change(fault, begins)
        queue = self._queues[fault.nodes[0]] if fault.kind == "crash" and begins else deque()
        for frame in queue:  # what is on the air is cut short, and what waits is lost
            self._lose(frame, frame.receivers)
            frame.receivers = ()

    def send(self, receivers: Sequence[int], message: Message, counts: Counts) -> None:
        sender = message.sender
        aired = [to for to in receivers if to not in (sender, HUB)] if message.aired and sender != HUB else []
        if len(aired) < len(receivers):
            super().send([to for to in receivers if to not in aired], message, counts)
        queue, (number, attempt) = self._queues[sender], message.mark
        wanted = message.kind, number
        if attempt and any((f.message.kind, f.message.mark[0]) == wanted and f.receivers for f in queue):
            counts.charge(message, -len(aired))  # a repeat of what has yet to leave is not sent at all
            counts.multicasts -= 1 + (len(aired) == len(receivers))
        elif aired:
            self.host.pending += 1
            queue.append(_Frame(aired, message, counts, self._airtime(message.size)))
            if len(queue) == 1:
                self._await_turn(sender)

    def _await_turn(self, sender: int) -> None:
        frame, access, now, wait = self._queues[sender][0], self.channel.access, self.host.now, 0
        drawn = draw(self._key + sender * SENDER + now * STEP + frame.tries * ATTEMPT) * UNIT
        if access == "csma":
            wait = int(drawn * 2 ** _EXPONENTS[frame.tries]) * _BACKOFF
        elif access == "tdma":
            phase = (now - self._colours[sender] * self._slot) % self._cycle
            wait = 0 if not phase or phase + frame.airtime <= self._slot else self._cycle - phase
        # Else the members of a step would collide at each try: under CSMA too, where a frame outlasts the back-off.
        if self.channel.spreads and access != "tdma" and not frame.tries:
            again = frame.message.mark[1]
            spread = min(8, max(0, again - 1) / 4 if access == "csma" else 1 + again)
            wait += int(drawn * frame.airtime * 4 * len(self._around(sender)) * spread)
        self.host.agenda.add(now + wait, TIMER, self._begin, sender)

    def _begin(self, sender: int) -> None:
        frame, access = self._queues[sender][0], self.channel.access
        now = self.host.now = self.host.agenda.now
        if frame.receivers and access == "csma" and any(other.end > now for other in self._heard[sender]):
            frame.tries += 1
            if frame.tries < len(_EXPONENTS):
                return self._await_turn(sender)
        if not frame.receivers or frame.tries == len(_EXPONENTS):
            return self._end(sender)
        more, rest = divmod(frame.airtime - 1, self._slot)  # a long frame takes several of its sender's slots
        frame.end = now + (more * self._cycle + rest + 1 if access == "tdma" else frame.airtime)
        frame.heard_by = [sender, *self._around(sender)]
        for node in frame.heard_by:
            for other in self._heard[node] if access != "tdma" else ():
                if other.end > now:
                    other.spoilt.add(node)
                    frame.spoilt.add(node)
            self._heard[node].append(frame)
        if not self.host.listener.over:
            self.transmissions += 1
            self.sending[sender] += frame.airtime
        self.host.agenda.add(frame.end, DELIVERY, self._end, sender)

    def _end(self, sender: int) -> None:
        frame, host = self._queues[sender].popleft(), self.host
        host.now = host.agenda.now
        for node in frame.heard_by:
            self._heard[node].remove(frame)
        clear = set(frame.heard_by) - frame.spoilt
        self.collisions += len(frame.spoilt.intersection(frame.receivers)) * (not host.listener.over)
        self._lose(frame, [to for to in frame.receivers if to not in clear])
        super().send([to for to in frame.receivers if to in clear], frame.message, frame.counts)
        if self._queues[sender]:
            self._await_turn(sender)
        host.settle()

    def _lose(self, frame: _Frame, receivers: Sequence[int]) -> None:
        for receiver in receivers:
            self.host.lose(self.host.now, receiver, frame.message)

    def joules(self, time: int) -> Floats:
        """A node listens whenever it does not send."""
        return np.asarray((self.sending * _SENDING + (time - self.sending).clip(0) * _LISTENING) / SECOND)

    def summary(self, time: int) -> dict[str, Any]:
        counts, joules = {"transmissions": self.transmissions, "collisions": self.collisions}, self.joules(time)
        airtime = float(self.sending.sum() / SECOND)
        return counts | {"airtime": airtime, "joules": float(joules.sum()), "max_joules": float(joules.max())}


def _slots(around: Lists) -> list[int]:
    """Nodes within two hops of each other get different slots. The busiest choose first."""
    slots, near = [0] * len(around), [set[int]() for _ in range(len(around))]
    for node in np.argsort(-around.sizes, kind="stable").tolist():
        taken = near[node].union(*(near[other] for other in around[node]))
        slots[node] = min(set(range(len(taken) + 1)) - taken)
        for other in (node, *around[node]):
            near[other].add(slots[node])
    return slots
