"""What a method will do with given values: its spectrum, and the steps that it needs.

λ2 alone overstates the steps by a third or so, since values hold little of the slowest mode, and understates them
near the best W or β, where eigenvalues coincide. So the matrix model is followed for a while, and λ2 gives the rest.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import count

import numpy as np

from cliquegossip.basics.arrays import Floats, Integers
from cliquegossip.protocols.analysis.model import Model
from cliquegossip.protocols.analysis.spectrum import Spectrum, deflation
from cliquegossip.protocols.analysis.tuning import Map, Method, Periods, centred, leaps_to
from cliquegossip.protocols.momentum import stride_for

_BUDGET = 1e8  # multiplications: a fraction of a second
_LOOKS = 128  # at the error
_COLUMNS = 16
_OVERHEAD = 2000  # of a period that Python drives, in multiplications


def with_momentum(both_ways: Spectrum, momentum: float) -> Spectrum:
    """Turn the spectrum of S into the heavy ball's: for each s, the larger root of λ² − (1 + β − α·(1 − s))·λ + β."""
    half = (1 + momentum - stride_for(momentum) * (1 - np.array(both_ways.moduli))) / 2
    roots = np.maximum(math.sqrt(momentum), np.abs(half) + np.sqrt((half**2 - momentum).clip(min=0)))
    ones = np.array(both_ways.moduli) == 1
    return replace(
        both_ways,
        moduli=np.where(ones, 1, roots).tolist(),
        lambda2=float(roots[~ones].max(initial=0)),
        reason="Forwards and then backwards, a period's matrix is symmetric, and any momentum below 1 converges.",
    )


def periodic_steps(model: Model, order: Integers, method: Method, values: Floats, tol: float, lambda2: float) -> float:
    periods = Periods(model.cliques, model.nodes, order, method.relax)
    start = _errors(values)
    if method.momentum is None:
        return len(order) * _follow(periods.forwards, start, tol, lambda2, model.work)
    both_ways = periods.both_ways()
    momentum = method.momentum
    heading = np.zeros_like(start)

    def leap(length: int, errors: Floats) -> Floats:
        for _ in range(length):
            heading[:] = errors + momentum * heading
            errors = centred(errors + stride_for(momentum) * (both_ways(heading) - heading))
        return errors

    work = 2 * model.work + _OVERHEAD
    return 2 * len(order) * _follow(lambda length: partial(leap, length), start, tol, lambda2, work)


def any_steps(model: Model, sigma: Callable[[int, int], Integers], states: Floats, tol: float, rate: float) -> float:
    """Follow any σ, given by ranges, whose error shrinks by `rate` a step. Return 0 if the limit is not known."""
    known = deflation(model)
    if known is None:
        return 0
    project = known[0]
    work = model.work / len(model.cliques)
    if model.averaging:
        start = _errors(states)
    else:
        start = project((states - np.asarray(model.protocol.answer(states))).ravel())[:, None]

    def leap_of(length: int) -> Map:
        starts = count(0, length)
        job = 4 * _LOOKS * length * work * start.shape[1]

        def leap(errors: Floats) -> Floats:
            first = next(starts)
            steps = sigma(first, first + length)
            return np.array([project(model.through(steps, column, work=job)) for column in errors.T]).T

        return leap

    return _follow(leap_of, start, tol, rate, work)


def _errors(values: Floats) -> Floats:
    """A run is judged by its largest error, so of many columns the widest stand for all."""
    return centred(values[:, np.argsort(-np.ptp(values, axis=0), kind="stable")[:_COLUMNS]])


def _follow(leap_of: Callable[[int], Map], errors: Floats, tol: float, factor: float, work: float) -> float:
    """Count the periods, or steps, that each cost `work` a column and in the end shrink the error by `factor`."""
    if not errors.any():
        return 0
    expected = math.log(min(tol, 0.5)) / math.log(min(max(factor, 1e-15), 1 - 1e-15))
    span = min(4 * expected + _LOOKS, max(8, _BUDGET / (work * errors.shape[1])))
    length = max(1, int(min(expected, span) / _LOOKS))
    leap = leap_of(length)
    shape = errors.shape
    most = int(span / length)
    leaps = leaps_to(tol, lambda x: leap(x.reshape(shape)).reshape(-1, 1), errors.reshape(-1, 1), most, factor**length)
    return length * float(leaps[0])
