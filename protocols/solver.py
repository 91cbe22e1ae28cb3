"""A solver for H·y = z in which node i knows only its own equation h_i·y = z_i."""

from collections.abc import Sequence

import numpy as np

from cliquegossip.basics.arrays import Floats, Integers
from cliquegossip.basics.errors import InputError
from cliquegossip.basics.names import Names
from cliquegossip.protocols.average import column_means, mean
from cliquegossip.protocols.base import BuiltIn, State, Step


class Solver(BuiltIn):
    """x_i ← x_i + P_i·(clique mean − x_i), where P_i projects along node i's equation."""

    def __init__(self, normals: Floats, offsets: Floats) -> None:
        # Each equation scaled so that |h_i| is 1, or 0.
        self.normals = normals
        self.offsets = offsets

    @classmethod
    def of(cls, system: Floats, names: Names, source: object) -> "Solver":
        """Take rows of h_1..h_b, z, and refuse a system that has no solution."""
        if system.shape[1] < 2:
            raise InputError(f"{source}: each row needs a node, its coefficients h_1..h_b, and z.")
        lengths = np.hypot.reduce(system[:, :-1], axis=1, initial=0)
        scaled = system / np.where(lengths > 0, lengths, 1)[:, None]
        solver = cls(np.ascontiguousarray(scaled[:, :-1]), scaled[:, -1].copy())
        misses = np.abs(solver.normals @ solver.answer(np.zeros_like(solver.normals)) - solver.offsets)
        if not misses.max() <= 1e-8 * np.abs(solver.offsets).max():
            raise InputError(
                f"{source}: the system has no solution: its equations are inconsistent. The best fit misses "
                f"that of node {names[int(misses.argmax())]!r} by {misses.max():.3g}."
            )
        return solver

    def update(self, shares: Sequence[State], step: Step) -> list[float]:
        own = shares[step.position]
        normal = self.normals[step.node].tolist()
        moves = [middle - x for middle, x in zip(mean(shares), own)]
        across = 0.0
        for h, move in zip(normal, moves):
            across += h * move
        return [x + (move - across * h) for x, move, h in zip(own, moves, normal)]

    def start(self, values: Floats) -> Floats:
        """Move each node onto its own equation, which no step ever leaves or would ever reach."""
        gaps = self.offsets - (self.normals * values).sum(axis=1)
        return np.asarray(values + gaps[:, None] * self.normals, float)

    def answer(self, states: Floats) -> Floats:
        """With many solutions, the steps keep the mean of what the equations leave free."""
        middle = column_means(states)
        correction = np.linalg.lstsq(self.normals, self.offsets - self.normals @ middle, rcond=1e-12)[0]
        return np.asarray(middle + correction, float)

    def matrix(self, clique: int, members: Sequence[int], width: int) -> Floats:
        size = len(members)
        matrix = np.empty((size * width, size * width))
        for position, node in enumerate(members):
            rows = slice(position * width, (position + 1) * width)
            across = np.outer(self.normals[node], self.normals[node])
            matrix[rows] = np.tile((np.eye(width) - across) / size, size)
            matrix[rows, rows] += across
        return matrix

    def among(self, survivors: Integers) -> "Solver":
        return Solver(self.normals[survivors], self.offsets[survivors])
