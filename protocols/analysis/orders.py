"""What the line graph says about the order of cliques (Theorem 1) and about classes (Proposition 2)."""

import math
import random
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from cliquegossip.basics.arrays import Integers
from cliquegossip.basics.errors import InputError
from cliquegossip.inputs.network import line_graph
from cliquegossip.inputs.network.cliques import Cliques
from cliquegossip.protocols.analysis.model import Model
from cliquegossip.protocols.analysis.spectrum import spectrum

_LISTED = 1_000  # longer lists of cliques are counted, not listed
_CYCLE_SEARCH = 600_000  # memberships
_MOST_CLIQUES = 2_000


def describe_line_graph(cliques: Cliques, nodes: int, order: Integers) -> dict[str, Any]:
    """Cliques and steps are numbered from 1. A figure that is too costly to find is None."""
    degrees = line_graph.degrees(cliques, nodes)
    edges = None if degrees is None else int(degrees.sum()) // 2
    facts: dict[str, Any] = {
        "vertices": len(cliques),
        "edges": edges,
        "max_degree": None if degrees is None else int(degrees.max()),
        "independent_cycles": None if edges is None else edges - len(cliques) + 1,
        "has_cycle": edges is None or edges >= len(cliques),  # it is connected
    }
    facts |= dict.fromkeys(("independence_number", "edge_list", "cycles", "on_cycle", "swaps", "swap_count"))
    if len(cliques) <= line_graph.SMALL:
        import networkx as nx

        graph = nx.Graph(dict(enumerate(map(sorted, line_graph.adjacency(cliques)))))
        facts["independence_number"] = nx.max_weight_clique(nx.complement(graph), weight=None)[1]
        facts["edge_list"] = sorted([min(edge) + 1, max(edge) + 1] for edge in graph.edges)
        facts["cycles"] = sorted([c + 1 for c in cycle] for cycle in nx.cycle_basis(graph, 0))[:_LISTED]
    if len(cliques.members) <= _CYCLE_SEARCH:
        cyclic = line_graph.on_cycles(cliques, nodes) if facts["has_cycle"] else [False] * len(cliques)
        steps = enumerate(pairwise(order.tolist()), 1)
        # Theorem 1: a swap of two cliques that are off the cycles, or disjoint, keeps the spectrum for any blocks.
        free = (n for n, (a, b) in steps if not (cyclic[a] or cyclic[b]) or set(cliques[a]).isdisjoint(cliques[b]))
        swaps = [[step, step + 1] for step in free]
        facts["swap_count"] = len(swaps)
        if len(cliques) <= _LISTED:
            facts["on_cycle"] = (np.flatnonzero(cyclic) + 1).tolist()
            facts["swaps"] = swaps
    return facts


def class_bounds(facts: dict[str, Any]) -> list[int | None]:
    """Return Proposition 2's bounds on the fewest classes."""
    count = facts["vertices"]
    degree = facts["max_degree"]
    alpha = facts["independence_number"]
    if facts["edges"] == count * (count - 1) // 2:
        return [count, count]
    if degree == 2 and facts["edges"] == count and count % 2:
        return [3, 3]
    return [math.ceil(count / alpha) if alpha else None, degree]


@dataclass
class BestOrder:
    """The best order of the cliques that a search has found."""

    order: list[int]
    lambda2: float | None
    tried: int
    exhaustive: bool


def optimize_order(model: Model, order: list[int], seed: int) -> BestOrder:
    """Try one order from each family that Theorem 1 cannot tell apart; anneal if there are too many."""
    cliques = model.cliques
    if len(cliques) > _MOST_CLIQUES:
        raise InputError(f"--optimize-order: past the limit of {_MOST_CLIQUES:,} cliques.")
    cyclic = line_graph.on_cycles(cliques, model.nodes)
    bound = [{o for o in near if cyclic[c] or cyclic[o]} for c, near in enumerate(line_graph.adjacency(cliques))]
    # A count and not a time, so that a seed gives the same order everywhere. It comes to some tens of seconds.
    budget = int(np.clip(15 / (4e-4 + 2e-5 * len(cliques) + 3e-7 * model.size**2), 30, 12_000))

    def cost(candidate: list[int]) -> float:
        found = spectrum(model, np.array(candidate), dense=200)
        if found.convergent and found.settled and found.lambda2 is not None:
            return found.lambda2
        return math.inf

    families = _families(bound, budget) if len(cliques) <= 14 else None
    best = (cost(order), order)
    tried = 1
    candidates = ((cost(c), c) for c in families) if families else _anneal(best, bound, cost, budget, seed)
    for value, candidate in candidates:
        tried += 1
        if value < best[0] - 1e-12:
            best = (value, candidate)
    return BestOrder(best[1], best[0] if math.isfinite(best[0]) else None, tried, families is not None)


def _families(bound: list[set[int]], budget: int) -> list[list[int]] | None:
    """List the orders that no run of free swaps makes lexicographically smaller; None if over budget.

    Rotating a period keeps its spectrum as well, so clique 0 can always go first.
    """
    found: list[list[int]] = []
    stack = [[0]]
    visits = 0
    while stack:
        prefix = stack.pop()
        visits += 1
        if len(found) > budget or visits > 40 * budget:
            return None
        if len(prefix) == len(bound):
            found.append(prefix)
        for clique in set(range(len(bound))) - set(prefix):
            stop = next(c for c in reversed(prefix) if c in bound[clique] or c > clique or c == 0)
            if stop in bound[clique] or stop < clique:
                stack.append([*prefix, clique])
    return found


def _anneal(
    start: tuple[float, list[int]], bound: list[set[int]], cost: Any, budget: int, seed: int
) -> Iterator[tuple[float, list[int]]]:
    """Move a clique to the far side of one that it is bound to: no such move is a run of free swaps."""
    chance = random.Random(seed)
    value, order = start
    movable = [clique for clique, others in enumerate(bound) if others]
    for attempt in range(budget):
        clique = chance.choice(movable)
        place = order.index(chance.choice(sorted(bound[clique])))
        candidate = [other for other in order if other != clique]
        candidate.insert(place, clique)
        new = cost(candidate)
        yield new, candidate
        temperature = 0.2 / len(order) * (1 - attempt / budget) ** 2 * max(1e-12, 1 - min(value, 1))
        if new <= value or chance.random() < math.exp((value - new) / temperature):
            value = new
            order = candidate
