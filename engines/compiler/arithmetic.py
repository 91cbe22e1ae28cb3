"""Python's operators on words, and its conversions."""

import math

from cliquegossip.engines.compiler import asking, methods, wide
from cliquegossip.engines.compiler import containers as c
from cliquegossip.engines.compiler import values as w
from cliquegossip.engines.compiler.values import (
    ARRAY,
    DICT,
    LIST,
    SET,
    TUPLE,
    Word,
    boxed,
    integer,
    kind,
    need,
    real,
    whole,
)

OPERATORS = ["Add", "Sub", "Mult", "Div", "FloorDiv", "Mod", "Pow", "LShift", "RShift", "BitAnd", "BitOr", "BitXor"]
ADD, SUB, MUL, DIV, FLOOR, MOD, POW, LEFT, RIGHT, AND, OR, XOR = range(12)


@w.inlined
def operate(op: Word, a: Word, b: Word) -> Word:
    if w.is_int(a) and w.is_int(b):
        return _ints(op, a, b)
    if op <= DIV and not (w.SMALL <= a < w.FLOAT or w.SMALL <= b < w.FLOAT):
        return _floats(op, real(a), real(b))
    if op == XOR and wide.are_as_wide(a, b):
        return wide.bitwise(0, 1, a, b)
    return _mixed(op, a, b)


