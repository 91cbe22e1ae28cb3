"""A user's protocol, wrapped so that its exceptions and wrong shapes become messages that say where."""

from collections.abc import Iterable, Mapping, Sequence, Set
from typing import Any

import numpy as np

from cliquegossip.inputs import limits
from cliquegossip.inputs.errors import InputError
from cliquegossip.inputs.plugins import failure
from cliquegossip.network.arrays import Floats, Integers
from cliquegossip.protocols.base import Protocol, State, Step

_NOT_A_ROW = (Mapping, Set, str, bytes, bytearray)  # each can be iterated, and would be misread


def _numbers(result: Any, source: str) -> list[float]:
    if type(result) not in (list, tuple):
        if isinstance(result, _NOT_A_ROW):
            raise TypeError(f"{source} returned a {type(result).__name__}, but a state is a list of numbers")
        result = result if isinstance(result, Iterable) else [result]
    return [x if type(x) is float else _number(x, source) for x in result]


def _number(x: Any, source: str) -> float:
    if isinstance(x, (*_NOT_A_ROW, complex)):
        raise TypeError(f"{source} returned a {type(x).__name__} in a state, which holds only real numbers")
    if isinstance(x, int | np.integer) and ((bits := int(x).bit_length()) > 1023 or int(float(x)) != int(x)):
        raise ValueError(
            f"{source} returned an integer of {bits} bits, which a state would round: its numbers are floats, "
            "exact up to 53 bits. Split it over several numbers"
        )
    return float(x)


def _check_states(states: Any, source: str) -> None:
    if not (isinstance(states, np.ndarray) and states.dtype.kind == "f"):
        _numbers(np.array(states, object).ravel(), source)


class Guarded(Protocol):
    def __init__(self, inner: Protocol, params: Mapping[str, Any] | None = None) -> None:
        self.inner, self.keeps_sum = inner, inner.keeps_sum
        self.params = dict(params or {})  # what it was made with, so that a worker can make its like

    def update(self, shares: Sequence[State], step: Step) -> list[float]:
        """The node that calls this reports an exception, since it knows its own name."""
        result: Any = self.inner.update(shares, step)
        name = type(self.inner).__name__
        if result is None:
            raise TypeError(f"{name}.update returned None, not the new state")
        state = _numbers(result, f"{name}.update")
        if len(state) != len(shares[0]):
            raise ValueError(f"{name}.update returned {len(state)} numbers for a state of {len(shares[0])}")
        return state

    def start(self, values: Floats) -> Floats:
        states = self._array("start", values.copy())
        if states is None or states.ndim != 2 or len(states) != len(values) or not np.isfinite(states).all():
            raise self._wrong("start", f"{len(values)} rows of finite numbers")
        limits.STATE_WIDTH.check(states.shape[1], "start")
        return states

    def answer(self, states: Floats) -> Floats | None:
        answer = self._array("answer", states.copy())
        if answer is not None and (answer.size != states.shape[1] or not np.isfinite(answer).any()):
            raise self._wrong("answer", f"{states.shape[1]} numbers")
        return None if answer is None else answer.ravel()

    def matrix(self, clique: int, members: Sequence[int], width: int) -> Floats | None:
        matrix, size = self._array("matrix", clique, members, width), len(members) * width
        if matrix is not None and (matrix.shape != (size, size) or not np.isfinite(matrix).all()):
            raise self._wrong("matrix", f"a {size}×{size} matrix")
        return matrix

    def among(self, survivors: Integers) -> Protocol:
        try:
            return Guarded(self.inner.among(survivors))
        except Exception as error:
            raise failure(error, "in among") from error

    def _array(self, method: str, *arguments: object) -> Floats | None:
        try:
            result = getattr(self.inner, method)(*arguments)
            if method == "start" and result is not None:
                _check_states(result, f"{type(self.inner).__name__}.start")
            return None if result is None else np.array(result, float, order="C")
        except Exception as error:
            raise failure(error, f"in {type(self.inner).__name__}.{method}") from error

    def _wrong(self, method: str, wanted: str) -> InputError:
        return InputError(f"{type(self.inner).__name__}.{method} must return {wanted}.")
