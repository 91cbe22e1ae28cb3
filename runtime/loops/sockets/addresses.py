"""The nodes' IPv4 addresses, and the names that lead to them."""

import errno
import os
import socket
from functools import lru_cache
from ipaddress import IPv4Address

from cliquegossip.basics.names import Names

Address = tuple[str, int]
ANY = "0.0.0.0"
LOOPBACK = "127.0.0.1"
BROADCAST = "255.255.255.255"
_FIRST = int(IPv4Address("10.0.0.1"))
_ALIASES = {"": ANY, "localhost": LOOPBACK, "<broadcast>": BROADCAST}


def os_error(number: int) -> OSError:
    return OSError(number, os.strerror(number))


@lru_cache(2**16)
def address_of(node: int) -> str:
    return str(IPv4Address(_FIRST + node))


@lru_cache(2**16)
def _number(host: str) -> int | None:
    try:
        return int(IPv4Address(host))
    except ValueError:
        return None


def node_at(host: str, count: int) -> int | None:
    """`host` is in numbers."""
    node = (_number(host) or 0) - _FIRST
    return node if 0 <= node < count else None


def is_loopback(host: str) -> bool:
    return host.startswith("127.")


def in_numbers(host: str | bytes, names: Names) -> str:
    """A node's name is its host name, also after `node-`. No other name is known, but localhost."""
    if isinstance(host, bytes):
        host = host.decode("idna")
    if not isinstance(host, str):
        raise TypeError(f"a host must be text, not {type(host).__name__}")
    if _number(host) is not None:
        return host
    if host.lower() in _ALIASES:
        return _ALIASES[host.lower()]
    node = names.find(host if host in names else host.removeprefix("node-"))
    if node is None:  # libraries put host names in lower case
        node = next((node for node, name in enumerate(names) if name.lower() == host.lower()), None)
    if node is None:
        raise socket.gaierror(socket.EAI_NONAME, f"Name or service not known: no node is called {host!r}")
    return address_of(node)


def checked(address: object, names: Names) -> Address:
    if not isinstance(address, tuple) or len(address) != 2:
        raise TypeError("AF_INET address must be a pair (host, port)")
    host, port = address
    port = port if type(port) is int else range(port).stop  # which takes what the real ones take
    if not 0 <= port < 2**16:
        raise OverflowError("port must be 0-65535.")
    return in_numbers(host, names), port


def unreachable() -> OSError:
    return OSError(errno.ENETUNREACH, "Network is unreachable: no node has that address")
