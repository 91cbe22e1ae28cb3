"""What the functions under `functools.cache` have returned."""

from cliquegossip.engines.compiler import containers as c
from cliquegossip.engines.compiler import methods
from cliquegossip.engines.compiler import values as w
from cliquegossip.engines.compiler.lowering import G
from cliquegossip.engines.compiler.queue import CACHES
from cliquegossip.engines.compiler.sizes import bytes_of
from cliquegossip.engines.compiler.values import Word, need

_MOST_WORDS = 2**22  # in one. Its function has no effects, so it may forget


@w.inlined
def recalled(number: Word, key: Word) -> Word:
    """A function has a list for the arguments that are ids of nodes, and then a dict for all others."""
    caches = G.wheel.data[CACHES]
    if caches.count <= 2 * number:
        return w.UNSET
    if 0 <= key < G.nodes:
        return caches.data[2 * number].data[key]
    return c.get(caches.data[2 * number + 1], key, w.UNSET)


@w.inlined
def exact(argument: Word) -> Word:
    """Of 1, 1.0 and True, Python's cache takes some for others."""
    need(w.is_int(argument) or w.kind(argument) == w.BIG or w.STRING <= w.kind(argument) <= w.PROSE)
    return argument


def remember(number: Word, key: Word, result: Word) -> Word:
    need(bytes_of(result) and not G.mutable)
    caches = G.wheel.data[CACHES]
    while caches.count <= 2 * number:
        w.push(w.push(caches, c.slots(G.nodes)), w.new(w.DICT, 4))
    if 0 <= key < G.nodes:
        caches.data[2 * number].data[key] = result
        return result
    cache = caches.data[2 * number + 1]
    if cache.count > _MOST_WORDS:
        methods.clear(cache)
    c.store(cache, key, result)
    return result
