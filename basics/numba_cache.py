"""Numba with its cache on disk mended: it notices changes in other files, and a run does without it if it must."""

import contextlib
import pickle
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache

from cliquegossip.basics.reach import digest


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


F = TypeVar("F", bound=Callable[..., Any])


def inlined(function: F) -> F:
    """For helpers of an inner loop, where a call would cost more than their work."""
    return cast(F, numba.njit(inline="always", error_model="numpy")(function))


def compiled(function: F) -> F:
    # No fastmath: it would reorder additions, and the states must have the actors' bits.
    return cast(F, cached(function, error_model="numpy"))
