"""What the machine code may ask Python to work out. None of it changes anything, so a twin may ask again."""

import hashlib
import inspect
import math
import operator
import struct
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np

from cliquegossip.engines.compiler.errors import UnfitError

_OPERATORS = "add sub mul truediv floordiv mod pow lshift rshift and_ or_ xor eq ne lt le gt ge contains getitem"
_FALLBACKS: list[Callable[..., Any]] = [
    *(getattr(operator, name) for name in _OPERATORS.split()),
    lambda whole, ends: whole[ends[0] : ends[1]],
    *(lambda one, _, function=function: function(one) for function in (len, tuple, abs, float, int)),
]
# Their places. The arithmetic comes first, and then the six comparisons.
COMPARE = 12
CONTAINS, ITEM, SLICE, LENGTH, PARTS, ABSOLUTE, AS_FLOAT, AS_INT, FALLBACKS = range(18, 27)

OF_NUMBERS = {
    round,
    pow,
    np.array,
    np.zeros,
    np.ones,
    np.full,
    np.zeros_like,
    np.clip,
    np.dot,
    np.sum,
    np.mean,
    np.max,
    np.min,
    np.linalg.norm,
    np.allclose,
    np.array_equal,
    *filter(inspect.isbuiltin, vars(math).values()),
}
OF_ITERABLES = {math.fsum, math.prod}
METHODS_OF_NUMBERS = {"sum", "mean", "min", "max", "dot", "tolist", "count"}
_OWNERS = (np.ndarray, np.float64, list, tuple, range, int, bool, str, bytes)  # a user's class has its own methods

OF_TEXT = {str, bytes, repr, format, hex, bin, ord, chr, int, int.from_bytes, bytes.fromhex}
OF_TEXT |= {struct.pack, struct.unpack, zlib.crc32}
METHODS_OF_TEXT = {"encode", "decode", "hex", "to_bytes", "bit_count", "format", "join", "split", "startswith"}
METHODS_OF_TEXT |= {"endswith", "lower", "upper", "strip", "replace"}
HASHES = {getattr(hashlib, name) for name in hashlib.algorithms_guaranteed}
_ATOMS = (type(None), bool, int, float, str, bytes, np.float64)


def _is_plain(value: Any) -> bool:
    """A set would be written in another order, and a dataclass by the user's own code."""
    if type(value) in (tuple, list):
        return all(map(_is_plain, value))
    return type(value) in _ATOMS


def of_plain_values(function: Callable[..., Any], keywords: tuple[str, ...] = ()) -> Callable[..., Any]:
    """The last arguments have those names."""

    def call(*arguments: Any) -> Any:
        if not _is_plain(arguments):
            raise UnfitError("it takes only numbers, text and bytes")
        first = len(arguments) - len(keywords)
        return function(*arguments[:first], **dict(zip(keywords, arguments[first:])))

    return call


def fallbacks() -> list[Callable[..., Any]]:
    """Return the operations that the machine code does only on the commonest values."""
    return list(map(of_plain_values, _FALLBACKS))


def method_of_numbers(name: str, owner: Any, *arguments: Any) -> Any:
    if type(owner) not in _OWNERS or len(arguments) > 1:  # a second one may be an array to write to
        raise UnfitError(f"{type(owner).__name__}.{name} is not compiled")
    return getattr(owner, name)(*arguments)


def method_of_text(name: str, owner: Any, /, *arguments: Any, **keywords: Any) -> Any:
    return getattr(owner, name)(*arguments, **keywords)


def digest(function: Any, method: str, /, *arguments: Any, **keywords: Any) -> Any:
    return getattr(function(*arguments, **keywords), method)()


def formatted(value: Any, conversion: int, spec: str) -> str:
    """Return one part of an f-string."""
    convert: Any = {ord("r"): repr, ord("s"): str, ord("a"): ascii}.get(conversion)
    return format(convert(value) if convert else value, spec)


def joined(*parts: str) -> str:
    return "".join(parts)
