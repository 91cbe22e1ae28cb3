"""A user's actor as the explorer needs it: one that can be put back into any earlier state."""

import copy
from random import Random
from typing import Any, NamedTuple

from cliquegossip.actors.actor import Actor
from cliquegossip.actors.adapter import Adapter
from cliquegossip.actors.cast import Cast
from cliquegossip.actors.frozen import Frozen
from cliquegossip.actors.node import Node
from cliquegossip.inputs.plugins import failure
from cliquegossip.network.arrays import Floats


class State(NamedTuple):
    actor: Actor
    random: Random | None
    value: Floats | None
    saved: bytes | None


class _Watched(Node):
    """Notes its use of what the search does not vary."""

    __slots__ = ("used",)
    used: set[str]
    _serial_step = 0  # nothing is drawn here, and with a serial no two messages would be equal

    @property
    def now(self) -> float:
        self.used.add("node.now")
        return 0.0

    @property
    def random(self) -> Random:
        self.used.add("node.random")
        return super().random


class Rewinding(Adapter):
    __slots__ = ()

    def __init__(self, address: int, shared: Cast, used: set[str]) -> None:
        super().__init__(address, shared)
        self.node = _Watched(address, shared)
        self.node.used = used

    def snapshot(self) -> Frozen[State]:
        node = self.node
        try:
            return Frozen(copy.deepcopy(State(self.actor, node._random, node._value, node._saved)))
        except Exception as error:
            raise failure(error, f"while copying the attributes of node {node.name!r}, as explore must") from error

    def restore(self, snapshot: Frozen[State]) -> None:
        node = self.node
        self.actor, node._random, node._value, node._saved = snapshot.thawed()
        node._lives = node._cast.instants = 0

    def saved(self) -> Any:
        return self.node._saved, 0, 0, 0
