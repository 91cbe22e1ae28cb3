"""Numba's cache on disk, mended: it notices changes in other files, and a run does without it if it must."""

import contextlib
import hashlib
import pickle
from collections.abc import Callable, Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache


def cached(function: Callable[..., Any], **options: Any) -> Any:
    """Like `numba.njit(cache=True, **options)`."""
    dispatcher = numba.njit(**options)(function)
    with contextlib.suppress(RuntimeError, OSError):  # no folder can be written, so each process compiles
        dispatcher._cache = _Cache(function)
    return dispatcher


class _Cache(FunctionCache):  # type: ignore[misc]
    """Numba looks only at the function's own file, though it compiles in the functions and constants of others."""

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        return super()._index_key(signature, codegen), digest(self._py_func)

    def load_overload(self, signature: Any, context: Any) -> Any:
        with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
            return super().load_overload(signature, context)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
            super().save_overload(signature, result)


def digest(function: Callable[..., Any]) -> str:
    return hashlib.sha256(repr(list(_ingredients(function, set()))).encode()).hexdigest()


def _ingredients(value: Any, seen: set[Any], names: tuple[str, ...] = ()) -> Iterator[object]:
    """Yield all that is compiled in with `value`. Of a module, that is the attributes among `names`."""
    if hasattr(value, "py_func"):
        yield sorted(value.targetoptions.items())
        value = value.py_func
    parts: list[Any] = []
    if isinstance(value, FunctionType) and value not in seen:
        seen.add(value)
        names = names_in(value.__code__)
        parts = [value.__code__, value.__defaults__, *(cell.cell_contents for cell in value.__closure__ or ())]
        parts += [value.__globals__[name] for name in names if name in value.__globals__]
    elif isinstance(value, ModuleType) and value is not np and (value, names) not in seen:
        seen.add((value, names))
        parts = [vars(value)[name] for name in names if name in vars(value)]
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_names
        parts = list(value.co_consts)
    elif isinstance(value, tuple):
        parts = list(value)
    elif isinstance(value, np.ndarray):
        yield value.dtype.str, value.shape, value.tobytes()
    elif isinstance(value, int | float | complex | str | bytes | np.generic | None):
        yield value
    elif isinstance(value, type):
        yield value.__name__, getattr(value, "_fields", None)
    for part in parts:
        yield from _ingredients(part, seen, names)


def names_in(code: CodeType) -> tuple[str, ...]:
    return sum((names_in(inner) for inner in code.co_consts if isinstance(inner, CodeType)), code.co_names)
