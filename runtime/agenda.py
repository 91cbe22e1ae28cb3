"""What a host asks of its transport's clock, and whom it tells what happens."""

from collections.abc import Callable, Iterator
from typing import Any, Protocol

from cliquegossip.runtime.changes import Changes, Fault
from cliquegossip.runtime.contract import Message
from cliquegossip.runtime.tally import Counts
from cliquegossip.runtime.trace import Tracer

# At equal times, events go in the order of these ranks, and then in the order in which they were added.
CHANGE, DELIVERY, TIMER, TIMEOUT = range(4)
Action = Callable[[Any], None]


class Stop(Exception):
    """Raised by an action, to leave the rest undone."""


class RestartError(Exception):
    """The run must be begun again on the other engine."""


class Agenda(Protocol):
    now: int

    def add(self, time: int, rank: int, action: Action, subject: Any) -> None:
        """A host's subjects are tuples that begin with the actor concerned."""

    def keep(self, action: Action, wanted: Callable[[Any], bool]) -> None:
        """Drop that action's other subjects."""

    def subjects(self, action: Action) -> Iterator[Any]:
        """Yield what that action has yet to be called with."""


class Listener:
    convenes = False  # whether the hub is told of links that come and go, and not the nodes

    def __init__(self, tracer: Tracer) -> None:
        self.tracer = tracer
        self.over = False
        self.changes = Changes()  # the host's, once there is one

    def report(self, actor: int, news: Any, time: int) -> None:
        raise NotImplementedError

    def counts(self, message: Message | None) -> Counts:
        """Return the counts to charge it to."""
        raise NotImplementedError

    def changed(self, fault: Fault, begins: bool) -> None:
        """The world has changed, and the actors have yet to learn of it."""

    def silent(self, time: int) -> None:
        """No message or timer is left, and no change to come will bring one."""

    def outlasts(self, subject: object) -> bool:
        """Say whether that message, or the timer of that key, is still handled now that the run is over."""
        raise Stop
