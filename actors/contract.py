"""What a transport and an actor may ask of each other.

An actor is a state machine with no I/O, no clock and no randomness of its own. It is handed a message or a
timer, and answers with commands to `Out`. Times are nanoseconds.
"""

from collections.abc import Collection, Hashable, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Protocol

from msgspec import Struct

SCHEDULER = -1  # the address of the one actor that is no node: it sits with the monitor, and never crashes
Wait = tuple[int, int, int]  # (step, who waits, for whom)


class Message(Struct, frozen=True, array_like=True, gc=False):
    """`kind`, `step`, `sender` and `attempt` key the draws that decide its fate on a link."""

    step: int
    sender: int
    attempt: int

    if TYPE_CHECKING:  # a subclass may hold these for its class, or in fields

        @property
        def kind(self) -> int: ...

        @property
        def name(self) -> str:
            """What counts and charts call its kind."""

    HEADER: ClassVar[int] = 32

    @property
    def size(self) -> int:
        """The bytes that it takes on a link."""
        return self.HEADER

    @property
    def account(self) -> int | None:
        """The step that it is charged to. None: whichever step the run has reached."""
        return None


class Timing:
    """What an actor may know of its own links and speed. In this one nothing takes time."""

    outages = False  # whether a peer can be crashed or cut off, so that a word from it means that it is back

    @property
    def works(self) -> bool:
        """Whether `work` is ever above 0."""
        return False

    def first_waits(self, sender: int, receivers: Sequence[int]) -> Collection[int]:
        """Return how long an answer from each may take, without repeats."""
        return (1,)

    def backoff(self, attempt: int) -> int:
        """Return how many first waits to allow after that attempt."""
        return 1

    def after_a_crash(self, wait: int) -> int:
        """Return how long to wait for an answer that may have come meanwhile."""
        return wait

    def held_back(self, sender: int, now: int, size: int) -> int:
        """Return how long that sender's queue stays full, if `size` more bytes join it now."""
        return 0

    def work(self, node: int, step: int) -> int:
        return 0


class Out(Protocol):
    """The commands that a transport carries out, in the order given."""

    @property
    def now(self) -> int: ...

    @property
    def timing(self) -> Timing: ...

    def send(self, receivers: Sequence[int], message: Message) -> None:
        """Send once, as one multicast."""

    def set_timer(self, key: Hashable, delay: int) -> None:
        """Fire once after `delay`, in place of this actor's timer of that key. No timer survives a crash."""

    def set_timeout(self, key: Hashable, delay: int, account: int | None) -> None:
        """Set a timer that serves delivery alone. It yields to all else at its time, and a transport may stretch it."""

    def cancel_timer(self, key: Hashable) -> None: ...

    def choose(self, count: int, drawn: int) -> int:
        """Return `drawn`, which is one of `count` outcomes. The explorer returns each of them in turn."""

    def report(self, news: Any) -> None:
        """Tell whoever watches the run. It counts once the next save is done, or the event is over."""

    def save(self) -> None:
        """Make what `saved` returns durable, before any later command takes effect."""


class Machine:
    """An actor, as a transport sees it."""

    __slots__ = ("id",)

    def __init__(self, address: int) -> None:
        self.id = address

    def start(self, out: Out) -> None:
        """Begin, or go on after `recover`."""

    def receive(self, message: Any, out: Out) -> None:
        raise NotImplementedError

    def fire(self, key: Any, out: Out) -> None:
        raise NotImplementedError

    def snapshot(self) -> Any:
        """Return the whole state as immutable data, equal for equal states."""
        raise NotImplementedError

    def restore(self, snapshot: Any) -> None:
        raise NotImplementedError

    def saved(self) -> Any:
        """Return what outlives a crash, as immutable data."""
        return self.snapshot()

    def recover(self, saved: Any) -> None:
        self.restore(saved)

    def expects(self, message: Any) -> bool:
        """Say whether a message from another process could have come from this run's actors."""
        return True

    def waits(self) -> list[Wait]:
        """Say what it is waiting for, to explain a stall."""
        return []
