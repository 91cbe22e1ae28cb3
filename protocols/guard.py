"""A user's protocol, wrapped so that its exceptions and wrong shapes become messages that say where."""

import pickle
from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, field
from typing import Any, TypeGuard

import numpy as np

from cliquegossip.basics import limits
from cliquegossip.basics.arrays import Floats, Integers, read_only
from cliquegossip.basics.chance import purpose
from cliquegossip.basics.errors import InputError
from cliquegossip.inputs.plugins.loading import failure
from cliquegossip.protocols.arrays import ArrayProtocol, CliqueStep, NodeStep, is_compiled
from cliquegossip.protocols.base import WIDE, Protocol, State, Step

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


@dataclass
class Setting:
    """What a worker needs, beside the plug-in's code, to make the same protocol."""

    params: dict[str, Any] = field(default_factory=dict)
    seed: int = 0
    turns: Integers | None = None  # each node's steps before the run was resumed
    values: Floats | None = None  # if `start` keeps something of them in the plug-in


def _attributes(plugin: Protocol) -> bytes | None:
    try:
        return pickle.dumps(plugin.__getstate__())
    except Exception:
        return None


class Guarded(Protocol):
    """Passes each call on to the user's protocol, and checks what comes back."""

    def __init__(self, inner: Protocol, setting: Setting) -> None:
        self.inner = inner
        self.keeps_sum = inner.keeps_sum
        self.setting = setting

    def update(self, shares: Sequence[State], step: Step) -> Iterable[float]:
        """The node that calls this reports an exception, since it knows its own name."""
        return self.checked(self.inner.update(shares, step), len(shares[0]))

    def checked(self, result: Any, width: int) -> State:
        if (type(result) is list or type(result) is tuple) and len(result) == width:
            for x in result:
                if type(x) is not float:
                    break
            else:
                return tuple(result)
        name = type(self.inner).__name__
        if result is None:
            raise TypeError(f"{name}.update returned None, not the new state")
        state = _numbers(result, f"{name}.update")
        if len(state) != width:
            raise ValueError(f"{name}.update returned {len(state)} numbers for a state of {width}")
        return tuple(state)

    def start(self, values: Floats) -> Floats:
        if not _defines(self.inner, "start"):
            return values
        before = _attributes(self.inner)
        states = self._array("start", values.copy())
        if before is None or before != _attributes(self.inner):
            self.setting.values = values
        if states is None or states.ndim != 2 or len(states) != len(values) or not np.isfinite(states).all():
            raise self._wrong("start", f"{len(values)} rows of finite numbers")
        limits.STATE_WIDTH.check(states.shape[1], "start")
        limits.NUMBERS.check(states.size, "start")
        return states

    def prepare(self) -> None:
        """Get ready for the first step, once `start` has set what it sets."""

    def answer(self, states: Floats) -> Floats | None:
        answer = self._array("answer", read_only(states) if states.shape[1] > WIDE else states.copy())
        if answer is not None and (answer.size != states.shape[1] or not np.isfinite(answer).any()):
            raise self._wrong("answer", f"{states.shape[1]} numbers")
        return None if answer is None else answer.ravel()

    def matrix(self, clique: int, members: Sequence[int], width: int) -> Floats | None:
        matrix = self._array("matrix", clique, members, width)
        size = len(members) * width
        if matrix is not None and (matrix.shape != (size, size) or not np.isfinite(matrix).all()):
            raise self._wrong("matrix", f"a {size}×{size} matrix")
        return matrix

    def among(self, survivors: Integers) -> Protocol:
        try:
            return Guarded(self.inner.among(survivors), self.setting)
        except Exception as error:
            raise failure(error, "in among") from error

    def _array(self, method: str, *arguments: object) -> Floats | None:
        try:
            result = getattr(self.inner, method)(*arguments)
            floats = isinstance(result, np.ndarray) and result.dtype.kind == "f"
            if method == "start" and result is not None and not floats:
                _numbers(np.array(result, object).ravel(), f"{type(self.inner).__name__}.start")
            return None if result is None else np.array(result, float, order="C")
        except Exception as error:
            raise failure(error, f"in {type(self.inner).__name__}.{method}") from error

    def _wrong(self, method: str, wanted: str) -> InputError:
        return InputError(f"{type(self.inner).__name__}.{method} must return {wanted}.")


class GuardedArrays(Guarded):
    """Gives `mix` and `local` their arrays and steps. Whoever calls reports an exception, with the place."""

    def __init__(self, inner: ArrayProtocol, setting: Setting) -> None:
        super().__init__(inner, setting)
        if not _defines(inner, "mix"):
            raise InputError(f"{type(inner).__name__} is an ArrayProtocol, so it needs a mix method.")
        self.keeps_sum = inner.keeps_sum and not _defines(inner, "local")
        self._mix_key = purpose(setting.seed, "mix")
        self._local_key = purpose(setting.seed, "local")

    def prepare(self) -> None:
        self.mixing = _method(self.inner, "mix")
        self.working = _method(self.inner, "local") if _defines(self.inner, "local") else None

    def update(self, shares: Sequence[State], step: Step) -> list[float]:
        state: list[float] = self.mixed(shares, step).tolist()
        return state

    def mixed(self, shares: Sequence[Any], step: Step) -> Floats:
        """Return one member's row of the mix."""
        rows = np.array(shares, float)
        self.mix(rows, step.number, step.clique, step.members)
        return np.asarray(rows[step.position])

    def mix(self, shares: Floats, number: int, clique: int, members: tuple[int, ...]) -> None:
        self._in_place("mix", self.mixing(shares, CliqueStep(self._mix_key, number, clique, members)), shares)

    def local(self, state: Floats, at: Step, turn: int, degree: int) -> None:
        assert self.working
        step = NodeStep(self._local_key, at.number, at.clique, at.members, at.node, turn, degree)
        self._in_place("local", self.working(state, step), state)

    def _in_place(self, method: str, result: object, array: Floats) -> None:
        if result is not None and result is not array:
            raise TypeError(f"{type(self.inner).__name__}.{method} must change its array in place, and return nothing")


def _defines(protocol: Protocol, name: str) -> bool:
    return getattr(getattr(protocol, name), "__func__", None) is not getattr(ArrayProtocol, name)


def _method(protocol: Protocol, name: str) -> Callable[[Floats, Any], object]:
    method: Callable[[Floats, Any], object] = getattr(protocol, name)
    if not is_compiled(method):
        return method
    from cliquegossip.protocols.native import Native

    return Native(protocol, name)


def guarded(plugin: Protocol, setting: Setting) -> Guarded:
    if isinstance(plugin, ArrayProtocol):
        return GuardedArrays(plugin, setting)
    return Guarded(plugin, setting)


def is_driven(protocol: Protocol) -> TypeGuard[GuardedArrays]:
    """Say whether the nodes do work of their own, which may keep the states moving for ever."""
    return isinstance(protocol, GuardedArrays) and _defines(protocol.inner, "local")
