"""Passes letters between a node and its peers, and lets each packet count at most once.

Mail needs a *ticket*, which its receiver has drawn for one life of its sender, and has a number that is used once. So a
recorded packet is worthless, even after either has restarted, and no clocks need agree.
"""

import secrets
import time
from collections import deque
from collections.abc import Callable, Container, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from cliquegossip.basics.errors import brief
from cliquegossip.runtime.fleet.carrier import Carrier
from cliquegossip.runtime.fleet.packets import (
    VERSION,
    Badge,
    Body,
    Knock,
    Mail,
    Packet,
    Refusal,
    Seal,
    UnreadableError,
    Welcome,
)

_WINDOW = 1024  # packets by which one may be overtaken
_BATCH = 1200  # bytes of letters, so that a packet of several fits a frame of Ethernet
_HEADROOM = 5000  # for the rest of a packet, with the longest names
_MOST_HELD = 1000  # letters for a peer that has not been met
_MOST_HELD_BYTES = 2**20
# Seconds between two knocks.
_FIRST_GAP = 0.1
_LONGEST_GAP = 2.0


def _drawn() -> int:
    return secrets.randbits(62) + 1


class _Entry:
    """Admits the mail of one peer."""

    def __init__(self) -> None:
        self.offer = _drawn()  # the ticket for whichever life uses it first
        self._holder = (0, 0)  # the ticket in use, and that life
        self._latest = 0
        self._seen = 0  # a bit for each number, from the latest down

    def knows(self, ticket: int, life: int) -> bool:
        if ticket == self.offer:
            self.offer = _drawn()
            self._holder = ticket, life
            self._latest = self._seen = 0
        return ticket > 0 and self._holder == (ticket, life)

    def is_new(self, number: int) -> bool:
        if number > self._latest:
            self._seen = (self._seen << min(number - self._latest, _WINDOW)) % 2**_WINDOW
            self._latest = number
        age = self._latest - number
        if age >= _WINDOW or self._seen >> age & 1:
            return False
        self._seen |= 1 << age
        return True


@dataclass
class _Peer:
    """What a node keeps for another."""

    entry: _Entry = field(default_factory=_Entry)
    ticket: int = 0  # that the peer has given
    life: int = 0  # of the peer, when it gave that
    sent: int = 0  # packets
    welcomed: int = 0  # how many those were, when the ticket came
    held: deque[bytes] = field(default_factory=deque)
    held_bytes: int = 0
    knock_at: float = 0.0
    gap: float = _FIRST_GAP


