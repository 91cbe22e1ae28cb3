"""What the functions under `functools.cache` have returned."""

from cliquegossip.engines.compiler import containers as c
from cliquegossip.engines.compiler import values as w
from cliquegossip.engines.compiler.lowering import G
from cliquegossip.engines.compiler.queue import CACHES
from cliquegossip.engines.compiler.sizes import bytes_of
from cliquegossip.engines.compiler.values import Word, need

_MOST_WORDS = 2**22  # in one. Its function has no effects, so it may forget


def cache_of(number: Word) -> Word:
    caches = G.wheel.data[CACHES]
    while caches.count <= number:
        w.push(caches, w.new(w.DICT, 4))
    return caches.data[number]


@w.inlined
def exact(argument: Word) -> Word:
    """Of 1, 1.0 and True, Python's cache takes some for others."""
    need(w.is_int(argument) or w.kind(argument) == w.BIG or w.STRING <= w.kind(argument) <= w.PROSE)
    return argument


def remember(cache: Word, key: Word, result: Word) -> Word:
    need(bytes_of(result) and not G.mutable)
    if cache.count > _MOST_WORDS:
        c.clear(cache)
    c.store(cache, key, result)
    return result
