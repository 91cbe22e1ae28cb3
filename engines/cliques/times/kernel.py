"""The recurrence under Numba."""

from types import FunctionType

from numba.extending import register_jitable

from cliquegossip.basics import chance
from cliquegossip.basics.numba_cache import cached
from cliquegossip.engines.cliques.times import exchanges, recurrence, wire
from cliquegossip.runtime.links import latency

# Nothing in it allocates, so Numba need not count references to arrays.
_OPTIONS = {"error_model": "numpy", "_nrt": False}
_RARE = (recurrence.end_batch, exchanges.relayed)  # too long to repay inlining

_OWN = [value for file in (wire, exchanges, recurrence) for value in vars(file).values() if type(value) is FunctionType]
for _function in {*_OWN, *latency.KINDS, *latency.CHOICES, chance.draw}:
    register_jitable(forceinline=_function not in _RARE, **_OPTIONS)(_function)

advance = cached(recurrence.advance, **_OPTIONS)