@w.inlined
def _ints(op: Word, a: Word, b: Word) -> Word:
    if op == AND:
        return integer(a & b)
    if op > AND:
        return integer(a | b if op == OR else a ^ b)
    if op == MUL:
        return integer(a * b) if -4e18 < 1.0 * a * b < 4e18 else _in_python(op, a, b)
    if op < MUL:
        return integer(a + b if op == ADD else a - b)
    if op == DIV:
        return _floats(DIV, a, b) if max(max(a, -a), max(b, -b)) < 2**53 else _in_python(op, a, b)
    if op <= MOD:
        need(b)
        below = a % b != 0 and (a ^ b) < 0
        return integer(a // b - below if op == FLOOR else a % b + b * below)
    return _power(op, a, b)


def _power(op: Word, a: Word, b: Word) -> Word:
    if op == POW and b < 0:
        return _floats(POW, a, b)
    need(b >= 0)
    if op == RIGHT:
        return integer(a >> min(b, 63))
    bits = w.leading(max(a, -a))
    if b >= 62 or (bits + b if op == LEFT else bits * b) > 62:
        return _in_python(op, a, b)
    if op == LEFT:
        return integer(a << b)
    result = 1
    for _ in range(b):
        result *= a
    return integer(result)


def _in_python(op: Word, a: Word, b: Word) -> Word:
    return w.python(op, integer(a), integer(b))


@w.inlined
def _floats(op: Word, x: float, y: float) -> Word:
    need(op <= MUL or op == POW or (op < POW and y != 0))
    if op < MUL:
        return boxed(x + y if op == ADD else x - y)
    if op <= DIV:
        return boxed(x * y if op == MUL else x / y)
    if op == POW:
        return w.finite(math.pow(x, y))
    rest = math.fmod(x, y)
    below = rest != 0 and (rest < 0) != (y < 0)
    if op == MOD:
        return w.finite(rest + y if below else math.copysign(rest, y))
    quotient = (x - rest) / y - below
    floor = w.rint(quotient) - (w.rint(quotient) > quotient)
    return w.finite(floor + (quotient - floor > 0.5) if quotient != 0 else math.copysign(0.0, x / y))


def _mixed(op: Word, a: Word, b: Word) -> Word:
    """Apply an operator to anything but two small ints or two floats."""
    j = kind(a)
    k = kind(b)
    if j <= w.BOOL and k <= w.BOOL:
        gives_a_truth = j == k == w.BOOL and op >= AND
        return _ints(op, whole(a), whole(b)) + (w.FALSE if gives_a_truth else 0)
    if j < w.NOTHING and k < w.NOTHING:
        result = _floats(op, real(a), real(b))
        return w.double(result) if j == w.DOUBLE or k == w.DOUBLE else result
    if w.STRING <= j <= w.PROSE or w.STRING <= k <= w.PROSE:
        return _packed(op, a, b)
    if j == ARRAY or k == ARRAY:
        return _arrays(op, a, b)
    if j in (TUPLE, LIST):
        return _sequences(op, a, b)
    if j == k == DICT and op == OR:
        need(c.has_factory(a) or not c.has_factory(b))
        return methods.update(w.shallow(a), b)
    need(j in (SET, w.KEYS) and k in (SET, w.KEYS))
    return _sets(op, a, b)


def _packed(op: Word, a: Word, b: Word) -> Word:
    """One of the two is a text, bytes or a wide int."""
    if op >= AND and wide.is_natural(a) and wide.is_natural(b):
        return wide.bitwise(op != XOR, op != AND, a, b)
    if op == RIGHT and wide.is_natural(a) and 0 <= b < w.SMALL:
        return wide.shifted_right(a, b)
    return w.python(op, a, b)


def _arrays(op: Word, a: Word, b: Word) -> Word:
    """One of the two may be a number."""
    j = kind(a)
    k = kind(b)
    made = w.new(ARRAY, a.count if j == ARRAY else b.count)
    need(op <= DIV and (j != k or a.count == b.count))
    for i in range(made.room):
        x = a.data[i] if j == ARRAY else a
        y = b.data[i] if k == ARRAY else b
        w.push(made, _floats(op, real(x), real(y)))
    return made


def _sequences(op: Word, a: Word, b: Word) -> Word:
    if op == ADD:
        need(kind(a) == kind(b))
        made = c.gathered(LIST, a)
        methods.extend(made, b)
    else:
        need(op == MUL and whole(b) < 2**28)
        made = w.new(LIST, 0)
        for _ in range(whole(b)):
            methods.extend(made, a)
    made.kind = kind(a)
    return made


def _sets(op: Word, a: Word, b: Word) -> Word:
    """Return a - b, a & b or a | b. Where `need` fails, the interpreter does the run."""
    need(op in (SUB, AND, OR))
    made = w.new(SET, 4)  # with room for so many at first
    for i in range(c.length(a)):
        member = c.nth(a, i)
        if op == OR:
            methods.add(made, member)
        elif op == AND:
            need(w.is_int(member))  # 1 and 1.0 are equal, and Python may take either set's
            if c.contains(b, member) != w.FALSE:
                methods.add(made, member)
        elif c.contains(b, member) == w.FALSE:
            methods.add(made, member)
    made.stamp += 1  # as after a removal: the order of Python's set does not follow from these insertions
    return methods.update(made, b) if op == OR else made


@w.inlined
def in_place(op: Word, a: Word, b: Word) -> Word:
    if w.is_object(a) and LIST <= a.kind <= DICT:
        return _in_place(op, a, b)
    return operate(op, a, b)


def _in_place(op: Word, a: Word, b: Word) -> Word:
    if a.kind == SET and kind(b) != SET:  # Python makes a new set, so an alias keeps the old one
        return _mixed(op, a, b)
    need(w.in_heap(a))
    need(a.kind != w.DEQUE or op == ADD)
    if a.kind in (LIST, w.DEQUE) and op == ADD and kind(b) != ARRAY:
        methods.extend(a, b)
    elif op == OR and kind(b) == a.kind:
        methods.update(a, b)
    else:
        made = _mixed(op, a, b)
        need(made.kind == a.kind)
        a.count = made.count
        a.data = made.data
        a.room = made.room
        a.index = 0
        a.stamp = a.stamp + made.stamp
    return a


def summed(total: Word, x: Word, compensated: Word) -> Word:
    """From 3.12 on, `sum` carries the rounding errors of floats in `compensated`, a list of one, and so must this."""
    result = operate(ADD, total, x)
    if compensated and w.is_float(total):
        a = real(total)
        b = real(x)
        c = real(result)
        need(w.is_float(x))
        lost = (a - c) + b if math.fabs(a) >= math.fabs(b) else (b - c) + a
        compensated.data[0] = w.finite(real(compensated.data[0]) + lost)
    return result


def negated(v: Word) -> Word:
    need(kind(v) <= w.DOUBLE or kind(v) in (w.WIDE, ARRAY))
    return operate(MUL, v, -1)


def absolute(v: Word) -> Word:
    if kind(v) == w.WIDE:
        return w.python(asking.ABSOLUTE, v, w.NONE)
    if kind(v) <= w.BOOL:
        return integer(max(whole(v), -whole(v)))
    result = boxed(math.fabs(real(v)))
    return result if w.is_float(v) else w.double(result)


def as_float(v: Word) -> Word:
    if w.is_float(v):
        return v
    if kind(v) == w.WIDE:
        return w.python(asking.AS_FLOAT, v, w.NONE)
    return boxed(real(v - w.NP_FALSE if kind(v) == w.NP_BOOL else v))


def as_int(v: Word, rounds: Word) -> Word:
    if kind(v) <= w.BOOL:
        return integer(whole(v))
    if w.STRING <= kind(v) <= w.PROSE and not rounds:
        return w.python(asking.AS_INT, v, w.NONE)
    need(-4e18 < (x := real(as_float(v))) < 4e18)
    return integer(int(w.rint(x) if rounds else x))
