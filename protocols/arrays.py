"""Steps on arrays: the members' states as one array that is changed in place, and each member's own work."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from cliquegossip.basics.arrays import Floats
from cliquegossip.protocols.base import Protocol

F = TypeVar("F", bound=Callable[..., Any])
_MARK = "_cliquegossip_compiled"


class CliqueStep:
    """Where `mix` happens. Steps, cliques and nodes are numbered from 0."""

    def __init__(self, key: int, number: int, clique: int, members: tuple[int, ...]) -> None:
        self._key = key
        self.number = number
        self.clique = clique
        self.members = members

    @cached_property
    def rng(self) -> np.random.Generator:
        """It follows from the seed and the step, so all members draw the same."""
        return np.random.default_rng([self._key, self.number])


class NodeStep(CliqueStep):
    """Where `local` happens: `node` has done `turn` steps before this one, and is in `degree` cliques."""

    def __init__(
        self, key: int, number: int, clique: int, members: tuple[int, ...], node: int, turn: int, degree: int
    ) -> None:
        super().__init__(key, number, clique, members)
        self.node = node
        self.turn = turn
        self.degree = degree

    @cached_property
    def rng(self) -> np.random.Generator:
        """It follows from the seed, the node and its turn."""
        return np.random.default_rng([self._key, self.node, self.turn])


class ArrayProtocol(Protocol):
    """Subclass this and write `mix`, and perhaps `local`. Both must depend on their arguments alone."""

    def mix(self, shares: Floats, step: CliqueStep) -> None:
        """Change the members' m×b array in place."""
        raise NotImplementedError(f"{type(self).__name__} needs a mix method")

    def local(self, state: Floats, step: NodeStep) -> None:
        """Change one member's b numbers in place, before it shares them."""


def compiled(function: F) -> F:
    """Have Numba compile `mix`, `local`, or a function that they call. That happens when a run needs it."""
    setattr(function, _MARK, True)
    return function


def is_compiled(function: object) -> bool:
    return getattr(function, _MARK, False) is True
