"""The loops of the search, for Numba. A step takes as long as its slowest link, and on a radio it silences others."""

from typing import Any

import numpy as np
from numba.extending import register_jitable

from cliquegossip.basics.arrays import Floats, Integers
from cliquegossip.basics.chance import STEP, UNIT, draw

register_jitable(draw)
Graph = tuple[Integers, Integers, Floats]  # where each node's links start, their far ends, and their delays
ORDERED, RELAY, SPLIT = range(3)
# On a radio; the exchange; the part of a delay that a member takes to compute; and how long each takes over a state,
# in a row for sending and one for receiving.
Way = tuple[bool, int, float, Floats]


@register_jitable(fastmath=True)  # type: ignore[untyped-decorator]
def _apart(a: Floats, b: Floats) -> float:
    total = 0.0
    for k in range(len(a)):
        total += (a[k] - b[k]) ** 2
    return total


@register_jitable(fastmath=True)  # type: ignore[untyped-decorator]
def _squares(x: Floats) -> float:
    total = 0.0
    for i in range(x.shape[0]):
        for k in range(x.shape[1]):
            total += x[i, k] ** 2
    return total


@register_jitable(fastmath=True)  # type: ignore[untyped-decorator]
def _step(x: Floats, group: Integers, relax: float, mean: Floats) -> None:
    for k in range(len(mean)):
        mean[k] = 0
    for node in group:
        for k in range(len(mean)):
            mean[k] += x[node, k] / len(group)
    for node in group:
        for k in range(len(mean)):
            x[node, k] += relax * (mean[k] - x[node, k])


@register_jitable  # type: ignore[untyped-decorator]
def _occupy(graph: Graph, group: Integers, clocks: Floats, lasts: float, radio: bool) -> float:
    end = 0.0
    for node in group:
        end = max(end, clocks[node] + (len(group) if radio else lasts))
    for node in group:
        clocks[node] = end
        for link in range(graph[0][node], graph[0][node + 1] if radio else 0):
            clocks[graph[1][link]] = max(clocks[graph[1][link]], end)
    return end


@register_jitable  # type: ignore[untyped-decorator]
def _relay(group: Integers, clocks: Floats, free: Floats, states: Floats, delay: float) -> float:
    """Time a relayed step whose bytes count. The relay takes in all the shares, and only then sends the results."""
    relay = group[0]
    others = len(group) - 1
    first = np.inf
    heard = clocks[relay]
    results = others * states[0, relay]
    for node in group[1:]:
        begins = max(free[node], clocks[node])
        first = min(first, begins)
        free[node] = begins + max(states[0, node], states[1, relay])
        heard = max(heard, free[node] + delay, first + others * states[1, relay] + delay)
        results = max(results, states[1, node])
    end: float = max(heard, free[relay]) + results + delay
    free[relay] = end - delay
    for node in group:
        clocks[node] = end
    return end


@register_jitable  # type: ignore[untyped-decorator]
def _carry(group: Integers, clocks: Floats, free: Floats, states: Floats, delay: float, exchange: int) -> float:
    """Time a step whose bytes count. A member receives as much as it sends. `free` has when each is done with that."""
    if exchange == RELAY:
        return float(_relay(group, clocks, free, states, delay))
    size = len(group)
    sent = (size - 1) / (size if exchange == SPLIT else 1)
    last = group[0]
    latest = 0.0
    second = 0.0
    slowest = 0.0
    for node in group:
        takes = max(states[0, node], states[1, node])
        free[node] = max(free[node], clocks[node]) + sent * takes
        arrival = free[node] + delay
        last = node if arrival >= latest else last
        latest, second = max(latest, arrival), max(second, min(latest, arrival))
        slowest = max(slowest, takes)
    if exchange == SPLIT:  # the results take a second hop
        latest += delay + sent * slowest
        second = latest
    for node in group:
        clocks[node] = max(clocks[node], second if node == last else latest)
    return latest


