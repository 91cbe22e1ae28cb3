"""Copies of an actor's attributes, and the words for how two differ."""

import re
import sys
from collections import deque
from collections.abc import Hashable, Iterator
from dataclasses import is_dataclass
from enum import Enum
from typing import Any

import numpy as np

from cliquegossip.basics.errors import brief
from cliquegossip.basics.reach import is_library
from cliquegossip.basics.written import written

ABSENT = object()
_ATOMS = frozenset({type(None), bool, int, str, bytes})
_DEEPEST = 5
_REQUEST = re.compile(r"Request\(id=(\d+), op='(\w+)', args=\(([^()]*?),?\)\)")
_LONG_FLOAT = re.compile(r"(?<![\w.])\d+\.\d{7,}")


class _Text(str):
    """Stands for a value that cannot be compared."""

    def __repr__(self) -> str:
        return str(self)


class _Fields(dict[str, Any]):
    """The attributes of an object of the user's."""


def copied(value: Any, depth: int = _DEEPEST) -> Any:
    """Return plain data that no later change reaches, and that `==` can compare."""
    kind = type(value)
    if kind in _ATOMS or isinstance(value, Enum):
        return value
    if isinstance(value, float | np.generic):
        return value if value == value else _Text("nan")
    if isinstance(value, np.ndarray):
        return copied(value.tolist(), depth) if value.size <= 1000 else _Text(f"array #{hash(value.tobytes()) % 10**6}")
    if isinstance(value, set | frozenset):
        return frozenset(value)
    if depth and (isinstance(value, tuple) or is_dataclass(value)) and isinstance(value, Hashable):
        try:
            hash(value)
            return value
        except TypeError:
            pass
    if depth and isinstance(value, list | tuple | deque):
        items = [item if type(item) in _ATOMS else copied(item, depth - 1) for item in value]
        return tuple(items) if isinstance(value, tuple) else items
    if depth and isinstance(value, dict):
        return {key: copied(item, depth - 1) for key, item in value.items()}
    if depth and hasattr(value, "__dict__") and not (callable(value) or is_library(sys.modules.get(kind.__module__))):
        return _Fields({name: copied(item, depth - 1) for name, item in vars(value).items()})
    return _Text(f"<{kind.__name__}>")


def shown(value: Any, most: int) -> str:
    text = _REQUEST.sub(r"\2(\3)#\1", written(value))
    text = _LONG_FLOAT.sub(lambda found: f"{float(found[0]):.6g}", " ".join(text.splitlines()))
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
        new = set() if new == frozenset() else new
        yield f"{name} is gone" if new is ABSENT else f"{name} = {shown(new, most)}"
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
        yield f"{name} {shown(old, most)} → {shown(new, most)}"
