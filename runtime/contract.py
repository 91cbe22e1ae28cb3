"""What a host and an actor may ask of each other.

An actor is a state machine with no I/O, no clock and no randomness of its own. It is handed a message or a
timer, and answers with commands to `Out`. Times are nanoseconds.
"""

from collections.abc import Collection, Hashable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Protocol

from msgspec import Struct

from cliquegossip.runtime.topology import Topology

Wait = tuple[int, int, int]  # the actors' own number for what is awaited, who waits, and for whom


class Message(Struct, frozen=True, array_like=True, gc=False):
    """What an actor sends. The runtime reads only these members of it."""

    HEADER: ClassVar[int] = 32
    counted: ClassVar[bool] = True  # among the run's messages. One that is not goes straight to its receiver
    aired: ClassVar[bool] = True  # where the nodes share a radio

    if TYPE_CHECKING:  # a subclass may hold these for its class, or in fields

        @property
        def sender(self) -> int: ...

        @property
        def kind(self) -> int:
            """Each kind has draws of its own."""

        @property
        def name(self) -> str:
            """What counts and charts call it."""

    @property
    def mark(self) -> tuple[int, int]:
        """Tells it from the sender's others of its kind, in the draws that decide its fate and in traces."""
        raise NotImplementedError

    @property
    def size(self) -> int:
        """The bytes that it takes on a link."""
        return self.HEADER

    @property
    def footprint(self) -> int:
        """The bytes that it takes in memory, more or less."""
        return self.size

    def repeats(self, other: "Message") -> bool:
        """Say whether it is a later attempt to send that one, of the same sender."""
        return self.mark[1] > 0 and self.kind == other.kind and self.mark[0] == other.mark[0]

    @property
    def content(self) -> bytes:
        """What a chart may show of it, as the codec encodes that."""
        return b""


class Awaited(Struct, frozen=True):
    """What one task of a node is waiting for."""

    node: int
    task: str
    what: str
    place: str  # its file and line
    is_owed: bool  # no server at rest waits for such a thing, so if it never comes, the node is stuck


class Unfinished(Struct):
    """What is left of some actors' tasks."""

    awaited: list[Awaited] = []
    failures: list[tuple[str, str]] = []  # exceptions that nobody has retrieved: the type's name, and a message

    @classmethod
    def of_all(cls, parts: Iterable["Unfinished"]) -> "Unfinished":
        whole = cls()
        for part in parts:
            whole.awaited += part.awaited
            whole.failures += part.failures
        whole.awaited.sort(key=lambda one: (not one.is_owed, "site-packages" in one.place, one.node))
        return whole


class Out(Protocol):
    """All that an actor may ask of its host. Commands are carried out in the order given."""

    @property
    def now(self) -> int: ...

    @property
    def topology(self) -> Topology | None:
        """The links of the moment, on a network that moves."""

    @property
    def down(self) -> Collection[int]:
        """The nodes of this host that have crashed. It is for a hub that stands outside the network."""

    def clock(self) -> int:
        """Return the time by this actor's own clock, by which its timers run too."""

    def is_up(self) -> bool:
        """A crash may strike in the middle of an event. The commands that follow then do nothing."""

    def is_chopped(self) -> bool:
        """Say whether this actor's reads from streams are to end at drawn places."""

    def queued(self) -> int:
        """Return how long this actor's queue of outgoing messages takes to drain."""

    def send(self, receivers: Sequence[int], message: Message) -> None:
        """Send once, as one multicast."""

    def set_timer(self, key: Hashable, delay: int) -> None:
        """Fire once after `delay`, in place of this actor's timer of that key. No timer survives a crash."""

    def set_timeout(self, key: Hashable, delay: int) -> None:
        """Set a timer that serves delivery alone. It yields to all else at its time, and a transport may stretch it."""

    def cancel_timer(self, key: Hashable) -> None: ...

    def choose(self, count: int, drawn: int) -> int:
        """Return `drawn`, which is one of `count` outcomes. The explorer returns each of them in turn."""

    def report(self, news: Any) -> None:
        """Tell whoever watches the run. It counts once the next save is done, or the event is over."""

    def save(self) -> None:
        """Make what `saved` returns durable, before any later command takes effect."""

    def replied(self) -> None:
        """A client has been answered. A crash may come just after that, as after a send or a save."""

    def logged(self, row: bytes) -> None:
        """A row has been logged that a check will read. The explorer keeps those as part of its states."""


class Machine:
    """An actor, as a host sees it."""

    __slots__ = ("id",)
    saved_type: ClassVar[Any] = Any  # of what a hub saves, as msgspec decodes it

    def __init__(self, address: int) -> None:
        self.id = address

    def start(self, out: Out) -> None:
        """Begin, or go on after `recover`."""

    def receive(self, message: Any, out: Out) -> None:
        raise NotImplementedError

    def fire(self, key: Any, out: Out) -> None:
        raise NotImplementedError

    def link(self, other: Any, up: bool, out: Out) -> None:
        """A link to that node has come or gone. The hub is told of each link, as a pair."""

    def set_value(self, value: Sequence[float]) -> None:
        """Its node has a new value, whether or not it is up."""

    def revalued(self, out: Out) -> None:
        """It is told of that."""

    def snapshot(self) -> Any:
        """Return the whole state as immutable data, equal for equal states."""
        raise NotImplementedError

    def restore(self, snapshot: Any) -> None:
        raise NotImplementedError

    def saved(self, now: int) -> Any:
        """Return what would outlive a crash at this moment, as immutable data. So no crash need be foreseen."""
        return self.snapshot()

    def crash(self) -> None:
        """Its life ends now, just after `saved`. Let go of all that belongs to that life, and give no command."""

    def recover(self, saved: Any) -> None:
        self.restore(saved)

    def expects(self, message: Any) -> bool:
        """Say whether a message from another process could have come from this run's actors."""
        return True

    def waits(self) -> list[Wait]:
        """Say what it is waiting for, to explain a stall."""
        return []

    def unfinished(self) -> Unfinished:
        return Unfinished()
