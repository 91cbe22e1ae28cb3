"""Copies of an actor's attributes, and the words for how two differ."""

import operator
import re
import sys
from collections import deque
from collections.abc import Collection, Iterator
from dataclasses import is_dataclass
from datetime import date, time, timedelta
from enum import Enum
from numbers import Number
from types import SimpleNamespace
from typing import Any

import numpy as np

from cliquegossip.basics.errors import brief
from cliquegossip.basics.reach import is_library
from cliquegossip.basics.written import written
from cliquegossip.nodes.actors.attributes import fields_of

ABSENT = object()
_ATOMS = frozenset({type(None), bool, int, str, bytes})
_VALUES = (str, bytes, Number, date, time, timedelta, range)
_MOST_BITS = 4096
_DEEPEST = 6
_REQUEST = re.compile(r"Request\(id=(\d+), op='(\w+)', args=\(([^()]*?),?\)\)")
_LONG_FLOAT = re.compile(r"(?<![\w.])\d+\.\d{7,}")


class _Text(str):
    """Stands for a value that cannot be compared."""

    def __repr__(self) -> str:
        return str(self)


class _Hidden(_Text):
    """Stands for a value whose changes cannot be seen."""


class _Fields(dict[str, Any]):
    """The attributes of an object of the user's."""


class Copier:
    """It remembers which values cannot change, since a long log is copied again at every step."""

    def __init__(self) -> None:
        self._fixed: dict[int, Any] = {}  # by their ids, which stay theirs while they are held here

    def copied(self, value: Any, depth: int = _DEEPEST) -> Any:
        """Return plain data that no later change reaches, and that `==` can compare."""
        kind = type(value)
        if kind is int and value.bit_length() > _MOST_BITS:
            return _Text(f"a number of {value.bit_length()} bits, #{hash(value) % 10**6}")
        if kind in _ATOMS or isinstance(value, Enum):
            return value
        if isinstance(value, np.ndarray) and value.size > 1000:
            return _Text(f"array #{hash(value.tobytes()) % 10**6}")
        if isinstance(value, np.ndarray | np.generic):
            return self.copied(value.tolist(), depth)
        if isinstance(value, bytearray):
            return bytes(value)
        if isinstance(value, _VALUES):
            return value if value == value else _Text("nan")
        if depth and isinstance(value, list | tuple | deque | set | frozenset):
            return self._noted(value, self._items(value, depth - 1))
        if depth and isinstance(value, dict):
            return {key: self.copied(item, depth - 1) for key, item in value.items()}
        is_a_record = is_dataclass(value) or kind is SimpleNamespace or not is_library(sys.modules.get(kind.__module__))
        if depth and is_a_record and not callable(value):
            return self._noted(value, self._fields(value, depth - 1))
        return _Hidden(f"<{kind.__name__}>")

    def _items(self, value: Collection[Any], depth: int) -> Any:
        items = [item if id(item) in self._fixed else self.copied(item, depth) for item in value]
        if isinstance(value, list | deque):
            return items
        are_fixed = all(map(operator.is_, items, value))
        if isinstance(value, tuple):
            return value if are_fixed else tuple(items)
        if are_fixed:
            return value if isinstance(value, frozenset) else frozenset(value)
        try:
            return frozenset(items)
        except TypeError:
            return sorted(items, key=written)

    def _fields(self, value: Any, depth: int) -> Any:
        fields = fields_of(value)
        copy = _Fields({name: self.copied(item, depth) for name, item in fields.items()})
        manner = getattr(value, "__dataclass_params__", None)
        is_fixed = manner and manner.frozen and manner.eq and all(map(operator.is_, copy.values(), fields.values()))
        return value if is_fixed else copy

    def _noted(self, value: Any, copy: Any) -> Any:
        if copy is value:
            self._fixed[id(value)] = value
        return copy


def hides(copy: Any) -> bool:
    """Say whether some part of a copy stands for what could change unseen."""
    if isinstance(copy, dict):
        return any(map(hides, copy.values()))
    return any(map(hides, copy)) if isinstance(copy, list | tuple | frozenset) else isinstance(copy, _Hidden)


def _shortened(number: float) -> str:
    return f"{number:.6g}" if number < 1000 else f"{number:.3f}"


def shown(value: Any, most: int) -> str:
    text = _REQUEST.sub(r"\2(\3)#\1", written(value))
    text = _LONG_FLOAT.sub(lambda found: _shortened(float(found[0])), " ".join(text.splitlines()))
    if len(text) <= most or not isinstance(value, list | tuple):
        return brief(text, most)
    return f"{text[: most // 2]}…{text[-most // 2 :]}"  # what is new in a list is mostly at its end


def parts_of(value: Any) -> dict[Any, Any]:
    """Return a copy's items by their keys or places. Anything else is one part."""
    if isinstance(value, dict):
        return value
    if isinstance(value, frozenset):
        return dict.fromkeys(sorted(value, key=written), True)
    return dict(enumerate(value)) if isinstance(value, list) else {None: value}


def goes_back(change: tuple[Any, Any]) -> bool:
    """Say whether a number or a tuple has become smaller, or a list has lost some of what it had."""
    old, new = change
    if isinstance(old, list) and isinstance(new, list):
        return old != new[: len(old)]
    try:
        return type(old) in (int, tuple) and bool(new < old)
    except (TypeError, ValueError):
        return False


def differences(name: str, old: Any, new: Any, most: int) -> Iterator[str]:
    """Tell only the parts that have changed."""
    if old is ABSENT or new is ABSENT:
        old, new = (set() if one == frozenset() else one for one in (old, new))
        yield f"{name} {shown(old, most)} is gone" if new is ABSENT else f"{name} = {shown(new, most)}"
    elif isinstance(old, dict) and isinstance(new, dict) and (new or not old):
        for key in {**old, **new}:
            if old.get(key, ABSENT) != new.get(key, ABSENT):
                part = f"{name}.{key}" if isinstance(new, _Fields) else f"{name}[{shown(key, 20)}]"
                yield from differences(part, old.get(key, ABSENT), new.get(key, ABSENT), most)
    elif isinstance(old, frozenset) and isinstance(new, frozenset) and min(len(old), len(new)) > 2:
        for word, items in (("gains", new - old), ("loses", old - new)):
            if items:
                yield f"{name} {word} {shown(items, most)}"
    elif isinstance(old, list) and isinstance(new, list) and min(len(old), len(new)) and old[0] == new[0]:
        same = next((at for at, (one, other) in enumerate(zip(old, new)) if one != other), min(len(old), len(new)))
        yield f"{name}[{same}:] {shown(old[same:], most)} → {shown(new[same:], most)}"
    else:
        old, new = (set() if one == frozenset() else one for one in (old, new))
        before = shown(old, most)
        after = shown(new, most)
        yield f"{name} changes, and is still about {after}" if before == after else f"{name} {before} → {after}"
