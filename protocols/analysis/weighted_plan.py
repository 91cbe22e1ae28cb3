"""Exact averaging on any connected network: a reduce and scatter on a tree of cliques, written as blocks.

From the leaves up, each clique's parent takes the clique's sum and the others go to zero. From the root
down, the sum is dealt out in proportion to the nodes that each member still serves. The two steps at the
root merge, so a tree of d cliques takes 2d − 1 steps, and each keeps the sum.
"""

from collections import deque

import numpy as np

from cliquegossip.basics.arrays import Floats
from cliquegossip.inputs.network.cliques import Cliques
from cliquegossip.inputs.network.graph import Network


def weighted_plan(network: Network, cover: Cliques, most: int) -> tuple[Cliques, list[Floats], int]:
    """Return the steps' cliques, their m×m weights, and the number of slots."""
    if len(network) == 1:
        return cover, [np.ones((1, 1))], 1
    roots = {_centre(network), int(network.neighbours.sizes.argmax())}
    trees = (_tree(network, cover, root, most) for root in sorted(roots))
    tree, rounds = min(trees, key=lambda found: (found[1], len(found[0])))
    served = np.ones(len(network))
    gathers = []
    scatters = []
    for members in reversed(tree):
        gather = np.zeros((len(members), len(members)))
        gather[0] = 1
        gathers.append(gather)
        weights = served[members]
        scatters.append(np.repeat(weights[:, None] / weights.sum(), len(members), axis=1))
        served[members[0]] = weights.sum()
    return Cliques.of(tree[:0:-1] + tree), gathers[:-1] + scatters[::-1], 2 * rounds - 1


def _tree(network: Network, cover: Cliques, root: int, most: int) -> tuple[list[list[int]], int]:
    """Spread in rounds, in each of which every reached node is the parent of one more clique.

    Each clique of the tree uses up one of the cover, so the tree has no more than the cover.
    """
    held = cover.by_node(len(network))
    members = list(cover)
    reached = {root}
    active = [root]
    unused: dict[int, list[int]] = {}
    tree: list[list[int]] = []
    rounds = 0
    while len(reached) < len(network):
        rounds = rounds + 1
        parents = active
        active = []
        for parent in parents:
            if parent not in unused:
                unused[parent] = sorted(held[parent], key=lambda c: (len(set(members[c]) - reached), -c))
            children: list[int] = []
            while unused[parent] and not children:
                children = [node for node in members[unused[parent].pop()] if node not in reached]
            if not children:
                continue
            spare = {n for n in network.neighbours[children[0]] if n not in reached}
            for node in [*children[1:], parent]:
                spare = spare and spare.intersection(network.neighbours[node])
            while spare and len(children) + 1 < most:
                children.append(min(spare))
                spare.intersection_update(network.neighbours[children[-1]])
            tree.append([parent, *children])
            reached.update(children)
            active += tree[-1]
    return tree, rounds


def _centre(network: Network) -> int:
    """Return the middle of a longest shortest path found by two sweeps."""
    path = [0]
    for _ in range(2):
        parents = {path[0]: -1}
        queue = deque([path[0]])
        last = path[0]
        while queue:
            last = queue.popleft()
            for node in network.neighbours[last]:
                if node not in parents:
                    parents[node] = last
                    queue.append(node)
        path = [last]
        while parents[path[-1]] >= 0:
            path.append(parents[path[-1]])
    return path[len(path) // 2]
