"""Python's values as 64-bit words, and the heap that holds the larger ones.

A word's top 16 bits tell what it is. A small int stands for itself, and a float for its bits plus FLOAT. An object has
a header and `count` words at `data`; a set is a dict of None. A constant neither changes nor moves.

Three kinds are *packed*, with 48 bits in each word: an int of 62 bits or more, whose `index` says if it is negative;
bytes; and the UTF-8 of a text that has no number of its own. The `index` of those two is their length in bytes.
"""

import math
from collections import deque
from typing import Any, TypeVar

import numpy as np

from cliquegossip.engines.compiler.lowering import REAL, WORD, G, native

Word = Any
F = TypeVar("F")
SMALL = 1 << 48
TEXT = 2 << 48
POINTER = 3 << 48
FLOAT = 4 << 48
LARGEST = 1 << 62
LIMB = 48  # bits
INT, BIG, BOOL, NP_BOOL, DECIMAL, DOUBLE, NOTHING, HANDLE, STRING = range(9)  # a DOUBLE is NumPy's float
WIDE, BYTES, PROSE = range(9, 12)
# There is one more for each further dataclass.
RANGE, KEYS, VALUES, ITEMS, TUPLE, LIST, DEQUE, ARRAY, SET, DICT, RECORD = range(12, 23)
TYPES: list[type] = [
    int,
    int,
    bool,
    np.bool_,
    float,
    np.float64,
    type(None),
    object,
    str,
    int,
    bytes,
    str,
    range,
    *map(type, ({}.keys(), {}.values(), {}.items())),
    tuple,
    list,
    deque,
    np.ndarray,
    set,
    dict,
]
FALSE, NP_FALSE, NONE, NODE = (SMALL + 4 * kind for kind in (BOOL, NP_BOOL, NOTHING, HANDLE))
TRUE = FALSE + 1
RANDOM = NODE + 1
UNSET = NODE + 2

# A dict's `index` is its hash table, or counts the searches without one. Its `stamp` counts changes to its keys,
# and from the bit FACTORY on has the kind that a defaultdict makes, plus 1. A deque's `index` is its maxlen, plus 1.
OBJECT = ["kind", "count", "data", "room", "index", "stamp"]
HEAD = len(OBJECT)
CONSTANT = -1  # as an object's `room`
FACTORY = 44
ORDERED, HASHABLE, COMPARED = 1, 2, 4  # the bits of a dataclass's traits. Each field has its own, from the last on
bits = native("{r} = bitcast double {0} to i64", REAL)
from_bits = native("{r} = bitcast i64 {0} to double", WORD, gives=REAL)
leading = native("{r}z = call i64 @llvm.ctlz.i64(i64 {0}, i1 0)\n{r} = sub i64 64, {r}z", WORD)  # bit_length
rint = native("rint", REAL, gives=REAL)
longjmp = native("_longjmp", WORD, WORD)
memmove = native("memmove", WORD, WORD, WORD)
memset = native("memset", WORD, WORD, WORD)
_call = native("{r} = inttoptr i64 {0} to ptr\ncall void {r}(i64 {1})", WORD, WORD)
# What Python can be asked. `Machine._answer` says what each means.
PURE, TWISTER, CLIQUES, DELAY, WIDTH, LASTING, BLOCK, COLLECTING, COLLECTED, PULSE, NAME = range(11)
_TURNS = 2**14  # of loops, between two pulses


def inlined(function: F) -> F:
    vars(function)["inlined"] = True
    return function


@inlined
def need(condition: Word) -> None:
    """Give the run up, unless it holds."""
    if not condition:
        longjmp(G.escape, 1)


def ask(question: Word, a: Word, b: Word) -> Word:
    G.about = a
    G.also = b
    G.reply = UNSET
    _call(G.python, question)
    need(G.reply != UNSET)
    return G.reply


def python(operation: Word, a: Word, b: Word) -> Word:
    """Have Python do one of the fallbacks of `asking`."""
    return copied(ask(PURE, operation, push(push(new(TUPLE, 2), a), b)))


@inlined
def turn() -> None:
    """Count a turn of a loop. Python gets a pulse now and then, or Ctrl-C could not reach a long handler."""
    G.turns += 1
    if not G.turns & (_TURNS - 1):
        ask(PULSE, 0, 0)


@inlined
def is_int(v: Word) -> Word:
    return -SMALL <= v < SMALL


