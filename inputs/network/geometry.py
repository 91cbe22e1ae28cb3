"""Distances between nodes, and the links that a radio range gives."""

import numpy as np

from cliquegossip.basics import limits
from cliquegossip.basics.arrays import Floats, Integers
from cliquegossip.basics.errors import InputError
from cliquegossip.inputs.network.graph import Network, simple_edges

EARTH_RADIUS_KM = 6371.0


def links_within(positions: Floats, radius: float, geographic: bool = False) -> Integers:
    """Link the points that are at most `radius` apart: kilometres on the globe, else the points' unit."""
    from scipy.spatial import KDTree

    if geographic:
        positions = _on_sphere(positions)
        radius = 2 * np.sin(min(radius / EARTH_RADIUS_KM, np.pi) / 2)
    radius *= 1 + 1e-12  # pairs exactly on the boundary count, whatever the rounding
    tree = KDTree(positions, balanced_tree=False)
    probes = positions[:: max(1, len(positions) // 200)]
    degree = tree.query_ball_point(probes, radius, return_length=True).mean() - 1
    limits.EDGES.check(degree * len(positions) / 2, "the links within that radius")
    return simple_edges(tree.query_pairs(radius, output_type="ndarray"))


def link_kilometres(network: Network) -> Floats | None:
    """Return each link's stated length, else the distance between its ends; None if neither is known."""
    stated = network.kilometres
    if not len(network.edges):
        return np.zeros(0)
    if stated is not None and np.isfinite(stated).all():
        return stated
    if network.drawn:
        raise InputError(
            "--latency geo needs places, and this network's coordinates are those of a drawing: its latitudes "
            "run past 90°. Pass a latency such as 5ms, or a file."
        )
    positions = all_positions(network)
    if positions is None:
        return None
    points = _on_sphere(positions) if network.geographic else positions
    parts = np.array_split(network.edges, len(network.edges) // 50_000 + 1)  # so that no large array is made twice
    ends = (points.take(part.T, axis=0) for part in parts)
    chords = np.concatenate([np.linalg.norm(first - second, axis=1) for first, second in ends])
    lengths: Floats = 2 * EARTH_RADIUS_KM * np.arcsin((chords / 2).clip(max=1)) if network.geographic else chords / 1000
    if stated is None:
        return lengths
    return np.where(np.isfinite(stated), stated, lengths)


def all_positions(network: Network) -> Floats | None:
    """Place each node that has no position at the mean of its placed neighbours, nearest ones first."""
    if network.positions is None or np.isnan(network.positions).all():
        return None
    placed = ~np.isnan(network.positions[:, 0])
    if placed.all():
        return network.positions
    positions = network.positions.copy()
    wave = set(network.edges[placed[network.edges].sum(axis=1) == 1].ravel().tolist())
    while wave := {node for node in wave if not placed[node]}:
        for node in wave:
            around = positions[[other for other in network.neighbours[node] if placed[other]]]
            if network.geographic:
                x, y, z = _on_sphere(around).mean(axis=0)
                positions[node] = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
            else:
                positions[node] = around.mean(axis=0)
        placed[list(wave)] = True
        wave = {other for node in wave for other in network.neighbours[node]}
    return positions


def _on_sphere(degrees: Floats) -> Floats:
    longitude, latitude = np.radians(degrees).T
    across = np.cos(latitude)
    return np.column_stack([across * np.cos(longitude), across * np.sin(longitude), np.sin(latitude)])
