"""The links. This mirrors `runtime/wires.py`."""

from cliquegossip.basics.chance import FIRST, RECEIVER, SECOND_FACTOR, SENDER, STEP, draw
from cliquegossip.basics.units import SECOND
from cliquegossip.engines.compiler import containers as c
from cliquegossip.engines.compiler import values as w
from cliquegossip.engines.compiler.lowering import G
from cliquegossip.engines.compiler.queue import enqueue, sending
from cliquegossip.engines.compiler.values import Word, need, push
from cliquegossip.runtime.agenda import DELIVERY
from cliquegossip.runtime.links.latency import delay
from cliquegossip.runtime.links.loss import loses


@w.inlined
def select(node: Word) -> None:
    G.acting = node
    G.me = G.rows + node * G.row_bytes


def post(time: Word, receiver: Word, message: Word) -> None:
    G.pending += 1
    need(G.pending <= G.most_pending and time < 2**59)
    enqueue(4 * time + DELIVERY, receiver, G.acting, w.copied(message) if G.mutable else message)


def line_up(receivers: Word, message: Word, size: Word) -> None:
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
        carry(receivers.data[i], queued.data[1], queued.data[2])


@w.inlined
def link_to(receiver: Word) -> Word:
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


@w.inlined
def _delay(key: Word, link: Word, receiver: Word) -> Word:
    if link >= 0 or not G.by_link:
        later = delay(G.latency, key, link)
    elif G.regions:
        later = G.region_delays[G.regions[G.acting] * G.region_count + G.regions[receiver]]
    else:
        later = w.ask(w.DELAY, G.acting, receiver)
    return later + delay(G.jitter, key + SECOND_FACTOR, link) if G.jitter else later


def carry(receiver: Word, message: Word, serial: Word) -> None:
    me = G.me
    link = link_to(receiver)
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
        later = _delay(key + (G.echoed_key if i else G.delayed_key), link, receiver)
        post(max(earlier, departure + later), receiver, message)
        latest = max(latest, departure + later)
    G.duplicated += copies - 1
    if G.fifo:
        c.store(me.arrivals, receiver, w.integer(latest))