@inlined
def is_float(v: Word) -> Word:
    return not -SMALL <= v < FLOAT


@inlined
def is_object(v: Word) -> Word:
    return v >> 48 == 3


@inlined
def kind(v: Word) -> Word:
    return v.kind if is_object(v) else _kind(v)


def _kind(v: Word) -> Word:
    if is_int(v):
        return INT
    if is_float(v):
        return DECIMAL
    return STRING if v >= TEXT else (v - SMALL) >> 2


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
    if not -LARGEST < n < LARGEST:
        made = push(push(new(WIDE, 2), max(n, -n) & SMALL - 1), max(n, -n) >> LIMB)
        made.index = n < 0
        return made
    made = new(BIG, 0)
    made.index = n
    return made


def whole(v: Word) -> Word:
    if is_int(v):
        return v
    need(v in (FALSE, TRUE) or kind(v) == BIG)
    return v.index if is_object(v) else v - FALSE


@inlined
def real(v: Word) -> float:
    x: float = from_bits(v - FLOAT) if is_float(v) else _real(v)
    return x


def _real(v: Word) -> float:
    if kind(v) != DOUBLE:
        return 1.0 * int(whole(v))
    x: float = from_bits(v.data[0] - FLOAT)
    return x


def finite(x: float) -> Word:
    need(-math.inf < x < math.inf)
    return boxed(x)


@inlined
def allocate(words: Word) -> Word:
    if G.free + 8 * words > G.end:
        _add_block(words)
    G.free += 8 * words
    return G.free - 8 * words


def _add_block(words: Word) -> None:
    need(0 <= words < 2**40)
    left = G.full - G.free
    G.used += G.free - G.floor
    G.floor = G.free = ask(BLOCK, 8 * words, 0)
    G.full = G.free + left


@inlined
def new(what: Word, room: Word) -> Word:
    made = allocate(HEAD + room) + POINTER
    made.kind = what
    made.count = 0
    made.data = made - POINTER + 8 * HEAD
    made.room = room
    made.index = 0
    made.stamp = 0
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


@inlined
def in_heap(v: Word) -> Word:
    return is_object(v) and v.room != CONSTANT


def _copy(v: Word, room: Word) -> Word:
    made = new(v.kind, room)
    for i in range(v.count):
        made.data[i] = v.data[i]
    made.count = v.count
    made.index = 0 if v.kind >= SET else v.index
    made.stamp = v.stamp
    return made


def shallow(v: Word) -> Word:
    """A set's copy has another order, which is marked by a stamp that insertions alone do not explain."""
    made = _copy(v, v.count)
    made.stamp += v.count > 2 and v.kind == SET
    return made


def copied(v: Word) -> Word:
    if not is_object(v) or (v.kind < RANGE and (v.room != CONSTANT or v.stamp)):  # a constant's says that it lasts
        return v
    made = shallow(v)
    for i in range(v.count):
        made.data[i] = copied(v.data[i])
    return made


def collect() -> None:
    """Copy what is still in use to a new block (Cheney, 1970). Only between events."""
    G.floor = G.free = ask(COLLECTING, G.used + G.free - G.floor, 0)
    G.used = 0
    for node in range(G.nodes):  # one at a time, so that what a handler reads lies together
        _move_all(G.rows + node * G.row_bytes + 8 * G.first_root, (G.row_bytes >> 3) - G.first_root)
    scanned = G.free
    G.wheel = _moved(G.wheel)
    _scan(scanned)
    ask(COLLECTED, 0, 0)
    live = G.free - G.floor
    garbage = max(2**21, min(2**27, 2 * live) + (live >> 2) + G.nodes * 8)
    G.full = 0 if G.collects_always else G.free + garbage


@inlined
def _move_all(roots: Word, count: Word) -> None:
    scanned = G.free
    for i in range(count):
        roots[i] = _moved(roots[i])
    _scan(scanned)


@inlined
def _scan(scanned: Word) -> None:
    while scanned < G.free:
        for i in range(scanned.count):
            scanned.data[i] = _moved(scanned.data[i])
        scanned += 8 * (HEAD + scanned.room)


@inlined
def _moved(v: Word) -> Word:
    if not in_heap(v):
        return v
    if v.kind >= 0:
        v.data = _copy(v, min(v.room, v.count + (v.count >> 1) + 4))
        v.kind = -1
    return v.data
