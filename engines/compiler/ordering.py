"""Sorting, and the functions of `heapq`."""

from cliquegossip.engines.compiler import containers as c
from cliquegossip.engines.compiler import methods, wide
from cliquegossip.engines.compiler import values as w
from cliquegossip.engines.compiler.values import LIST, SET, TUPLE, Word, is_int, kind, need


def in_order(v: Word) -> Word:
    """For a use to which the order of a set of ints makes no difference."""
    if not w.is_object(v) or v.kind != SET or v.count < 4:
        return c.walked(v)
    return sorted_ints(v)


def has_an_order(v: Word) -> Word:
    """Say whether `walked` knows it."""
    if kind(v) != SET or v.count < 4:
        return 1
    known = 2 * v.stamp == v.count
    for i in range(v.count >> 1):
        known &= is_int(v.data[2 * i])
    return known


def sorted_ints(v: Word) -> Word:
    made = c.gathered(LIST, v)
    for i in range(made.count):
        need(kind(made.data[i]) in (w.INT, w.BIG, w.WIDE))
    return arranged(made, w.shallow(made), w.FALSE, 1, made.count)


@w.inlined
def sign(a: Word, b: Word) -> Word:
    """Return a word below 0 if a comes first, and above 0 if b does. Two that have no order give the run up."""
    if is_int(a) and is_int(b):
        return a - b
    if wide.are_as_wide(a, b) and (top := a.data[a.count - 1] - b.data[a.count - 1]):
        return top
    return _sign(a, b)


def _sign(a: Word, b: Word) -> Word:
    if wide.is_natural(a) and wide.is_natural(b):
        return wide.difference(a, b)
    if kind(a) == TUPLE and kind(b) == TUPLE and a.count and b.count:
        both_natural = wide.is_natural(a.data[0]) and wide.is_natural(b.data[0])
        if both_natural and (first := wide.difference(a.data[0], b.data[0])):
            return first
    found = (c.compare(c.GT, a, b) & 1) - (c.compare(c.LT, a, b) & 1)
    need(found or c.same(a, b, 0))
    return found


def arranged(v: Word, keys: Word, reverse: Word, may_tie: Word, most: Word) -> Word:
    """Sort a list by its keys, by binary insertion, and keep the first so many.

    The keys must not tie if the list's own order is not Python's.
    """
    need(min(v.count, most) <= 20_000 and kind(reverse) <= w.BOOL)
    way = 1 - 2 * c.truth(reverse)
    for i in range(1, v.count):
        low = 0
        high = end = min(i, most)
        middle = high - 1  # first, since most lists are nearly in order, and most items are not among the first
        key = keys.data[i]
        while low < high:
            found = way * sign(key, keys.data[middle])
            need(found or may_tie)
            low = middle + 1 if found >= 0 else low
            high = high if found >= 0 else middle
            middle = (low + high) >> 1
        if low < end:
            _insert(v.data, low, end, v.data[i])
            _insert(keys.data, low, end, key)
    v.count = min(v.count, most)
    return v


@w.inlined
def _insert(data: Word, at: Word, end: Word, item: Word) -> None:
    w.memmove(data + 8 * at + 8, data + 8 * at, 8 * (end - at))
    data[at] = item


def emptied(v: Word) -> Word:
    """Return a list's items. While `sort` finds their keys, the list itself is empty."""
    items = w.shallow(c.own(v, LIST))
    v.count = 0
    return items


def refill(v: Word, items: Word) -> None:
    need(not v.count)
    methods.extend(v, items)


# As CPython's, step by step, since a program may look at the list.


def _sift_down(heap: Word, start: Word, at: Word) -> None:
    item = heap[at]
    while at > start and c.compare(c.LT, item, heap[(at - 1) >> 1]) & 1:
        heap[at] = heap[(at - 1) >> 1]
        at = (at - 1) >> 1
    heap[at] = item


def _sift_up(v: Word, start: Word) -> None:
    heap = v.data
    item = heap[start]
    at = start
    while (child := 2 * at + 1) < v.count:
        if child + 1 < v.count and not c.compare(c.LT, heap[child], heap[child + 1]) & 1:
            child += 1
        heap[at] = heap[child]
        at = child
    heap[at] = item
    _sift_down(heap, start, at)


def heappush(v: Word, item: Word) -> None:
    w.push(c.own(v, LIST), item)
    _sift_down(v.data, 0, v.count - 1)


def heappop(v: Word) -> Word:
    last = methods.pop(c.own(v, LIST), -1, w.UNSET)
    return heapreplace(v, last) if v.count else last


def heapreplace(v: Word, item: Word) -> Word:
    need(c.own(v, LIST).count)
    least = v.data[0]
    v.data[0] = item
    _sift_up(v, 0)
    return least


def heappushpop(v: Word, item: Word) -> Word:
    if c.own(v, LIST).count and c.compare(c.LT, v.data[0], item) & 1:
        return heapreplace(v, item)
    return item


def heapify(v: Word) -> None:
    parents = c.own(v, LIST).count >> 1
    for i in range(parents):
        _sift_up(v, parents - 1 - i)
