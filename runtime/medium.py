"""A medium is given a message, and later has its host deliver it, or not. `Wires` is the usual one."""

from collections.abc import Iterator, Sequence
from typing import Protocol

from cliquegossip.runtime.contract import Message
from cliquegossip.runtime.tally import Counts


class Cut(Protocol):
    """A fault that keeps some nodes from reaching others."""

    def separates(self, sender: int, receiver: int) -> bool: ...


class Weather(Protocol):
    """A fault that befalls single messages."""

    def copies(self, delays: list[int], key: int, sender: int, receiver: int) -> list[int]:
        """Given how much later each copy of a message arrives, return what it makes of that. `key` is for draws."""


class Medium(Protocol):
    """What a host and the faults may ask of a medium."""

    def send(self, receivers: Sequence[int], message: Message, counts: Counts) -> None: ...

    def queued(self, sender: int) -> int:
        """Return how long the sender's queue takes to drain."""

    def held(self) -> Iterator[tuple[int, Message]]:
        """Yield each message that has yet to leave, once for each of its receivers."""

    def empty_queue(self, sender: int) -> None:
        """Lose what it has yet to send."""

    def set_cut(self, cut: Cut, begins: bool) -> None: ...

    def set_weather(self, weather: Weather, begins: bool) -> None: ...
