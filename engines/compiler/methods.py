"""The methods of lists, deques, sets and dicts. One that has the name of Python's own has its arguments too."""

from cliquegossip.engines.compiler import containers as c
from cliquegossip.engines.compiler import values as w
from cliquegossip.engines.compiler.values import (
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


def setdefault(v: Word, key: Word, default: Word = NONE) -> Word:
    found = c.get(v, key, UNSET)
    if found == UNSET:
        c.store(c.own(v, DICT), key, found := default)
    return found


def delete(v: Word, key: Word) -> None:
    if kind(v) == DEQUE:
        c.cut(_changing(v), c.position(v, key), 1)
    else:
        pop(v, key, UNSET)


def pop(v: Word, key: Word = UNSET, default: Word = UNSET) -> Word:
    if kind(v) == DEQUE:
        need(key == UNSET)
        return c.cut(_changing(v), c.position(v, -1), 1)
    if kind(v) == DICT:
        return w.bound(c.taken(c.own(v, DICT), w.bound(key), default))
    need(default == UNSET)
    return c.cut(c.own(v, LIST), c.position(v, -1 if key == UNSET else key), 1)


def append(v: Word, x: Word) -> None:
    need(w.in_heap(v))
    if v.kind == LIST:
        push(v, x)
    elif push(_changing(v), x).count == v.index:
        c.advance(v, 1)


def new_deque(items: Word, most: Word) -> Word:
    need(most == NONE or (is_int(most) and most >= 0))
    made = new(DEQUE, 4)
    made.index = 0 if most == NONE else most + 1
    extend(made, items)
    return made


def _changing(v: Word) -> Word:
    """Return a deque, which any loop over it will then notice."""
    c.own(v, DEQUE).stamp += 1
    return v


def _put(v: Word, at: Word, item: Word) -> None:
    push(v, item)
    w.memmove(v.data + 8 * at + 8, v.data + 8 * at, 8 * (v.count - 1 - at))
    v.data[at] = item


def appendleft(v: Word, x: Word) -> None:
    _put(_changing(v), 0, x)
    v.count -= v.count == v.index


def popleft(v: Word) -> Word:
    need(_changing(v).count)
    first = v.data[0]
    c.advance(v, 1)
    return first


def reverse(v: Word) -> None:
    c.own(v, LIST)
    for i in range(v.count >> 1):
        v.data[i], v.data[v.count - 1 - i] = v.data[v.count - 1 - i], v.data[i]


def insert(v: Word, at: Word, x: Word) -> None:
    _put(c.own(v, LIST), c.clipped(at, v.count), x)


def extend(v: Word, other: Word) -> None:
    need(w.in_heap(v) and v.kind in (LIST, DEQUE))
    other = w.shallow(v) if other == v else c.walked(other)
    for i in range(c.length(other)):
        append(v, c.nth(other, i))


def set_slice(v: Word, low: Word, high: Word, items: Word) -> None:
    items = c.gathered(LIST, c.walked(items))
    first = 0 if low == NONE else c.clipped(low, c.own(v, LIST).count)
    rest = c.sliced(c.own(v, LIST), max(first, v.count if high == NONE else c.clipped(high, v.count)), NONE)
    v.count = first
    extend(v, items)
    extend(v, rest)


def index(v: Word, x: Word) -> Word:
    need(TUPLE <= kind(v) <= DEQUE and (at := c.seek(v, x)) >= 0)
    return at


def add(v: Word, x: Word) -> None:
    c.store(c.own(v, SET), x, NONE)


def discard(v: Word, x: Word) -> None:
    c.taken(c.own(v, SET), x, NONE)


def remove(v: Word, x: Word) -> None:
    if kind(v) == SET:
        w.bound(c.taken(c.own(v, SET), x, UNSET))
    else:
        delete(v, index(v, x))


def clear(v: Word) -> None:
    need(w.in_heap(v) and v.kind in (LIST, DEQUE, SET, DICT))
    v.count = 0
    v.index *= v.kind == DEQUE
    v.stamp = v.stamp + 1


def update(v: Word, other: Word) -> Word:
    need(w.in_heap(v) and v.kind in (SET, DICT))
    for i in range(c.length(other := other if v.kind == kind(other) else c.walked(other))):
        if v.kind == SET or other.kind == DICT:
            c.store(v, c.nth(other, i), NONE if v.kind == SET else other.data[2 * i + 1])
        else:
            pair = c.walked(c.nth(other, i))
            need(c.length(pair) == 2)
            c.store(v, c.nth(pair, 0), c.nth(pair, 1))
    v.stamp += v.kind == SET and other.kind >= SET and v.count > 2
    return v


def update_with(v: Word, x: Word) -> None:
    """Do what `update` does with one of its items."""
    update(v, push(new(LIST, 1), x))


def copy(v: Word) -> Word:
    need(LIST <= kind(v) <= DICT)
    return w.shallow(v)


def view(v: Word, what: Word) -> Word:
    need(kind(v) == DICT)
    return push(new(what, 1), v)
