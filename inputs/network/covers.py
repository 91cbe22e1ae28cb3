"""Coverages: which cliques of a network gossip."""

from itertools import combinations

import numpy as np

from cliquegossip.basics import limits
from cliquegossip.basics.arrays import Integers
from cliquegossip.basics.errors import InputError, brief, some
from cliquegossip.basics.loops import sized
from cliquegossip.basics.names import Names
from cliquegossip.inputs.network.cliques import Cliques
from cliquegossip.inputs.network.graph import Network, components


def cover(network: Network, kind: str | None = None, most: int | None = None) -> Cliques:
    """Return the cover asked for; by default the network's own cliques, else a greedy cover."""
    own = network.cliques
    if kind is None and own is not None and own.sizes.max() <= (most or np.inf):
        return own
    if len(network) == 1:
        return Cliques.of([(0,)])
    if kind == "edges":
        return Cliques.of_rows(network.edges)
    if kind == "maximal":
        return _maximal(network, most)
    neighbours = network.neighbours
    order = np.argsort(-neighbours.sizes, kind="stable")
    step = len(network.edges) // 10_000 + 1
    work = 8 * step * int(neighbours.sizes[network.edges[::step]].min(axis=1).sum())
    largest = min(most or limits.CLIQUE_SIZE.most, limits.CLIQUE_SIZE.most)
    return Cliques(*sized(_grow_cliques, work)(neighbours.starts, neighbours.members, order, largest))


def _grow_cliques(starts: Integers, around: Integers, order: Integers, most: int) -> tuple[Integers, Integers]:
    """Grow each uncovered edge into a clique, always by the node that covers the most new edges.

    Hubs go first, so the candidates come from the shorter of the two neighbour lists. NumPy's own searching and
    sorting are left out: on lists this short they are slow, and Numba takes long to compile them.
    """

    def seek(low: int, high: int, node: int) -> int:
        while low < high:
            middle = (low + high) >> 1
            if around[middle] < node:
                low = middle + 1
            else:
                high = middle
        return low

    covered = np.zeros(len(around), np.bool_)
    link_to = np.zeros(len(order), np.int32)  # the entry of the current hub's list that holds each node
    candidates = np.zeros(len(order), np.int32)
    gains = np.zeros(len(order), np.int32)
    bounds = np.zeros(len(around) // 2 + 1, np.int64)
    members = np.zeros(2 * most + len(around), np.int32)
    cliques = 0
    end = 0
    for hub in order:
        listed = False
        for entry in range(starts[hub], starts[hub + 1]):
            if covered[entry]:
                continue
            if not listed:
                listed = True
                for other in range(starts[hub], starts[hub + 1]):
                    link_to[around[other]] = other
            if end + most > len(members):
                full = members
                members = np.zeros(2 * len(members), np.int32)
                for index in range(end):
                    members[index] = full[index]
            first = end
            count = 0
            members[end] = min(hub, around[entry])
            members[end + 1] = max(hub, around[entry])
            end += 2
            for other in range(starts[around[entry]], starts[around[entry] + 1]):
                node = around[other]
                if starts[hub] <= link_to[node] < starts[hub + 1] and around[link_to[node]] == node:
                    candidates[count] = node
                    gains[count] = int(not covered[other]) + int(not covered[link_to[node]])
                    count += 1
            while count and end - first < most:
                top = 0
                for index in range(count):
                    if gains[index] > gains[top]:
                        top = index
                best = candidates[top]
                place = end
                while place > first and members[place - 1] > best:
                    members[place] = members[place - 1]
                    place -= 1
                members[place] = best
                end += 1
                place = starts[best]
                kept = 0
                for index in range(count):
                    place = seek(place, starts[best + 1], candidates[index])
                    if place < starts[best + 1] and around[place] == candidates[index]:
                        candidates[kept] = candidates[index]
                        gains[kept] = gains[index] + int(not covered[place])
                        kept += 1
                count = kept
            for index in range(first, end):
                node = members[index]
                place = starts[node]
                for other in range(first, end):
                    if other != index:
                        place = seek(place, starts[node + 1], members[other])
                        covered[place] = True
            cliques += 1
            bounds[cliques] = end
    return bounds[: cliques + 1], members[:end]


def _maximal(network: Network, most: int | None) -> Cliques:
    import networkx as nx

    found: set[tuple[int, ...]] = set()
    for count, clique in enumerate(nx.find_cliques(nx.Graph(network.edges.tolist())), 1):
        clique = sorted(clique)
        if most and len(clique) > most:  # cut it into overlapping ones that still cover its edges
            halves = [clique[at : at + most // 2] for at in range(0, len(clique), most // 2)]
            found.update(tuple(left + right) for left, right in combinations(halves, 2))
        else:
            found.add(tuple(clique))
        limits.MAXIMAL_CLIQUES.check(max(count, len(found)), "--cover maximal", "Use --cover greedy.")
    limits.CLIQUE_SIZE.check(max(map(len, found)), "--cover maximal", "Pass --max-clique.")
    return Cliques.of(sorted(found))


def listed_cliques(rows: list[tuple[str, list[str]]], names: Names) -> tuple[Cliques, list[str]]:
    """Turn rows of (where, names) into cliques, leaving out those of a dropped component."""
    names = names.suiting([name for _, members in rows for name in members])
    cliques = []
    places = []
    for where, members in rows:
        limits.CLIQUE_SIZE.check(len(members), where)
        if members and all(map(names.is_dropped, members)):
            continue
        nodes = [node for name in members if (node := names.find(name)) is not None]
        if len(nodes) < len(members):
            raise InputError(f"{where}: {names.unknown(next(n for n in members if names.find(n) is None))}")
        if len(set(nodes)) < len(nodes) or not nodes:
            raise InputError(f"{where}: a clique needs each of its members once, not {some(members)}.")
        cliques.append(nodes)
        places.append(where)
    return Cliques.of(cliques), places


def check_coverage(network: Network, cliques: Cliques, places: list[str], source: object) -> None:
    """Refuse a list that is not a coverage: cliques that hold every node and hang together."""
    names = network.names
    pairs = cliques.pairs()
    unlinked = np.flatnonzero((network.find_edges(pairs) < 0) & (pairs[:, 0] != pairs[:, 1]))
    if len(unlinked):
        where = places[np.searchsorted((cliques.sizes**2).cumsum(), unlinked[0], side="right")]
        u, v = (brief(names[node]) for node in pairs[unlinked[0]])
        raise InputError(f"{where}: not a clique, because the network has no edge between {u!r} and {v!r}.")
    if left_out := np.flatnonzero(np.bincount(cliques.members, minlength=len(network)) == 0).tolist():
        raise InputError(f"{source}: node {some(names[node] for node in left_out)} is in no clique.")
    sizes = np.bincount(components(len(network), cliques.spokes()))
    if sizes[0] < len(network):
        parts = sorted(sizes[sizes > 0].tolist(), reverse=True)
        raise InputError(f"{source}: the cliques are disconnected, in parts of {some(parts)} nodes.")