def fill(
    graph: Graph, x: Floats, most: int, relax: float, radio: bool, eager: bool, goal: float, ticks: int, out: Integers
) -> int:
    """In each tick, the free nodes join in the cliques that cut the probes' error fastest.

    An `eager` node may instead pair with one that is busy until its share arrives. That costs the busy one no time.
    `out` gets a row for each member of each step: the node, the tick, and whether it is the step's first.
    """
    starts, around, delays = graph
    count = len(x)
    used = 0
    clocks = np.zeros(count)
    best = np.zeros(count)
    rates = np.zeros(len(graph[1]))
    mean = np.zeros(x.shape[1])
    group = np.zeros(count, np.int64)
    linked = np.zeros(count, np.int64)
    slowest = np.zeros(count)
    order = np.arange(count)
    for tick in range(ticks):
        if _squares(x) < goal or used + 2 * count > len(out):
            break
        for node in range(count):
            if clocks[node] < tick + 0.5:
                best[node] = 0
                for link in range(starts[node], starts[node + 1]):
                    rates[link] = _apart(x[node], x[around[link]]) / 2 / delays[link]
                    best[node] = max(best[node], rates[link])
        for gap in (701, 132, 23, 4, 1):  # Shell's sort, for NumPy's takes seconds to compile
            for at in range(gap, count):
                while at >= gap and best[order[at - gap]] < best[order[at]]:
                    order[at], order[at - gap], at = order[at - gap], order[at], at - gap
        for seed in order:
            if clocks[seed] >= tick + 0.5:
                continue
            size = 0
            node = int(seed)
            lasts = 0.0
            gained = 0.0
            while node >= 0:
                group[size] = node
                size += 1
                for k in range(len(mean)):
                    mean[k] += (x[node, k] - mean[k]) / size
                for link in range(starts[node], starts[node + 1]):
                    other = around[link]
                    linked[other] = 1 if size == 1 else linked[other] + 1
                    slowest[other] = delays[link] if size == 1 else max(slowest[other], delays[link])
                linked[node] = -count
                node = -1
                top = 0.0
                gain = 0.0
                longer = lasts
                for link in range(starts[seed], starts[seed + 1] if size < most else 0):
                    other = around[link]
                    if linked[other] == size and clocks[other] < tick + 0.5:
                        more = _apart(x[other], mean) * size / (size + 1)
                        time = max(lasts, slowest[other])
                        rate = (gained + more) / time - (gained / lasts if size > 1 else 0)
                        wanted = 0.3 * max(best[other], best[seed]) if radio or time > 1.5 else 0.0
                        if rate > max(top, wanted if size == 1 else 0.25 * best[other]):
                            node = other
                            top = rate
                            gain = more
                            longer = time
                gained += gain
                lasts = longer
            busy = -1
            top = 1.5 * gained / max(lasts, 1)
            for link in range(starts[seed], starts[seed + 1] if eager else 0):
                if tick + 0.5 <= clocks[around[link]] < tick + 0.5 + delays[link]:
                    rate = _apart(x[seed], x[around[link]]) / 2 / delays[link]
                    if rate > top:
                        busy = around[link]
                        top = rate
                        lasts = delays[link]
                        size = 2
                        # First, so that it is the relay.
                        group[0] = busy
                        group[1] = seed
            if size > 1:
                for place in range(size):
                    out[used, 0] = group[place]
                    out[used, 1] = tick
                    out[used, 2] = place == 0
                    used += 1
                    clocks[group[place]] = max(clocks[group[place]], tick - 0.499 * (lasts != 1))
                _step(x, group[:size], relax, mean)
                if busy >= 0:
                    clocks[busy], clocks[seed] = max(clocks[busy], clocks[seed] + lasts), clocks[busy] + lasts
                else:
                    _occupy(graph, group[:size], clocks, lasts, radio)
    return used


