"""The protocol interface: what one member computes in one clique step."""

from collections.abc import Iterable, Sequence

from msgspec import Struct

from cliquegossip.basics.arrays import Floats, Integers
from cliquegossip.basics.codec import Data

State = tuple[float, ...]
WIDE = 1_024  # a state of more numbers is held, sent and stored as an array


class Step(Struct, frozen=True, array_like=True, gc=False):
    """Where an update happens. Nodes and cliques are numbered from 0, in the order of the results."""

    number: int
    clique: int
    node: int
    members: tuple[int, ...]  # those whose shares are given; an evicted member is left out

    @property
    def position(self) -> int:
        """The index of this node's own share."""
        return self.members.index(self.node)


class Protocol:
    """Subclass this and write `update`. It must depend on its arguments alone."""

    keeps_sum = False
    """Whether every step keeps the sum of the states. If so, the explorer checks it."""

    def update(self, shares: Sequence[State], step: Step) -> Iterable[float]:
        """Return this member's new state from all members' states, given in member order."""
        raise NotImplementedError(f"{type(self).__name__} needs an update method")

    def start(self, values: Floats) -> Floats:
        """Return the n×b starting states, given the values."""
        return values

    def answer(self, states: Floats) -> Floats | None:
        """Return the b numbers at which every node should end, if that is known. NaN: not judged."""
        return None

    def matrix(self, clique: int, members: Sequence[int], width: int) -> Floats | None:
        """Return the step as an (m·b)×(m·b) matrix of blocks A_ij, if it is linear."""
        return None

    def among(self, survivors: Integers) -> "Protocol":
        """Return the protocol whose `answer` holds for the states of these nodes alone."""
        return self


class BuiltIn(Protocol, Data):
    """A protocol that needs no guard, and that travels to other processes as its attributes."""
