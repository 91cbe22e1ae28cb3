"""Ints of 62 bits and more, such as the ids of a hash table. What is not here, Python is asked for."""

from cliquegossip.engines.compiler import values as w
from cliquegossip.engines.compiler.values import LIMB, SMALL, WIDE, Word, is_int, is_object


@w.inlined
def is_natural(v: Word) -> Word:
    """Say whether it is an int of 0 or more, and no truth value."""
    if is_object(v):
        return (v.kind == WIDE and not v.index) or (v.kind == w.BIG and v.index > 0)
    return 0 <= v < SMALL


@w.inlined
def are_as_wide(a: Word, b: Word) -> Word:
    """Say whether both are wide naturals with equally many limbs, as ids mostly are."""
    if not (is_object(a) and is_object(b)):
        return 0
    return a.kind == WIDE and b.kind == WIDE and a.count == b.count and not a.index | b.index


@w.inlined
def _limbs(v: Word) -> Word:
    return v.count if is_object(v) and v.kind == WIDE else 2


@w.inlined
def _limb(v: Word, i: Word) -> Word:
    if is_object(v) and v.kind == WIDE:
        return v.data[i] if i < v.count else 0
    return (v.index if is_object(v) else v) >> LIMB * i & SMALL - 1 if i < 2 else 0


@w.inlined
def trimmed(made: Word) -> Word:
    """Return the int that has those limbs, in the narrowest form that holds it."""
    while made.count > 2 and not made.data[made.count - 1]:
        made.count -= 1
    if made.count > 2 or made.data[1] >> 62 - LIMB:
        return made
    return w.integer(made.data[0] | made.data[1] << LIMB)


def bitwise(both: Word, either: Word, a: Word, b: Word) -> Word:
    """Keep the bits that `both` have, those that only `either` has, or all. The two are naturals."""
    made = w.new(WIDE, max(_limbs(a), _limbs(b)))
    made.count = made.room
    is_even = are_as_wide(a, b)
    for i in range(made.count):
        x = a.data[i] if is_even else _limb(a, i)
        y = b.data[i] if is_even else _limb(b, i)
        made.data[i] = x & y & -both | (x ^ y) & -either
    return trimmed(made)


def shifted_right(v: Word, by: Word) -> Word:
    made = w.new(WIDE, max(2, v.count - by // LIMB))
    made.count = made.room
    for i in range(made.count):
        low = _limb(v, i + by // LIMB) >> by % LIMB
        made.data[i] = (low | _limb(v, i + by // LIMB + 1) << LIMB - by % LIMB) & SMALL - 1
    return trimmed(made)


def difference(a: Word, b: Word) -> Word:
    """Return a word with the sign of a - b. The two are naturals."""
    i = max(_limbs(a), _limbs(b)) - 1
    while i and _limb(a, i) == _limb(b, i):
        i -= 1
    return _limb(a, i) - _limb(b, i)


def bit_length(v: Word) -> Word:
    if is_int(v) or w.kind(v) != WIDE:
        return w.leading(max(w.whole(v), -w.whole(v)))
    return LIMB * (v.count - 1) + w.leading(v.data[v.count - 1])