def timed(
    graph: Graph, bounds: Integers, members: Integers, x: Floats, relax: float, way: Way, tol: float, most: float
) -> Any:
    """Return the time and the steps in which the probes' errors fall to `tol`, or a time above `most`."""
    radio, exchange, compute, states = way
    counts_bytes = (exchange == SPLIT or states[0, 0] + states[1, 0] > 0) and not radio
    clocks = np.zeros(len(x))
    free = np.zeros(len(x))
    mean = np.zeros(x.shape[1])
    lasts = np.zeros(len(bounds) - 1)
    within = np.zeros(len(x), np.int64)
    before = 0.0
    now = 0.0
    steps = 0
    work = len(x) + 1
    while now <= most:
        if work > len(x) // 2 or (counts_bytes and work and not steps % len(lasts)):
            level = 0.0
            work = 0
            for k in range(len(mean)):
                largest = 1e-14
                for node in range(len(x)):
                    largest = max(largest, abs(x[node, k]))
                level += np.log(largest) / len(mean)
            before = before if steps else level
            if level - before <= np.log(tol):
                return now, steps
            if steps > 3 * len(lasts) + 5_000_000:  # from here on it is much the same
                factor = np.log(tol) / min(level - before, -1e-9)
                return now * factor, int(min(steps * factor, 1e18))
        clique = steps % len(lasts)
        group = members[bounds[clique] : bounds[clique + 1]]
        for node in group:
            within[node] = steps + 1
        for node in group[: len(group) * (steps < len(lasts))]:
            for link in range(graph[0][node], graph[0][node + 1]):
                lasts[clique] = max(lasts[clique], graph[2][link] * (within[graph[1][link]] > steps))
        _step(x, group, relax, mean)
        last = group[0]
        latest = 0.0
        second = 0.0
        steps = steps + 1
        work = work + len(group)
        if counts_bytes:
            now = max(now, _carry(group, clocks, free, states, lasts[clique], exchange))
            continue
        for node in group:
            last = node if clocks[node] >= latest else last
            latest, second = max(latest, clocks[node]), max(second, min(latest, clocks[node]))
        heard = max(clocks[group[0]] + compute, (second if last == group[0] else latest) + lasts[clique])
        end = _occupy(graph, group, clocks, lasts[clique], radio)
        if exchange == RELAY and not radio:
            for node in group:
                end = clocks[node] = heard + (lasts[clique] - compute) * (node != group[0])
        elif not radio:  # the last to be ready may hold the others' shares already
            clocks[last] = max(latest + compute, second + lasts[clique])
        now = max(now, end)
    return np.inf, steps


@register_jitable(fastmath=True)  # type: ignore[untyped-decorator]
def _sums(labels: Integers, z: Floats, sums: Floats, sizes: Integers) -> None:
    sums[:] = 0
    sizes[:] = 0
    for node in range(len(z)):
        sizes[labels[node]] += 1
        for k in range(z.shape[1]):
            sums[labels[node], k] += z[node, k]


@register_jitable(fastmath=True)  # type: ignore[untyped-decorator]
def _slot(labels: Integers, z: Floats, relax: float, sums: Floats, sizes: Integers) -> None:
    _sums(labels, z, sums, sizes)
    for node in range(len(z)):
        for k in range(z.shape[1]):
            z[node, k] += relax * (sums[labels[node], k] / sizes[labels[node]] - z[node, k])


def backwards(labels: Integers, z: Floats, relax: float, later: Floats) -> None:
    """Run probes back through the slots, and keep what they are after each."""
    sums = np.zeros((len(z) + 1, z.shape[1]))
    sizes = np.zeros(len(z) + 1, np.int64)
    for slot in range(len(labels) - 1, -1, -1):
        for node in range(len(z)):
            for k in range(z.shape[1]):
                later[slot, node, k] = z[node, k]
        _slot(labels[slot], z, relax, sums, sizes)


