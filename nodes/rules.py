"""What is the same for every node of a run."""

import typing
from dataclasses import dataclass, field

from cliquegossip.basics.names import Names
from cliquegossip.protocols.average import Average
from cliquegossip.protocols.base import Protocol, Step
from cliquegossip.protocols.guard import GuardedArrays, is_driven
from cliquegossip.protocols.packed import Held
from cliquegossip.runtime.links.waits import Timing


class Policy(typing.Protocol):
    """What a node asks of an exchange."""

    exact: bool

    def may_share(self, unfinished: int) -> bool: ...

    def _committed(self, state: Held, shared: Held, result: Held, step: Step) -> Held: ...


@dataclass(frozen=True, slots=True)
class Rules:
    """The protocol, the exchange and the waits."""

    protocol: Protocol
    exchange: Policy
    timeout: int  # the longest that a first wait need be: a scale for other times
    names: Names  # for error messages only
    evicting: bool = False
    timing: Timing = field(default_factory=Timing)
    driven: GuardedArrays | None = field(init=False)  # the protocol, if it gives the nodes work of their own

    def __post_init__(self) -> None:
        object.__setattr__(self, "driven", self.protocol if is_driven(self.protocol) else None)

    @property
    def alike(self) -> bool:
        """Whether all members of a step get the same state."""
        return type(self.protocol) is Average
