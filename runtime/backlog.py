"""The limits on what actors may leave pending."""

from collections.abc import Callable, Iterable

from cliquegossip.basics import limits
from cliquegossip.runtime.contract import Message


def flood(limit: limits.Limit) -> MemoryError:
    hint = "Does each message bring on more than one?"
    return MemoryError(f"a flood: past the limit of {limit.most:,} {limit.what}. {hint}")


class Backlog:
    """Stops a flood before it fills the memory. What is pending is counted only when it could be past a limit."""

    def __init__(self, pending: Callable[[], Iterable[object]], nodes: int) -> None:
        """`pending` yields the message of each delivery, and the key of each timer."""
        self._pending = pending
        self._most = limits.PENDING.most + limits.FOR_EACH_NODE * nodes
        self._room = self._most
        self._bytes_room = limits.PENDING_BYTES.most

    def grow(self, count: int, size: int) -> None:
        self._room -= count
        self._bytes_room -= size
        if self._room < 0 or self._bytes_room < 0:
            self._measure()

    def _measure(self) -> None:
        pending = list(self._pending())
        if len(pending) > self._most:
            raise flood(limits.PENDING)
        # The receivers of a multicast share its bytes.
        size = sum({id(item): item.footprint for item in pending if isinstance(item, Message)}.values())
        most_bytes = limits.PENDING_BYTES.most
        if size > most_bytes:
            raise flood(limits.PENDING_BYTES)
        # Always some room, or a run near a limit would do nothing but count.
        self._room = max(self._most - len(pending), self._most // 8)
        self._bytes_room = max(most_bytes - size, most_bytes // 8)
