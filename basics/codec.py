"""Values as bytes, and back with the same types. Decoding imports nothing and runs none of the sender's code."""

import dataclasses
import zlib
from collections import Counter, OrderedDict, defaultdict
from collections.abc import Iterable, Iterator
from decimal import Decimal
from enum import Enum
from fractions import Fraction
from functools import cache, cached_property, lru_cache
from typing import Any

import msgspec
import numpy as np

_encode = msgspec.msgpack.Encoder().encode
_decode = msgspec.msgpack.Decoder().decode
_SCALARS = frozenset({type(None), bool, float, str, bytes})
FLAT = _SCALARS | {int}
_decode_flat = msgspec.msgpack.Decoder(tuple).decode
TAGGED = bytes([_TAG_BYTE := 0xC1])  # MessagePack never uses it. It begins all but a flat tuple
# In MessagePack a container is an array that ends with one of these.
_CONTAINERS: tuple[type, ...] = (tuple, list, set, frozenset)
_TAGS = {kind: tag for tag, kind in enumerate(_CONTAINERS)}
DICT, INTEGER, COMPLEX, ARRAY, NUMBER, OBJECT, DOUBLE, MEMBER, FRACTION, DECIMAL, MAPPING = range(4, 15)
_MAPPINGS: tuple[type, ...] = (Counter, OrderedDict, defaultdict)
_FACTORIES = (None, bool, int, float, str, list, set, dict)  # of a defaultdict. Any other is code
_HUGE = 2**63
_classes: dict[tuple[bytes, str], type] = {}


class Data:
    """Marks a class whose public attributes say all about an instance, so that it travels as a dataclass does."""

    __slots__ = ()


def encode(value: Any) -> bytes:
    try:
        if type(value) is tuple and FLAT.issuperset(map(type, value)):  # most messages, and MessagePack's own array
            return _encode(value)
    except OverflowError:
        pass
    try:
        return TAGGED + _encode(_plain(value))
    except RecursionError:
        raise TypeError("it holds itself, or is nested too deeply") from None


def decode(data: bytes) -> Any:
    if data[0] == _TAG_BYTE:
        return _typed(_decode(memoryview(data)[1:]))
    return _decode_flat(data)


def is_readable(data: bytes) -> bool:
    try:
        decode(data)
    except (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RecursionError):
        return False
    return True


def _plain(value: Any) -> Any:
    kind: Any = type(value)
    if kind in _SCALARS:
        return value
    if kind is int:
        return value if -_HUGE <= value < _HUGE else (hex(value), INTEGER)
    if kind in _TAGS:
        items = [
            item if (own := type(item)) in _SCALARS or (own is int and -_HUGE <= item < _HUGE) else _plain(item)
            for item in value
        ]
        if kind is set or kind is frozenset:  # so that equal sets have equal bytes in every process
            items.sort(key=_encode)
        items.append(_TAGS[kind])
        return items
    if kind is dict:
        return [*(_plain(part) for item in value.items() for part in item), DICT]
    if kind is np.float64:  # the commonest of NumPy's numbers
        return float(value), DOUBLE
    if kind is complex:
        return value.real, value.imag, COMPLEX
    if (kind is np.ndarray or isinstance(value, np.generic)) and value.dtype.kind in "biufcSUmM":
        return value.dtype.str, value.shape, value.tobytes(), ARRAY if kind is np.ndarray else NUMBER
    names = fields_of(kind)
    if names is not None:
        state = {name: getattr(value, name) for name in names}
        for name, part in getattr(value, "__dict__", {}).items():  # such as those that __post_init__ sets
            if name not in state and not isinstance(getattr(kind, name, None), cached_property):
                state[name] = part
    elif is_named_tuple(kind):
        state = value._asdict()
    elif isinstance(value, Data):
        state = {name: part for name, part in vars(value).items() if not name.startswith("_")}
    else:
        return _plain_rarity(value)
    return *named(kind), {name: _plain(part) for name, part in state.items()}, OBJECT


