"""Fair shares of uploads and downloads. This mirrors `runtime/sharing.py`, which explains it, to the last bit.

Pipes and flows lie outside the heap, and never move. A pipe has an entry for each of its flows, in the order in which
they came: the flow, and its other pipe.
"""

from cliquegossip.basics.units import NEVER, SECOND
from cliquegossip.engines.compiler import values as w
from cliquegossip.engines.compiler.lowering import G
from cliquegossip.engines.compiler.values import Word, need
from cliquegossip.runtime.sharing import EXACT_FLOWS, PARTS, SLACK, UNLIMITED

QUEUE = ["entries", "filled", "space"]  # a binary heap. An entry is two keys, and what they are for
PIPE = [*QUEUE, "place", "level", "capacity", "is_stale"]  # `place` is in its queue
FLOW = ["up", "down_pipe", "rate", "place", "is_moved", "left", "since", "ends", "alarm", "number", "source", "target"]
PIPE_WORDS = len(PIPE)
_FLOW_WORDS = len(FLOW)
_CHUNK = 2**14  # words that are asked for at a time


def _lasting(words: Word) -> Word:
    if G.chunk + 8 * words > G.chunk_end:
        G.chunk = w.ask(w.LASTING, words + _CHUNK, 0)
        G.chunk_end = G.chunk + 8 * (words + _CHUNK)
    G.chunk += 8 * words
    return G.chunk - 8 * words


def new_flow(source: Word, target: Word) -> Word:
    flow = G.idle_flow
    if flow:
        G.idle_flow = flow.up
    else:
        flow = _lasting(_FLOW_WORDS)
    G.numbered += 1
    flow.place = -1
    flow.number = G.numbered
    flow.rate = 0
    flow.is_moved = 0
    flow.alarm = NEVER
    flow.up = G.pipes + 16 * PIPE_WORDS * source
    flow.down_pipe = G.pipes + 16 * PIPE_WORDS * target + 8 * PIPE_WORDS
    flow.source = source
    flow.target = target
    return flow


# The queues


@w.inlined
def _lengthen(holder: Word, words: Word) -> Word:
    """Return the place of a new last entry, of so many words."""
    if holder.filled == holder.space:
        holder.space = 2 * holder.space + 8
        holder.entries = w.memmove(_lasting(words * holder.space), holder.entries, 8 * words * holder.filled)
    holder.filled += 1
    return holder.filled - 1


@w.inlined
def _precedes(entry: Word, key: Word, second: Word) -> Word:
    return entry[0] < key or (entry[0] == key and entry[1] < second)


@w.inlined
def _write(queue: Word, at: Word, key: Word, second: Word, subject: Word) -> None:
    entry = queue.entries + 24 * at
    entry[0] = key
    entry[1] = second
    entry[2] = subject
    subject.place = at


def _settle(queue: Word, at: Word, key: Word, second: Word, subject: Word) -> None:
    """Put an entry in the place of the one that is there."""
    while at and not _precedes(above := queue.entries + 24 * ((at - 1) >> 1), key, second):
        _write(queue, at, above[0], above[1], above[2])
        at = (at - 1) >> 1
    while (child := 2 * at + 1) < queue.filled:
        below = queue.entries + 24 * child
        if child + 1 < queue.filled and _precedes(below + 24, below[0], below[1]):
            child += 1
            below += 24
        if not _precedes(below, key, second):
            break
        _write(queue, at, below[0], below[1], below[2])
        at = child
    _write(queue, at, key, second, subject)


def _take_out(queue: Word, subject: Word) -> Word:
    queue.filled -= 1
    last = queue.entries + 24 * queue.filled
    if subject.place < queue.filled:
        _settle(queue, subject.place, last[0], last[1], last[2])
    subject.place = -1
    return subject


# Flows


def join(flow: Word) -> None:
    G.flows += 1
    _move(flow)
    for which in range(2):
        pipe = flow.down_pipe if which else flow.up
        if pipe.capacity < UNLIMITED:
            at = 2 * _lengthen(pipe, 2)
            pipe.entries[at] = flow
            pipe.entries[at + 1] = flow.up if which else flow.down_pipe
            _doubt(pipe, 0)


