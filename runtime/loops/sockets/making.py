"""Chooses the class of a node's new socket."""

import _socket
import errno
import socket

from cliquegossip.runtime.loops.inside import refuse
from cliquegossip.runtime.loops.sockets.addresses import os_error
from cliquegossip.runtime.loops.sockets.base import Socket
from cliquegossip.runtime.loops.sockets.datagrams import DatagramSocket
from cliquegossip.runtime.loops.sockets.ports import Ports
from cliquegossip.runtime.loops.sockets.streams import StreamSocket

_CLASSES: dict[int, type[Socket]] = {socket.SOCK_STREAM: StreamSocket, socket.SOCK_DGRAM: DatagramSocket}
_NONBLOCK = getattr(socket, "SOCK_NONBLOCK", 0)
_FLAGS = _NONBLOCK | getattr(socket, "SOCK_CLOEXEC", 0)


def make_socket(ports: Ports, family: int, kind: int) -> Socket:
    if family == socket.AF_INET6:  # programs expect this of a host, and fall back
        raise os_error(errno.EAFNOSUPPORT)
    if family != socket.AF_INET or kind & ~_FLAGS not in _CLASSES:
        refuse(ports.loop, "only TCP and UDP sockets of IPv4 can be simulated")
    made = _socket.socket.__new__(_CLASSES[kind & ~_FLAGS])
    made.open(ports)
    made.setblocking(not kind & _NONBLOCK)
    return made
