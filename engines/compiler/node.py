"""The members of `node`. They mirror `nodes/actors/node.py`."""

import math

from cliquegossip.basics.chance import SENDER, STEP, draw
from cliquegossip.basics.units import LONGEST_SECONDS, SECOND
from cliquegossip.engines.compiler import containers as c
from cliquegossip.engines.compiler import trail, transfers
from cliquegossip.engines.compiler import values as w
from cliquegossip.engines.compiler.arithmetic import as_float
from cliquegossip.engines.compiler.lowering import WORD, G, native
from cliquegossip.engines.compiler.ordering import in_order, sorted_ints
from cliquegossip.engines.compiler.queue import LOG, enqueue, purge
from cliquegossip.engines.compiler.sizes import bytes_of
from cliquegossip.engines.compiler.values import NODE, NONE, Word, boxed, is_int, kind, need, push, real
from cliquegossip.engines.compiler.wires import carry, line_up, link_to, post
from cliquegossip.runtime.agenda import TIMER
from cliquegossip.runtime.host import STALE_TIMERS

_BYTE = "{r}p = inttoptr i64 {0} to ptr\n{r}o = load i8, ptr {r}p\n{r}n = trunc i64 {1} to i8\n"
_exchange = native(_BYTE + "store i8 {r}n, ptr {r}p\n{r} = zext i8 {r}o to i64", WORD, WORD)


def _count_instant() -> None:
    G.instants = G.instants + 1 if G.instant == G.now else 1
    G.instant = G.now
    need(G.instants <= G.most_instants)


def _stated(size: Word) -> Word:
    """A larger one could overflow the counts."""
    need(is_int(size) or kind(size) in (w.DECIMAL, w.DOUBLE))
    need(0 <= real(size) < 2**34 and w.rint(real(size)) == real(size))
    return int(real(size))


def send(node: Word, to: Word, message: Word, size: Word = NONE) -> None:
    if not is_int(to):
        to = sorted_ints(to) if kind(to) in (w.SET, w.KEYS) else to
    me = G.me
    count = 1 if is_int(to) else c.length(to)
    own_size = G.header + bytes_of(message)
    size = own_size if size == NONE else _stated(size)
    need(node == NODE)
    if not count:
        return
    if me.followed:
        trail.note(trail.SENT, to if is_int(to) else c.gathered(w.TUPLE, to), size, message)
    named = kind(message) == w.TUPLE and message.count and kind(message.data[0]) == w.STRING
    need(kind(message) != w.TUPLE or not message.count or kind(message.data[0]) != w.PROSE)  # it has no tally
    tally = G.tally + 16 * (G.kinds + message.data[0] - w.TEXT if named else kind(message))
    tally[0] += count
    tally[1] += count * size
    me.sent += 1
    G.all_sent += count
    G.multicasts += 1
    others: Word = w.new(w.LIST, count) if G.bandwidth != 0 else 0
    if G.pipes:
        transfers.catch_up()
    for i in range(count):
        receiver = to if is_int(to) else c.nth(to, i)
        need(0 <= receiver < G.nodes)
        if receiver == G.acting:
            _count_instant()
            post(G.now, receiver, message)
        elif G.pipes:
            link_to(receiver)
            transfers.transfer(receiver, message, size)
        elif others:
            link_to(receiver)
            push(others, receiver)
        else:
            carry(receiver, message, me.sent)
    if others and others.count > 1:
        G.largest_multicast = max(G.largest_multicast, size)
    if others and others.count:
        line_up(others, message, size)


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
    count = c.length(options := in_order(options))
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
    """A row is its node, its time, its bytes and its count of words, and then its names and values by turns."""
    rows = G.wheel.data[LOG]
    need(node == NODE and rows.count < 2**24)
    push(push(push(push(rows, G.acting), w.integer(G.now)), bytes_of(fields)), fields.count)
    for i in range(fields.count):
        push(rows, w.copied(fields.data[i]))
    if G.me.followed:
        trail.note(trail.LOGGED, NONE, NONE, fields)


def save(node: Word, x: Word) -> None:
    need(node == NODE and bytes_of(x))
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
