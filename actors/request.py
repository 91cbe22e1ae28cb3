"""What a client asks of a node."""

from dataclasses import dataclass
from typing import Any, ClassVar

from cliquegossip.basics.names import HUB
from cliquegossip.runtime.contract import Message


@dataclass(frozen=True, order=True)
class Request:
    """It can be kept, compared and sent on in a message. Any node may answer it."""

    id: int
    op: str
    args: tuple[Any, ...]


class Call(Message, frozen=True, tag="call"):
    """A client stands beside its node, so no link lies between them."""

    id: int
    op: str
    args: tuple[Any, ...]
    counted: ClassVar[bool] = False
    sender, kind, name = HUB, 0, "request"

    @property
    def mark(self) -> tuple[int, int]:
        return self.id, 0
