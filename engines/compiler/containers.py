"""How tuples, lists, deques, arrays, sets and dicts are compared, read and searched. `methods` builds on it."""

from cliquegossip.engines.compiler import asking, wide
from cliquegossip.engines.compiler import values as w
from cliquegossip.engines.compiler.lowering import G
from cliquegossip.engines.compiler.values import (
    ARRAY,
    DEQUE,
    DICT,
    LIST,
    NONE,
    SET,
    TUPLE,
    UNSET,
    Word,
    is_int,
    kind,
    need,
    new,
    push,
)

EQ, NE, LT, LE, GT, GE = range(6)


@w.inlined
def truth(v: Word) -> Word:
    if v == w.TRUE:
        return 1
    if v in (w.FALSE, NONE):
        return 0
    return v != 0 if is_int(v) else _truth(v)


def _truth(v: Word) -> Word:
    k = kind(v)
    need(k != ARRAY)
    if k < w.NOTHING:
        return v & 1 if k == w.NP_BOOL else w.real(v) != 0
    if k == w.BYTES:
        return v.index != 0
    return length(v) != 0 if w.RANGE <= k < w.RECORD else v != w.TEXT  # the first text is the empty one


@w.inlined
def compare(op: Word, a: Word, b: Word) -> Word:
    if (is_int(a) and is_int(b)) or (op <= NE and _is_plain(a) and _is_plain(b)):
        return w.FALSE + _holds(op, a < b, a == b, a > b)
    return _compare(op, a, b, 0)


@w.inlined
def _is_plain(v: Word) -> Word:
    return is_int(v) or v >> 48 == 2 or v == NONE


@w.inlined
def _holds(op: Word, less: Word, equal: Word, more: Word) -> Word:
    return (equal ^ op) if op <= NE else (less if op <= LE else more) | (equal & op)


def _compare(op: Word, a: Word, b: Word, depth: Word) -> Word:
    j = kind(a)
    k = kind(b)
    if j == TUPLE and k == TUPLE:
        return _compare_in_turn(op, a, b, depth, -1)
    if j < w.NOTHING and k < w.NOTHING:
        x = w.real(a)
        y = w.real(b)
        if j <= w.BOOL and k <= w.BOOL:
            return w.FALSE + _holds(op, w.whole(a) < w.whole(b), w.whole(a) == w.whole(b), w.whole(a) > w.whole(b))
        need(x != y or (j != w.BIG and k != w.BIG))
        return (w.NP_FALSE if j == w.DOUBLE or k == w.DOUBLE else w.FALSE) + _holds(op, x < y, x == y, x > y)
    if w.STRING <= j <= w.PROSE or w.STRING <= k <= w.PROSE:
        return _compare_packed(op, a, b)
    for i in range(2):
        one = j if i else k
        need(depth < 50 and one != ARRAY and not w.RANGE <= one < TUPLE)
        need(one not in (w.DOUBLE, w.NP_BOOL) or a == NONE or b == NONE)
    if j == k and k in (SET, DICT):
        need(k == SET or op <= NE)
        within = _within(a, b, depth)
        around = _within(b, a, depth)
        return w.FALSE + _holds(op, within & (not around), within & around, around & (not within))
    traits = G.record_traits[k - w.RECORD] if k >= w.RECORD else -1
    need(op <= NE or (j == k and (k in (TUPLE, LIST) or (k >= w.RECORD and traits & w.ORDERED))))
    if j != k or k < TUPLE:
        return w.FALSE + ((a == b) ^ op)
    return _compare_in_turn(op, a, b, depth, traits)


def _compare_in_turn(op: Word, a: Word, b: Word, depth: Word, traits: Word) -> Word:
    need(depth < 50)
    for i in range(min(a.count, b.count)):
        if traits >> min(i, 60) & w.COMPARED and not same(a.data[i], b.data[i], depth + 1):
            if op <= NE:
                return w.FALSE + op
            return _compare(op, a.data[i], b.data[i], depth + 1)
    return w.FALSE + _holds(op, a.count < b.count, a.count == b.count, a.count > b.count)


