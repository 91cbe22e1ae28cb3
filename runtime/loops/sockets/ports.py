"""A node's ports. Each packet that arrives is handed to its socket or its connection."""

import errno
import socket
from functools import cached_property
from random import Random
from typing import Any, Protocol

from cliquegossip.basics.chance import purpose
from cliquegossip.runtime.loops.inside import Inside, end_run, here
from cliquegossip.runtime.loops.sockets import addresses
from cliquegossip.runtime.loops.sockets.addresses import ANY, LOOPBACK, Address, os_error
from cliquegossip.runtime.loops.sockets.packets import OPEN, RESET, Datagram, Packet, Refusal, Segment
from cliquegossip.runtime.loops.sockets.selector import FIRST_DESCRIPTOR, Selector, Watched

_EPHEMERAL = range(32_768, 61_000)
_CHOPPED_WAIT = 0.001  # seconds for which segments gather, so that a read may also hold more than one write


class Taker(Protocol):
    """A socket or a connection."""

    def take(self, packet: Any) -> bool:
        """Return False if it is not for this one."""


class Stream(Taker, Protocol):
    """A connection."""

    def acknowledge(self) -> None:
        """Tell the peer what has arrived, unless a segment has done so since."""


class Ports:
    """One life of a node has one. What it had bound and connected is lost with it."""

    def __init__(self, loop: Inside, selector: Selector) -> None:
        self.loop = loop
        self.home = loop.home
        self.selector = selector
        self.own = addresses.address_of(self.home.id)
        self.streams: dict[int, Stream] = {}  # by their own tags
        self.accepted: dict[tuple[int, int], Stream] = {}  # by the peer and its tag
        self.owing: list[Stream] = []  # an acknowledgement, by the end of this event
        self._bound: dict[tuple[int, int], dict[str, Taker]] = {}  # by the kind of socket and the port, then the host
        self._gathered: list[Segment] = []
        self._descriptors = 0
        self._ephemeral = 997 * self.home.number  # a restarted node seldom gets the same ones

    @cached_property
    def chopping(self) -> Random:
        """Its draws are apart from the program's, so that --chop leaves those as they were."""
        return Random(purpose(self.home.seed, f"chop {self.home.id} {self.home.number}"))

    def is_acting(self) -> bool:
        """The collector, a check and a dead node can do nothing to a socket."""
        return here.loop is self.loop and self.loop.is_alive

    def new_descriptor(self, watched: Watched) -> int:
        self._descriptors += 1
        self.selector.sockets[FIRST_DESCRIPTOR + self._descriptors] = watched
        return FIRST_DESCRIPTOR + self._descriptors

    def new_tag(self) -> int:
        return self.home.number << 32 | self.home.serial()

    def clear(self) -> None:
        self.streams.clear()
        self.accepted.clear()
        self._bound.clear()

    # Binding

    def bind(self, kind: int, address: Address, taker: Taker) -> Address:
        host, port = address
        if host not in (ANY, self.own, addresses.BROADCAST) and not addresses.is_loopback(host):
            raise os_error(errno.EADDRNOTAVAIL)
        port = port or self._free_port(kind)
        bound = self._bound.setdefault((kind, port), {})
        if bound and (host == ANY or host in bound or ANY in bound):
            raise os_error(errno.EADDRINUSE)
        bound[host] = taker
        return host, port

    def _free_port(self, kind: int) -> int:
        for _ in _EPHEMERAL:
            self._ephemeral += 1
            port = _EPHEMERAL[self._ephemeral % len(_EPHEMERAL)]
            if (kind, port) not in self._bound:
                return port
        raise os_error(errno.EADDRNOTAVAIL)

    def unbind(self, kind: int, address: Address) -> None:
        host, port = address
        bound = self._bound.get((kind, port), {})
        bound.pop(host, None)
        if not bound:
            self._bound.pop((kind, port), None)

    # Sending

    def route(self, host: str) -> tuple[int, str]:
        """Return the node at that address, and the `via` of packets to it."""
        node = addresses.node_at(host, len(self.home.names))
        via = ""
        if node is None:
            if host != ANY and not addresses.is_loopback(host):
                raise addresses.unreachable()
            node = self.home.id
            via = LOOPBACK if host == ANY else host
        try:
            self.home.check_receiver(node)
        except (ValueError, RuntimeError) as error:
            end_run(self.loop, error)
        return node, via

    def send(self, to: int, packet: Packet) -> None:
        """On a link that goes only the other way, it is lost."""
        try:
            self.home.check_receiver(to)
        except ValueError:
            return
        self.loop.out.send((to,), packet)

    def acknowledge(self) -> None:
        owing = self.owing
        self.owing = []
        for stream in owing:
            stream.acknowledge()

    # Receiving

    def take(self, packet: Packet) -> None:
        if not isinstance(packet, Segment):
            if not self._offer(socket.SOCK_DGRAM, packet) and isinstance(packet, Datagram) and packet.is_connected:
                self.send(packet.sender, Refusal(*self._back(packet)))
        elif self._gathered or (packet.data and self.loop.out.is_chopped()):
            if not self._gathered:
                self.loop.call_later(_CHOPPED_WAIT, self._take_gathered)
            self._gathered.append(packet)
        else:
            self._take_segment(packet)

    def _take_gathered(self) -> None:
        gathered = self._gathered
        self._gathered = []
        for segment in gathered:
            self._take_segment(segment)

    def _take_segment(self, segment: Segment) -> None:
        if segment.target:
            stream = self.streams.get(segment.target)
        else:
            stream = self.accepted.get((segment.sender, segment.origin))
        if stream:
            is_taken = stream.take(segment)
        else:
            is_taken = segment.flag == OPEN and not segment.target and self._offer(socket.SOCK_STREAM, segment)
        if not is_taken and segment.flag != RESET:
            self.send(segment.sender, Segment(*self._back(segment), RESET, segment.target, segment.origin))

    def _offer(self, kind: int, packet: Packet) -> bool:
        bound = self._bound.get((kind, packet.port))
        if not bound:
            return False
        taker = bound.get(ANY) or bound.get(packet.via or self.own)
        return taker is not None and taker.take(packet)

    def _back(self, packet: Packet) -> tuple[int, int, int, int, int, str, bytes]:
        """Return the fields of a packet that answers it."""
        return self.home.serial(), self.home.id, 0, packet.port, packet.source, packet.via and LOOPBACK, b""


def source_of(packet: Packet) -> Address:
    if packet.via and addresses.is_loopback(packet.via):
        return LOOPBACK, packet.source
    return addresses.address_of(packet.sender), packet.source
