"""Pending events, in a radix heap (Ahuja and others, 1990), which keeps ties in order and needs no time scale.

An event is four words of a list: its key (4·time + rank), its node, a sender or a timer's serial, and its subject. A
message's departure from its sender's queue has a negative number for a sender. An event waits in the list for the
highest six-bit digit in which its key differs from the last one taken.
"""

from cliquegossip.engines.compiler import containers as c
from cliquegossip.engines.compiler import values as w
from cliquegossip.engines.compiler.lowering import WORD, G, native
from cliquegossip.engines.compiler.values import Word
from cliquegossip.runtime.agenda import TIMER

# The lists after those of the digits. A delivery that takes no time is URGENT, and comes before other timers.
URGENT, CURRENT, LOG, TRAIL, CACHES, LISTS = range(11 * 64, 11 * 64 + 6)
WAKE = -(2**47)  # as the sender of an event: a transfer may have ended
OUTGOING = ["free_at", "messages", "deliveries", "crashes"]
OUTGOING_WORDS = len(OUTGOING)
_prefetch = native("{r} = inttoptr i64 {0} to ptr\ncall void @llvm.prefetch.p0(ptr {r}, i32 0, i32 3, i32 1)", WORD)
_MARK = 1 << 62  # makes a key look like a float to the collector


@w.inlined
def enqueue(key: Word, node: Word, other: Word, subject: Word) -> None:
    at = CURRENT if key == G.last else URGENT
    if key > G.last:
        level = (w.leading(key ^ G.last) - 1) // 6
        at = 64 * level + (key >> 6 * level & 63)
        G.least[at] = min(G.least[at], key) if G.masks[level] >> (at & 63) & 1 else key
        G.masks[level] |= 1 << (at & 63)
    events = G.wheel.data[at]
    if events.count + 4 > events.room:
        _widen(events)
    event = events.data + 8 * events.count
    events.count = events.count + 4
    event[0] = key + _MARK
    event[1] = node
    event[2] = other
    event[3] = subject


def _widen(events: Word) -> None:
    """A long list takes over the room of an empty one, or each round of timers would leave its own as garbage."""
    for at in range(URGENT * (events.count > 4096)):
        idle = G.wheel.data[at]
        if not idle.count and idle.room >= 2 * events.count:
            w.memmove(idle.data, events.data, 8 * events.count)
            events.data, events.room, idle.data, idle.room = idle.data, idle.room, events.data, events.room
            return
    w.grow(events)


def first(limit: Word) -> Word:
    """Return the list whose `index` is at the next event, or 0 if there is none before that key."""
    while True:
        for at in range(URGENT, LOG):
            events = G.wheel.data[at]
            if events.index < events.count:
                if not events.index & 255 and events.count > 256:
                    _warm(events.data + 8 * events.index, min(64, (events.count - events.index) >> 2))
                return events
            events.index = 0
            events.count = 0
        level = 0
        while level < 11 and not G.masks[level]:
            level += 1
        at = 64 * level + w.leading(G.masks[level] & -G.masks[level]) - 1
        if level == 11 or G.least[at] >= limit:
            return 0
        G.masks[level] &= G.masks[level] - 1
        G.last = G.least[at]
        events = G.wheel.data[at]
        alike = 0
        while alike < events.count and events.data[alike] == G.last + _MARK:
            alike += 4
        if alike == events.count:
            G.wheel.data[at] = G.wheel.data[CURRENT]
            G.wheel.data[CURRENT] = events
        else:
            if G.last > G.warm and events.count < 4096:
                G.warm = G.last | (1 << 6 * level) - 1
                _warm(events.data, events.count >> 2)
            for i in range(events.count >> 2):
                event = events.data + 32 * i
                enqueue(event[0] - _MARK, event[1], event[2], event[3])
            events.count = 0


def _warm(events: Word, count: Word) -> None:
    """Fetch what the next events will read, a layer at a time. Most of a handler's time would go in waiting for it."""
    for layer in range(3 * (G.nodes > 1000)):
        for i in range(count):
            row = G.rows + events[4 * i + 1] * G.row_bytes
            subject = events[4 * i + 3]
            if layer:
                _prefetch(row.data)
            else:
                _prefetch(G.states + 8 * events[4 * i + 1] * G.width)
                _fetch(subject)
                for line in range((G.row_bytes >> 6) + 2):
                    _prefetch(row + 64 * line)
            for place in range(G.first_root, (G.row_bytes >> 3) * (layer > 0)):
                if w.is_object(v := row[place]):
                    _fetch(v)
                    for j in range(min(v.count, 4) if layer > 1 else 0):
                        _fetch(v.data[j])


@w.inlined
def _fetch(v: Word) -> None:
    if w.is_object(v):
        _prefetch(v - w.POINTER)
        _prefetch(v - w.POINTER + 64)


def time_of(event: Word) -> Word:
    return (event[0] - _MARK) >> 2


@w.inlined
def sending(node: Word) -> Word:
    """Return a node's queue of outgoing messages, which has the fields of OUTGOING."""
    return G.outgoing + 8 * OUTGOING_WORDS * node


def is_stale(event: Word) -> Word:
    """Whether it is a timer that has been cancelled or replaced, or the departure of what a crash has lost."""
    if event[2] == WAKE:
        return time_of(event) != G.waking
    if event[2] < 0:
        return event[2] != -1 - sending(event[1]).crashes
    timers = (G.rows + event[1] * G.row_bytes).timers
    return event[0] & 3 == TIMER and (not timers or c.get(timers, event[3], 0) != event[2])


def purge() -> None:
    for at in range(LOG):
        events = G.wheel.data[at]
        kept = events.index
        for i in range(kept >> 2, events.count >> 2):
            if events.data[4 * i + 2] < 0 or not is_stale(events.data + 32 * i):  # the interpreter drops only timers
                w.memmove(events.data + 8 * kept, events.data + 32 * i, 32)
                kept += 4
        events.count = kept
