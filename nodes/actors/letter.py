"""What a user's actor puts on the wire, its messages and its news for the monitor, and what a client asks of it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from cliquegossip.basics import codec, limits
from cliquegossip.basics.errors import brief
from cliquegossip.basics.names import HUB
from cliquegossip.runtime.contract import Message

STARTED, FIRED, RECEIVED, ASKED, LINKED, REVALUED = range(6)
Estimate = float | bytes  # one number, or the bytes of several
News = tuple[int, Estimate | None, tuple[bytes, ...]]  # what a node has handled, reported, and logged or replied


class Letter(Message, frozen=True, tag="letter"):
    """A user's message, encoded."""

    serial: int  # counts the sender's letters, so that each has draws of its own
    sender: int
    turn: int  # its place in the receiver's queue, where handling takes time
    name: str
    payload: bytes
    size: int
    kind = 0

    @property
    def mark(self) -> tuple[int, int]:
        return self.serial, 0

    @property
    def footprint(self) -> int:
        return self.HEADER + len(self.payload)

    @property
    def content(self) -> bytes:
        return self.payload


class Question(Letter, frozen=True, tag="question"):
    """What `node.call` sends."""

    number: int  # no two calls of a node have the same, in any of its lives
    layer: int  # that it is for, as `Stack.layer_at` takes it


class Answer(Letter, frozen=True, tag="answer"):
    """What `on_call` has returned."""

    number: int


def size_of(payload: bytes, size: Any) -> int:
    """Return the bytes that a message counts as. `size` is what the user has said, or None."""
    if size is None:
        return Letter.HEADER + len(payload)
    if not isinstance(size, int | float | np.integer | np.floating) or isinstance(size, bool):
        raise TypeError(f"size is a number of bytes, not {brief(repr(size))}")
    if not 0 <= size <= limits.MESSAGE_SIZE.most or size % 1:
        most = limits.MESSAGE_SIZE.most
        raise ValueError(f"size must be a whole number of bytes from 0 to {most:,}, not {brief(str(size))}")
    return int(size)


def packed(value: object, what: str, pack: Callable[[Any], Any] = codec.encode) -> Any:
    try:
        return pack(value)
    except RecursionError:
        raise TypeError(f"{what}: it holds itself, or is nested too deeply") from None
    except (TypeError, UnicodeError) as error:
        atoms = "None, truth values, numbers, text, bytes and NumPy arrays"
        raise TypeError(f"{what}: {error}. Use {atoms}, in tuples, lists, sets, dicts and dataclasses") from None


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
    sender = HUB
    kind = 0
    name = "request"

    @property
    def mark(self) -> tuple[int, int]:
        return self.id, 0
