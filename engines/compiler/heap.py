"""Python's own values as words, and back."""

import ctypes
import struct
from array import array
from collections import defaultdict, deque
from collections.abc import MutableMapping
from dataclasses import fields
from typing import Any

import numpy as np

from cliquegossip.engines.compiler import values as w
from cliquegossip.engines.compiler.errors import UnsupportedError
from cliquegossip.engines.compiler.lowering import ADDRESS
from cliquegossip.engines.compiler.memory import Arena

_SINGLES = {w.NONE: None, w.FALSE: False, w.TRUE: True, w.NP_FALSE: np.False_, w.NP_FALSE + 1: np.True_}
_WORDS = {(type(single), single): word for word, single in _SINGLES.items()}
_VIEWS = {w.KEYS: "keys", w.VALUES: "values", w.ITEMS: "items"}
FACTORIES: dict[Any, int] = {int: w.INT, float: w.DECIMAL, list: w.LIST, deque: w.DEQUE, set: w.SET, dict: w.DICT}
MOST_TEXTS = 150  # that get a number. Any later one is packed
_LIMB = w.LIMB // 8  # bytes
_LONGEST = 2**26  # bytes of a packed value
# All words from the address 8 on. A view of its own for each object would cost more than converting that.
_MEMORY = memoryview((ctypes.c_char * (ADDRESS - 7)).from_address(8)).cast("B").cast("q")
UNEXPLAINED = 2**40  # the stamp of a set whose order does not follow from its insertions


def words_at(address: int, count: int) -> Any:
    first = (address & ADDRESS) // 8 - 1
    return _MEMORY[first : first + count]


def scalar(value: Any) -> int | None:
    if type(value) is float:
        bits: int = struct.unpack("q", struct.pack("d", value if value == value else np.nan))[0]
        return bits + w.FLOAT
    if type(value) is int and -w.SMALL <= value < w.SMALL:
        return value
    return _WORDS[type(value), value] if type(value) in (type(None), bool, np.bool_) else None


