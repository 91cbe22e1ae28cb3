"""A model's actors, as a transport meets them."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

from cliquegossip.basics.arrays import Integers
from cliquegossip.basics.names import Names
from cliquegossip.runtime import contract, tally
from cliquegossip.runtime.faults.fault import Fault
from cliquegossip.runtime.faults.sources import Faults
from cliquegossip.runtime.host import Conditions
from cliquegossip.runtime.links.links import Links
from cliquegossip.runtime.radio import Radio


@dataclass(kw_only=True)
class System:
    """Makes the actors of a run, and holds the links and faults that they meet."""

    names: Names
    links: Links
    faults: Faults = field(default_factory=Faults)
    until: int | None = None
    seed: int = 0

    floods: ClassVar[bool] = False

    def conditions(self) -> Conditions:
        return Conditions(len(self.names), self.links, self.faults, self.floods)

    def actor(self, address: int) -> contract.Machine:
        """Make an actor, as it is before the start."""
        raise NotImplementedError

    def starters(self) -> Iterable[int]:
        """Return the actors that start at time 0. Any other is made when it is first addressed."""
        return range(len(self.names))

    def patience(self) -> int | None:
        """How long the run may make no progress, with no fault about to end. None: for ever."""
        return None

    def close(self) -> None:
        """The run has been judged. Let go of what its actors hold."""

    # For a transport with several processes

    def spokes(self) -> Integers:
        """Return pairs of nodes that had better share a process."""
        raise NotImplementedError

    def part(self, nodes: list[int]) -> "Part":
        raise NotImplementedError


class Part:
    """Some nodes of a system, as data that the codec can carry to another process. It holds no code."""

    message_type: Any  # as msgspec decodes them
    saved_type: Any

    def actors(self, plugins: list[Any], links: Links, folder: Path) -> dict[int, contract.Machine]:
        """Make the nodes, from the plug-ins that the process was started with. `folder` outlives the process."""
        raise NotImplementedError


@dataclass
class Outcome:
    """What a transport knows of a run that the monitor does not."""

    seconds: float  # spent running, without loading code or waiting for workers
    counts: tally.Counts | None = None  # if they were not kept by the monitor
    extra: dict[str, Any] = field(default_factory=dict)  # more keys for the summary
    radio: Radio | None = None
    critical: int | None = None  # the network's own limit on the run's time, if it is known
    outages: list[Fault] = field(default_factory=list)  # for each process that died, a crash of all its nodes
    missing: int = 0  # deliveries that a real network lost