def _compare_packed(op: Word, a: Word, b: Word) -> Word:
    """One of the two is a text, bytes or a wide int."""
    if wide.is_natural(a) and wide.is_natural(b):
        found = wide.difference(a, b)
        return w.FALSE + _holds(op, found < 0, found == 0, found > 0)
    j = kind(a)
    k = kind(b)
    need(j != ARRAY and k != ARRAY)
    if op > NE or min(j, k) in (w.NP_BOOL, w.DOUBLE) or (min(j, k) == w.DECIMAL and max(j, k) == w.WIDE):
        return w.python(asking.COMPARE + op, a, b)
    equal = a == b
    if j == k and k != w.STRING and a.count == b.count and a.index == b.index:
        equal = 1
        for i in range(a.count):
            equal &= a.data[i] == b.data[i]
    return w.FALSE + (equal ^ op)


@w.inlined
def same(a: Word, b: Word, depth: Word) -> Word:
    if _is_plain(a) and _is_plain(b):
        return a == b
    need(kind(a) >> 1 != 2 or w.real(a) == w.real(a))  # whether a NaN is found depends on its identity
    return _compare(EQ, a, b, depth) & 1


def _within(a: Word, b: Word, depth: Word) -> Word:
    found = 1
    for i in range(a.count >> 1):
        found &= (at := find(b, a.data[2 * i])) >= 0 and same(a.data[2 * i + 1], b.data[at + 1], depth + 1)
    return found


# Any sequence


def length(v: Word) -> Word:
    need(w.is_object(v) and w.RANGE <= v.kind < w.RECORD)
    if v.kind >= TUPLE:
        return v.count >> (v.kind >= SET)
    return v.data[2] if v.kind == w.RANGE else v.data[0].count >> 1


def len_of(v: Word) -> Word:
    if w.is_object(v) and v.kind >= w.RANGE:
        return length(v)
    return v.index if kind(v) == w.BYTES else w.python(asking.LENGTH, v, NONE)


@w.inlined
def nth(v: Word, i: Word) -> Word:
    """Of what has a length."""
    return v.data[i] if TUPLE <= v.kind <= DEQUE else _nth(v, i)


def _nth(v: Word, i: Word) -> Word:
    if v.kind >= ARRAY:
        return w.double(v.data[i]) if v.kind == ARRAY else v.data[2 * i]
    if v.kind == w.RANGE:
        return v.data[0] + i * v.data[1]
    pair = v.data[0].data + 16 * i
    if v.kind == w.ITEMS:
        return push(push(new(TUPLE, 2), pair[0]), pair[1])
    return pair[v.kind - w.KEYS]


def stamp(v: Word) -> Word:
    """A loop ends the run if this changes."""
    k = kind(v)
    if w.KEYS <= k <= w.ITEMS:
        return v.data[0].stamp
    return v.stamp if k >= SET or k == DEQUE else 0


@w.inlined
def walked(v: Word) -> Word:
    """Return it in the order of a loop. A set's is known only if it has grown by ints, one at a time."""
    return v if w.is_object(v) and TUPLE <= v.kind < SET else _walked(v)


def _walked(v: Word) -> Word:
    if w.STRING <= kind(v) <= w.PROSE:
        return w.python(asking.PARTS, v, NONE)
    if length(v) < 2 or v.kind != SET:
        return v
    need(2 * v.stamp == v.count)
    table = slots(8)
    for i in range(v.stamp):
        _place(table, v.data[2 * i])
        if 5 * (i + 1) >= 3 * (table.count - 1):
            old = table
            table = slots(1 << w.leading((i + 1) * (2 if i >= 50_000 else 4)))
            for j in range(old.count):
                _place(table, old.data[j])
    made = new(LIST, v.stamp)
    for i in range(table.count):
        if table.data[i] != UNSET:
            push(made, table.data[i])
    return made


def slots(count: Word) -> Word:
    made = new(LIST, count)
    while made.count < count:
        push(made, UNSET)
    return made


