"""Fetches what the next events will read, while the earlier ones are handled. Else a handler would mostly wait."""

from cliquegossip.engines.compiler import values as w
from cliquegossip.engines.compiler.lowering import WORD, G, native
from cliquegossip.engines.compiler.values import Word

_prefetch = native("{r} = inttoptr i64 {0} to ptr\ncall void @llvm.prefetch.p0(ptr {r}, i32 0, i32 3, i32 1)", WORD)
_FEW_NODES = 1000  # which stay in the cache anyway
_LAG = 16  # words of events that are handled while a fetch is under way


@w.inlined
def warm(events: Word) -> None:
    """Each layer follows the pointers that the one before has fetched. The list's `stamp` is how far the first is."""
    while G.nodes > _FEW_NODES and events.count > _LAG and events.stamp < events.index + 3 * _LAG:
        if (at := events.stamp) < events.count:
            _fetch_row(events.data + 8 * at)
        if events.index <= (at := at - _LAG) and at < events.count:
            _fetch_roots(_row(events.data + 8 * at))
        if events.index <= (at := at - _LAG) and at < events.count:
            _fetch_parts(_row(events.data + 8 * at))
        events.stamp += 4


@w.inlined
def _row(event: Word) -> Word:
    return G.rows + event[1] * G.row_bytes


@w.inlined
def _fetch_row(event: Word) -> None:
    row = _row(event)
    for line in range((G.row_bytes >> 6) + 2):
        _prefetch(row + 64 * line)
    _prefetch(G.states + 8 * event[1] * G.width)
    _fetch(event[3])


@w.inlined
def _fetch_roots(row: Word) -> None:
    _prefetch(row.data)
    for place in range(G.first_warmed, G.row_bytes >> 3):
        if w.is_object(v := row[place]):
            _fetch(v)


@w.inlined
def _fetch_parts(row: Word) -> None:
    """Only the first two words of each, and the last. The processor could not predict a loop over them."""
    for place in range(G.first_warmed, G.row_bytes >> 3):
        if w.is_object(v := row[place]):
            _fetch((v.data if v.count else row)[0])
            _fetch((v.data + 8 if v.count > 1 else row)[0])
            _fetch((v.data + 8 * v.count - 8 if v.count else row)[0])


@w.inlined
def _fetch(v: Word) -> None:
    address = v - w.POINTER if w.is_object(v) else G.rows
    _prefetch(address)
    _prefetch(address + 64)
