"""Numba's decorator, with the options that every kernel shares and with the function's type kept."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from cliquegossip.basics.numba_cache import cached

F = TypeVar("F", bound=Callable[..., Any])


def inlined(function: F) -> F:
    """For helpers of an inner loop, where a call would cost more than their work."""
    return cast(F, numba.njit(inline="always", error_model="numpy")(function))


def compiled(function: F) -> F:
    # No fastmath: it would reorder additions, and the states must have the actors' bits.
    return cast(F, cached(function, error_model="numpy"))
