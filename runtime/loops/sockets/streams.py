"""A node's TCP sockets."""

import errno
import socket
import struct
from collections import deque
from typing import Any

from cliquegossip.runtime.loops.sockets import addresses
from cliquegossip.runtime.loops.sockets.addresses import LOOPBACK, Address, os_error
from cliquegossip.runtime.loops.sockets.base import BUFFER, Socket
from cliquegossip.runtime.loops.sockets.connection import Connection, Path
from cliquegossip.runtime.loops.sockets.packets import Segment
from cliquegossip.runtime.loops.sockets.ports import Ports, source_of

_NO_LINGER = struct.pack("ii", 1, 0)


class StreamSocket(Socket):
    """It listens, or has a connection, or does neither yet."""

    KIND = socket.SOCK_STREAM

    def open(self, ports: Ports) -> None:
        super().open(ports)
        self._connection: Connection | None = None
        self._is_listening = False
        self._opening: dict[Connection, Segment] = {}  # each with the segment that asked for it
        self._opened: deque[tuple[Connection, Segment]] = deque()
        self._reads_no_more = False

    def is_readable(self) -> bool:
        connection = self._connection
        if not connection:
            return bool(self._opened)
        return bool(connection.inbox) or connection.peer_has_ended or connection.is_over or self._reads_no_more

    def is_writable(self) -> bool:
        connection = self._connection
        if not connection:
            return False
        return connection.is_over or (connection.is_open and connection.room() >= BUFFER // 4)

    def _notice(self) -> None:
        """Its connection has news."""
        connection = self._connection
        if connection and connection.error:
            self.error = connection.error
            connection.error = 0
        self.stir()

    # Listening

    def listen(self, backlog: int = 0) -> None:
        if self._connection or self._closed:
            raise os_error(errno.EBADF if self._closed else errno.EINVAL)
        self.bind_towards("")
        self._is_listening = True

    def take(self, packet: Segment) -> bool:
        if not self._is_listening:
            return False

        def offer_once_open() -> None:
            if connection in self._opening and (connection.is_open or connection.is_over):
                del self._opening[connection]
                if connection.is_open:
                    self._opened.append((connection, packet))
                    self.stir()

        connection = Connection(
            self.ports, Path(packet.sender, packet.port, packet.source, packet.via), offer_once_open
        )
        self._opening[connection] = packet
        connection.pick_up(packet)
        return True

    def accept(self) -> tuple["StreamSocket", Address]:
        self.check()
        if not self._is_listening:
            raise os_error(errno.EINVAL)
        if not self._opened:
            self.would_block()
        connection, opening = self._opened.popleft()
        accepted: StreamSocket = self.ports.loop.new_socket(socket.AF_INET, socket.SOCK_STREAM)
        accepted.local = opening.via or self.ports.own, opening.port
        accepted.peer = source_of(opening)
        accepted._connection = connection
        connection.changed = accepted._notice
        accepted._notice()
        return accepted, accepted.peer

    # Connecting

    def connect(self, address: Any) -> None:
        self.check()
        if self._connection or self._is_listening:
            self.raise_error()
            is_opening = self._connection and not self._connection.is_open
            raise os_error(errno.EALREADY if is_opening else errno.EISCONN)
        if self.getblocking():
            self.would_block()
        host, port = addresses.checked(address, self.ports.home.names)
        node, via = self.ports.route(host)
        self.local = self.bind_towards(via)
        if self.local[0] == LOOPBACK and node != self.ports.home.id:
            raise os_error(errno.EINVAL)
        self.peer = via or host, port
        self._connection = Connection(self.ports, Path(node, self.local[1], port, via), self._notice)
        self._connection.dial()
        raise os_error(errno.EINPROGRESS)

    def _connected(self) -> Connection:
        self.check()
        if not self._connection:
            raise os_error(errno.ENOTCONN)
        return self._connection

    # Data

    def send(self, data: Any, flags: int = 0) -> int:
        connection = self._connected()
        self.raise_error()
        if connection.is_over or connection.is_ending:
            raise os_error(errno.EPIPE)
        if not (connection.is_open and connection.room()):
            self.would_block()
        with memoryview(data) as whole, whole.cast("B")[: connection.room()] as part:
            connection.write(part)
            return len(part)

    def recv(self, size: int, flags: int = 0) -> bytes:
        connection = self._connected()
        if connection.inbox:
            if flags and flags & socket.MSG_PEEK:
                return bytes(connection.inbox[:size])
            return connection.read(self._chopped(min(size, len(connection.inbox))))
        if connection.peer_has_ended:
            return b""
        self.raise_error()
        if not (connection.is_over or self._reads_no_more):
            self.would_block()
        return b""

    def _chopped(self, size: int) -> int:
        """Under --chop, most reads end at a drawn place. Many are very short, since that is where headers lie."""
        if size < 2 or not self.ports.loop.out.is_chopped():
            return size
        chance = self.ports.chopping
        return chance.randint(1, min(size, chance.choice((8, size, size))))

    def recvfrom(self, size: int, flags: int = 0) -> tuple[bytes, None]:
        return self.recv(size, flags), None

    # Ending

    def shutdown(self, how: int) -> None:
        if not self.ports.is_acting() or self._is_listening:
            return
        connection = self._connected()
        if connection.is_over:
            raise os_error(errno.ENOTCONN)
        if how != socket.SHUT_WR:
            self._reads_no_more = True
            self.stir()
        if how != socket.SHUT_RD:
            connection.end()

    def hang_up(self) -> None:
        for unaccepted in [*self._opening, *(connection for connection, _ in self._opened)]:
            unaccepted.reset()
        if not self._connection:
            return
        if self.options.get((socket.SOL_SOCKET, socket.SO_LINGER)) == _NO_LINGER:
            self._connection.reset()
        else:
            self._connection.abandon()
