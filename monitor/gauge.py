"""Measures the consistent state x(t), and keeps error, disagreement and drift apart."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from cliquegossip.basics.arrays import Floats, Integers, blocks, largest
from cliquegossip.protocols.average import columns_of
from cliquegossip.protocols.base import WIDE

ULP = 2.0**-52
_LARGE = 2**20  # numbers in all states


@dataclass
class Row:
    step: int
    time: int
    error: float
    disagreement: float
    drift: float
    messages: int | None = None
    measures: dict[str, float] = field(default_factory=dict)


class Begin(NamedTuple):
    """The array that the run may change, and the steps that have led to it from the start."""

    states: Floats
    steps: int = 0


class Gauge:
    def __init__(self, start: Floats, answer: Floats | None, tol: float | None, begin: Begin | None = None) -> None:
        self.states = start
        self.tol = tol
        self.keeps_sum = False
        self.steps = 0
        self.slots = 0
        self.time = 0
        self.evicted: list[int] = []
        self.void: list[int] = []  # the steps of σ that had no member left
        self.alive: Integers | slice = slice(None)
        self.answer = self.first_answer = answer
        self.judged: Integers | slice = slice(None)
        if self.answer is not None and np.isnan(self.answer).any():
            self.judged = np.flatnonzero(~np.isnan(self.answer))
        columns = self.columns()
        self.start_mean = columns.mean(axis=1)
        self.magnitude = largest(columns)
        self.rounding = 1000 * ULP * self.magnitude
        high = columns.max(axis=1)
        low = columns.min(axis=1)
        distance = (float((high - low).max()) or self.magnitude) if self.answer is None else self._distance(high, low)
        self.settled = distance <= 4 * ULP * self.magnitude  # nothing but rounding to remove
        self.scale = max(self.magnitude, 1.0) if self.settled else distance
        self.bound = -1.0 if tol is None else tol * self.scale
        self.states, self.steps = begin or Begin(start.copy())
        self.first_step = self.steps
        # Without an answer: the states when the round began, the furthest that any number has been from them
        # since, and the same for the last whole round. A second copy of large states is kept only to judge by.
        large = start.shape[1] > WIDE and start.size > _LARGE
        self.follows = self.answer is None and (tol is not None or not large)
        self.reference = self.states.copy() if self.follows else self.states
        self.peak = 0.0
        self.change = math.nan
        # With an answer: which nodes are within the bound of it, and how many are not.
        self.inside = np.zeros(len(start), np.uint8)
        self.outside = len(start)
        self.count_inside()

    def columns(self) -> Floats:
        """Return what is judged, with a row for each column of the states."""
        return columns_of(self.states[self.alive][:, self.judged])

    def agree(self, columns: Floats) -> bool:
        return float(np.ptp(columns, axis=1).max()) <= self.bound

    def count_inside(self) -> None:
        if self.answer is not None:
            self.inside[:] = 1
            near = np.concatenate([self._near(self.states[rows]) for rows in blocks(self.states)])
            self.inside[self.alive] = near[self.alive]
            self.outside = len(self.inside) - int(self.inside.sum())

    def _near(self, states: Floats) -> Any:
        if self.answer is None or self.bound < 0:
            return np.zeros(states.shape[:-1], bool)
        return ~(np.abs(states - self.answer) > self.bound).any(axis=-1)

    def move(self, node: int, before: Floats, after: Floats) -> None:
        """Add to a node's state the change that it made in a step."""
        state = self.states[node]
        state[:] = after if np.array_equal(state, before) else state + (after - before)
        if self.follows:
            self.peak = max(self.peak, float(np.fmax.reduce(np.abs(state - self.reference[node]))))
        elif self.answer is not None:
            within = int(self._near(state))
            self.outside += int(self.inside[node]) - within
            self.inside[node] = within

    def measure_change(self, columns: Floats) -> None:
        # States that move within the round have not converged, unless each round ends in agreement.
        states = self.states[self.alive]
        reference = self.reference[self.alive]
        moved = float(np.max([largest(states[rows] - reference[rows]) for rows in blocks(states)]))
        self.change = moved if self.agree(columns) else max(moved, self.peak)

    def measure(self, columns: Floats) -> Row:
        high = columns.max(axis=1)
        low = columns.min(axis=1)
        distance = self._distance(high, low) if np.isfinite(high - low).all() else math.nan
        drift = largest(columns.mean(axis=1) - self.start_mean)
        return Row(self.steps, self.time, distance / self.scale, float((high - low).max()), drift)

    def _distance(self, high: Floats, low: Floats) -> float:
        if self.answer is None:
            in_first_round = math.isnan(self.change) and self.follows and self.steps > self.first_step
            return self.peak if in_first_round else self.change
        answer = self.answer[self.judged]
        return float(np.maximum(high - answer, answer - low).max())