def _plain_rarity(value: Any) -> Any:
    kind: Any = type(value)
    if isinstance(value, Enum):
        return *named(kind), _plain(value.value), MEMBER
    if kind is Fraction:
        return _plain(value.as_integer_ratio()), FRACTION
    if kind is Decimal:
        return str(value), DECIMAL
    if kind in _MAPPINGS and (factory := getattr(value, "default_factory", None)) in _FACTORIES:
        return _MAPPINGS.index(kind), _FACTORIES.index(factory), _plain(dict(value)), MAPPING
    odd = {np.ndarray: "an array of objects or records", defaultdict: "a defaultdict with a function"}
    raise TypeError(f"it holds {odd.get(kind, f'a {kind.__name__}')}")


def prefer(kinds: Iterable[type]) -> None:
    """Of several classes with one name, let decoding build these."""
    for kind in kinds:
        named(kind)


def named(kind: type) -> tuple[bytes, str]:
    """Return what stands for a class in the bytes. From now on, decoding builds this class for that."""
    _classes[name := (_digest(kind.__module__), kind.__qualname__)] = kind
    return name


def _typed(plain: Any) -> Any:
    if type(plain) is not list:
        return plain
    tag = plain.pop()
    if tag < DICT:
        return _CONTAINERS[tag]([_typed(item) if type(item) is list else item for item in plain])
    if tag == DICT:
        return dict(zip(map(_typed, plain[::2]), map(_typed, plain[1::2])))
    if tag == DOUBLE:
        return np.float64(plain[0])
    if tag == INTEGER:
        return int(plain[0], 16)
    if tag == COMPLEX:
        return complex(*plain)
    if tag in (ARRAY, NUMBER):
        array = np.frombuffer(plain[2], plain[0]).reshape(plain[1]).copy()
        return array if tag == ARRAY else array[()]
    if tag == FRACTION:
        return Fraction(*_typed(plain[0]))
    if tag == DECIMAL:
        return Decimal(plain[0])
    if tag == MAPPING:
        mapping = _MAPPINGS[plain[0]]
        items = _typed(plain[2])
        if mapping is defaultdict:
            return defaultdict(_FACTORIES[plain[1]], items)
        return mapping(items)
    kind = _classes.get((plain[0], plain[1])) or _class(plain[0], plain[1])
    if issubclass(kind, Enum):
        return kind(_typed(plain[2]))
    if issubclass(kind, tuple):
        return tuple.__new__(kind, map(_typed, plain[2].values()))
    made: Any = object.__new__(kind)
    for name, part in plain[2].items():
        object.__setattr__(made, name, _typed(part) if type(part) is list else part)
    return made


def is_named_tuple(kind: type) -> bool:
    return issubclass(kind, tuple) and hasattr(kind, "_asdict")


@lru_cache(256)
def fields_of(kind: Any) -> tuple[str, ...] | None:
    if issubclass(kind, Enum) or not dataclasses.is_dataclass(kind):
        return None
    return tuple(field.name for field in dataclasses.fields(kind))


@cache
def _digest(module: str) -> bytes:
    """Stands for a module's name, so that a message has one size however its class was loaded."""
    return zlib.crc32(module.encode()).to_bytes(4)


def _class(module: bytes, name: str) -> type:
    """Find a class among those loaded. A plug-in's module has another name where its file has another path."""
    if (module, name) not in _classes:
        same = (kind for kind in _descendants(object) if kind.__qualname__ == name)
        found = [k for k in same if dataclasses.is_dataclass(k) or issubclass(k, Data | Enum) or is_named_tuple(k)]
        if not found:
            raise TypeError(f"this process has no class {name}")
        best = max(found[::-1], key=lambda kind: (_digest(kind.__module__) == module, "_plugin_" in kind.__module__))
        _classes[module, name] = best
    return _classes[module, name]


def _descendants(kind: type) -> Iterator[type]:
    children: list[type] = type.__subclasses__(kind)
    for child in children:
        yield child
        yield from _descendants(child)
