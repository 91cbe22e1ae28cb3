"""Schedules that reach the exact mean in finitely many steps of plain averaging."""

import math
from collections import Counter
from functools import cache

import numpy as np

from cliquegossip.basics import limits
from cliquegossip.basics.arrays import Integers
from cliquegossip.inputs.network.cliques import Cliques


def prime_factors(number: int) -> Counter[int]:
    factors: Counter[int] = Counter()
    prime = 2
    while prime * prime <= number:
        while number % prime == 0:
            factors[prime] += 1
            number //= prime
        prime += 1
    return factors + Counter([number] if number > 1 else [])


def one_size_obstacle(nodes: int, size: int) -> str | None:
    """Theorem 3: possible exactly when the size divides n and both have the same prime factors."""
    if nodes % size:
        return f"{size} does not divide {nodes}."
    if missing := sorted(prime_factors(nodes).keys() - prime_factors(size).keys()):
        return f"{nodes} has the prime factor {missing[0]}, which {size} lacks."
    return None


def one_size_steps(nodes: int, size: int) -> int:
    have = prime_factors(size)
    return nodes // size * max(-(-power // have[prime]) for prime, power in prime_factors(nodes).items())


def one_size_slots(nodes: int, size: int) -> list[Integers]:
    """Return Theorem 3's fastest schedule: for each slot, its cliques as rows."""
    lists = np.arange(nodes)[None, :]
    slots = []
    while True:
        slots.append(lists.reshape(-1, size))
        limits.PLAN_MEMBERS.check(nodes * len(slots), f"plan {nodes}")
        runs = lists.shape[1] // size
        if runs == 1:
            return slots
        # Every run now holds its own mean. One piece from each run, joined, has the mean of them all.
        piece = size // math.gcd(size, runs)
        lists = lists.reshape(len(lists), runs, -1, piece).transpose(0, 2, 1, 3).reshape(-1, runs * piece)


def lattice_obstacle(nodes: int, most: int) -> str | None:
    largest = max(prime_factors(nodes), default=1)
    if largest > most:
        return f"{nodes} has the prime factor {largest}, which is above {most}."
    return None


def lattice_sides(nodes: int, most: int) -> tuple[int, ...]:
    """Return the factors of n, none above `most`, that give the fewest steps Σ n/r_i."""
    small = [side for side in range(1, math.isqrt(nodes) + 1) if nodes % side == 0]
    sides = sorted({side for low in small for side in (low, nodes // low) if 1 < side <= most}, reverse=True)

    @cache
    def best(rest: int) -> tuple[int, ...]:
        options = [(side, *best(rest // side)) for side in sides if rest % side == 0]
        return min(options, key=lambda option: sum(nodes // side for side in option), default=())

    return best(nodes)


def lattice_slots(sides: tuple[int, ...]) -> list[Integers]:
    """Average every line of one axis of the grid, then of the next (Theorem 2)."""
    limits.PLAN_MEMBERS.check(math.prod(sides) * len(sides), f"plan {math.prod(sides)}")
    grid = np.arange(math.prod(sides)).reshape(sides[::-1])
    return [np.moveaxis(grid, -1 - axis, -1).reshape(-1, side) for axis, side in enumerate(sides)]


def joined(slots: list[Integers]) -> Cliques:
    sizes = np.concatenate([[0], *(np.full(len(slot), slot.shape[1]) for slot in slots)])
    return Cliques(sizes.cumsum(), np.concatenate([np.zeros(0, int), *(slot.ravel() for slot in slots)]))


def nearest_counts(nodes: int, primes: list[int], multiple_of: int) -> list[int]:
    """Return the products of `multiple_of` and those primes that lie just below and just above `nodes`."""
    products = {multiple_of}
    for prime in primes:
        for product in [product for product in products if product * prime <= 2 * nodes * primes[0]]:
            while product < nodes:
                product *= prime
                products.add(product)
    below = [p for p in products if p < nodes]
    above = [p for p in products if p > nodes]
    return [*sorted(below)[-1:], *sorted(above)[:1]]
