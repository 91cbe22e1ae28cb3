"""What every kind of fault has, and what a fault may do to a host."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, Protocol, TypeVar

from cliquegossip.basics.errors import some
from cliquegossip.basics.names import Names
from cliquegossip.basics.units import NEVER, show_time
from cliquegossip.runtime.faults.spec import ANY, nodes_text, time_text
from cliquegossip.runtime.medium import Medium

F = TypeVar("F", bound="Fault")


class Target(Protocol):
    """A host, as a fault meets it."""

    medium: Medium

    def hosts(self, address: int) -> bool: ...

    def holding(self, fault: F) -> list[F]:
        """Return the faults of that one's kind and nodes that hold now, in the order in which they began."""

    def hold_down(self, node: int, holds: bool) -> None:
        """A node is down while anything holds it down."""

    def set_paused(self, node: int, paused: bool) -> None:
        """A paused node handles nothing, and afterwards all that has piled up."""

    def set_chopped(self, node: int, chopped: bool) -> None:
        """Let its reads from streams end at drawn places."""

    def set_rate(self, node: int, rate: float) -> None:
        """Let its clock run so fast."""

    def set_value(self, node: int, value: Sequence[float]) -> None:
        """It is the node's value from now on, through any crash."""

    def arm(self, fault: "Fault", commands: int) -> None:
        """Crash its node after so many more sends and saves, until the fault's end."""

    def disarm(self, fault: "Fault") -> None: ...

    def change_links(self, gone: Sequence[int], come: Sequence[int]) -> None:
        """Each link is given by its code. See `Topology`."""


@dataclass(frozen=True)
class Fault:
    """Something that holds for some nodes from `start` until `end`, in nanoseconds."""

    nodes: tuple[int, ...]
    start: int
    end: int = NEVER
    # It is one of an endless series, as under --churn, so nobody waits for their end.
    passing: bool = field(default=False, kw_only=True)

    flag: ClassVar[str]  # the option that gives it, and what it is called
    # Whether a node has something to do again then, so that a silent run is not yet over.
    wakes_at_start: ClassVar[bool] = False
    wakes_at_end: ClassVar[bool] = False

    @classmethod
    def parse(cls, text: str, names: Names) -> Sequence["Fault"]:
        """Return the faults that one use of the flag stands for."""
        raise NotImplementedError

    def text(self, names: Names) -> str:
        """Return what `parse` reads as this fault."""
        return f"{nodes_text(self.nodes, names)}@{self._when()}"

    def words(self, names: Names) -> str:
        """Say what happens, for a story."""
        raise NotImplementedError

    def labels(self, names: Names) -> list[str]:
        """Return what a chart writes at its start and, if anything, at its end."""
        return [self.words(names)]

    def apply(self, host: Target, begins: bool) -> None:
        """Take effect, or stop doing so."""
        raise NotImplementedError

    def holds_up_steps(self, count: int) -> bool:
        """Say whether it can keep a clique from its step, in a network of so many nodes."""
        return len(self.nodes) != count

    def plainer(self, count: int) -> Iterator["Fault"]:
        """Yield faults like it that are easier to understand. A hunt keeps one that still breaks the check."""
        if half := self._half():
            yield replace(self, end=self.end - half)

    def _half(self) -> int:
        """Return about half its length as a round number, or 0 if that is too little to matter."""
        half = (self.end - self.start) // 2
        half -= half % 10 ** (len(str(half)) - 1)
        return half if half > max(1000, self.start // 50) else 0

    def _when(self) -> str:
        if self.end == NEVER:
            return time_text(self.start)
        return f"{time_text(self.start)}+{time_text(self.end - self.start)}"

    def _who(self, names: Names, most: int = 4) -> str:
        return some((names[node] for node in self.nodes if node != ANY), most)

    def _how_long(self) -> str:
        return "for good" if self.end == NEVER else f"for {show_time(self.end - self.start)}"