class Heap:
    """Converts values. The objects that it makes are constants, which the machine code copies if they must change."""

    def __init__(self, texts: dict[str, int], records: list[type]) -> None:
        self.texts = dict(texts)
        self.types = w.TYPES + records
        self.lasting = Arena()
        self.arena = self.lasting  # where the next objects go
        self._listed_texts: list[str] = []

    def word(self, value: Any, seen: MutableMapping[int, Any] | None = None, stamp: int = 0) -> int:
        """Store it as a constant. If it is going to change, `seen` has the objects that it must not share."""
        kind = type(value)
        found = scalar(value)
        if found is not None:
            return found
        if kind is str and (value in self.texts or len(self.texts) < MOST_TEXTS):
            value.encode()  # half of a surrogate pair has no size in a message
            return w.TEXT + self.texts.setdefault(value, len(self.texts))
        code = self._code(value)
        if code < w.RANGE:
            return self._unchanging(value, code)
        if seen is not None and code > w.TUPLE:
            if id(value) in seen or (code == w.ARRAY and value.base is not None):
                raise UnsupportedError(f"a {kind.__name__} that is held in two places. Copy it")
            seen[id(value)] = value
        items = [self.word(part, seen, stamp) for part in _parts(value, code)]
        if kind is set and value:
            stamp = UNEXPLAINED
        elif kind is defaultdict:
            stamp = FACTORIES[value.default_factory] + 1 << w.FACTORY
        index = value.maxlen + 1 if kind is deque and value.maxlen is not None else 0
        return self._stored(code, items, index, stamp)

    def _unchanging(self, value: Any, code: int) -> int:
        """If it lasts, all nodes can share it."""
        lasts = self.arena is self.lasting
        if code == w.DOUBLE:
            return self._stored(code, [self.word(float(value))], 0, lasts)
        if code == w.BIG:
            return self._stored(code, [], value, lasts)
        if code == w.WIDE:
            data = abs(value).to_bytes((value.bit_length() + 7) // 8, "little")
        else:
            data = value.encode() if code == w.PROSE else value
        limbs = [int.from_bytes(data[at : at + _LIMB], "little") for at in range(0, len(data), _LIMB)]
        return self._stored(code, limbs, value < 0 if code == w.WIDE else len(data), lasts)

    def _stored(self, code: int, items: list[int], index: int, stamp: int) -> int:
        address = self.arena.take(w.HEAD + len(items))
        head = [code, len(items), address + 8 * w.HEAD, w.CONSTANT, index, stamp]
        words_at(address, w.HEAD + len(items))[:] = array("q", head + items)
        return address + w.POINTER

    def changeable_parts(self, value: Any) -> dict[int, Any]:
        """Return, by their ids, the lists, dicts and the like in a value that can be stored."""
        if scalar(value) is not None or type(value) is str:
            return {}
        code = self._code(value)
        found = {id(value): value} if code > w.TUPLE else {}
        for part in _parts(value, code):
            found |= self.changeable_parts(part)
        return found

    def _code(self, value: Any) -> int:
        kind = type(value)
        if kind is defaultdict and value.default_factory in FACTORIES:
            return w.DICT
        if kind not in self.types or kind in (object, *w.TYPES[w.KEYS : w.TUPLE]):
            raise UnsupportedError(f"a value of type {kind.__name__}")
        code = w.PROSE if kind is str else self.types.index(kind)
        if kind is int:
            code = w.BIG if value.bit_length() <= 62 else w.WIDE
            fits = value.bit_length() <= _LONGEST
        elif code == w.ARRAY:
            fits = value.ndim == 1 and value.dtype == float and value.flags.writeable
        elif code == w.RANGE:
            fits = max(abs(value.start), abs(value.stop), abs(value.step)) < w.SMALL // 2
        elif code >= w.RECORD:
            fits = getattr(value, "__dict__", {}).keys() <= {field.name for field in fields(value)}
        else:
            fits = kind not in (str, bytes) or len(value) <= _LONGEST
        if not fits:
            raise UnsupportedError(f"a value of type {kind.__name__} of this size or shape")
        return code

    def value(self, word: int, made: dict[int, Any] | None = None) -> Any:
        """Return what a word stands for. `made` has what words have become so far, so one object stays one.

        What can hold itself is first made empty and later filled, so a chain of any length needs no recursion.
        """
        made = {} if made is None else made
        empty: list[tuple[Any, Any]] = []
        value = self._begun(word, made, empty)
        filling = [(holder, [self._begun(part, made, empty) for part in words]) for holder, words in empty]  # it grows
        for holder, parts in sorted(filling, key=lambda one: isinstance(one[0], set | dict)):  # keys must be whole
            _fill(holder, parts)
        return value

    def _begun(self, word: int, made: dict[int, Any], empty: list[tuple[Any, Any]]) -> Any:
        if -w.SMALL <= word < w.SMALL:
            return word
        if not -w.SMALL <= word < w.FLOAT:
            return struct.unpack("d", struct.pack("q", word - w.FLOAT))[0]
        if w.TEXT <= word < w.POINTER:
            if len(self._listed_texts) < len(self.texts):
                self._listed_texts = list(self.texts)
            return self._listed_texts[word - w.TEXT]
        if word < w.POINTER:
            return made.get(word, _SINGLES.get(word))
        if word not in made:
            made[word] = self._object(word, made, empty)
        return made[word]

    def values(self, words: Any) -> list[Any]:
        """Return what each of many words stands for. Most are numbers and texts, and those are converted at once."""
        words = np.asarray(words)
        found = words.astype(object)
        are_floats = (words < -w.SMALL) | (words >= w.FLOAT)
        found[are_floats] = (words[are_floats] - w.FLOAT).view(float)
        are_texts = words >> 48 == w.TEXT >> 48
        found[are_texts] = np.array(list(self.texts), object)[words[are_texts] - w.TEXT]
        parts: list[Any] = found.tolist()
        for place in np.flatnonzero((words >= w.SMALL) & ~are_floats & ~are_texts).tolist():
            parts[place] = self.value(parts[place])
        return parts

    def _object(self, word: int, made: dict[int, Any], empty: list[tuple[Any, Any]]) -> Any:
        code, count, data, _, index, stamp = words_at(word, w.HEAD)
        words = words_at(data, count)
        if w.WIDE <= code <= w.PROSE:
            return _unpacked(code, b"".join(limb.to_bytes(_LIMB, "little") for limb in words), index)
        if code > w.TUPLE and code != w.ARRAY:
            empty.append((holder := self._empty(code, index, stamp), words))
            return holder
        parts = [self._begun(part, made, empty) for part in words]
        if code == w.ARRAY:
            return np.array(parts, float)
        if code in _VIEWS:
            return getattr(parts[0], _VIEWS[code])()
        if code == w.RANGE:
            return range(parts[0], parts[0] + parts[1] * parts[2], parts[1])
        if code == w.DOUBLE:
            return np.float64(parts[0])
        return index if code == w.BIG else tuple(parts)

    def _empty(self, code: int, index: int, stamp: int) -> Any:
        if code >= w.RECORD:
            return object.__new__(self.types[code])
        if code == w.DEQUE:
            return deque(maxlen=index - 1 if index else None)
        if code == w.DICT and stamp >> w.FACTORY:
            return defaultdict(w.TYPES[(stamp >> w.FACTORY) - 1])
        return self.types[code]()


def _fill(holder: Any, parts: list[Any]) -> None:
    if type(holder) in (dict, defaultdict):
        holder.update(zip(parts[::2], parts[1::2]))
    elif type(holder) is set:
        holder.update(parts[::2])
    elif type(holder) in (list, deque):
        holder.extend(parts)
    else:
        for field, part in zip(fields(holder), parts):
            object.__setattr__(holder, field.name, part)


def _unpacked(code: int, data: bytes, index: int) -> Any:
    if code == w.WIDE:
        return (1 - 2 * index) * int.from_bytes(data, "little")
    return data[:index] if code == w.BYTES else data[:index].decode()


def _parts(value: Any, code: int) -> Any:
    if code >= w.RECORD:
        return [getattr(value, field.name) for field in fields(value)]
    if code == w.DICT:
        return [part for pair in value.items() for part in pair]
    if code == w.SET:
        return [part for member in value for part in (member, None)]
    if code == w.ARRAY:
        return np.ravel(value).tolist()
    if code == w.RANGE:
        return [value.start, value.step, len(value)]
    return [] if code < w.RANGE else value
