"""A node's UDP sockets."""

import errno
import socket
from collections import deque
from typing import Any

from cliquegossip.runtime.loops.sockets import addresses
from cliquegossip.runtime.loops.sockets.addresses import ANY, BROADCAST, LOOPBACK, Address, os_error
from cliquegossip.runtime.loops.sockets.base import BUFFER, Socket
from cliquegossip.runtime.loops.sockets.packets import Datagram, Packet, Refusal
from cliquegossip.runtime.loops.sockets.ports import Ports, source_of

_LONGEST = 65_507  # bytes
_Route = tuple[tuple[int, ...], int, int, str]  # the receivers, its own port and theirs, and the `via`
_NONE = object()


class DatagramSocket(Socket):
    """Each datagram is one message. What comes while its buffer is full is dropped."""

    KIND = socket.SOCK_DGRAM

    def open(self, ports: Ports) -> None:
        super().open(ports)
        self._inbox: deque[Packet] = deque()
        self._waiting = 0  # bytes
        self._last_address: object = _NONE
        self._last_route: _Route = (), 0, 0, ""

    def is_readable(self) -> bool:
        return bool(self._inbox or self.error)

    def is_writable(self) -> bool:
        return True

    def take(self, packet: Packet) -> bool:
        if self.peer and self.peer != source_of(packet):
            return False
        if type(packet) is Refusal:
            self.error = errno.ECONNREFUSED if self.peer else 0
        elif self._waiting < BUFFER:
            self._inbox.append(packet)
            self._waiting += len(packet.data) + 1
        self.stir()
        return True

    def connect(self, address: Any) -> None:
        """It sends nothing, so programs connect to any address to learn their own."""
        self.check()
        host, port = addresses.checked(address, self.ports.home.names)
        is_local = host == ANY or addresses.is_loopback(host)
        self.local = self.bind_towards(LOOPBACK if is_local else "")
        self.peer = LOOPBACK if host == ANY else host, port

    def send(self, data: Any, flags: int = 0) -> int:
        if not self.peer:
            raise os_error(errno.EDESTADDRREQ)
        return self.sendto(data, self.peer)

    def sendto(self, data: Any, *flags_and_address: Any) -> int:
        self.check()
        if self.error:
            self.raise_error()
        if type(data) is not bytes:
            data = bytes(memoryview(data))
        if len(data) > _LONGEST:
            raise os_error(errno.EMSGSIZE)
        address = flags_and_address[-1]
        if address != self._last_address:
            self._last_route = self._route(address)
            # A broadcast's receivers may change, and what a node sends to itself counts towards a limit.
            self._last_address = _NONE if self.ports.home.id in self._last_route[0] else address
        receivers, source, port, via = self._last_route
        home = self.ports.home
        datagram = Datagram(home.serial(), home.id, 0, source, port, via, data, self.peer is not None)
        self.ports.loop.out.send(receivers, datagram)
        return len(data)

    def _route(self, address: Any) -> _Route:
        ports = self.ports
        home = ports.home
        host, port = addresses.checked(address, home.names)
        if host == BROADCAST:
            if not self.getsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST):
                raise os_error(errno.EACCES)
            receivers = (home.id, *home.neighbours())
            via = BROADCAST
        else:
            node, via = ports.route(host)
            receivers = (node,)
        own, source = self.local or self.bind_towards(via)
        if not port or (own == LOOPBACK and receivers != (home.id,)):
            raise os_error(errno.EINVAL)
        return receivers, source, port, via

    def recv(self, size: int, flags: int = 0) -> bytes:
        return self.recvfrom(size, flags)[0]

    def recvfrom(self, size: int, flags: int = 0) -> tuple[bytes, Address]:
        self.check()
        if not self._inbox:
            self.raise_error()
            self.would_block()
        packet = self._inbox[0]
        if not (flags and flags & socket.MSG_PEEK):
            self._inbox.popleft()
            self._waiting -= len(packet.data) + 1
        return packet.data[:size], source_of(packet)
