"""The user's own view of a run: checks, `--measure`, `--stop` and `--history`. It knows no protocol."""

import math
import numbers
import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from cliquegossip.basics import limits
from cliquegossip.basics.arrays import Floats
from cliquegossip.basics.errors import InputError, brief
from cliquegossip.inputs.plugins.loading import failure

Function = Callable[[Floats], Any]
COLUMNS = ("step", "sim_seconds", "messages", "error", "disagreement", "drift")  # of a row, before its measures
STOPPED = "converged", "The stop function is true."
_MOST_MEASURES = 1_000


class Hooks:
    """`shown` turns the monitor's states into those that the user sees."""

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


Check = Callable[[Any], Any]


class Actors(Sequence[Any]):
    """What a check is given: the actors, in node order. One that is down keeps the attributes that it had."""

    actors: Any
    up: Any  # a truth value for each
    in_flight: Any  # the sender, the receiver and the message of each delivery on its way
    events: Any  # all rows of `node.log` so far
    now: Any

    def __len__(self) -> int:
        return len(self.actors)

    def __getitem__(self, node: Any) -> Any:
        return self.actors[node]

    def __iter__(self) -> Iterator[Any]:
        yield from self.actors


def name_of(check: Check) -> str:
    name = getattr(getattr(check, "func", check), "__name__", "")
    return name if name.isidentifier() else "your check"


def first_failure(checks: Iterable[Check], subject: Any, option: str) -> tuple[str, str] | None:
    """Return the name of the first that returns False or fails an assert, and the assert's text."""
    for check in checks:
        try:
            said = check(subject)
        except AssertionError as error:
            line = traceback.extract_tb(error.__traceback__)[-1].line or "an assertion"
            return name_of(check), str(error).partition("\nassert ")[0] or line  # pytest adds its own lines
        except (Exception, SystemExit) as error:
            cause = failure(error, f"in --{option.replace('_', '-')}")
            raise InputError(f"{cause}{_hint(error, subject)}") from error
        if said is not None and said is not True:
            if not isinstance(said, int | np.bool_ | np.integer):
                what = f"--{option.replace('_', '-')}: {name_of(check)}"
                raise InputError(f"{what} must return true or false, or only assert, not {brief(repr(said))}.")
            if not said:
                return name_of(check), ""
    return None


def _hint(error: BaseException, subject: Any) -> str:
    """A node that is down from the start lacks all that `on_start` sets."""
    if isinstance(error, AttributeError) and isinstance(subject, Actors):
        for node, (actor, up) in enumerate(zip(subject.actors, subject.up)):
            if not up and any(error.obj is one for one in (actor, *getattr(actor, "layers", ()))):
                return (
                    f" The node with id {node} is down, and crashed before its on_start had set that. "
                    "Set it in __init__, or leave out the nodes for which actors.up is false."
                )
    return ""
