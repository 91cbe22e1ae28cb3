"""The monitor, as a transport meets it."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, Protocol

from cliquegossip.inputs.plugins.loading import Failure
from cliquegossip.runtime import contract, trace
from cliquegossip.runtime.faults.fault import Fault
from cliquegossip.runtime.host import Host
from cliquegossip.runtime.listener import Listener
from cliquegossip.runtime.tally import Counts


class Processes(NamedTuple):
    """A run across processes at one moment, and what a person can do to it."""

    host: Host  # the coordinator's
    now: int
    counts: Counts  # of all hosts
    strike: Callable[[Fault], None]
    kill: Callable[[int], None]  # the worker of that number


class Live(Protocol):
    """A person's hold on a run, through the live page."""

    def join(self, host: Host) -> None:
        """Pace a simulation."""

    def look(self, processes: Processes) -> None:
        """Called often where time is real."""


class Monitor(Listener):
    """Hears what the actors report, keeps the counts, and decides when the run is over."""

    news_type: Any = Any  # of what nodes report, as msgspec decodes it

    def __init__(self, tracer: trace.Tracer) -> None:
        super().__init__(tracer)
        self.details: dict[str, Any] = {}  # what a transport adds to the live view
        self.waits: Callable[[], tuple[list[contract.Wait], int]] = lambda: ([], 0)  # asks it who waits, and the time
        self.unfinished: Callable[[], contract.Unfinished] = contract.Unfinished
        self.live: Live | None = None
        self.real_clock: Callable[[], int] | None = None  # where the hosts' times may lag behind it

    def begin(self, host: Host) -> None:
        """Meet the host of a simulation, which holds all the actors."""
        self.waits = lambda: (host.waits(), host.agenda.now)
        self.unfinished = host.unfinished

    def expects(self, actor: int, news: Any) -> bool:
        """Say whether news from another process could have come from that actor."""
        return True

    def poll(self) -> None:
        """Called several times a second."""

    def progress(self) -> dict[str, Any]:
        """Return plain data for whoever watches from other processes."""
        return {}

    def dropped(self) -> Iterable[int]:
        """Return the nodes that the run no longer needs."""
        return ()

    # The transport's reasons to end

    def failed(self, error: Failure) -> None:
        """The user's code has raised an exception."""
        raise error

    def end(self, status: str, reason: str) -> None:
        self.over = True

    def time_is_up(self, until: int) -> None:
        self.end("finished", "")

    def stuck(self, waits: list[contract.Wait], time: int) -> None:
        """The system's patience has run out."""
        self.end("stalled", "")

    def silent(self, time: int) -> None:
        self.end("finished", "")