def stop(flow: Word) -> None:
    G.flows -= 1
    flow.is_moved = 0
    for which in range(2):
        pipe = flow.down_pipe if which else flow.up
        if pipe.capacity < UNLIMITED:
            at = 0
            while pipe.entries[2 * at] != flow:
                at += 1
            pipe.filled -= 1
            w.memmove(pipe.entries + 16 * at, pipe.entries + 16 * at + 16, 16 * (pipe.filled - at))
            if pipe.level < UNLIMITED:
                _doubt(pipe, 0)
    if flow.place >= 0:
        _take_out(G.alarms, flow)
    flow.up = G.idle_flow
    G.idle_flow = flow


def load(flow: Word, size: Word, now: Word) -> None:
    flow.left = 8.0 * size * SECOND * PARTS
    flow.since = now
    if flow.rate:
        _foresee(flow)


@w.inlined
def _move(flow: Word) -> None:
    if not flow.is_moved:
        flow.is_moved = 1
        at = _lengthen(G.moved, 1)
        G.moved.entries[at] = flow


@w.inlined
def _doubt(pipe: Word, level: Word) -> None:
    if not pipe.is_stale:
        pipe.is_stale = 1
        G.doubts += 1
        _settle(G.stale, _lengthen(G.stale, 3), level, G.doubts, pipe)


def _fair_level(pipe: Word) -> Word:
    """An offer below the share only raises it, so all such can be taken at once, and need not be sorted."""
    entries = pipe.entries
    sharers = pipe.filled
    room = pipe.capacity
    while sharers:
        share = room // sharers
        before = sharers
        sharers = pipe.filled
        room = pipe.capacity
        for i in range(pipe.filled):
            offer = entries[2 * i + 1].level
            room -= offer * (offer < share)
            sharers -= offer < share
        if sharers == before:
            return share
    return UNLIMITED


def share(now: Word) -> None:
    has_slack = G.flows > EXACT_FLOWS
    while G.stale.filled:
        pipe = _take_out(G.stale, G.stale.entries[2])
        pipe.is_stale = 0
        level = _fair_level(pipe)
        if not 0 <= level - pipe.level <= pipe.level // SLACK * has_slack:
            _change_level(pipe, level)
    for i in range(G.moved.filled):
        flow = G.moved.entries[i]
        if flow.is_moved:
            flow.is_moved = 0
            rate = max(1, min(flow.up.level, flow.down_pipe.level))
            if rate != flow.rate:
                flow.left -= 1.0 * flow.rate * (now - flow.since)
                flow.since = now
                flow.rate = rate
                _foresee(flow)
    G.moved.filled = 0


def _change_level(pipe: Word, level: Word) -> None:
    has_risen = level > pipe.level
    lower = min(level, pipe.level)
    pipe.level = level
    for i in range(pipe.filled):
        other = pipe.entries[2 * i + 1]
        if other.level > lower:
            _move(pipe.entries[2 * i])
            if other.level < UNLIMITED:
                _doubt(other, other.level)
            elif has_risen and other.filled:
                _doubt(other, level)


def _foresee(flow: Word) -> None:
    lasts = flow.left / flow.rate
    need(-(2**58) < lasts < 2**58)
    flow.ends = flow.since + max(1, int(w.rint(lasts)))
    if flow.ends < flow.alarm:
        _set_alarm(flow)


def _set_alarm(flow: Word) -> None:
    flow.alarm = flow.ends
    _settle(G.alarms, flow.place if flow.place >= 0 else _lengthen(G.alarms, 3), flow.ends, flow.number, flow)


def next_end() -> Word:
    while G.alarms.filled:
        flow = G.alarms.entries[2]
        if flow.alarm == flow.ends:
            return flow.ends
        _set_alarm(flow)
    return NEVER


def take_ended() -> Word:
    flow = _take_out(G.alarms, G.alarms.entries[2])
    flow.alarm = NEVER
    return flow
