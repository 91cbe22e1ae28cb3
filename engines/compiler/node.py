"""The members of `node`, with the wires behind them. They mirror `actors/node.py` and `runtime/medium.py`."""

import math

from cliquegossip.basics.chance import FIRST, RECEIVER, SENDER, STEP, draw
from cliquegossip.basics.units import LONGEST_SECONDS, SECOND
from cliquegossip.engines.compiler import containers as c
from cliquegossip.engines.compiler import trail
from cliquegossip.engines.compiler import values as w
from cliquegossip.engines.compiler.arithmetic import as_float
from cliquegossip.engines.compiler.lowering import WORD, G, native
from cliquegossip.engines.compiler.queue import LOG, enqueue, purge, sending
from cliquegossip.engines.compiler.values import NODE, NONE, Word, boxed, is_int, kind, need, push, real
from cliquegossip.runtime.agenda import DELIVERY, TIMER
from cliquegossip.runtime.host import STALE_TIMERS
from cliquegossip.runtime.links.latency import delay
from cliquegossip.runtime.links.loss import loses

_BYTE = "{r}p = inttoptr i64 {0} to ptr\n{r}o = load i8, ptr {r}p\n{r}n = trunc i64 {1} to i8\n"
_exchange = native(_BYTE + "store i8 {r}n, ptr {r}p\n{r} = zext i8 {r}o to i64", WORD, WORD)


def _size(v: Word, depth: Word) -> Word:
    """Return its bytes in `basics/codec.py`. Note whether it holds more than scalars, and whether it can change."""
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
    need(depth < 50 and (k == w.DOUBLE or k >= w.TUPLE))
    G.nested = G.nested | (depth > 0) | (k != w.TUPLE)
    G.mutable = G.mutable | (k > w.TUPLE)
    size = 0
    if k == w.ARRAY:
        return 9 + _size(v.count, 0) + 8 * v.count + _longer_header(8 * v.count, 2**8, 1, 3)
    for i in range(v.count >> (k == w.SET)):
        size += _size(v.data[i << (k == w.SET)], depth + 1)
    parts = (v.count >> (k == w.SET)) + G.nested
    if k >= w.RECORD:
        return size + G.record_bytes[k - w.RECORD]
    return size + G.nested + 1 + _longer_header(parts, 16, 2, 4)


def _longer_header(count: Word, short: Word, medium: Word, long: Word) -> Word:
    """Return the bytes that MessagePack adds to its shortest header, which holds counts below `short`."""
    if count < short:
        return 0
    return medium if count < 2**16 else long


def _bytes(v: Word) -> Word:
    G.nested = 0
    G.mutable = 0
    return _size(v, 0) + (G.nested or kind(v) != w.TUPLE)


def _count_instant() -> None:
    G.instants = G.instants + 1 if G.instant == G.now else 1
    G.instant = G.now
    need(G.instants <= G.most_instants)


def _post(time: Word, receiver: Word, message: Word) -> None:
    G.pending += 1
    need(G.pending <= G.most_pending and time < 2**59)
    enqueue(4 * time + DELIVERY, receiver, G.acting, w.copied(message) if G.mutable else message)


def _stated(size: Word) -> Word:
    """A larger one could overflow the counts."""
    need(is_int(size) or kind(size) in (w.DECIMAL, w.DOUBLE))
    need(0 <= real(size) < 2**34 and w.rint(real(size)) == real(size))
    return int(real(size))


def send(node: Word, to: Word, message: Word, size: Word = NONE) -> None:
    if not is_int(to):
        to = c.sorted_ints(to) if kind(to) in (w.SET, w.KEYS) else to
    me = G.me
    count = 1 if is_int(to) else c.length(to)
    own_size = G.header + _bytes(message)
    size = own_size if size == NONE else _stated(size)
    need(node == NODE)
    if not count:
        return
    if me.followed:
        trail.note(trail.SENT, to if is_int(to) else c.gathered(w.TUPLE, to), size, message)
    named = kind(message) == w.TUPLE and message.count and kind(message.data[0]) == w.STRING
    tally = G.tally + 16 * (G.kinds + message.data[0] - w.TEXT if named else kind(message))
    tally[0], tally[1], me.sent, G.multicasts = tally[0] + count, tally[1] + count * size, me.sent + 1, G.multicasts + 1
    others: Word = w.new(w.LIST, count) if G.bandwidth != 0 else 0
    for i in range(count):
        receiver = to if is_int(to) else c.nth(to, i)
        need(0 <= receiver < G.nodes)
        if receiver == G.acting:
            _count_instant()
            _post(G.now, receiver, message)
        elif others:
            _link(receiver)
            push(others, receiver)
        else:
            _carry(receiver, message, me.sent)
    if others and others.count > 1:
        G.largest_multicast = max(G.largest_multicast, size)
    if others and others.count:
        _queue(others, message, size)


def _queue(receivers: Word, message: Word, size: Word) -> None:
    queue = sending(G.acting)
    lasts = 8 * size * SECOND / G.bandwidth
    need(lasts < 2**58)
    queue.free_at = max(G.now, queue.free_at) + int(w.rint(lasts))
    queue.messages = queue.messages + 1
    queue.deliveries = queue.deliveries + receivers.count
    G.pending += 1
    need(G.pending <= G.most_pending and queue.free_at < 2**59)
    queued = push(push(w.new(w.TUPLE, 4), receivers), w.copied(message) if G.mutable else message)
    enqueue(4 * queue.free_at + DELIVERY, G.acting, -1 - queue.crashes, push(push(queued, G.me.sent), G.mutable))


