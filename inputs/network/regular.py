"""Random regular graphs. NetworkX's depend on its version, and a stored run must replay on any."""

from itertools import count

import numpy as np

from cliquegossip.basics.arrays import Integers
from cliquegossip.basics.chance import purpose, shuffled, uniforms
from cliquegossip.inputs.network.graph import components, encode, simple_edges

_SWITCHES = 4  # for each edge, on average
_MOST_ROUNDS = 100  # a very small graph may allow no switch at all


def regular_edges(nodes: int, degree: int, seed: int) -> Integers:
    """Return a connected graph in which every node has that degree."""
    if degree == 2:  # one ring is the only connected one
        ring = shuffled(nodes, purpose(seed, "regular"))
        return simple_edges(np.c_[ring, np.roll(ring, 1)])
    if 2 * degree < nodes:
        return _mixed(nodes, degree, seed, connected=True)
    # A dense graph has few free pairs to switch to, so the pairs that it lacks are drawn. It is always connected.
    linked = np.triu(np.ones((nodes, nodes), bool), 1)
    lacking = _mixed(nodes, nodes - 1 - degree, seed, connected=False)
    linked[lacking[:, 0], lacking[:, 1]] = False
    return np.argwhere(linked).astype(np.int32)


def _mixed(nodes: int, degree: int, seed: int, connected: bool) -> Integers:
    """Begin with a ring lattice in a drawn order, and switch the ends of pairs of edges until nothing of it is left."""
    ring = shuffled(nodes, purpose(seed, "regular"))
    reaches = [*range(1, degree // 2 + 1), *[nodes // 2] * (degree % 2)]
    pairs = [np.c_[ring, np.roll(ring, reach)] for reach in reaches]
    edges = simple_edges(np.concatenate([np.zeros((0, 2), np.int64), *pairs]))
    switched = 0
    for number in count(1):
        is_mixed = switched >= _SWITCHES * len(edges) or number > _MOST_ROUNDS
        if is_mixed and not (connected and components(nodes, edges).any()):
            break
        edges, more = _switch(edges, purpose(seed, f"regular {number}"))
        switched += more
    return edges


def _switch(edges: Integers, key: int) -> tuple[Integers, int]:
    """Pair the edges off, and let each pair trade ends unless that makes a loop or a repeat. Count those that did."""
    half = len(edges) // 2
    order = shuffled(len(edges), key)
    first = edges[order[:half]]
    second = edges[order[half : 2 * half]]
    second = np.where(uniforms(key + 1, 0, half)[:, None] < 0.5, second, second[:, ::-1])
    traded = np.sort(np.r_[np.c_[first[:, 0], second[:, 0]], np.c_[first[:, 1], second[:, 1]]], axis=1)
    _, places, uses = np.unique(np.r_[encode(traded), encode(edges)], return_inverse=True, return_counts=True)
    is_free = (uses[places[: 2 * half]] == 1) & (traded[:, 0] != traded[:, 1])
    may_trade = np.tile(is_free[:half] & is_free[half:], 2)
    mixed = edges.copy()
    mixed[order[: 2 * half][may_trade]] = traded[may_trade]
    return simple_edges(mixed), int(may_trade.sum())
