"""A user's actor as the explorer needs it: one that can be put back into any earlier state."""

import copy
import random
from functools import cache
from random import Random
from typing import Any, NamedTuple, cast

import numpy as np

from cliquegossip.actors.actor import Actor
from cliquegossip.actors.adapter import Adapter
from cliquegossip.actors.cast import Cast
from cliquegossip.actors.frozen import Frozen
from cliquegossip.actors.node import Node
from cliquegossip.basics import codec
from cliquegossip.basics.arrays import Floats
from cliquegossip.plugins.habits import reseed
from cliquegossip.plugins.loading import failure
from cliquegossip.runtime.contract import Out


class State(NamedTuple):
    actor: Actor
    random: Random | None
    value: Floats | None
    saved: bytes


class _Watched(Node):
    """Notes its use of what the search does not vary."""

    __slots__ = ("logs", "used")
    logs: bool  # whether the rows are part of the world's state
    used: set[str]
    _serial_step = 0  # nothing is drawn here, and with a serial no two messages would be equal

    def log(self, /, **fields: object) -> None:
        super().log(**fields)
        if self.logs:
            cast(Any, self._out).log(self._logged[-1])

    @property
    def now(self) -> float:
        self.used.add("node.now")
        return 0.0

    @property
    def random(self) -> Random:
        self.used.add("node.random")
        return super().random


@cache
def _first_draws(seed: int) -> tuple[float, float]:
    reseed(seed)
    return random.random(), np.random.random()


class Rewinding(Adapter):
    __slots__ = ("_used",)

    def __init__(self, address: int, shared: Cast, used: set[str], logs: bool) -> None:
        super().__init__(address, shared)
        self.node = _Watched(address, shared)
        self.node.used = self._used = used
        self.node.logs, self.node._actor = logs, self.actor

    def _handle(self, out: Out, event: int, subject: Any) -> None:
        """The shared generators cannot be rewound, so each event finds them at their start."""
        reseed(self.node._cast.seed)
        super()._handle(out, event, subject)
        if (random.random(), np.random.random()) != _first_draws(self.node._cast.seed):
            self._used.add("the draws of random or np.random")

    def snapshot(self) -> Frozen[State]:
        node = self.node
        try:
            return Frozen(copy.deepcopy(State(self.actor, node._random, node._value, codec.encode(node._saved))))
        except Exception as error:
            raise failure(error, f"while copying the attributes of node {node.name!r}, as explore must") from error

    def restore(self, snapshot: Frozen[State]) -> None:
        node = self.node
        self.actor, node._random, node._value, saved = snapshot.thawed()
        node._saved, node._actor = codec.decode(saved), self.actor
        node._lives = node._cast.instants = 0

    def saved(self, now: int) -> Any:
        return super().saved(now)[0], 0, 0, 0
