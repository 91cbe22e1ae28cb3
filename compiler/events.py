"""What befalls a node: its start, its crash, and the next event. This mirrors `runtime/host.py`."""

from cliquegossip.compiler import containers as c
from cliquegossip.compiler import values as w
from cliquegossip.compiler.lowering import WORD, G, native
from cliquegossip.compiler.queue import LISTS, first, is_stale, time_of
from cliquegossip.compiler.values import NONE, Word
from cliquegossip.runtime.agenda import DELIVERY
from cliquegossip.transports.simulator import POLL_EVERY

# A node's row begins as the tuple of its neighbours, and ends with the actor's attributes. The heap's roots start at
# `timers`.
ROW = ["kind", "count", "data", "sent", "draws", "down", "cuts", "free_at", "twister"]
ROW += ["timers", "saved", "value", "cliques", "arrivals", "gauss"]
ATTRIBUTES = len(ROW)
GAVE_UP, IDLE, POLL, SILENT, STEPPED, MESSAGE, ALARM = range(7)
setjmp = native("_setjmp", WORD)


def prepare() -> None:
    G.wheel = w.new(w.LIST, LISTS)
    for _ in range(LISTS):
        w.push(G.wheel, w.new(w.LIST, 0))


@w.inlined
def select(node: Word) -> None:
    G.acting, G.me = node, G.rows + node * G.row_bytes


def renew(node: Word) -> None:
    if G.free > G.full:
        w.collect()
    select(node)
    G.me.value, G.me.twister, G.me.gauss = 0, 0, NONE


def take_attributes(attributes: Word) -> None:
    for i in range(attributes.count):
        G.me[ATTRIBUTES + i] = w.copied(attributes.data[i])


def crash(node: Word) -> None:
    select(node)
    G.pending -= G.me.timers.count >> 1 if G.me.timers else 0
    G.me.timers, G.me.down = 0, 1


def next_event(limit: Word) -> Word:
    """Select the node that has to handle a MESSAGE or an ALARM, or say why Python is needed first."""
    if G.free > G.full:
        w.collect()
    while events := first(limit):
        event = events.data + 8 * events.index
        G.now, G.countdown = time_of(event), G.countdown - 1
        if not G.countdown:
            G.countdown = POLL_EVERY + 1
            return POLL
        events.index += 4
        if not is_stale(event):
            select(event[1])
            G.pending, G.sender, G.subject, G.fuel = G.pending - 1, event[2], event[3], 2**30
            if event[0] & 3 != DELIVERY:
                c.taken(G.me.timers, G.subject, 0)
                return ALARM
            G.lost, G.delivered = G.lost + G.me.down, G.delivered + 1 - G.me.down
            if not G.me.down or not G.pending:
                return SILENT if G.me.down else MESSAGE
    return IDLE


def is_watched() -> Word:
    """Count the step, and say whether the monitor must see it."""
    G.steps, G.stepped = G.steps + 1, G.now
    return G.steps >= G.next_stop or not G.pending or (G.may_converge and not G.outside)
