"""The medium under --upload and --download. This mirrors `runtime/transfers.py`.

A node's `routes` has a list for each receiver: the flow, and then the messages that wait, with their particulars.
"""

from cliquegossip.basics.units import NEVER
from cliquegossip.engines.compiler import containers as c
from cliquegossip.engines.compiler import sharing
from cliquegossip.engines.compiler import values as w
from cliquegossip.engines.compiler.lowering import G
from cliquegossip.engines.compiler.queue import WAKE, enqueue
from cliquegossip.engines.compiler.values import Word, need, push
from cliquegossip.engines.compiler.wires import carry, select
from cliquegossip.runtime.agenda import DELIVERY

_ENTRY = 4  # words: the message, its size, its serial, and whether it can change


def catch_up() -> None:
    if G.changed < G.now:
        sharing.share(G.changed)
        G.changed = NEVER


def _note_change() -> None:
    G.changed = G.now
    _wake_at(G.now + 1)


def _wake_at(time: Word) -> None:
    if time < G.waking:
        need(time < 2**59)
        G.waking = time
        enqueue(4 * time + DELIVERY, 0, WAKE, 0)


def transfer(receiver: Word, message: Word, size: Word) -> None:
    if not G.me.routes:
        G.me.routes = w.new(w.DICT, 16)
    route = c.get(G.me.routes, receiver, 0)
    if not route:
        flow = sharing.new_flow(G.acting, receiver)
        route = push(w.new(w.LIST, 1 + _ENTRY), flow)
        c.store(G.me.routes, receiver, route)
        sharing.load(flow, size, G.now)
        sharing.join(flow)
        _note_change()
    push(push(push(push(route, w.copied(message) if G.mutable else message), size), G.me.sent), G.mutable)
    G.pending += 1
    need(G.pending <= G.most_pending)


def empty(node: Word) -> None:
    """The node crashes."""
    select(node)
    catch_up()
    routes = G.me.routes
    for i in range(routes.count >> 1 if routes else 0):
        route = routes.data[2 * i + 1]
        sharing.stop(route.data[0])
        _note_change()
        G.pending -= route.count // _ENTRY
        G.lost += route.count // _ENTRY
    G.me.routes = 0


def wake() -> Word:
    """Return how many transfers have ended."""
    catch_up()
    ended = 0
    while sharing.next_end() <= G.now:
        _finish(sharing.take_ended())
        ended += 1
    sharing.share(G.now)
    G.changed = G.waking = NEVER
    _wake_at(sharing.next_end())
    G.pending -= ended
    return ended


def _finish(flow: Word) -> None:
    need(flow.ends == G.now)
    select(flow.source)
    receiver = flow.target
    route = c.get(G.me.routes, receiver, 0)
    entry = route.data + 8
    message = entry[0]
    serial = entry[2]
    G.mutable = entry[3]
    c.advance(route, _ENTRY)
    route.data[0] = flow
    if route.count > 1:
        sharing.load(flow, route.data[2], G.now)
    else:
        sharing.stop(flow)
        c.taken(G.me.routes, receiver, 0)
    carry(receiver, message, serial)
