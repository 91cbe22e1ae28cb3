"""Tells a node's loop which of its sockets are ready."""

import selectors
from asyncio import Handle
from collections import deque
from typing import Any, Protocol

from cliquegossip.runtime.loops.inside import here, refuse

FIRST_DESCRIPTOR = 2**24  # far above any real one


class Watched(Protocol):
    """A socket, as the selector sees it."""

    def is_readable(self) -> bool: ...

    def is_writable(self) -> bool: ...


class Selector(selectors.SelectSelector):
    """It looks only at the sockets that have been `stirred` since they were last found idle."""

    _fd_to_key: dict[int, selectors.SelectorKey]

    def __init__(self) -> None:
        super().__init__()
        self.sockets: dict[int, Watched] = {}
        self.stirred: dict[int, None] = {}

    def register(self, fileobj: Any, events: int, data: Any = None) -> selectors.SelectorKey:
        descriptor = fileobj if isinstance(fileobj, int) else fileobj.fileno()
        if 0 <= descriptor < FIRST_DESCRIPTOR and here.loop:
            refuse(here.loop, "a node's loop cannot watch a real file, or a socket that was made outside the node")
        self.stirred[descriptor] = None
        return super().register(fileobj, events, data)

    def close(self) -> None:
        """asyncio may still ask it of a dead node's sockets, so it only forgets them."""
        self._fd_to_key.clear()
        self.sockets.clear()

    def queue_ready(self, ready: deque[Handle]) -> None:
        stirred = self.stirred
        self.stirred = {}
        for descriptor in stirred:
            key = self._fd_to_key.get(descriptor)
            socket = self.sockets.get(descriptor)
            if key is None or socket is None:
                continue
            reader, writer = key.data
            if reader and not reader._cancelled and socket.is_readable():
                ready.append(reader)
                self.stirred[descriptor] = None
            if writer and not writer._cancelled and socket.is_writable():
                ready.append(writer)
                self.stirred[descriptor] = None
