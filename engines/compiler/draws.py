"""`node.random`: Matsumoto and Nishimura's Mersenne Twister, seeded by Python and used as `random.Random` does."""

import math

from cliquegossip.engines.compiler import containers as c
from cliquegossip.engines.compiler import methods, wide
from cliquegossip.engines.compiler import values as w
from cliquegossip.engines.compiler.arithmetic import ADD, DIV, MUL, SUB, operate
from cliquegossip.engines.compiler.lowering import WORD, G, native
from cliquegossip.engines.compiler.values import NONE, Word, boxed, need, real

_AT = "{r}b = inttoptr i64 {0} to ptr\n{r}p = getelementptr i32, ptr {r}b, i64 {1}\n"
_get = native(_AT + "{r}n = load i32, ptr {r}p\n{r} = zext i32 {r}n to i64", WORD, WORD)
_set = native(_AT + "{r} = trunc i64 {2} to i32\nstore i32 {r}, ptr {r}p", WORD, WORD, WORD)


def _next(v: Word) -> Word:
    need(v == w.RANDOM)
    if not G.me.twister:
        G.me.twister = w.ask(w.TWISTER, G.acting, 0)
    state = G.me.twister
    if _get(state, 624) == 624:
        for k in range(624):
            y = _get(state, k) & 0x80000000 | _get(state, (k + 1) % 624) & 0x7FFFFFFF
            _set(state, k, _get(state, (k + 397) % 624) ^ y >> 1 ^ 0x9908B0DF * (y & 1))
        _set(state, 624, 0)
    y = _get(state, _get(state, 624))
    _set(state, 624, _get(state, 624) + 1)
    y ^= y >> 11
    y ^= y << 7 & 0x9D2C5680
    y ^= y << 15 & 0xEFC60000
    return y ^ y >> 18


def getrandbits(v: Word, k: Word) -> Word:
    need(0 < k < 2**20)
    if k <= 32:
        return _next(v) >> (32 - k)
    made = w.new(w.WIDE, k // w.LIMB + 2)
    made.count = made.room
    w.memset(made.data, 0, 8 * made.count)
    for i in range((k + 31) >> 5):
        drawn = _next(v) >> max(0, 32 * i + 32 - k)
        made.data[32 * i // w.LIMB] |= drawn << 32 * i % w.LIMB & w.SMALL - 1
        made.data[32 * i // w.LIMB + 1] |= drawn >> w.LIMB - 32 * i % w.LIMB
    return wide.trimmed(made)


def _below(v: Word, count: Word) -> Word:
    need(wide.is_natural(count) and count)
    while not c.compare(c.LT, drawn := getrandbits(v, wide.bit_length(count)), count) & 1:
        pass
    return drawn


def random(v: Word) -> Word:
    return boxed(((_next(v) >> 5 << 26) + (_next(v) >> 6)) * 2.0**-53)


def uniform(v: Word, a: Word, b: Word) -> Word:
    return operate(ADD, a, operate(MUL, operate(SUB, b, a), random(v)))


def expovariate(v: Word, lambd: Word) -> Word:
    return operate(DIV, boxed(-math.log(1 - real(random(v)))), lambd)


def gauss(v: Word, mu: Word = 0, sigma: Word = 1) -> Word:
    need(v == w.RANDOM)
    z = G.me.gauss
    G.me.gauss = NONE
    if z == NONE:
        angle = real(random(v)) * math.tau
        radius = math.sqrt(-2 * math.log(1 - real(random(v))))
        z = boxed(math.cos(angle) * radius)
        G.me.gauss = boxed(math.sin(angle) * radius)
    return operate(ADD, mu, operate(MUL, z, sigma))


def randrange(v: Word, start: Word, stop: Word = NONE) -> Word:
    if stop == NONE:
        return _below(v, start)
    return operate(ADD, start, _below(v, operate(SUB, stop, start)))


def randint(v: Word, a: Word, b: Word) -> Word:
    return randrange(v, a, operate(ADD, b, 1))


def choice(v: Word, seq: Word) -> Word:
    return c.item(seq, _below(v, c.length(seq)))


def shuffle(v: Word, x: Word) -> None:
    need(v == w.RANDOM and w.in_heap(x) and x.kind == w.LIST)
    for done in range(1, x.count):
        i = x.count - done
        j = _below(v, x.count - done + 1)
        x.data[i], x.data[j] = x.data[j], x.data[i]


def sample(v: Word, population: Word, k: Word) -> Word:
    count = c.length(population)
    room = 4
    need(v == w.RANDOM and 0 <= k <= count and population.kind in (w.RANGE, w.TUPLE, w.LIST))
    while room < 3 * k:
        room *= 4
    made = w.new(w.LIST, k)
    few = count <= 21 + room * (k > 5)
    pool = c.gathered(w.LIST, population) if few else w.new(w.SET, 2 * k)
    while made.count < k:
        j = _below(v, count - few * made.count)
        if few:
            w.push(made, pool.data[j])
            pool.data[j] = pool.data[count - made.count]
        elif c.find(pool, j) < 0:
            methods.add(pool, j)
            w.push(made, c.nth(population, j))
    return made
