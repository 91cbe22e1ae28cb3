"""What befalls a node: its start, its crash, and the next event. This mirrors `runtime/host.py`."""

from cliquegossip.engines.compiler import containers as c
from cliquegossip.engines.compiler import trail, transfers
from cliquegossip.engines.compiler import values as w
from cliquegossip.engines.compiler.lowering import WORD, G, native
from cliquegossip.engines.compiler.queue import LISTS, WAKE, first, is_stale, sending, time_of
from cliquegossip.engines.compiler.values import NONE, Word
from cliquegossip.engines.compiler.wires import depart, select
from cliquegossip.runtime.agenda import DELIVERY
from cliquegossip.runtime.simulator import POLL_EVERY

# A node's row begins as the tuple of its neighbours, and ends with the actor's attributes. The heap's roots start at
# `saved`, and those that most events read start at `routes`.
ROW = [
    "kind",
    "count",
    "data",
    "room",
    "sent",
    "draws",
    "down",
    "cuts",
    "followed",
    "twister",
    "saved",
    "value",
    "cliques",
    "arrivals",
    "gauss",
    "routes",
    "timers",
]
ATTRIBUTES = len(ROW)
GAVE_UP, IDLE, POLL, SILENT, STEPPED, TRAIL_FULL, MESSAGE, ALARM = range(8)
setjmp = native("_setjmp", WORD)


def prepare() -> None:
    G.wheel = w.new(w.LIST, LISTS)
    for _ in range(LISTS):
        w.push(G.wheel, w.new(w.LIST, 0))


def renew(node: Word) -> None:
    if G.free > G.full:
        w.collect()
    select(node)
    G.me.value = 0
    G.me.twister = 0
    G.me.gauss = NONE


def take_attributes(attributes: Word) -> None:
    for i in range(attributes.count):
        G.me[ATTRIBUTES + i] = w.copied(attributes.data[i])


def adopt(attributes: Word, more: Word) -> None:
    """Take over what an `on_start` in Python has left: the attributes, what it has saved and drawn, and its value."""
    take_attributes(attributes)
    G.me.saved = w.copied(more.data[0])
    G.me.gauss = more.data[1]
    value = more.data[2]
    if w.is_int(value):  # the place of the attribute that is this very array
        G.me.value = G.me[ATTRIBUTES + value]
    elif value != NONE:
        G.me.value = w.copied(value)


def begin(node: Word) -> Word:
    """Make a node's actor anew, and say whether it starts."""
    renew(node)
    take_attributes(G.template)
    if G.me.followed and not G.me.down:
        trail.note_event(trail.BEGUN, 0, NONE)
    return not G.me.down


def crash(node: Word) -> None:
    select(node)
    G.pending -= G.me.timers.count >> 1 if G.me.timers else 0
    G.me.timers = 0
    G.me.down = 1
    if G.bandwidth != 0:
        queue = sending(node)
        G.pending = G.pending - queue.messages
        G.lost = G.lost + queue.deliveries
        queue.free_at = 0
        queue.messages = 0
        queue.deliveries = 0
        queue.crashes += 1


def next_event(limit: Word) -> Word:
    """Select the node that has to handle a MESSAGE or an ALARM, or say why Python is needed first."""
    if G.to_follow < 0:
        return TRAIL_FULL
    if G.free > G.full:
        w.collect()
    while events := first(limit):
        event = events.data + 8 * events.index
        G.now = time_of(event)
        G.countdown = G.countdown - 1
        if not G.countdown:
            G.countdown = POLL_EVERY + 1
            return POLL
        events.index += 4
        if is_stale(event):
            continue
        if event[2] == WAKE:
            if transfers.wake() and not G.pending:
                return SILENT
            continue
        select(event[1])
        G.pending = G.pending - 1
        G.sender = event[2]
        G.subject = event[3]
        if event[0] & 3 != DELIVERY:
            c.taken(G.me.timers, G.subject, 0)
            if G.me.followed:
                trail.note_event(trail.WOKEN, 0, G.subject)
            return ALARM
        if G.sender < 0:
            depart(G.subject)
        elif G.me.down:
            G.lost += 1
        else:
            G.delivered += 1
            if G.me.followed:
                trail.note_event(trail.GIVEN, G.sender, G.subject)
            return MESSAGE
        if not G.pending:
            return SILENT
    return IDLE


def is_watched() -> Word:
    """Count the step, and say whether the monitor must see it."""
    G.steps = G.steps + 1
    G.stepped = G.now
    return G.steps >= G.next_stop or not G.pending or (G.may_converge and not G.outside)
