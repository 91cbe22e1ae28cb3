"""Pending events, in a radix heap (Ahuja and others, 1990), which keeps ties in order and needs no time scale.

An event is four words of a list: its key (4·time + rank), its node, a sender or a timer's serial, and its subject. A
message's departure from its sender's queue has a negative number for a sender. An event waits in the list for the
highest six-bit digit in which its key differs from `G.last`. Once the earliest list is short, it is sorted whole, so
that what its events will read can be fetched in their order.
"""

from cliquegossip.engines.compiler import containers as c
from cliquegossip.engines.compiler import values as w
from cliquegossip.engines.compiler.lowering import G
from cliquegossip.engines.compiler.values import Word
from cliquegossip.engines.compiler.warming import warm
from cliquegossip.runtime.agenda import TIMER

# The lists after those of the digits. CURRENT has the key `G.last`. A delivery that takes no time is URGENT, and comes
# before other timers. Those that are SORTED were added before any other event of the same key.
URGENT, CURRENT, SORTED, LOG, TRAIL, CACHES, LISTS = range(11 * 64, 11 * 64 + 7)
SORTED_BITS = 11  # at most, by which a sort deals the events out
WAKE = -(2**47)  # as the sender of an event: a transfer may have ended
OUTGOING = ["free_at", "messages", "deliveries", "crashes"]
OUTGOING_WORDS = len(OUTGOING)
_FEWEST_SORTED = 32  # words
_MOST_SORTED = 4096
_MOST_CROWDED = 8  # earlier events with the same digit, for each event on average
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
        level = 0
        while level < 11 and not G.masks[level]:
            level += 1
        at = 64 * level + w.leading(G.masks[level] & -G.masks[level]) - 1
        least = limit if level == 11 else min(limit, G.least[at])
        if events := _ready(least):
            warm(events)
            return events
        if least == limit:
            return 0
        G.masks[level] &= G.masks[level] - 1
        G.last = least
        _open(at)


@w.inlined
def _ready(least: Word) -> Word:
    """Return the list of the next event, if that is sure to come before the key `least`."""
    if _has_any(urgent := G.wheel.data[URGENT]):
        return urgent
    current = G.wheel.data[CURRENT]
    has_current = _has_any(current)
    if _has_any(events := G.wheel.data[SORTED]):
        key = events.data[events.index] - _MARK
        if key == G.last or (key < least and not has_current):
            return events
    return current if has_current else 0


@w.inlined
def _has_any(events: Word) -> Word:
    """A list that has been worked through is emptied."""
    if events.index < events.count:
        return 1
    events.index = events.count = events.stamp = 0
    return 0


@w.inlined
def _open(at: Word) -> None:
    """Move the events of the earliest list, whose least key is now `G.last`."""
    events = G.wheel.data[at]
    alike = 0
    while alike < events.count and events.data[alike] == G.last + _MARK:
        alike += 4
    if alike == events.count:
        G.wheel.data[at] = G.wheel.data[CURRENT]
        G.wheel.data[CURRENT] = events
        return
    is_short = _FEWEST_SORTED <= events.count <= _MOST_SORTED
    if not (is_short and _sort(events, 6 * (at >> 6))):
        for i in range(events.count >> 2):
            event = events.data + 32 * i
            enqueue(event[0] - _MARK, event[1], event[2], event[3])
    events.count = 0


def _sort(events: Word, bits: Word) -> Word:
    """Put events whose keys differ only in so many low bits at the front of SORTED, with those that lie among them.

    Return 0 and move none if they crowd into a small part of that range, where sorting would take quadratic time.
    """
    batch = G.wheel.data[CURRENT]  # which is empty
    known = G.wheel.data[SORTED]
    among = known.index
    while among < known.count and known.data[among] >> bits == events.data[0] >> bits:
        among += 4
    _append(batch, known.data + 8 * known.index, among - known.index)
    _append(batch, events.data, events.count)
    count = batch.count >> 2
    used = min(min(bits, SORTED_BITS), w.leading(count) + 1)
    shift = bits - used
    mask = (1 << used) - 1
    if _count_digits(batch, shift, mask) > _MOST_CROWDED * count:
        batch.count = 0
        return 0
    if among < batch.count:
        later = known.count - among
        while known.room < batch.count + later:
            w.grow(known)
        w.memmove(known.data + 8 * batch.count, known.data + 8 * among, 8 * later)
        known.count = batch.count + later
        among = batch.count
    known.index = known.stamp = among - batch.count
    _deal_out(batch, known.data + 8 * known.index, shift, mask)
    _insert_each(known.data + 8 * known.index, count)
    batch.count = 0
    return 1


def _append(events: Word, address: Word, words: Word) -> None:
    while events.room < events.count + words:
        w.grow(events)
    w.memmove(events.data + 8 * events.count, address, 8 * words)
    events.count += words


def _count_digits(events: Word, shift: Word, mask: Word) -> Word:
    """Count in `G.places` the keys with each value of a digit, and return how many pairs have the same."""
    places = w.memset(G.places, 0, 8 * (mask + 2))
    pairs = 0
    for i in range(events.count >> 2):
        digit = events.data[4 * i] >> shift & mask
        pairs += places[digit + 1]
        places[digit + 1] += 1
    return pairs


def _deal_out(events: Word, to: Word, shift: Word, mask: Word) -> None:
    """Copy them in the order of the digit that has been counted. Few are then out of place."""
    places = G.places
    before = 0
    for digit in range(mask + 1):
        places[digit] = before = before + places[digit]
    for i in range(events.count >> 2):
        event = events.data + 32 * i
        digit = event[0] >> shift & mask
        for word in range(4):
            to[4 * places[digit] + word] = event[word]
        places[digit] += 1


def _insert_each(events: Word, count: Word) -> None:
    for i in range(1, count):
        event = events + 32 * i
        while event > events and event[-4] > event[0]:
            for word in range(4):
                event[word], event[word - 4] = event[word - 4], event[word]
            event -= 32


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