def anneal(
    graph: Graph, labels: Integers, z: Floats, later: Floats, most: int, relax: float, heat: float, key: int, tries: int
) -> None:
    """Improve each slot in turn. `labels` has each node's clique in each slot, and `z` room for both kinds of probe.

    The error is Q·A·P: probes run forwards to the slot, the slot, and other probes run backwards to it. A node that
    leaves or joins a clique changes that by one outer product.
    """
    starts, around, _ = graph
    count, both = z.shape
    width = z.shape[1] // 2
    sums = np.zeros((count + 1, both))
    sizes = np.zeros(count + 1, np.int64)
    weights = np.zeros(count)
    terms = np.zeros((4, both))
    moves = np.zeros((4, 3), np.int64)
    error = np.zeros((width, width))
    trial = np.zeros((width, width))
    for slot in range(len(labels)):
        own = labels[slot]
        heaviest = 0.0
        for node in range(count):
            weights[node] = 0
            for k in range(width):
                z[node, width + k] = later[slot, node, k]
                weights[node] += abs(z[node, k] * later[slot, node, k])
            heaviest = max(heaviest, weights[node])
        _sums(own, z, sums, sizes)
        error[:] = 0
        for node in range(count):
            for i in range(width):
                for j in range(width):
                    moved = z[node, j] + relax * (sums[own[node], j] / sizes[own[node]] - z[node, j])
                    error[i, j] += z[node, width + i] * moved
        cost = _squares(error)
        for _ in range(tries):
            while True:  # most often the nodes that matter most
                key += STEP
                v = draw(key) % count
                kind = draw(key) >> 30 & 3
                u = around[starts[v] + (draw(key) >> 32) % (starts[v + 1] - starts[v])]
                if (draw(key + 1) * UNIT) ** 2 * heaviest <= max(weights[v], weights[u], heaviest / 400):
                    break
            spare = v
            while sizes[spare]:
                spare = (spare + 1) % (count + 1)
            # v leaves, and u too if the two pair off or swap. Then each joins its new clique.
            to_v = spare if kind == 1 or own[u] == own[v] else own[u]
            to_u = spare if kind == 1 else own[v]
            two = kind == 1 or (kind == 2 and own[u] != own[v])
            fits = True
            for node, to, gone in ((v, to_v, u if two else -1), (u, to_u if two else spare, v)):
                near = 0
                for link in range(starts[node], starts[node + 1] if sizes[to] else 0):
                    near += own[around[link]] == to and around[link] != gone
                fits &= near == sizes[to] - (gone >= 0 and own[gone] == to) and near < most
            if not fits:
                continue
            for place, move in enumerate(((v, own[v], -1), (u, own[u], -two), (v, to_v, 1), (u, to_u, int(two)))):
                moves[place, 0], moves[place, 1], moves[place, 2] = move
            for i in range(width):
                for j in range(width):
                    trial[i, j] = error[i, j]
            for place in range(4):
                node = moves[place, 0]
                label = moves[place, 1]
                way = moves[place, 2]
                others = sizes[label] - (way < 0)
                for k in range(both * abs(way)):
                    rest = sums[label, k] - z[node, k] * (way < 0)
                    terms[place, k] = z[node, k] - rest / max(1, others)
                    sums[label, k] += way * z[node, k]
                sizes[label] += way
                for i in range(width if way and others else 0):
                    factor = way * relax * others / (others + 1) * terms[place, width + i]
                    for j in range(width):
                        trial[i, j] -= factor * terms[place, j]
            new = _squares(trial)
            if new < cost * (1 - heat * np.log(1 - draw(key + 2) * UNIT)):
                error, trial, cost, own[v], own[u] = trial, error, new, to_v, to_u if two else own[u]
                continue
            for place in range(4):
                sizes[moves[place, 1]] -= moves[place, 2]
                for k in range(both * abs(moves[place, 2])):
                    sums[moves[place, 1], k] -= moves[place, 2] * z[moves[place, 0], k]
        _slot(own, z, relax, sums, sizes)
