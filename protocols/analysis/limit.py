"""Where a run with no known answer is going, as far as the matrix model can tell without running it."""

import math
from functools import cached_property

import numpy as np

from cliquegossip.basics.arrays import Floats, Integers
from cliquegossip.basics.errors import InputError
from cliquegossip.inputs.network.cliques import Cliques
from cliquegossip.protocols.analysis.model import Model, atomic_step
from cliquegossip.protocols.base import Protocol

_DENSE = 1200  # the largest n·b for which the limit is computed: a few seconds at most
_SQUARINGS = 31  # no run gets through 2³¹ periods
_GROWTH_SQUARINGS = 40  # from here on rounding alone could pass for growth
_ROUNDING = 32 * 2.0**-52


class LimitOfStates:
    """`order` is a period of σ, or None for the cliques in turn. Nothing is computed until it is asked for."""

    def __init__(self, protocol: Protocol, cliques: Cliques, shape: tuple[int, ...], order: Integers | None) -> None:
        self.protocol = protocol
        self.cliques = cliques
        self.shape = shape
        self.exact = order is not None
        self._order = order
        self.horizon = 0  # periods in which any start settles, once F is found to be stable
        self._tail: Floats | None = None  # F + F² + …, on the changes that a period can make
        self._scatters = False
        self._tried = False
        self._grows = False

    @cached_property
    def order(self) -> Integers:
        return np.arange(len(self.cliques)) if self._order is None else self._order

    @property
    def linear(self) -> bool:
        return self._period_matrix is not None

    def period_after(self, states: Floats, step: int) -> Floats:
        after = states.copy()
        for number, clique in enumerate(self.order.tolist(), step):
            atomic_step(self.protocol, after, number, clique, self.cliques[clique])
        return after

    def holds_together(self, states: Floats, step: int) -> bool:
        """Say whether every clique's step stays within its members' range, so that no order can widen it.

        It is tried on these states, and on states that agree exactly, where a slow common drift would show.
        """
        if not self._scatters:
            alike = np.broadcast_to(states[0], states.shape)
            self._scatters = not (self._keeps_range(alike, step) and self._keeps_range(states, step))
        return not self._scatters

    def _keeps_range(self, states: Floats, step: int) -> bool:
        trial = states.copy()
        for clique, members in enumerate(self.cliques):
            rows = list(members)
            shares = states[rows]
            try:
                atomic_step(self.protocol, trial, step + clique, clique, members)
            except InputError:  # a plug-in need not cope with a step that the run never takes
                return False
            after = trial[rows]
            slack = _ROUNDING * np.abs(shares).max(axis=0)
            if not ((shares.min(axis=0) - slack <= after) & (after <= shares.max(axis=0) + slack)).all():
                return False
            trial[rows] = shares
        return True

    def rest(self, before: Floats, after: Floats) -> float | None:
        """Return how far the states are from their limit, given those a period apart. Infinite: they grow."""
        if self._period_matrix is None:
            return None
        change = (after - before).ravel()
        if not self._tried:
            self._tried = True
            size = float(np.abs(after).max())
            if not np.abs(self._period_matrix @ before.ravel() - after.ravel()).max() <= 1e-9 * size:
                self._period_matrix = None  # a plug-in's `matrix` is not what its `update` does
            else:
                way = self._look_ahead(self._period_matrix, change)
                self._grows = way > 1000 * len(after) * size and not self.horizon
        if self._grows:
            return math.inf
        return None if self._tail is None else float(np.abs(self._tail @ change).max())

    @cached_property
    def _period_matrix(self) -> Floats | None:
        if math.prod(self.shape) > _DENSE:
            return None
        try:
            return Model(self.protocol, self.cliques, *self.shape).period_matrix(self.order)
        except InputError:  # not linear, or too large
            return None

    def _look_ahead(self, matrix: Floats, change: Floats) -> float:
        """Square F until its powers settle or blow up. Return how far the states have gone by then."""
        power = matrix.copy()
        way = matrix @ change
        for squarings in range(1, _GROWTH_SQUARINGS + 1):
            power[np.abs(power) < 1e-150] = 0  # products that underflow are very slow
            size = np.abs(power).max()
            if not size < 1e100:
                break
            way = way + power @ way
            square = power @ power
            settled = np.abs(square - power).max() <= 2**squarings * _ROUNDING * size or size < _ROUNDING
            if settled and squarings <= _SQUARINGS:
                # A power of F can settle while F itself goes round: then F does not keep what the power leaves.
                if np.abs(matrix @ square - square).max() <= 1e-9 * max(size, 1):
                    identity = np.eye(len(matrix))
                    self._tail = np.asarray(np.linalg.solve(identity - matrix + square, matrix - square), float)
                    self.horizon = 2 ** (squarings + 2)
                break
            power = square
        return float(np.abs(way).max())
