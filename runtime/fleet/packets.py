"""What the nodes of a fleet send each other: MessagePack, checked against these types, behind a signature."""

import hmac

import msgspec
from msgspec import Struct

VERSION = 1
_MAGIC = b"cg"
_SIGNATURE = 16  # bytes of an HMAC with SHA-256
_HEAD = len(_MAGIC) + _SIGNATURE


class Badge(Struct, array_like=True, frozen=True):
    """What all nodes of a fleet must have in common."""

    network: bytes  # a digest of its names and links
    actor: str
    code: str  # a digest of the actor's files. It is empty if they are not known
    width: int  # of a value

    def differs(self, own: "Badge") -> str | None:
        """Say what a node with this badge has, that one with its `own` has not."""
        if self.network != own.network:
            return "another network"
        if self.actor != own.actor:
            return f"another actor, {self.actor[:60]!r}"
        if self.code and own.code and self.code != own.code:
            return f"another file of the actor {own.actor}"
        if self.width != own.width:
            return f"values of width {self.width}, not {own.width}"
        return None


class Knock(Struct, array_like=True, tag=0):
    """Asks for a ticket."""

    badge: Badge


class Welcome(Struct, array_like=True, tag=1):
    """Gives a ticket, in answer to one packet."""

    badge: Badge
    life: int  # of that packet's sender
    number: int  # of that packet
    ticket: int


class Refusal(Struct, array_like=True, tag=2):
    """The badges differ."""

    badge: Badge


class Mail(Struct, array_like=True, tag=3):
    """The actor's messages."""

    ticket: int
    letters: list[bytes]


Body = Knock | Welcome | Refusal | Mail


class Packet(Struct, array_like=True):
    """Nodes go by their names, which mean the same to one that has another network."""

    version: int
    sender: str
    receiver: str
    life: int  # drawn by each process
    number: int  # counts the packets of that life to this receiver
    body: Body


class UnreadableError(Exception):
    """Its text says what the packet is."""


class Seal:
    """With no key it still signs, so that a damaged packet is never taken for a whole one."""

    def __init__(self, key: bytes) -> None:
        self._key = key
        self._decode = msgspec.msgpack.Decoder(Packet).decode

    def _signature(self, content: bytes) -> bytes:
        return hmac.digest(self._key, content, "sha256")[:_SIGNATURE]

    def close(self, packet: Packet) -> bytes:
        content = msgspec.msgpack.encode(packet)
        return _MAGIC + self._signature(content) + content

    def open(self, data: bytes) -> Packet:
        """Nothing is decoded before the signature is known to be right."""
        if not data.startswith(_MAGIC):
            raise UnreadableError("is not from a node")
        content = data[_HEAD:]
        if not hmac.compare_digest(data[len(_MAGIC) : _HEAD], self._signature(content)):
            raise UnreadableError("is signed with another key, or damaged")
        try:
            packet = self._decode(content)
        except (msgspec.MsgspecError, UnicodeError, RecursionError):
            raise UnreadableError("is malformed, or of another release") from None
        if packet.version != VERSION:
            raise UnreadableError("is of another release")
        return packet
