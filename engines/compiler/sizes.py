"""The bytes that `basics/codec.py` makes of a value."""

from cliquegossip.engines.compiler import values as w
from cliquegossip.engines.compiler import wide
from cliquegossip.engines.compiler.lowering import G
from cliquegossip.engines.compiler.values import Word, is_int, kind, need


def _size(v: Word, depth: Word) -> Word:
    """Return its bytes. Note whether it holds more than scalars, and whether it can change."""
    if is_int(v) or (k := kind(v)) == w.BIG:
        n = w.whole(v)
        span = n if n >= 0 else -2 * n - 1
        if -32 <= n < 128:
            return 1
        if span < 256:
            return 2
        return 3 if span < 2**16 else 5 + 4 * (span >= 2**32)
    if k in (w.DECIMAL, w.BOOL, w.NOTHING, w.STRING):
        if k == w.STRING:
            return G.text_bytes[v - w.TEXT]
        return 9 if k == w.DECIMAL else 1
    if w.WIDE <= k <= w.PROSE:
        return _packed_size(v)
    need(depth < 50 and (k == w.DOUBLE or k >= w.TUPLE) and k != w.DEQUE)
    G.nested = G.nested | (depth > 0) | (k != w.TUPLE)
    G.mutable = G.mutable | (k > w.TUPLE)
    size = 0
    if k == w.DICT and v.stamp >> w.FACTORY:  # its kind's name and its factory travel too
        need(depth and v.stamp >> w.FACTORY != w.DEQUE + 1)
        size = 4
    if k == w.ARRAY:
        return 9 + _size(v.count, 0) + 8 * v.count + _longer_header(8 * v.count, 2**8, 1, 3)
    for i in range(v.count >> (k == w.SET)):
        size += _size(v.data[i << (k == w.SET)], depth + 1)
    parts = (v.count >> (k == w.SET)) + G.nested
    if k >= w.RECORD:
        return size + G.record_bytes[k - w.RECORD]
    return size + G.nested + 1 + _longer_header(parts, 16, 2, 4)


def _packed_size(v: Word) -> Word:
    if v.kind != w.WIDE:
        return _text_size(v.index, 32 * (v.kind == w.PROSE))
    bits = wide.bit_length(v)
    if bits < 64:
        return 9
    need(bits > 64 or not v.index)
    as_hex = 2 + _text_size(2 + v.index + (bits + 3) // 4, 32)
    if bits == 64:  # MessagePack has a form for it, which only a flat tuple uses
        G.unless_flat += as_hex - 9
        return 9
    G.nested = 1
    return as_hex


def _text_size(count: Word, short: Word) -> Word:
    return count + (1 if count < short else 2 + _longer_header(count, 2**8, 1, 3))


def _longer_header(count: Word, short: Word, medium: Word, long: Word) -> Word:
    """Return the bytes that MessagePack adds to its shortest header, which holds counts below `short`."""
    if count < short:
        return 0
    return medium if count < 2**16 else long


def bytes_of(v: Word) -> Word:
    G.nested = 0
    G.mutable = 0
    G.unless_flat = 0
    size = _size(v, 0)
    return size + (1 + G.unless_flat if G.nested or kind(v) != w.TUPLE else 0)
