"""The line graph (one vertex a clique, joined where two share a node) and its colourings, the classes."""

from collections import defaultdict

import numpy as np

from cliquegossip.basics.arrays import Integers
from cliquegossip.basics.loops import sized
from cliquegossip.inputs.network.cliques import Cliques
from cliquegossip.inputs.network.graph import simple_edges

SMALL = 60  # line graphs up to this size are searched exactly
_SEARCH_BUDGET = 30_000


def adjacency(cliques: Cliques) -> list[set[int]]:
    """Return the line graph itself. Its size can be the square of the cover's: for small covers only."""
    holding = defaultdict(set)
    for clique, members in enumerate(cliques):
        for node in members:
            holding[node].add(clique)
    return [set().union(*(holding[node] for node in members)) - {c} for c, members in enumerate(cliques)]


def degrees(cliques: Cliques, nodes: int) -> Integers | None:
    """Return each clique's degree, or None if the line graph is too large to count."""
    held = cliques.by_node(nodes)
    work = int((held.sizes**2).sum())
    if work > 2 * 10**9:
        return None
    return sized(_degrees, work)(cliques.starts, cliques.members, held.starts, held.members)


def _degrees(starts: Integers, members: Integers, held_starts: Integers, held: Integers) -> Integers:
    found = np.full(len(starts) - 1, -1)
    seen_by = np.full(len(starts) - 1, -1)
    for clique in range(len(found)):
        for node in members[starts[clique] : starts[clique + 1]]:
            for other in held[held_starts[node] : held_starts[node + 1]]:
                if seen_by[other] != clique:
                    seen_by[other] = clique
                    found[clique] += 1
    return found


def on_cycles(cliques: Cliques, nodes: int) -> list[bool]:
    """Say for each clique whether it lies on a cycle of the line graph."""
    import networkx as nx

    # The cliques at one node form a complete graph. A ring through them lies on the same cycles.
    held = cliques.by_node(nodes)
    following = np.arange(1, len(held.members) + 1)
    following[held.starts[1:] - 1] = held.starts[:-1]
    graph = nx.Graph(simple_edges(np.c_[held.members, held.members[following]]).tolist())
    cyclic = {clique for block in nx.biconnected_components(graph) if len(block) > 2 for clique in block}
    return [clique in cyclic for clique in range(len(cliques))]


def classes(cliques: Cliques, nodes: int) -> tuple[Integers, bool]:
    """Return each clique's class, and whether no fewer classes can do."""
    held = np.bincount(cliques.members, minlength=nodes)
    work = 3 * int(np.minimum(held, 50)[cliques.members].sum())
    by_node = cliques.by_node(nodes)
    colours = sized(_first_fit, work)(cliques.starts, cliques.members, by_node.starts, by_node.members)
    while colours.max() + 1 > held.max():
        if len(cliques) > SMALL:
            return colours, False
        fewer, exhausted = _search(adjacency(cliques), int(colours.max()))
        if fewer is None:
            return colours, exhausted
        colours = np.array(fewer)
    return colours, True


def _first_fit(starts: Integers, members: Integers, held_starts: Integers, held: Integers) -> Integers:
    colours = np.full(len(starts) - 1, -1)
    taken_for = np.full(len(starts) + 1, -1)
    # Every class below `lowest` is taken at that node, and none from `highest` up: a hub's list is not reread.
    lowest = np.zeros(len(held_starts), np.int64)
    highest = np.zeros(len(held_starts), np.int64)
    for clique in range(len(colours)):
        nodes = members[starts[clique] : starts[clique + 1]]
        colour = 0
        for node in nodes:
            colour = max(colour, lowest[node])
        for node in nodes:
            if highest[node] > colour:
                for other in held[held_starts[node] : held_starts[node + 1]]:
                    if other >= clique:
                        break
                    taken_for[colours[other]] = clique
        while taken_for[colour] == clique:
            colour += 1
        colours[clique] = colour
        for node in nodes:
            highest[node] = max(highest[node], colour + 1)
            if lowest[node] == colour:
                lowest[node] += 1
    return colours


def _search(around: list[set[int]], count: int) -> tuple[list[int] | None, bool]:
    """Backtrack for a colouring with `count` classes. Without one, say whether the search was complete."""
    colours = [-1] * len(around)
    budget = _SEARCH_BUDGET // len(around) * 4

    def extend() -> bool:
        nonlocal budget
        blocked = {c: {colours[o] for o in around[c]} - {-1} for c in range(len(around)) if colours[c] < 0}
        if not blocked:
            return True
        budget -= 1
        clique = max(blocked, key=lambda c: (len(blocked[c]), len(around[c])))
        for colour in range(min(count, max(colours) + 2)):
            if colour not in blocked[clique] and budget > 0:
                colours[clique] = colour
                if extend():
                    return True
                colours[clique] = -1
        return False

    return (colours if extend() else None), budget > 0