class Post:
    """It hears the nodes whose names are among `senders`, and hands each of their letters to `take`."""

    def __init__(
        self,
        name: str,
        badge: Badge,
        senders: Container[str],
        seal: Seal,
        carrier: Carrier,
        take: Callable[[str, bytes], None],
        warn: Callable[[str], None],
    ) -> None:
        self.longest_letter = carrier.most_bytes - _HEADROOM
        self._name = name
        self._badge = badge
        self._senders = senders
        self._seal = seal
        self._carrier = carrier
        self._take = take
        self._warn = warn
        self._life = _drawn()
        self._peers: dict[str, _Peer] = {}
        self._unmet: set[str] = set()  # at whose doors it knocks

    def _peer(self, name: str) -> _Peer:
        if name not in self._peers:
            self._peers[name] = _Peer()
        return self._peers[name]

    # Sending

    def meet(self, names: Iterable[str]) -> None:
        self._unmet.update(names)

    def send(self, receiver: str, letters: list[bytes]) -> None:
        """The latest letters for a peer that has not been met wait for it, so nodes may start in any order."""
        peer = self._peer(receiver)
        if peer.ticket:
            for batch in _batches(letters):
                self._emit(receiver, Mail(peer.ticket, batch))
            return
        self._unmet.add(receiver)
        peer.held += letters
        peer.held_bytes += sum(map(len, letters))
        while len(peer.held) > _MOST_HELD or peer.held_bytes > _MOST_HELD_BYTES:
            peer.held_bytes -= len(peer.held.popleft())

    def knock(self) -> float:
        """Knock where that is due, and return the seconds until it next is."""
        now = time.monotonic()
        soonest = _LONGEST_GAP
        for name in self._unmet:
            peer = self._peer(name)
            if peer.knock_at <= now:
                peer.knock_at = now + peer.gap
                peer.gap = min(2 * peer.gap, _LONGEST_GAP)
                self._emit(name, Knock(self._badge))
            soonest = min(soonest, peer.knock_at - now)
        return soonest

    def look_for_a_twin(self) -> None:
        """Over MQTT, another process of the same name hears this."""
        self._carrier.send(self._name, self._sealed(self._name, 0, Knock(self._badge)))

    def _emit(self, receiver: str, body: Body) -> None:
        peer = self._peer(receiver)
        peer.sent += 1
        self._carrier.send(receiver, self._sealed(receiver, peer.sent, body))

    def _sealed(self, receiver: str, number: int, body: Body) -> bytes:
        return self._seal.close(Packet(VERSION, self._name, receiver, self._life, number, body))

    # Receiving

    def arrive(self, data: bytes, source: Any) -> None:
        try:
            packet = self._seal.open(data)
        except UnreadableError as error:
            self._warn(f"Dropped a packet that {error}.")
            return
        body = packet.body
        who = f"Node {brief(packet.sender)!r}"
        if not isinstance(body, Mail) and (difference := body.badge.differs(self._badge)):
            self._refuse(packet, source, f"{who} has {difference}, so the two ignore each other.")
        elif packet.receiver != self._name:
            self._warn(f"{who} takes this node for {brief(packet.receiver)!r}. Do they have the same --peers?")
        elif packet.sender == self._name:
            if packet.life != self._life:
                self._refuse(packet, source, f"{who} runs twice, and neither process can be trusted. Stop one.")
        elif packet.sender not in self._senders:
            self._warn(f"{who} is no neighbour, and is ignored.")
        elif isinstance(body, Welcome):
            self._take_the_ticket(packet, body)
        elif isinstance(body, Mail) and self._peer(packet.sender).entry.knows(body.ticket, packet.life):
            if self._peer(packet.sender).entry.is_new(packet.number):
                for letter in body.letters:
                    self._take(packet.sender, letter)
        elif not isinstance(body, Refusal):
            self._welcome(packet)

    def _refuse(self, packet: Packet, source: Any, warning: str) -> None:
        self._warn(warning)
        if not isinstance(packet.body, Refusal):
            self._carrier.send(packet.sender, self._sealed(packet.sender, 0, Refusal(self._badge)), source)

    def _welcome(self, packet: Packet) -> None:
        """A ticket is of use only to one with the right badge, since the others do not take it."""
        peer = self._peer(packet.sender)
        self._emit(packet.sender, Welcome(self._badge, packet.life, packet.number, peer.entry.offer))
        if packet.life != peer.life:  # it has restarted, and knows no ticket of this node's
            self._emit(packet.sender, Knock(self._badge))

    def _take_the_ticket(self, packet: Packet, welcome: Welcome) -> None:
        peer = self._peer(packet.sender)
        if welcome.life != self._life or not peer.welcomed < welcome.number <= peer.sent:
            return
        peer.ticket = welcome.ticket
        peer.life = packet.life
        peer.welcomed = peer.sent
        self._unmet.discard(packet.sender)
        held = list(peer.held)
        peer.held.clear()
        peer.held_bytes = 0
        self.send(packet.sender, held)


def _batches(letters: list[bytes]) -> Iterator[list[bytes]]:
    batch: list[bytes] = []
    size = 0
    for letter in letters:
        if batch and size + len(letter) > _BATCH:
            yield batch
            batch = []
            size = 0
        batch.append(letter)
        size += len(letter) + 3
    if batch:
        yield batch
