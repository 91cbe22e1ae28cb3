"""The recurrence under Numba."""

from types import FunctionType

from numba.extending import register_jitable

from cliquegossip.engine.times import exchanges, recurrence, wire
from cliquegossip.network.numba_cache import cached

# Nothing in it allocates, so Numba need not count references to arrays.
_OPTIONS = {"error_model": "numpy", "_nrt": False}
_RARE = (recurrence.end_batch, recurrence.exchange)  # too long to repay inlining

for _function in {f for file in (wire, exchanges, recurrence) for f in vars(file).values() if type(f) is FunctionType}:
    register_jitable(forceinline=_function not in _RARE, **_OPTIONS)(_function)

advance = cached(recurrence.advance, **_OPTIONS)
