"""The matrix model: x(t+1) = M_σ(t)·x(t), with no messages and no time."""

from collections.abc import Sequence

import numpy as np

from cliquegossip.basics import limits
from cliquegossip.basics.arrays import Floats, Integers
from cliquegossip.basics.errors import InputError
from cliquegossip.basics.loops import sized
from cliquegossip.inputs.network.cliques import Cliques
from cliquegossip.inputs.plugins.loading import failure
from cliquegossip.protocols.average import Average, Relaxed
from cliquegossip.protocols.base import Protocol, Step


def atomic_step(protocol: Protocol, states: Floats, number: int, clique: int, members: tuple[int, ...]) -> None:
    """Apply one step in place: by its matrix if it has one, else by every member's update at once."""
    before = states[list(members)]
    matrix = protocol.matrix(clique, members, states.shape[1])
    if matrix is not None:
        states[list(members)] = (matrix @ before.ravel()).reshape(before.shape)
        return
    shares = [tuple(row) for row in before.tolist()]
    for node in members:
        try:
            states[node] = list(protocol.update(shares, Step(number, clique, node, members)))
        except Exception as error:
            raise failure(error, f"at node number {node + 1}, step {number}") from error


class Model:
    """The matrices M_C of a linear protocol. Averaging treats a state's numbers alike, so one stands for all."""

    def __init__(self, protocol: Protocol, cliques: Cliques, nodes: int, width: int) -> None:
        self.protocol = protocol
        self.cliques = cliques
        self.nodes = nodes
        self.averaging = type(protocol) in (Average, Relaxed)
        self.relax = protocol.relax if type(protocol) is Relaxed else 1.0
        self.width, self.copies = (1, width) if self.averaging else (width, 1)
        self.size = nodes * self.width
        self.work = len(cliques.members)  # multiplications for one vector and one period
        # The cliques' matrices, end to end.
        self.entries = np.zeros(0)
        self._offsets = np.zeros(0, np.int64)
        if not self.averaging:
            self._offsets = np.r_[0, ((cliques.sizes * width) ** 2).cumsum()]
            self.work = int(self._offsets[-1])
            limits.NUMBERS.check(self.work, "the blocks to analyse")
            self.entries = np.concatenate([self._given(clique).ravel() for clique in range(len(cliques))])

    def matrix(self, clique: int) -> Floats:
        if self.averaging:
            return self._given(clique)
        size = int(self.cliques.sizes[clique]) * self.width
        return self.entries[self._offsets[clique] : self._offsets[clique + 1]].reshape(size, size)

    def _given(self, clique: int) -> Floats:
        matrix = self.protocol.matrix(clique, self.cliques[clique], self.width)
        if matrix is None:
            raise InputError("The theory holds for linear protocols. Give the plug-in a matrix method, or run it.")
        return matrix

    def rows(self, clique: int) -> Integers:
        """Return the rows of x that a clique's step touches."""
        return np.ravel(np.array(self.cliques[clique])[:, None] * self.width + np.arange(self.width))

    def apply(self, clique: int, vectors: Floats) -> None:
        """Multiply the columns of `vectors` by M_C, in place."""
        rows = self.rows(clique)
        if not self.averaging:
            vectors[rows] = self.matrix(clique) @ vectors[rows]
        elif self.relax == 1:
            vectors[rows] = vectors[rows].mean(axis=0)
        else:
            before = vectors[rows]
            vectors[rows] = before + self.relax * (before.mean(axis=0) - before)

    def period_matrix(self, order: Sequence[int] | Integers) -> Floats:
        """Return the dense F. The first clique of `order` acts first."""
        product = np.eye(self.size)
        for clique in order:
            self.apply(clique, product)
        return product

    def through(self, order: Integers, vector: Floats, periods: int = 1, work: float = np.inf) -> Floats:
        """Return F^periods·vector without forming F. `work` is that of the whole job, if it may be small."""
        result = np.array(vector, float).ravel()
        arrays = (np.ascontiguousarray(order, np.int64), self.cliques.starts, self.cliques.members, result, periods)
        if self.averaging:
            sized(_average, work)(*arrays, self.relax)
        else:
            sized(_multiply, work)(*arrays, self.width, self._offsets, self.entries)
        return result


def _average(order: Integers, starts: Integers, members: Integers, x: Floats, periods: int, relax: float) -> None:
    for _ in range(periods):
        for clique in order:
            total = 0.0
            for entry in range(starts[clique], starts[clique + 1]):
                total += x[members[entry]]
            total /= starts[clique + 1] - starts[clique]
            for entry in range(starts[clique], starts[clique + 1]):
                x[members[entry]] = total if relax == 1 else x[members[entry]] + relax * (total - x[members[entry]])


def _multiply(
    order: Integers,
    starts: Integers,
    members: Integers,
    x: Floats,
    periods: int,
    width: int,
    offsets: Integers,
    entries: Floats,
) -> None:
    before = np.empty(len(x))
    rows = np.empty(len(x), np.int64)
    for _ in range(periods):
        for clique in order:
            size = (starts[clique + 1] - starts[clique]) * width
            for row in range(size):
                rows[row] = members[starts[clique] + row // width] * width + row % width
                before[row] = x[rows[row]]
            for row in range(size):
                total = 0.0
                for column in range(size):
                    total += entries[offsets[clique] + row * size + column] * before[column]
                x[rows[row]] = total
