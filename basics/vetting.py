"""Looks at a stranger's encoded value before anything is built from it."""

import dataclasses
import re
from collections.abc import Iterable
from enum import Enum
from typing import Any

import msgspec

from cliquegossip.basics import codec
from cliquegossip.basics.errors import brief

_DEEPEST = 100
_LONGEST_NUMBER = 20_000  # digits, since some arithmetic takes the square of that
_DTYPE = re.compile(r"[<>|][biufcSUmM]\d{1,7}(\[\w{1,12}\])?")
_SCALARS = (type(None), bool, int, float, str, bytes)


class UnfitError(Exception):
    """Its text says what the value holds."""


class Vetter:
    """Admits the codec's own types, and of classes only the `kinds`."""

    def __init__(self, kinds: Iterable[type]) -> None:
        self._kinds: dict[str, list[type]] = {}
        for kind in kinds:
            self._kinds.setdefault(kind.__qualname__, []).append(kind)

    def vetted(self, data: bytes) -> bytes:
        """Return bytes of the same value that the codec decodes without fail, and with those very classes."""
        try:
            if not data.startswith(codec.TAGGED):
                if not all(type(item) in _SCALARS for item in codec.decode(data)):
                    raise ValueError
                return data
            plain = msgspec.msgpack.decode(data[1:])
            self._check(plain, _DEEPEST)
            data = codec.TAGGED + msgspec.msgpack.encode(plain)
            codec.decode(data)
        except (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RecursionError):
            raise UnfitError("something malformed") from None
        return data

    def _check(self, plain: Any, depth: int) -> None:
        if type(plain) in _SCALARS:
            return
        if type(plain) is not list or not depth:
            raise ValueError
        for part in self._parts(plain):
            self._check(part, depth - 1)

    def _parts(self, plain: list[Any]) -> Iterable[Any]:
        """Check one level, and return the values that it holds."""
        match plain:
            case [*items, int(tag)] if 0 <= tag <= codec.DICT:
                return items
            case [float(), codec.DOUBLE] | [float(), float(), codec.COMPLEX]:
                return ()
            case [str(digits), codec.INTEGER | codec.DECIMAL] if len(digits) <= _LONGEST_NUMBER:
                return ()
            case [str(dtype), list(), bytes(), codec.ARRAY | codec.NUMBER] if _DTYPE.fullmatch(dtype):
                return ()
            case [[above, below, 0], codec.FRACTION] if _is_whole(above) and _is_whole(below):
                return above, below
            case [int(), int(), [*_, codec.DICT] as items, codec.MAPPING]:
                return (items,)
            case [bytes(), str(), value, codec.MEMBER] if issubclass(self._kind(plain), Enum):
                return (value,)
            case [bytes(), str(), dict(state), codec.OBJECT] if _fits(self._kind(plain), state):
                return state.values()
        raise ValueError

    def _kind(self, plain: list[Any]) -> type:
        """Find the class, and put this process's own name for it in the place of the sender's."""
        module, name = plain[:2]
        if name not in self._kinds:
            raise UnfitError(f"a {brief(name)!r}, which the actor's code does not declare")
        kind = max(self._kinds[name], key=lambda kind: codec.named(kind)[0] == module)
        plain[0] = codec.named(kind)[0]
        return kind


def _is_whole(plain: Any) -> bool:
    return type(plain) is int or (type(plain) is list and plain[1:] == [codec.INTEGER])


def _fits(kind: Any, state: dict[Any, Any]) -> bool:
    """An object may have more than its fields, but nothing that hides a method, or sets its class."""
    if issubclass(kind, tuple):
        return tuple(state) == getattr(kind, "_fields", None)
    if issubclass(kind, Enum):
        return False
    fields = {field.name for field in dataclasses.fields(kind)}
    others = state.keys() - fields
    return fields <= state.keys() and not any(name.startswith("__") or _is_code(kind, name) for name in others)


def _is_code(kind: type, name: str) -> bool:
    member = getattr(kind, name, None)
    return callable(member) or hasattr(member, "__get__")