def _place(table: Word, key: Word) -> None:
    need(is_int(key) or key == UNSET)
    mask = table.count - 1
    perturb = -2 if key == -1 else key
    i = perturb & mask
    while key != UNSET:
        for j in range(i, i + (10 if i + 9 <= mask else 1)):
            if table.data[j] == UNSET:
                table.data[j] = key
                return
        perturb = perturb >> 5 & (2**59 - 1)
        i = (5 * i + 1 + perturb) & mask


def cut(v: Word, at: Word, words: Word) -> Word:
    last = v.data[at + words - 1]
    v.count -= words
    if at < v.count:
        w.memmove(v.data + 8 * at, v.data + 8 * (at + words), 8 * (v.count - at))
    return last


def advance(v: Word, words: Word) -> None:
    """Drop a list's first words, without moving the others."""
    v.data += 8 * words
    v.room -= words
    v.count -= words


def gathered(what: Word, v: Word) -> Word:
    made = new(what, length(v))
    for i in range(made.room):
        push(made, nth(v, i))
    return made


def position(v: Word, i: Word) -> Word:
    count = length(v)
    at = w.whole(i)
    need(-count <= at < count and (v.kind == w.RANGE or TUPLE <= v.kind < SET) and (v.kind != ARRAY or is_int(i)))
    return at + count * (at < 0)


