"""Array loops that run as plain Python when the job is small, and under Numba when it repays loading it."""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])

_WORTH_COMPILING = 400_000  # inner iterations; about the time that importing Numba takes


def sized(loop: F, work: float) -> F:
    return cast(F, _compiled(loop)) if work > _WORTH_COMPILING else loop


@cache
def _compiled(loop: Callable[..., Any]) -> Any:
    from cliquegossip.basics.numba_cache import cached

    return cached(loop)
