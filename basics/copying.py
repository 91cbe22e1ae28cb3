"""Copies of what a node saves. A long log is saved again and again, so a copy is made from the one before."""

import ctypes
import sys
from itertools import chain, compress, count, repeat
from operator import is_, is_not
from typing import Any

from cliquegossip.basics.codec import FLAT, decode, encode, fields_of, is_named_tuple

_LONG = 64  # items
_POINTER = ctypes.sizeof(ctypes.c_void_p)
_Changes = list[tuple[list[Any], int, list[Any]]]  # a list, a place in it, and what is to stand from there on


def copied(value: Any, earlier: Any = None) -> Any:
    """Return what decoding its bytes would, but share all that cannot change.

    `earlier` is such a copy of a former value. What the two have in common cannot change, and is not looked at again.
    """
    return _copied(value, earlier, None)


def copied_over(value: Any, earlier: Any) -> Any:
    """The same, but the lists of `earlier` are used again. So appending to a log costs no copy of all of it."""
    changes: _Changes = []
    made = _copied(value, earlier, changes)
    for items, same, rest in changes:  # only now, so that a value that cannot be saved leaves the last one whole
        items[same:] = rest
    return made


def _copied(value: Any, earlier: Any, changes: _Changes | None) -> Any:
    kind: Any = type(value)
    if value is earlier or kind in FLAT:
        return value
    if kind is tuple and len(value) < 16 and FLAT.issuperset(map(type, value)):
        return value
    if kind is tuple or kind is list:
        earlier = earlier if type(earlier) is kind else kind()
        same = _shared_items(value, earlier)
        rest = list(map(_copied, value[same:], chain(earlier[same:], repeat(None)), repeat(changes)))
        if kind is tuple and all(map(is_, rest, value[same:])):
            return value
        if kind is list and changes is not None:
            changes.append((earlier, same, rest))
            return earlier
        return value[:same] + kind(rest)
    if kind is dict:
        earlier = earlier if type(earlier) is dict else {}
        return {copied(key): _copied(item, earlier.get(key), changes) for key, item in value.items()}
    frozen = fields_of(kind) is not None and value.__dataclass_params__.frozen
    parts = [getattr(value, name) for name in fields_of(kind) or ()] if frozen else value
    if (frozen or is_named_tuple(kind)) and all(map(is_, map(copied, parts), parts)):
        return value
    return decode(encode(value))


def _shared_items(one: Any, other: Any) -> int:
    """Return how many of their first items are the very same objects."""
    both = min(len(one), len(other))
    if both > _LONG and type(one) is list and _HAS_ADDRESSES and _addresses(one, both) == _addresses(other, both):
        return both
    return next(compress(count(), map(is_not, one, other)), both)


def _addresses(items: list[Any], count: int) -> bytes:
    """CPython keeps a list's items as an array of addresses. Comparing those is a hundred times as quick as a loop."""
    return ctypes.string_at(_array_of(items), count * _POINTER)


def _array_of(items: list[Any]) -> int:
    return ctypes.c_size_t.from_address(id(items) + list.__basicsize__ - 2 * _POINTER).value


def _has_addresses() -> bool:
    """The layout has been the same for decades, but nothing promises that. Its two counts stand around the array's."""
    if sys.implementation.name != "cpython":
        return False
    items = [object()] * 3
    count, _, room = (ctypes.c_size_t * 3).from_address(id(items) + list.__basicsize__ - 3 * _POINTER)
    return count == 3 <= room < 100 and _addresses(items, 1) == bytes(ctypes.c_size_t(id(items[0])))


_HAS_ADDRESSES = _has_addresses()
