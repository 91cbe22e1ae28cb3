"""What the nodes of one process share."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import cached_property
from typing import Any

from cliquegossip.basics import limits
from cliquegossip.basics.arrays import Floats
from cliquegossip.basics.chance import purpose
from cliquegossip.basics.names import Names
from cliquegossip.inputs.plugins.isolating import Isolation
from cliquegossip.nodes.actors.folders import Folders

Group = tuple[int, ...]

# In case leading texts are data, and no kinds.
_LONGEST_KIND = 60
_MOST_KINDS = 200


class Output(Enum):
    """What becomes of the lines that awaiting actors print and log."""

    SHOWN = auto()
    PASSED_ON = auto()  # from a worker to the process that the user watches
    UNSEEN = auto()  # in the many runs of a search


@dataclass(eq=False)
class NodeContext:
    """What all the nodes of one process share: the actor to copy, and their places in the network."""

    copy: Callable[[int], Any]  # makes a node's own actor
    overlay: bool
    names: Names
    seed: int
    values: Floats | Mapping[int, Floats]
    neighbours: Callable[[int], Group]  # in rising order
    cliques: Callable[[int], tuple[Group, ...]]
    width: int | None  # of a report; with no answer, the first one decides
    work: Callable[[int, int], int] | None  # how long a node takes over its k-th message
    isolation: Isolation | None = None
    folders: Folders = field(default_factory=Folders)
    output: Output = Output.SHOWN

    def __post_init__(self) -> None:
        self.count = len(self.names)
        self._kinds: dict[str | type, str] = {}
        self.readings: dict[int, Floats] = {}  # the latest of each node that has had any
        self._instant = 0
        self.instants = 0
        self.living: dict[Any, None] = {}  # the lives that have an event loop
        self._stand_ins: ExitStack | None = None

    def add_life(self, life: object, standing_in: Callable[[], AbstractContextManager[None]]) -> None:
        self.living[life] = None
        if self._stand_ins is None:
            self._stand_ins = ExitStack()
            self._stand_ins.enter_context(standing_in())

    def close(self) -> None:
        try:
            for life in list(self.living):
                life.end()
        finally:
            if self._stand_ins:
                self._stand_ins.close()
            self._stand_ins = None
            self.folders.remove()

    @cached_property
    def choice_key(self) -> int:
        return purpose(self.seed, "choose")

    def kind_of(self, message: object) -> str:
        """Return a tuple's leading text, or else the name of the message's type."""
        key: str | type = type(message)
        if type(message) is tuple and message and isinstance(message[0], str):
            key = message[0]
        name = self._kinds.get(key)
        if name is not None:
            return name
        if len(self._kinds) >= _MOST_KINDS:
            return "other"
        if isinstance(key, str):
            name = str(key) or "tuple"
        else:
            name = "None" if message is None else key.__name__
        return self._kinds.setdefault(key, name[:_LONGEST_KIND])

    def count_instant(self, now: int) -> None:
        """Count an event that a node has set for this very moment."""
        self._instant, self.instants = now, self.instants + 1 if now == self._instant else 1
        if self.instants > limits.INSTANT_EVENTS.most + limits.FOR_EACH_NODE * self.count:
            limit = limits.INSTANT_EVENTS
            raise RuntimeError(f"time never passes: past the limit of {limit.most:,} {limit.what}. Set a longer timer")
