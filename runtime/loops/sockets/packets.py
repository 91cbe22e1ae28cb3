"""What the nodes' sockets send each other."""

from cliquegossip.basics import codec
from cliquegossip.runtime.contract import Message

OPEN, DATA, END, ACK, RESET = range(5)
_NAMES = ("stream open", "stream data", "stream end", "stream ack", "stream reset")


class Packet(Message, frozen=True):
    """It meets the links and the faults as any message does."""

    serial: int  # counts the sender's messages, so that each has draws of its own
    sender: int
    turn: int  # its place in the receiver's queue, where handling takes time
    source: int  # the sender's port
    port: int
    via: str  # the address that it was sent to, unless that is the receiver's own
    data: bytes
    kind = 0

    @property
    def mark(self) -> tuple[int, int]:
        return self.serial, 0

    @property
    def size(self) -> int:
        return self.HEADER + len(self.data)

    @property
    def content(self) -> bytes:
        return codec.encode(self.data) if self.data else b""


class Datagram(Packet, frozen=True, tag="datagram"):
    """One of UDP."""

    is_connected: bool  # only then does its sender hear of a closed port
    name = "datagram"


class Refusal(Packet, frozen=True, tag="refusal"):
    """A datagram has found its port closed."""

    name = "port closed"


class Segment(Packet, frozen=True, tag="segment"):
    """One of a stream. All but an ACK and a RESET are numbered, and are sent again until they are acknowledged."""

    flag: int
    origin: int  # the sender's tag for the connection. No two of its lives use the same
    target: int  # the receiver's, or 0 while that is not known
    number: int = -1
    stamp: int = 0  # when it left, by the sender's clock
    expected: int = 0  # all numbers below this have arrived
    latest: int = -1  # and so has this one, most recently
    echo: int = 0  # that one's stamp
    limit: int = 0  # the bytes that the receiver may have sent in all

    @property
    def name(self) -> str:
        return _NAMES[self.flag]
