"""What a node's datagram and stream sockets share."""

import errno
import socket
from collections.abc import Iterable
from typing import Any, ClassVar, NoReturn

from cliquegossip.runtime.loops.inside import here, refuse
from cliquegossip.runtime.loops.sockets import addresses
from cliquegossip.runtime.loops.sockets.addresses import ANY, LOOPBACK, Address, os_error
from cliquegossip.runtime.loops.sockets.ports import Ports

BUFFER = 256 * 1024  # bytes, for each direction


class Socket(socket.socket):  # type: ignore[misc,unused-ignore]
    """Libraries check for the real class, but the system never opens this one. It fails as Linux's do."""

    KIND: ClassVar[socket.SocketKind]

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        """Python calls this after `socket.socket.__new__`, which has made it whole."""

    def open(self, ports: Ports) -> None:
        self.ports = ports
        self.descriptor = ports.new_descriptor(self)
        self.local: Address | None = None
        self.peer: Address | None = None
        self.error = 0  # that has yet to be told
        self.options: dict[tuple[int, int], Any] = {}
        self._binding: Address | None = None
        self._timeout: float | None = None
        self._io_refs = 0
        self._closed = False

    def is_readable(self) -> bool:
        raise NotImplementedError

    def is_writable(self) -> bool:
        raise NotImplementedError

    def take(self, packet: Any) -> bool:
        raise NotImplementedError

    def stir(self) -> None:
        self.ports.selector.stirred[self.descriptor] = None

    def check(self) -> None:
        """Begin an operation."""
        if self._closed:
            raise os_error(errno.EBADF)
        loop = here.loop
        if loop is not self.ports.loop or not loop.is_alive:  # see `Ports.is_acting`
            raise os_error(errno.EAGAIN)

    def would_block(self, number: int = errno.EAGAIN) -> NoReturn:
        if self._timeout != 0:
            advice = "Use asyncio's streams and endpoints, or a library that does"
            refuse(self.ports.loop, f"a blocking socket would wait in real time. {advice}")
        raise os_error(number)

    def raise_error(self) -> None:
        if self.error:
            raise os_error(self.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR))

    def bind_towards(self, via: str) -> Address:
        """Return its own end of a path."""
        if not self.local:
            self.bind((ANY, 0))
        assert self.local
        host, port = self.local
        if host == ANY:
            host = LOOPBACK if addresses.is_loopback(via) else self.ports.own
        return host, port

    # The members of `socket.socket`

    @property
    def family(self) -> socket.AddressFamily:
        return socket.AF_INET

    @property
    def type(self) -> socket.SocketKind:
        return self.KIND

    @property
    def proto(self) -> int:
        return socket.IPPROTO_TCP if self.KIND == socket.SOCK_STREAM else socket.IPPROTO_UDP

    def fileno(self) -> int:
        return -1 if self._closed else self.descriptor

    def bind(self, address: Any) -> None:
        if self.local or self._closed:
            raise os_error(errno.EBADF if self._closed else errno.EINVAL)
        self._binding = self.ports.bind(self.KIND, addresses.checked(address, self.ports.home.names), self)
        self.local = self._binding

    def connect_ex(self, address: Any) -> int:
        try:
            self.connect(address)
        except OSError as error:
            return error.errno or 0
        return 0

    def getsockname(self) -> Address:
        if self._closed:
            raise os_error(errno.EBADF)
        return self.local or (ANY, 0)

    def getpeername(self) -> Address:
        if self._closed or not self.peer:
            raise os_error(errno.EBADF if self._closed else errno.ENOTCONN)
        return self.peer

    def setblocking(self, flag: bool) -> None:
        self._timeout = None if flag else 0.0

    def getblocking(self) -> bool:
        return self._timeout != 0

    def settimeout(self, value: float | None) -> None:
        self._timeout = value

    def gettimeout(self) -> float | None:
        return self._timeout

    def setsockopt(self, level: int, option: int, value: Any, length: int | None = None) -> None:
        if (level, option) == (socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP):
            refuse(self.ports.loop, "multicast groups are not simulated. A broadcast reaches the node's neighbours")
        self.options[level, option] = value

    def getsockopt(self, level: int, option: int, length: int | None = None) -> Any:
        if level != socket.SOL_SOCKET:
            return self.options.get((level, option), 0)
        if option == socket.SO_ERROR:
            error = self.error
            self.error = 0
            return error
        defaults = {socket.SO_TYPE: self.KIND, socket.SO_RCVBUF: BUFFER, socket.SO_SNDBUF: BUFFER}
        return self.options.get((level, option), defaults.get(option, 0))

    def set_inheritable(self, inheritable: bool) -> None:
        """A node starts no process."""

    def get_inheritable(self) -> bool:
        return False

    def dup(self) -> NoReturn:
        refuse(self.ports.loop, "a simulated socket has no descriptor to copy or to hand on")

    detach = dup

    def sendall(self, data: Any, flags: int = 0) -> None:
        left = memoryview(data).cast("B")
        while left:
            left = left[self.send(left) :]

    def sendmsg(self, buffers: Iterable[Any], ancillary: Any = (), flags: int = 0, address: Any = None) -> int:
        data = b"".join(buffers)
        return self.send(data) if address is None else self.sendto(data, address)

    def recv_into(self, buffer: Any, nbytes: int = 0, flags: int = 0) -> int:
        return self.recvfrom_into(buffer, nbytes, flags)[0]

    def recvfrom_into(self, buffer: Any, nbytes: int = 0, flags: int = 0) -> tuple[int, Any]:
        view = memoryview(buffer).cast("B")
        data, address = self.recvfrom(nbytes or len(view), flags)
        view[: len(data)] = data
        return len(data), address

    def close(self) -> None:
        if self._closed or not self.ports.is_acting():
            return
        self._closed = True
        self.ports.selector.sockets.pop(self.descriptor, None)
        if self._binding:
            self.ports.unbind(self.KIND, self._binding)
        self.hang_up()

    def hang_up(self) -> None:
        """It has just been closed."""
