"""Any object's state as a value that is equal for equal states, so that a search can tell where it has been."""

import copy
import types
from enum import Enum
from typing import Any, Generic, TypeVar

import numpy as np

from cliquegossip.actors.node import Node

T = TypeVar("T")
_EXACT = (type(None), int, str, bytes)
_THEMSELVES = (type, types.FunctionType, types.BuiltinFunctionType, types.ModuleType, Enum, np.ufunc, np.dtype)


class Frozen(Generic[T]):
    """It keeps the object that it is given, which nobody may change afterwards."""

    __slots__ = ("_hash", "_key", "_state")

    def __init__(self, state: T) -> None:
        self._state, self._key = state, _key(state, {})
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
