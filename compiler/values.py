"""Python's values as 64-bit words, and the heap that holds the larger ones.

A word's top 16 bits tell what it is. A small int stands for itself, and a float for its bits plus FLOAT. An object has
a header and `count` words at `data`; a set is a dict of None. Objects outside the heap are constants.
"""

import math
from typing import Any, TypeVar

import numpy as np

from cliquegossip.compiler.lowering import ADDRESS, REAL, WORD, G, native

Word = Any
F = TypeVar("F")
SMALL, TEXT, POINTER, FLOAT, LARGEST = 1 << 48, 2 << 48, 3 << 48, 4 << 48, 1 << 62
INT, BIG, BOOL, NP_BOOL, DECIMAL, DOUBLE, NOTHING, HANDLE, STRING = range(9)  # a DOUBLE is NumPy's float
RANGE, KEYS, VALUES, ITEMS, TUPLE, LIST, ARRAY, SET, DICT, RECORD = range(9, 19)  # and one more for each dataclass
TYPES: list[type] = [int, int, bool, np.bool_, float, np.float64, type(None), object, str, range]
TYPES += [*map(type, ({}.keys(), {}.values(), {}.items())), tuple, list, np.ndarray, set, dict]
FALSE, NP_FALSE, NONE, NODE = (SMALL + 4 * kind for kind in (BOOL, NP_BOOL, NOTHING, HANDLE))
TRUE, RANDOM, UNSET = FALSE + 1, NODE + 1, NODE + 2

# A dict's `index` is its hash table, or counts the searches without one. Its `stamp` counts changes to its keys.
OBJECT = ["kind", "count", "data", "room", "index", "stamp"]
HEAD = len(OBJECT)
bits = native("{r} = bitcast double {0} to i64", REAL)
from_bits = native("{r} = bitcast i64 {0} to double", WORD, gives=REAL)
bit_length = native("{r}z = call i64 @llvm.ctlz.i64(i64 {0}, i1 0)\n{r} = sub i64 64, {r}z", WORD)
rint, longjmp = native("rint", REAL, gives=REAL), native("_longjmp", WORD, WORD)
memmove, memset = native("memmove", WORD, WORD, WORD), native("memset", WORD, WORD, WORD)
_call = native("{r}f = inttoptr i64 {0} to ptr\n{r} = call i64 {r}f(i64 {1}, i64 {2}, i64 {3})", WORD, WORD, WORD, WORD)
PURE, TWISTER, CLIQUES, DELAY, WIDTH = range(5)  # what Python can be asked


def inlined(function: F) -> F:
    vars(function)["inlined"] = True
    return function


@inlined
def need(condition: Word) -> None:
    """Give the run up, unless it holds."""
    if not condition:
        longjmp(G.escape, 1)


def ask(question: Word, a: Word, b: Word) -> Word:
    need((answer := _call(G.python, question, a, b)) != UNSET)
    return answer


@inlined
def is_int(v: Word) -> Word:
    return -SMALL <= v < SMALL


@inlined
def is_float(v: Word) -> Word:
    return not -SMALL <= v < FLOAT


@inlined
def is_object(v: Word) -> Word:
    return v >> 48 == 3


def kind(v: Word) -> Word:
    if is_object(v):
        return v.kind
    return INT if is_int(v) else DECIMAL if is_float(v) else STRING if v >= TEXT else (v - SMALL) >> 2


@inlined
def bound(v: Word) -> Word:
    need(v != UNSET)
    return v


@inlined
def boxed(x: float) -> Word:
    return bits(x) + FLOAT


@inlined
def integer(n: Word) -> Word:
    return n if is_int(n) else _big(n)


def _big(n: Word) -> Word:
    need(-LARGEST < n < LARGEST)
    made = new(BIG, 0)
    made.index = n
    return made


def whole(v: Word) -> Word:
    if is_int(v):
        return v
    need(v in (FALSE, TRUE) or kind(v) == BIG)
    return v.index if is_object(v) else v - FALSE


def real(v: Word) -> float:
    x: float = from_bits(v - FLOAT) if is_float(v) else from_bits(v.data[0] - FLOAT) if kind(v) == DOUBLE else whole(v)
    return x


def finite(x: float) -> Word:
    need(-math.inf < x < math.inf)
    return boxed(x)


@inlined
def allocate(words: Word) -> Word:
    G.free += 8 * words
    need(0 <= words < 2**40 and G.free < G.end)
    return G.free - 8 * words


@inlined
def new(what: Word, room: Word) -> Word:
    made = allocate(HEAD + room) + POINTER
    made.kind, made.count, made.data, made.room = what, 0, made - POINTER + 8 * HEAD, room
    made.index = made.stamp = 0
    return made


@inlined
def push(v: Word, item: Word) -> Word:
    if v.count == v.room:
        grow(v)
    v.data[v.count] = item
    v.count += 1
    return v


def grow(v: Word) -> None:
    v.room = 2 * v.room + 4
    v.data = memmove(allocate(v.room), v.data, 8 * v.count)


def double(v: Word) -> Word:
    return push(new(DOUBLE, 1), v)


def in_heap(v: Word) -> Word:
    return is_object(v) and G.floor <= v & ADDRESS < G.end


def _twin(v: Word, room: Word) -> Word:
    made = new(v.kind, room)
    for i in range(v.count):
        made.data[i] = v.data[i]
    made.count, made.index, made.stamp = v.count, 0 if v.kind >= SET else v.index, v.stamp
    return made


def shallow(v: Word) -> Word:
    """A set's copy has another order, which is marked by a stamp that insertions alone do not explain."""
    made = _twin(v, v.count)
    made.stamp += v.count > 2
    return made


def copied(v: Word) -> Word:
    if not is_object(v):
        return v
    made = shallow(v)
    for i in range(v.count):
        made.data[i] = copied(v.data[i])
    return made


def collect() -> None:
    """Copy what is still in use to the other half of the heap (Cheney, 1970). Only between events."""
    floor, top, half = G.floor, G.free, G.end - G.floor
    G.floor, G.spare = G.spare, floor
    G.free, G.end = G.floor, G.floor + half
    G.wheel = _moved(G.wheel, floor, top)
    for node in range(G.nodes):
        row = G.rows + node * G.row_bytes
        for i in range(G.first_root, G.row_bytes >> 3):
            row[i] = _moved(row[i], floor, top)
    scanned = G.floor
    while scanned < G.free:
        for i in range(scanned.count):
            scanned.data[i] = _moved(scanned.data[i], floor, top)
        scanned += 8 * (HEAD + scanned.room)
    G.full = G.free + max(2**21, min(2**27, 2 * (G.free - G.floor)) + (G.free - G.floor >> 2) + G.nodes * 8)


@inlined
def _moved(v: Word, floor: Word, top: Word) -> Word:
    if not (is_object(v) and floor <= v & ADDRESS < top):
        return v
    if v.kind >= 0:
        v.data = _twin(v, min(v.room, v.count + (v.count >> 1) + 4))
        v.kind = -1
    return v.data