def depart(queued: Word) -> None:
    """A message leaves the queue of the node that is selected."""
    receivers = queued.data[0]
    queue = sending(G.acting)
    queue.messages = queue.messages - 1
    queue.deliveries = queue.deliveries - receivers.count
    G.mutable = queued.data[3]
    for i in range(receivers.count):
        _carry(receivers.data[i], queued.data[1], queued.data[2])


@w.inlined
def _link(receiver: Word) -> Word:
    """Return the number of the link to that node, or -1 on an overlay that has none."""
    me = G.me
    low = 0
    high = G.me.count
    while high - low > 1:
        middle = (low + high) >> 1
        low = low if (before := receiver < me.data[middle]) else middle
        high = middle if before else high
    link = ((me.data - G.arcs) >> 3) + low if high and me.data[low] == receiver else -1
    need(link >= 0 or G.overlay)
    return link


def _carry(receiver: Word, message: Word, serial: Word) -> None:
    me = G.me
    link = _link(receiver)
    departure = G.now
    key = serial * STEP + G.acting * SENDER + receiver * RECEIVER + departure * FIRST * G.draws_by_time
    cuts = (G.rows + receiver * G.row_bytes).cuts if G.cuts_out | G.cuts_in else me.cuts
    cut = (me.cuts ^ cuts) & (me.cuts & G.cuts_out | cuts & G.cuts_in)
    place = link if link >= 0 else G.arc_count
    if cut or (G.loss.below and loses(G.loss, key + G.lost_key, place, G.acting, receiver, departure)):
        G.lost += 1
        return
    copies = 1 + (G.duplicate and draw(key + G.repeated_key) < G.duplicate)
    if G.fifo and not me.arrivals:
        me.arrivals = w.new(w.DICT, 4)
    latest = earlier = w.whole(c.get(me.arrivals, receiver, 0)) if G.fifo else 0
    for i in range(copies):
        own = key + (G.echoed_key if i else G.delayed_key)
        later = w.ask(w.DELAY, G.acting, receiver) if link < 0 and G.by_link else delay(G.latency, own, link)
        _post(max(earlier, departure + later), receiver, message)
        latest = max(latest, departure + later)
    G.duplicated += copies - 1
    if G.fifo:
        c.store(me.arrivals, receiver, w.integer(latest))


def set_timer(node: Word, name: Word, seconds: Word) -> None:
    need(0 <= real(seconds) <= LONGEST_SECONDS and node == NODE)
    _cancel(name)
    later = int(w.rint(real(seconds) * SECOND))
    if not later:
        _count_instant()
    G.pending = G.pending + 1
    G.serial = G.serial + 1
    need(G.pending <= G.most_pending and G.now + later < 2**59)
    if G.me.followed:
        trail.note(trail.TIMED, w.integer(later), NONE, name)
    c.store(G.me.timers, name, G.serial)
    enqueue(4 * (G.now + later) + TIMER, G.acting, G.serial, name)


def cancel_timer(node: Word, name: Word) -> None:
    need(node == NODE)
    _cancel(name)
    if G.me.followed:
        trail.note(trail.CANCELLED, NONE, NONE, name)


def _cancel(name: Word) -> None:
    if not G.me.timers:
        G.me.timers = w.new(w.DICT, 2)
    if c.taken(G.me.timers, name, 0):
        G.pending = G.pending - 1
        G.cancelled = G.cancelled + 1
        if G.cancelled > STALE_TIMERS + G.pending:
            G.cancelled = 0
            purge()


def choose(node: Word, options: Word) -> Word:
    count = c.length(options := c.in_order(options))
    need(node == NODE and 0 < count < 2**35)
    G.me.draws += 1
    drawn = draw(G.choice_key + G.acting * SENDER + G.me.draws * STEP)
    return c.nth(options, ((drawn >> 26) * count + ((drawn & (2**26 - 1)) * count >> 26)) >> 27)


def report(node: Word, x: Word) -> None:
    several = w.TUPLE <= kind(x) <= w.ARRAY
    width = x.count if several else 1
    within = 1
    if width != G.width:
        w.ask(w.WIDTH, width, 0)
    need(node == NODE and width)
    for i in range(width):
        number = real(as_float(x.data[i] if several else x))
        G.states[G.acting * width + i] = w.bits(number)
        if G.answer:
            right = w.from_bits(G.answer[i])
            within &= right != right or math.fabs(number - right) <= G.bound
    if G.answer:
        G.outside += _exchange(G.inside + G.acting, within) - within
    if G.me.followed:
        trail.note(trail.REPORTED, NONE, NONE, x)


def log(node: Word, fields: Word) -> None:
    need(node == NODE and _bytes(fields) and G.wheel.data[LOG].count < 2**23)
    push(push(push(G.wheel.data[LOG], G.acting), w.integer(G.now)), w.copied(fields))
    if G.me.followed:
        trail.note(trail.LOGGED, NONE, NONE, fields)


def save(node: Word, x: Word) -> None:
    need(node == NODE and _bytes(x))
    G.me.saved = w.copied(x) if G.mutable else x


def value() -> Word:
    if not G.me.value:
        G.me.value = w.new(w.ARRAY, G.value_width)
        for i in range(G.value_width):
            push(G.me.value, boxed(w.from_bits(G.values[G.acting * G.value_width + i])))
    need(G.me.value != w.FALSE)  # an on_start in Python has left it where the machine code cannot follow
    return G.me.value


def cliques() -> Word:
    if not G.me.cliques:
        G.me.cliques = w.copied(w.ask(w.CLIQUES, G.acting, 0))
    return G.me.cliques
