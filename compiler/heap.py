"""Python's own values to words and back, and the memory for them."""

import contextlib
import ctypes
import mmap
import struct
from dataclasses import fields
from typing import Any

import numpy as np

from cliquegossip.compiler import values as w
from cliquegossip.compiler.lowering import ADDRESS
from cliquegossip.runtime.agenda import RestartError

_HALF = 2**32  # bytes. Only what is used takes memory
_SINGLES = {w.NONE: None, w.FALSE: False, w.TRUE: True, w.NP_FALSE: np.False_, w.NP_FALSE + 1: np.True_}


class UnfitError(RestartError):
    """The compiled engine cannot make this run. The text says why."""


def words_at(address: int, count: int) -> Any:
    return (ctypes.c_int64 * count).from_address(address & ADDRESS)


def scalar(value: Any) -> int | None:
    if type(value) is float:
        bits: int = struct.unpack("q", struct.pack("d", value if value == value else np.nan))[0]
        return bits + w.FLOAT
    if type(value) is int and -w.SMALL <= value < w.SMALL:
        return value
    return next((word for word, single in _SINGLES.items() if single is value), None)


class Heap:
    """Constants come first, and then the two halves between which the collector copies."""

    def __init__(self, texts: dict[str, int], records: list[type]) -> None:
        self.texts, self.types = dict(texts), w.TYPES + records
        self.memory = mmap.mmap(-1, 3 * _HALF, mmap.MAP_PRIVATE | getattr(mmap, "MAP_NORESERVE", 0))
        self.top = self.base = ctypes.addressof(ctypes.c_char.from_buffer(self.memory))
        with contextlib.suppress(AttributeError, OSError):
            self.memory.madvise(mmap.MADV_HUGEPAGE, _HALF, 2 * _HALF)
        self.halves = self.base + _HALF, self.base + 2 * _HALF

    def release(self, half: int) -> None:
        self.memory.madvise(mmap.MADV_DONTNEED, half - self.base, _HALF)

    def word(self, value: Any, seen: dict[int, Any] | None = None, stamp: int = 0) -> int:
        """Store it as a constant. If it is going to change, `seen` has the objects that it must not share."""
        kind = type(value)
        if (found := scalar(value)) is not None:
            return found
        if kind is str:
            return w.TEXT + self.texts.setdefault(value, len(self.texts))
        odd = (value.ndim, value.dtype) != (1, float) if kind is np.ndarray else kind is int and value.bit_length() > 62
        if odd or kind not in self.types or kind in (object, *w.TYPES[w.KEYS : w.TUPLE]):
            raise UnfitError(f"a value of type {kind.__name__}{' of this size or shape' * odd}")
        code = w.BIG if kind is int else self.types.index(kind)
        if seen is not None and code > w.TUPLE:
            if id(value) in seen or getattr(value, "base", None) is not None:
                raise UnfitError(f"a {kind.__name__} that is held in two places. Copy it")
            seen[id(value)] = value
        if code >= w.RECORD:
            parts = [getattr(value, field.name) for field in fields(value)]
        elif code >= w.SET:
            parts = [part for key in value for part in (key, value[key] if kind is dict else None)]
        elif code in (w.DOUBLE, w.ARRAY):
            parts = np.ravel(value).tolist()
        else:
            parts = [value.start, value.step, len(value)] if kind is range else [] if kind is int else value
        items = [self.word(part, seen, stamp) for part in parts]
        address, self.top = self.top, self.top + 8 * (w.HEAD + len(items))
        stamp = 2**40 if kind is set and value else stamp  # its order is not one that insertions explain
        head = [code, len(items), address + 8 * w.HEAD, len(items), value if kind is int else 0, stamp]
        struct.pack_into(f"{w.HEAD + len(items)}q", self.memory, address - self.base, *head, *items)
        return address + w.POINTER

    def value(self, word: int) -> Any:
        if word >> 48 != 3:
            if not w.SMALL <= word < w.FLOAT:
                return word if w.is_int(word) else struct.unpack("d", struct.pack("q", word - w.FLOAT))[0]
            return list(self.texts)[word - w.TEXT] if word >= w.TEXT else _SINGLES.get(word)
        code, count, data = words_at(word, 3)
        kind, parts = self.types[code], list(map(self.value, words_at(data, count)))
        if code >= w.RECORD:
            made: Any = object.__new__(kind)
            for field, part in zip(fields(kind), parts):
                object.__setattr__(made, field.name, part)
            return made
        if code >= w.SET:
            return dict(zip(parts[::2], parts[1::2])) if kind is dict else set(parts[::2])
        if code >= w.KEYS:
            view = ("keys", "values", "items")[code - w.KEYS :]
            return getattr(parts[0], view[0])() if view else np.array(parts, float) if code == w.ARRAY else kind(parts)
        if code == w.RANGE:
            return range(parts[0], parts[0] + parts[1] * parts[2], parts[1])
        return np.float64(parts[0]) if parts else words_at(word, w.HEAD)[4]
