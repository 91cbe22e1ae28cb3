"""An `Out` whose commands have no effect."""

from collections.abc import Collection, Hashable, Sequence
from typing import Any

from cliquegossip.runtime.contract import Message
from cliquegossip.runtime.topology import Topology


class Nowhere:
    """Its clock stands still."""

    topology: Topology | None = None
    down: Collection[int] = ()

    def __init__(self, now: int) -> None:
        self.now = now

    def clock(self) -> int:
        return self.now

    def is_up(self) -> bool:
        return False

    def is_chopped(self) -> bool:
        return False

    def queued(self) -> int:
        return 0

    def choose(self, count: int, drawn: int) -> int:
        return drawn

    def send(self, receivers: Sequence[int], message: Message) -> None: ...

    def set_timer(self, key: Hashable, delay: int) -> None: ...

    def set_timeout(self, key: Hashable, delay: int) -> None: ...

    def cancel_timer(self, key: Hashable) -> None: ...

    def report(self, news: Any) -> None: ...

    def save(self) -> None: ...

    def replied(self) -> None: ...

    def logged(self, row: bytes) -> None: ...
