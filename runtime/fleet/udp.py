"""Packets as datagrams, between the addresses that a file gives."""

import asyncio
import contextlib
import socket
import time
from collections.abc import AsyncIterator, Callable, Mapping
from ipaddress import ip_address
from typing import Any

from cliquegossip.basics.errors import InputError
from cliquegossip.runtime.fleet.carrier import Arrival

Place = tuple[str, int]  # a host and a port
_LOOK_UP_AGAIN = 30.0  # seconds, after which a host's name may lead elsewhere
_TRY_AGAIN = 2.0
_BUFFER = 2**20  # bytes


class Udp(asyncio.DatagramProtocol):
    """It binds its own address in the file, and no other."""

    most_bytes = 65_000

    def __init__(self, name: str, places: Mapping[str, Place], warn: Callable[[str], None]) -> None:
        self._own = places[name]
        self._places = places
        self._warn = warn
        self._family = socket.AF_INET
        self._transport: Any = None
        self._addresses: dict[str, Any] = {}
        self._due: dict[str, float] = {}  # when each name is looked up again
        self._looking: dict[str, asyncio.Task[None]] = {}

    @contextlib.asynccontextmanager
    async def open(self, arrive: Arrival) -> AsyncIterator[None]:
        self._arrive = arrive
        host, port = self._own
        loop = asyncio.get_running_loop()
        try:
            found = await loop.getaddrinfo(host, port, type=socket.SOCK_DGRAM)
            self._family, *_, address = min(found, key=lambda one: one[0] != socket.AF_INET)
            if ip_address(address[0]).is_unspecified:
                raise InputError(f"--peers: {host} is no address at which the others can reach this node.")
            self._transport, _ = await loop.create_datagram_endpoint(lambda: self, (str(address[0]), port))
        except (OSError, UnicodeError) as error:
            cause = getattr(error, "strerror", None) or error
            raise InputError(f"--peers: this node cannot listen on {host}, port {port}: {cause}.") from None
        with contextlib.suppress(OSError):
            self._transport.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER)
        try:
            yield
        finally:
            for task in self._looking.values():
                task.cancel()
            self._transport.abort()
            await asyncio.sleep(0)  # in which the socket is closed

    def datagram_received(self, data: bytes, source: Any) -> None:
        self._arrive(data, source)

    def send(self, receiver: str, packet: bytes, source: Any = None) -> None:
        address = source or self._address_of(receiver)
        if address and self._transport.get_write_buffer_size() < _BUFFER:
            self._transport.sendto(packet, address)

    def _address_of(self, name: str) -> Any:
        """A name is looked up in the background, so a peer whose host is off holds nothing up."""
        if name not in self._places:
            self._warn(f"--peers has no address for node {name!r}, so nothing reaches it.")
        elif name not in self._looking and time.monotonic() >= self._due.get(name, 0):
            self._looking[name] = asyncio.create_task(self._look_up(name))
        return self._addresses.get(name)

    async def _look_up(self, name: str) -> None:
        host, port = self._places[name]
        try:
            found = await asyncio.get_running_loop().getaddrinfo(host, port, family=self._family)
            self._addresses[name] = found[0][4]
            self._due[name] = time.monotonic() + _LOOK_UP_AGAIN
        except (OSError, UnicodeError):
            self._warn(f"The host {host!r} of node {name!r} has no address that this node can reach. It keeps trying.")
            self._due[name] = time.monotonic() + _TRY_AGAIN
        del self._looking[name]
