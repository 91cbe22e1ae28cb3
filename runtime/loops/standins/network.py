"""Inside a node, sockets and host names are those of the simulated network."""

import _socket
import select
import socket
from collections.abc import Callable
from typing import Any

from cliquegossip.runtime.loops.inside import Inside, refuse
from cliquegossip.runtime.loops.sockets import addresses
from cliquegossip.runtime.loops.sockets.base import Socket
from cliquegossip.runtime.loops.standins.standin import StandIn

Real = Callable[..., Any]
_PROTOCOLS = {socket.SOCK_STREAM: socket.IPPROTO_TCP, socket.SOCK_DGRAM: socket.IPPROTO_UDP}
_TRAFFIC = "accept bind connect connect_ex recv recv_into recvfrom recvfrom_into recvmsg send sendall sendmsg sendto"


def _new_socket(
    loop: Inside, real: Real, cls: type, family: int = -1, type: int = -1, proto: int = -1, fileno: Any = None
) -> Any:
    if cls is not socket.socket or fileno is not None:
        refuse(loop, f"this {cls.__name__} would be a real socket. Use asyncio's streams and endpoints, and their ssl=")
    return loop.new_socket(socket.AF_INET if family == -1 else family, socket.SOCK_STREAM if type == -1 else type)


def _use_real_socket(loop: Inside, real: Real, used: socket.socket, *arguments: Any, **keywords: Any) -> None:
    if isinstance(used, Socket):
        refuse(loop, f"socket.{real.__name__} is not simulated for this kind of socket")
    refuse(loop, "this socket was made outside the node, so it is a real one. Make it inside the node")


def _getaddrinfo(
    loop: Inside, real: Real, host: Any, port: Any, family: int = 0, type: int = 0, proto: int = 0, flags: int = 0
) -> list[tuple[Any, ...]]:
    if family not in (socket.AF_UNSPEC, socket.AF_INET):
        raise socket.gaierror(socket.EAI_FAMILY, "the simulated network has only IPv4")
    if host is None:
        host = addresses.ANY if flags & socket.AI_PASSIVE else addresses.LOOPBACK
    address = addresses.in_numbers(host, loop.home.names), _port_number(port)
    return [(socket.AF_INET, kind, own, "", address) for kind, own in _PROTOCOLS.items() if type in (0, kind)]


def _port_number(port: str | bytes | int | None) -> int:
    text = port.decode() if isinstance(port, bytes) else str(port or 0)
    return int(text) if text.isdigit() else socket.getservbyname(text)


def _name_at(loop: Inside, host: str) -> str:
    names = loop.home.names
    host = addresses.in_numbers(host, names)
    node = addresses.node_at(host, len(names))
    if node is not None:
        return names[node]
    return "localhost" if addresses.is_loopback(host) else host


def _host_entry(loop: Inside, real: Real, host: str) -> tuple[str, list[str], list[str]]:
    return _name_at(loop, host), [], [addresses.in_numbers(host, loop.home.names)]


def _getnameinfo(loop: Inside, real: Real, address: addresses.Address, flags: int) -> tuple[str, str]:
    host, port = address
    return host if flags & socket.NI_NUMERICHOST else _name_at(loop, host), str(port)


def _select(loop: Inside, real: Real, readers: Any, writers: Any, others: Any, timeout: float | None = None) -> Any:
    """Libraries ask so whether a kept connection has been closed."""
    readable = [one for one in readers if (found := loop.socket_of(one)) and found.is_readable()]
    writable = [one for one in writers if (found := loop.socket_of(one)) and found.is_writable()]
    if not (readable or writable or timeout == 0):
        refuse(loop, "select would wait in real time. Await asyncio's streams and endpoints")
    return readable, writable, []


class _Poll:
    """What `select.poll` makes."""

    def __init__(self) -> None:
        self._masks: dict[int, int] = {}

    def register(self, watched: Any, mask: int = -1) -> None:
        self._masks[watched if isinstance(watched, int) else watched.fileno()] = mask

    modify = register

    def unregister(self, watched: Any) -> None:
        del self._masks[watched if isinstance(watched, int) else watched.fileno()]

    def poll(self, timeout: float | None = None) -> list[tuple[int, int]]:
        readers = [one for one, mask in self._masks.items() if mask & select.POLLIN]
        writers = [one for one, mask in self._masks.items() if mask & select.POLLOUT]
        readable, writable, _ = select.select(readers, writers, [], timeout)
        masks = ((one, select.POLLIN * (one in readable) | select.POLLOUT * (one in writable)) for one in self._masks)
        return [(one, mask) for one, mask in masks if mask]


NETWORK = [
    StandIn(socket.socket, "__new__", _new_socket),
    *(StandIn(socket.socket, name, _use_real_socket) for name in _TRAFFIC.split()),
    StandIn(_socket, "getaddrinfo", _getaddrinfo),
    StandIn(_socket, "getnameinfo", _getnameinfo),
    StandIn(_socket, "gethostname", lambda loop, real: loop.home.names[loop.home.id]),
    StandIn(_socket, "gethostbyname", lambda loop, real, host: addresses.in_numbers(host, loop.home.names)),
    StandIn(_socket, "gethostbyname_ex", _host_entry),
    StandIn(_socket, "gethostbyaddr", _host_entry),
    StandIn(select, "select", _select),
    StandIn(select, "poll", lambda loop, real: _Poll()),
]
