"""What a transport is given: a system of actors to carry, and a watch to tell."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, ClassVar

from cliquegossip.actors.contract import Machine, Wait
from cliquegossip.inputs.names import Names
from cliquegossip.network.arrays import Integers
from cliquegossip.transports.faults import Faults
from cliquegossip.transports.links import Links
from cliquegossip.transports.tally import Counts
from cliquegossip.transports.trace import Recorder


@dataclass(kw_only=True)
class System:
    names: Names
    links: Links
    faults: Faults = field(default_factory=Faults)
    until: int | None = None
    seed: int = 0

    floods: ClassVar[bool] = False  # whether its actors may send without bound, and so must be kept within limits

    def actor(self, address: int) -> Machine:
        """Make an actor, as it is before the start."""
        raise NotImplementedError

    def starters(self) -> Iterable[int]:
        """Return the actors that start at time 0. Any other is made when it is first addressed."""
        return range(len(self.names))

    def patience(self) -> int | None:
        """How long the run may make no progress, with no fault about to end. None: for ever."""
        return None

    # For a transport with several processes

    def spokes(self) -> Integers:
        """Return pairs of nodes that had better share a process."""
        raise NotImplementedError

    def part(self, nodes: list[int]) -> "Part":
        raise NotImplementedError


class Part:
    """Some nodes of a system, as data that `actors.codec` can carry to another process. It holds no code."""

    message_type: Any  # as msgspec decodes them
    saved_type: Any
    floods = False

    def actors(self, plugins: list[Any]) -> dict[int, Machine]:
        """Make the nodes, from the plug-ins that the process was started with."""
        raise NotImplementedError


class Watch:
    """Hears what the actors report, keeps the counts, and decides when the run is over."""

    news_type: Any = Any  # of what nodes report, as msgspec decodes it

    def __init__(self, recorder: Recorder) -> None:
        self.recorder = recorder
        self.over = False
        self.details: dict[str, Any] = {}  # what a transport adds to the live view
        self.waits: Callable[[], tuple[list[Wait], int]] = lambda: ([], 0)  # asks it who waits, and the time

    @property
    def steps(self) -> int:
        """The progress so far."""
        raise NotImplementedError

    def report(self, actor: int, news: Any, time: int) -> None:
        raise NotImplementedError

    def expects(self, actor: int, news: Any) -> bool:
        """Say whether news from another process could have come from that actor."""
        return True

    def counts(self, account: int | None) -> Counts:
        raise NotImplementedError

    def plays_out(self) -> int:
        """Once the run is over, traffic that is charged to an earlier step than this goes on to its end."""
        return 0

    def poll(self) -> None:
        """Called several times a second."""

    def progress(self) -> dict[str, Any]:
        """Return plain data for onlookers in other processes."""
        return {"steps": self.steps}

    def dropped(self) -> Iterable[int]:
        """Return the nodes that the run no longer needs."""
        return ()

    # The transport's reasons to end

    def end(self, status: str, reason: str) -> None:
        self.over = True

    def time_is_up(self, until: int) -> None:
        self.end("finished", "")

    def stuck(self, waits: list[Wait], time: int) -> None:
        """The system's patience has run out."""
        self.end("stalled", "")

    def silent(self, time: int) -> None:
        """No message or timer is left."""
        self.end("finished", "")


@dataclass
class Outcome:
    seconds: float  # spent running, without loading code or waiting for workers
    counts: Counts | None = None  # if they were not kept through the watch
    extra: dict[str, Any] = field(default_factory=dict)  # more keys for the summary
    critical: int | None = None  # the network's own limit on the run's time, if it is known
