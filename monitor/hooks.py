"""The user's own view of a run: `--measure`, `--stop`, `--history` and the checks. It knows no protocol."""

import math
import numbers
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from cliquegossip.basics import limits
from cliquegossip.basics.arrays import Floats
from cliquegossip.basics.errors import InputError, brief
from cliquegossip.inputs.plugins.loading import failure
from cliquegossip.monitor.checks import Check

Function = Callable[[Floats], Any]
COLUMNS = ("step", "sim_seconds", "messages", "error", "disagreement", "drift")  # of a row, before its measures
STOPPED = "converged", "The stop function is true."
_MOST_MEASURES = 1_000


class Hooks:
    """Calls the user's functions of the states when they are due. `shown` gives states as the user sees them."""

    def __init__(
        self,
        measure: Function | None = None,
        stop: Function | None = None,
        history: int | None = None,
        period: int = 1,
        shown: Callable[[Floats], Floats] = np.asarray,
    ) -> None:
        self.measure = measure
        self.stop = stop
        self.history = history
        self.period = period
        self.shown = shown
        self.invariants: list[Check] = []  # of the states, like those at the end
        self.at_end: list[Check] = []
        self.decides = False  # only the stop function can say that the run has converged
        self.kept: dict[int, Floats] = {}  # the history, by step
        self.full = False  # the history has reached its limit, and so ends early
        self.finite_only = True  # states that are not have diverged, but an actor may report any number
        self._row_due: float = 0 if measure or history else math.inf
        self.sets_rows = self._row_due < math.inf  # whether it decides the steps that get a row

    def next_stop(self, step: int) -> float:
        """Return the next step at which it must see the states."""
        if self.invariants:
            return step + 1
        return min(self._row_due, (step // self.period + 1) * self.period if self.stop else math.inf)

    def stops(self, step: int, states: Floats) -> bool:
        return bool(step) and not step % self.period and self.asks(step, states)

    def asks(self, step: int, states: Floats) -> bool:
        if not self.stop or self._hides(states):
            return False
        said = self._call(self.stop, "--stop", step, states)
        if not isinstance(said, bool | np.bool_):
            raise InputError(f"--stop must return true or false, but at step {step} it returned {brief(repr(said))}.")
        return bool(said)

    def takes_row(self, step: int, states: Floats) -> bool:
        """Say whether a row is due. If it is one of the history, keep the states."""
        if step < self._row_due:
            return False
        if self.history and not self.full:
            shown = self.shown(states)
            rows = len(self.kept) + 1
            self.full = rows > limits.HISTORY_ROWS.most or rows * shown.size > limits.HISTORY.most
            if not self.full:
                self.kept[step] = shown.copy()
                self._row_due = (step // self.history + 1) * self.history
                return True
        self._row_due = step + max(1, min(states.size // 16, len(states)), step // 128)
        return True

    def measures(self, step: int, states: Floats) -> dict[str, float]:
        if not self.measure or self._hides(states):
            return {}
        found = self._call(self.measure, "--measure", step, states)
        if not isinstance(found, Mapping) or len(found) > _MOST_MEASURES:
            wanted = f"a dict of up to {_MOST_MEASURES:,} numbers"
            raise InputError(f"--measure must return {wanted}, not {brief(repr(found))}.")
        return {name: _number(name, value) for name, value in found.items()}

    def stacked(self) -> tuple[Floats, list[int]]:
        """Hand over the history and its steps. Each row is freed as it is copied."""
        steps = list(self.kept)
        history = np.empty((len(steps), *self.kept[steps[0]].shape))
        for row, step in enumerate(steps):
            history[row] = self.kept.pop(step)
        return history, steps

    def _hides(self, states: Floats) -> bool:
        return self.finite_only and not np.isfinite(states).all()

    def _call(self, function: Function, flag: str, step: int, states: Floats) -> Any:
        try:
            return function(self.shown(states).copy())
        except (Exception, SystemExit) as error:
            raise failure(error, f"in {flag}, at step {step}") from error


def _number(name: object, value: Any) -> float:
    if not isinstance(name, str) or not name.isprintable() or not name or name != " ".join(name.split()):
        raise InputError(f"--measure: {brief(repr(name))} cannot be a column's name.")
    if name in COLUMNS:
        raise InputError(f"--measure: every row has its own {name!r} already. Give yours another name.")
    if isinstance(value, np.ndarray) and not value.ndim:
        value = value[()]
    if not isinstance(value, numbers.Real | np.bool_):
        raise InputError(f"--measure: {brief(name)!r} is {brief(repr(value))}, not a number.")
    try:
        return float(value)
    except OverflowError:
        raise InputError(f"--measure: {brief(name)!r} is too large for a float.") from None
