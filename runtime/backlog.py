"""Stops a flood before it exhausts the memory."""

from collections.abc import Callable, Iterable

from cliquegossip.basics import limits
from cliquegossip.runtime.contract import Message

STALE_TIMERS = 50_000  # a cancelled or replaced timer stays on an agenda until its time, or until there are so many


class Backlog:
    """Adds up what is sent and set, and counts what is still pending only when that could be past a limit."""

    def __init__(self, pending: Callable[[], Iterable[object]], nodes: int) -> None:
        """`pending` yields the message of each delivery, and the key of each timer."""
        self._pending, self._most = pending, limits.PENDING.most + limits.FOR_EACH_NODE * nodes
        self._room, self._bytes_room = self._most, limits.PENDING_BYTES.most

    def grow(self, count: int, size: int) -> None:
        self._room -= count
        self._bytes_room -= size
        if self._room < 0 or self._bytes_room < 0:
            self._measure()

    def _measure(self) -> None:
        pending, most_bytes = list(self._pending()), limits.PENDING_BYTES.most
        size = 0
        if len(pending) <= self._most:  # the receivers of a multicast share its bytes
            size = sum({id(item): item.size for item in pending if isinstance(item, Message)}.values())
        if len(pending) > self._most or size > most_bytes:
            limit = limits.PENDING_BYTES if size else limits.PENDING
            raise MemoryError(
                f"a flood: past the limit of {limit.most:,} {limit.what}. Does each message bring on more than one?"
            )
        # Always some room, or a run near a limit would do nothing but count.
        self._room = max(self._most - len(pending), self._most // 8)
        self._bytes_room = max(most_bytes - size, most_bytes // 8)
