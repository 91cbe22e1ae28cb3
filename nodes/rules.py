"""What is the same for every node of a run."""

import typing
from dataclasses import dataclass

from cliquegossip.inputs.names import Names
from cliquegossip.protocols.base import Protocol, State, Step


class Policy(typing.Protocol):
    """What a node asks of an exchange."""

    exact: bool

    def may_share(self, unfinished: int) -> bool: ...

    def commit(self, state: State, shared: State, result: State, step: Step) -> State: ...


@dataclass(frozen=True, slots=True)
class Rules:
    protocol: Protocol
    exchange: Policy
    timeout: int
    names: Names  # for error messages only
    evicting: bool = False
