"""The part of a network that is drawn, and where its nodes go."""

from collections import deque
from typing import Any

import numpy as np

from cliquegossip.basics.arrays import Floats, Integers
from cliquegossip.experiments.models.inputs import Inputs
from cliquegossip.inputs.network.geometry import all_positions
from cliquegossip.inputs.network.graph import Network

_DRAWN = 250  # nodes of a large network
_SPREAD = 50  # more of them, whose states are kept
_EDGES = 2_000
_HULLS = 300  # cliques
_PIVOTS = 40


def drawn_nodes(network: Network, sample: Integers) -> Integers:
    return sample if len(sample) == len(network) else sample[:_DRAWN]


def sample_nodes(network: Network) -> Integers:
    """Return every node; of a large network, a connected patch and then some spread evenly over it all."""
    if len(network) <= _DRAWN + _SPREAD:
        return np.arange(len(network))
    around = network.neighbours
    patch = {int(around.sizes.argmax()): None}
    queue = deque(patch)
    while len(patch) < _DRAWN:
        queue.extend([] if queue else [next(node for node in range(len(network)) if node not in patch)])
        patch[queue[0]] = None
        node = queue.popleft()
        # A few at a time, or the patch would be one hub's star.
        fresh = [other for other in around[node] if other not in patch]
        chosen = fresh[:: max(1, len(fresh) // 3)][: min(3, _DRAWN - len(patch))]
        patch.update(dict.fromkeys(chosen))
        queue.extend([*chosen, node] if fresh else ())
    return np.concatenate([sorted(patch), np.linspace(0, len(network) - 1, _SPREAD).astype(int)])


def drawing(inputs: Inputs, sample: Integers, most_edges: int = _EDGES) -> dict[str, Any]:
    network = inputs.network
    cliques = inputs.cliques
    drawn = drawn_nodes(network, sample)
    place = np.full(len(network), -1)
    place[drawn] = np.arange(len(drawn))
    edges = place[network.edges]
    edges = edges[(edges >= 0).all(axis=1)]
    degrees = np.bincount(edges.ravel(), minlength=len(drawn))
    sparsest = np.sort(np.argsort(degrees[edges].min(axis=1), kind="stable")[:most_edges])  # so no node is left bare
    whole = np.flatnonzero(np.bincount(cliques.owners, place[cliques.members] >= 0) >= 3)
    hulls = [[int(place[n]) for n in cliques[c] if place[n] >= 0] for c in whole[:_HULLS].tolist()]
    real = all_positions(network) if len(network) <= 50_000 or network.positions is None else network.positions
    placed = real is not None and np.isfinite(real[drawn]).all() and np.ptp(real[drawn], axis=0).any()
    positions = real[drawn] if real is not None and placed else _layout(len(drawn), edges)
    axes = "layout"
    if placed:
        axes = "degrees" if network.geographic else "plane"
    return {
        "positions": [[float(f"{x:.6g}") for x in point] for point in positions.tolist()],
        "axes": axes,
        "edges": edges[sparsest].tolist(),
        "all_edges": len(edges) <= most_edges,
        "cliques": hulls if sum(map(len, hulls)) <= 6_000 else hulls[:20],
    }


def _layout(count: int, edges: Integers) -> Floats:
    """Place nodes so that distances follow hop counts: classical scaling, then stress majorisation.

    NetworkX's layout of this kind has no bound on its iterations, and takes ten seconds on a long chain.
    """
    if count > _DRAWN + _SPREAD:
        return _rough_layout(count, edges)
    hops = np.full((count, count), float(count))
    hops[edges[:, 0], edges[:, 1]] = 1
    hops[edges[:, 1], edges[:, 0]] = 1
    np.fill_diagonal(hops, 0)
    for via in range(count):  # by hand, since loading SciPy would take longer than this does
        np.minimum(hops, hops[:, via, None] + hops[via], out=hops)
    centring = np.eye(count) - 1 / count
    strengths, axes = np.linalg.eigh(-centring @ hops**2 @ centring / 2)
    points = np.random.default_rng(0).normal(0, 0.05, (count, 2))
    points[:, :count] += (axes * np.sqrt(strengths.clip(min=0)))[:, ::-1][:, :2]
    weights = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    spread = np.linalg.inv(np.diag(weights.sum(axis=1)) - weights + 1 / count)
    for _ in range(60):
        x, y = points.T
        pulls = weights * hops / np.sqrt((x[:, None] - x) ** 2 + (y[:, None] - y) ** 2 + 1e-18)
        points = spread @ (pulls.sum(axis=1)[:, None] * points - pulls @ points)
    return np.asarray(points.round(3))


def _rough_layout(count: int, edges: Integers) -> Floats:
    """Scale by the hops to a few nodes far apart (Brandes and Pich, 2006), which takes time linear in the network."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    graph = csr_array((np.ones(len(edges)), edges.T.astype(np.int32)), shape=(count, count))
    hops = np.empty((_PIVOTS, count))
    pivot = 0
    for row in range(_PIVOTS):
        hops[row] = dijkstra(graph, directed=False, indices=pivot)
        pivot = int(hops[: row + 1].min(axis=0).argmax())
    squares = np.minimum(hops, hops[np.isfinite(hops)].max() + 1) ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    _, strengths, axes = np.linalg.svd(centred, full_matrices=False)
    points = axes[:2].T * np.sqrt(strengths[:2])
    # Nodes with the same hops to every pivot would hide each other.
    points += np.random.default_rng(0).normal(0, (np.ptp(points) or 1) / 400, points.shape)
    return np.asarray(points)
