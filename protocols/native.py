"""A `@compiled` method as machine code. The actors and the engine call the same code, and so get the same bits."""

import inspect
import re
import warnings
from collections import namedtuple
from functools import cache
from types import CellType, FunctionType
from typing import Any, NamedTuple

import numba
import numpy as np

from cliquegossip.basics.arrays import Floats, Integers, read_only
from cliquegossip.basics.errors import InputError, brief
from cliquegossip.basics.reach import digest, names_in
from cliquegossip.protocols import arrays

_dispatchers: dict[tuple[str, int, str], Any] = {}


class NativeCliqueStep(NamedTuple):
    """A `CliqueStep`, as compiled code gets it."""

    number: int
    clique: int
    members: Integers


class NativeNodeStep(NamedTuple):
    """A `NodeStep`, as compiled code gets it."""

    number: int
    clique: int
    members: Integers
    node: int
    turn: int
    degree: int


class Native:
    """Stands in for the bound method. `function(own, array, step)` is its form for other compiled code."""

    def __init__(self, protocol: object, name: str) -> None:
        self.plain: Any = getattr(protocol, name)
        self.title = f"{type(protocol).__name__}.{name}"
        if not inspect.ismethod(self.plain):
            raise InputError(f"{self.title} must be an ordinary method to be compiled.")
        source: Any = self.plain.__func__
        self.own = _attributes(protocol, source)
        self.function = _dispatcher(source)
        members = read_only(np.zeros(0, np.int32))
        step = NativeCliqueStep(0, 0, members) if name == "mix" else NativeNodeStep(0, 0, members, 0, 0, 0)
        sample = np.zeros((0, 0) if name == "mix" else 0), step
        try:
            with warnings.catch_warnings(action="ignore", category=numba.NumbaWarning):
                self.function.compile(tuple(map(numba.typeof, (self.own, *sample))))
        except Exception as error:  # Numba's own errors have no one base class
            raise self._refusal(error, source) from None

    def __call__(self, array: Floats, step: arrays.CliqueStep) -> object:
        place = (step.number, step.clique, read_only(np.array(step.members, np.int32)))
        own = (step.node, step.turn, step.degree) if isinstance(step, arrays.NodeStep) else None
        where = NativeNodeStep(*place, *own) if own else NativeCliqueStep(*place)
        before = array.copy()
        try:
            return self.function(self.own, array, where)
        except Exception:
            # Machine code has no line numbers, so the source runs once more to find the line.
            self.plain(before, step)
            raise

    def _refusal(self, error: Exception, source: FunctionType) -> InputError:
        text = re.sub(r"\x1b\[[\d;]*m", "", str(error))
        file = source.__code__.co_filename
        line = str(source.__code__.co_firstlineno)
        places = re.findall(r'File "(.*?)", line (\d+)', text)
        line = next((number for name, number in places if file.endswith(name.lstrip("./\\"))), line)
        advice = "Change that, or leave out @compiled."
        return InputError(f"{file}, line {line}: Numba cannot compile {self.title}: {_cause(text)}. {advice}")


def _cause(text: str) -> str:
    """Return what Numba's long report comes down to."""
    if found := re.search(r"Unknown attribute '(\w+)' of type (Self|\w+Step)\(", text):
        if found[2] == "Self":
            return f"self.{found[1]} is not a number or an array of numbers"
        return f"a compiled step has no {found[1]}"
    if re.search(r"Cannot resolve setattr: \(Self|setitem\(readonly|Cannot modify readonly", text):
        return "self and step are read only there"
    lines = (line.strip() for line in text.splitlines())
    return brief(next((line for line in lines if line and not line.startswith("Failed in")), "").rstrip(".:"), 160)


def _attributes(protocol: object, source: FunctionType) -> Any:
    """Return the numbers and arrays that the method reads from `self`."""
    found = {}
    for name in sorted(set(names_in(source.__code__))):
        value = getattr(protocol, name, None)
        if isinstance(value, np.ndarray) and value.dtype.kind in "biufc":
            found[name] = read_only(value) if value.ndim else value[()]
        elif isinstance(value, int | float | complex | np.number | np.bool_):
            found[name] = value
    return _self(tuple(found))(*found.values())


@cache
def _self(fields: tuple[str, ...]) -> Any:
    kind: Any = namedtuple("Self", fields, rename=True)  # type: ignore[misc]
    setattr(kind, "_fields", fields)  # noqa: B010  (Numba reads these, and allows a leading underscore)
    return kind


def _dispatcher(given: Any) -> Any:
    """Numba freezes the globals that it meets, so code is reused only while they are what they were.

    A helper that has Numba's own decorator keeps its options, its locals and its signatures.
    """
    source = getattr(given, "py_func", given)
    key = (source.__code__.co_filename, source.__code__.co_firstlineno, digest(given))
    if key not in _dispatchers:
        _refuse_the_unsafe(source)
        scope = dict(source.__globals__)
        cells = tuple(CellType(cell.cell_contents) for cell in source.__closure__ or ())
        function = FunctionType(source.__code__, scope, source.__name__, source.__defaults__, cells)
        options = {"nopython": True, "error_model": "numpy"} if source is given else given.targetoptions
        made = numba.jit(function, locals=getattr(given, "locals", {}), **options | {"boundscheck": True})
        _dispatchers[key] = made
        for name in names_in(source.__code__):
            if name in scope:
                scope[name] = _checked(scope[name])
        for cell in cells:
            cell.cell_contents = _checked(cell.cell_contents)
        if not getattr(given, "_can_compile", True):
            for signature in given.nopython_signatures:
                made.compile(signature)
            made.disable_compile()
    return _dispatchers[key]


def _checked(value: Any) -> Any:
    """A helper is compiled with checks on its indexes, also one that has Numba's own decorator."""
    helps = isinstance(value, numba.core.dispatcher.Dispatcher) or arrays.is_compiled(value)
    return _dispatcher(value) if helps else value


def _refuse_the_unsafe(source: FunctionType) -> None:
    code = source.__code__
    names = names_in(source.__code__)
    where = f"{code.co_filename}, line {code.co_firstlineno}: {source.__name__}"
    if "flat" in names:
        raise InputError(f"{where} uses .flat, whose indexes Numba does not check. Use .reshape(-1).")
    if "random" in names and "seed" not in names and source.__name__ in ("mix", "local"):
        raise InputError(
            f"{where} draws from a shared generator, so its results would differ from run to run. First call "
            "np.random.seed with a number made from the step, or leave out @compiled and use step.rng."
        )
