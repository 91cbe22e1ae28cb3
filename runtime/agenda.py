"""What a host asks of its transport's clock."""

from collections.abc import Callable, Iterator
from typing import Any, Protocol

# At equal times, events go in the order of these ranks, and then in the order in which they were added.
CHANGE, DELIVERY, TIMER, TIMEOUT = range(4)
Action = Callable[[Any], None]


class Stop(Exception):
    """Raised by an action, to leave the rest undone."""


class RestartError(Exception):
    """The run must be begun again on the other engine."""


class Agenda(Protocol):
    """Calls each action with its subject at its time, which is simulated or real."""

    now: int

    def add(self, time: int, rank: int, action: Action, subject: Any) -> None:
        """A host's subjects are tuples that begin with the actor concerned."""

    def keep(self, action: Action, wanted: Callable[[Any], bool]) -> None:
        """Drop that action's other subjects."""

    def subjects(self, action: Action) -> Iterator[tuple[int, Any]]:
        """Yield when that action has yet to be called, and with what."""
