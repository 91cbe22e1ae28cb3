"""What a user's actor puts on the wire: its messages, and its news for the monitor."""

from cliquegossip.actors import codec
from cliquegossip.actors.contract import Message

STARTED, FIRED, RECEIVED = range(3)
Estimate = float | bytes  # one number, or the bytes of several
News = tuple[int, Estimate | None, tuple[bytes, ...]]  # what a node has handled, what it reported, what it logged


class Letter(Message, frozen=True):
    """`step` counts the sender's letters, so that each has draws of its own."""

    name: str
    payload: bytes
    size: int

    kind, account = 0, None


def packed(value: object, what: str) -> bytes:
    try:
        return codec.encode(value)
    except (TypeError, UnicodeError) as error:
        raise TypeError(
            f"{what}: {error}. Use None, truth values, numbers, text, bytes and NumPy arrays, "
            "in tuples, lists, sets, dicts and dataclasses"
        ) from None
