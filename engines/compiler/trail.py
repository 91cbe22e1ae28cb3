"""What the machine code notes of the nodes that `twins` follows: each event, and then the commands that it brought."""

from cliquegossip.engines.compiler import values as w
from cliquegossip.engines.compiler.lowering import G
from cliquegossip.engines.compiler.queue import TRAIL
from cliquegossip.engines.compiler.values import Word, push

BEGUN, GIVEN, WOKEN, SENT, TIMED, CANCELLED, REPORTED, LOGGED = range(8)  # the first three are events
ENTRY = 4  # words: what it is, and three that describe it


def note(what: Word, a: Word, b: Word, c: Word) -> None:
    push(push(push(push(G.wheel.data[TRAIL], what), a), b), w.copied(c))


def note_event(what: Word, sender: Word, subject: Word) -> None:
    G.to_follow -= 1
    note(what, G.acting, w.integer(G.now), push(push(w.new(w.TUPLE, 2), sender), subject))