@w.inlined
def item(v: Word, key: Word) -> Word:
    if w.is_object(v) and v.kind in (TUPLE, LIST) and 0 <= key < v.count:
        return v.data[key]
    if kind(v) == DICT:
        found = get(v, key, UNSET)
        return _missing(v, key) if found == UNSET else found
    if kind(v) == w.BYTES and 0 <= key < v.index:
        return v.data[key // 6] >> 8 * (key % 6) & 255
    if w.STRING <= kind(v) <= w.PROSE:
        return w.python(asking.ITEM, v, key)
    return nth(v, position(v, key))


def _missing(v: Word, key: Word) -> Word:
    what = (v.stamp >> w.FACTORY) - 1
    need(what >= 0)
    made = 0
    if what != w.INT:
        made = w.boxed(0.0) if what == w.DECIMAL else new(what, 2)
    store(own(v, DICT), key, made)
    G.defaulted += 1
    return made


def defaulting(what: Word) -> Word:
    """Return a defaultdict that makes values of that kind."""
    made = new(DICT, 4)
    made.stamp = what + 1 << w.FACTORY
    return made


def has_factory(v: Word) -> Word:
    return kind(v) == DICT and v.stamp >> w.FACTORY


def set_item(v: Word, key: Word, x: Word) -> None:
    need(w.in_heap(v) and v.kind in (LIST, DEQUE, ARRAY, DICT))
    if v.kind == DICT:
        store(v, key, x)
    else:
        v.data[position(v, key)] = w.boxed(w.real(x)) if v.kind == ARRAY else x


def sliced(v: Word, low: Word, high: Word) -> Word:
    if kind(v) not in (TUPLE, LIST):
        return w.python(asking.SLICE, v, push(push(new(TUPLE, 2), low), high))
    first = 0 if low == NONE else clipped(low, v.count)
    made = new(v.kind, max(0, (v.count if high == NONE else clipped(high, v.count)) - first))
    for i in range(made.room):
        push(made, v.data[first + i])
    return made


def clipped(i: Word, count: Word) -> Word:
    return max(0, min(count, w.whole(i) + count * (w.whole(i) < 0)))


def contains(v: Word, x: Word) -> Word:
    if w.STRING <= kind(v) <= w.PROSE:
        return w.python(asking.CONTAINS, v, x)
    length(v)
    at = find(v.data[0] if v.kind == w.KEYS else v, x) if v.kind >= SET or v.kind == w.KEYS else seek(v, x)
    return w.FALSE + (at >= 0)


def seek(v: Word, x: Word) -> Word:
    count = length(v)
    need(count < 2**26)  # Python looks into a long range with no loop
    for i in range(count):
        if same(x, nth(v, i), 0):
            return i
    return -1


def range_of(start: Word, stop: Word, step: Word) -> Word:
    need(is_int(start) and is_int(stop) and is_int(step) and step)
    count = (stop - start + step + (1 if step < 0 else -1)) // step
    return push(push(push(new(w.RANGE, 3), start), step), max(0, count))


# Sets and dicts


@w.inlined
def _hash(key: Word) -> Word:
    return key if _is_plain(key) else _mixed_hash(key, 0)


def _mixed_hash(key: Word, depth: Word) -> Word:
    if _is_plain(key):
        return key
    k = kind(key)
    traits = G.record_traits[k - w.RECORD] if k >= w.RECORD else -1
    need(traits & w.HASHABLE and depth < 50)
    if k != TUPLE and k < w.RECORD and not w.WIDE <= k <= w.PROSE:
        near = -1e14 < w.real(key) < 1e14
        need(near or kind(key) == w.BIG)
        return int(w.real(key)) if near else key.index
    mixed = 1
    for i in range(key.count):
        if traits >> min(i, 60) & w.COMPARED:
            mixed = mixed * 1_000_003 + _mixed_hash(key.data[i], depth + 1)
    return mixed


def _probe(v: Word, key: Word) -> Word:
    """Return the address of the key's slot in the table, which holds its place plus 1."""
    at = _hash(key) * 0x2545F4914F6CDD1D >> 32
    mask = v.index[0]
    while (slot := v.index + 8 + 8 * (at & mask))[0] and not same(key, v.data[slot[0] - 1], 0):
        at += 1
    return slot


def find(v: Word, key: Word) -> Word:
    if v.count <= 16 and _is_plain(key):  # it is small, and most likely holds only such keys
        for i in range(v.count >> 1):
            if v.data[2 * i] == key:
                return 2 * i
            if not _is_plain(v.data[2 * i]):
                return _find(v, key)
        return -1
    return _find(v, key)


def _find(v: Word, key: Word) -> Word:
    if v.count > 16 and -8 < v.index <= 0:
        v.index -= 1
    elif v.count > 16 and v.index < 0:
        size = 2 << w.leading(v.count)
        # The collector drops the tables of the objects that it moves. It never visits a constant.
        table = w.allocate(size + 1) if w.in_heap(v) else w.ask(w.LASTING, size + 1, 0)
        v.index = w.memset(table, 0, 8 * size + 8)
        v.index[0] = size - 1
        for i in range(v.count >> 1):
            _probe(v, v.data[2 * i])[0] = 2 * i + 1
    if v.index > 0:
        return _probe(v, key)[0] - 1
    _hash(key)
    for i in range(v.count >> 1):
        if same(key, v.data[2 * i], 0):
            return 2 * i
    return -1


def store(v: Word, key: Word, x: Word) -> Word:
    at = find(v, key)
    if at >= 0:
        v.data[at + 1] = x
        return v
    if v.index > 0 and v.count < v.index[0]:
        _probe(v, key)[0] = v.count + 1
    else:
        v.index = min(0, v.index)
    v.stamp += 1
    return push(push(v, key), x)


def taken(v: Word, key: Word, default: Word) -> Word:
    at = find(v, key)
    if at < 0:
        return default
    v.index = 0
    v.stamp = v.stamp + 1
    return cut(v, at, 2)


def own(v: Word, what: Word) -> Word:
    need(w.in_heap(v) and v.kind == what)
    return v


def get(v: Word, key: Word, default: Word = NONE) -> Word:
    need(kind(v) == DICT)
    return default if (at := find(v, key)) < 0 else v.data[at + 1]


# Dataclasses


def field(v: Word, places: Word) -> Word:
    at = places.data[kind(v)]
    need(at >= 0)
    return v.data[at]


def set_field(v: Word, places: Word, x: Word) -> None:
    at = places.data[kind(v)]
    need(at >= 0 and w.in_heap(v))
    v.data[at] = x
