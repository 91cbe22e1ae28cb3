"""A user's actor as the explorer needs it: one that can be put back into any earlier state."""

import copy
import random
import types
from enum import Enum
from functools import cache
from pathlib import Path
from random import Random
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from cliquegossip.basics import arrays, codec
from cliquegossip.basics.errors import InputError
from cliquegossip.inputs.plugins.loading import failure
from cliquegossip.inputs.plugins.repeating import reseed
from cliquegossip.nodes.actors.actor import Actor
from cliquegossip.nodes.actors.adapter import Adapter
from cliquegossip.nodes.actors.context import NodeContext
from cliquegossip.nodes.actors.node import Node
from cliquegossip.runtime.contract import Out

T = TypeVar("T")
_EXACT = (type(None), int, str, bytes)
_THEMSELVES = (type, types.FunctionType, types.BuiltinFunctionType, types.ModuleType, Enum, np.ufunc, np.dtype)


class Frozen(Generic[T]):
    """A state as a value that is equal for equal states. It keeps the object, which nobody may change afterwards."""

    __slots__ = ("_hash", "_key", "_state")

    def __init__(self, state: T) -> None:
        self._state = state
        self._key = _key(state, {})
        self._hash = hash(self._key)

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Frozen) and self._key == other._key

    def thawed(self) -> T:
        return copy.deepcopy(self._state)


def _key(value: Any, seen: dict[int, tuple[int, object]]) -> object:
    """Keep apart all that code can tell apart: 1 and 1.0, the order of a dict, and one list from two equal ones."""
    kind = type(value)
    if kind in _EXACT or isinstance(value, _THEMSELVES):
        return kind, value
    if kind in (float, bool, complex) or isinstance(value, np.generic):
        return kind, repr(value)
    if kind is tuple:
        return kind, *[_key(item, seen) for item in value]
    if isinstance(value, Node):
        return Node
    if kind is frozenset:
        return kind, frozenset(_key(item, seen) for item in value)
    if id(value) in seen:
        return seen[id(value)][0]
    seen[id(value)] = len(seen), value  # held, so that no other object takes its id
    if kind is set:
        return kind, frozenset(_key(item, seen) for item in value)
    if kind is list or kind is dict:
        return kind, *[_key(item, seen) for item in (value.items() if kind is dict else value)]
    if kind is np.ndarray and value.dtype != object:
        return kind, value.dtype, value.shape, value.tobytes()
    reduced: list[Any] = [*value.__reduce_ex__(4), None, None, None]
    maker, arguments, state, items, pairs = reduced[:5]
    if type(state) is dict:  # the order in which attributes were first set is no part of a state
        state = tuple(sorted(state.items()))
    return _key((maker, arguments, state, tuple(items or ()), tuple(pairs or ())), seen)


class State(NamedTuple):
    """All that a node holds."""

    actor: Actor
    random: Random | None
    value: arrays.Floats | None
    saved: bytes


class Watched(Node):
    """Notes its use of what the search does not vary."""

    __slots__ = ("logs", "used")
    logs: bool  # whether the rows are part of the world's state
    used: set[str]
    _serial_step = 0  # nothing is drawn here, and with a serial no two messages would be equal

    def log(self, /, **fields: object) -> None:
        super().log(**fields)
        if self.logs:
            self._out.logged(self._logged[-1])

    @property
    def now(self) -> float:
        self.used.add("node.now")
        return 0.0

    @property
    def folder(self) -> Path:
        raise InputError("explore cannot put files back as they were, so it does not go with node.folder. Use hunt.")

    @property
    def random(self) -> Random:
        self.used.add("node.random")
        return super().random


@cache
def _first_draws(seed: int) -> tuple[float, float]:
    reseed(seed)
    return random.random(), np.random.random()


class Rewinding(Adapter):
    """An adapter with snapshots. It notes in `used` what the actor relies on that the search does not vary."""

    __slots__ = ("_used",)

    def __init__(self, address: int, context: NodeContext, used: set[str], logs: bool) -> None:
        super().__init__(address, context)
        self.node = Watched(address, context)
        self.node.used = self._used = used
        self.node.logs = logs
        self.node._actor = self.actor

    def _handle(self, out: Out, event: int, subject: Any) -> None:
        """The shared generators cannot be rewound, so each event finds them at their start."""
        reseed(self.node._context.seed)
        super()._handle(out, event, subject)
        if (random.random(), np.random.random()) != _first_draws(self.node._context.seed):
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
        node._saved = codec.decode(saved)
        node._actor = self.actor
        node._lives = 0
        node._context.instants = 0

    def saved(self, now: int) -> Any:
        return super().saved(now)[0], 0, 0, 0
