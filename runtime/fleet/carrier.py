"""What a node asks of a way of talking."""

from collections.abc import Callable
from contextlib import AbstractAsyncContextManager
from typing import Any, Protocol

Arrival = Callable[[bytes, Any], None]  # takes a packet, and its source as the carrier knows that


class Carrier(Protocol):
    """It may lose, repeat and reorder packets."""

    most_bytes: int  # in a packet

    def open(self, arrive: Arrival) -> AbstractAsyncContextManager[None]: ...

    def send(self, receiver: str, packet: bytes, source: Any = None) -> None:
        """With a `source`, it answers a stranger's packet that has come from there."""


class Warnings:
    """Says each thing once, and no more than a stranger could fill a disk with."""

    _MOST = 200

    def __init__(self, say: Callable[[str], None]) -> None:
        self._say = say
        self._said: set[str] = set()

    def __call__(self, line: str) -> None:
        if line not in self._said and len(self._said) < self._MOST:
            self._said.add(line)
            self._say(line)
