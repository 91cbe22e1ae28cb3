"""The compiled part of running a plug-in: its results enter the states, and are judged as in states.py.

`replay` serves the Python loops. `run_native` is the whole loop, for a plug-in that is compiled.
"""

from typing import Any

import numba

from cliquegossip.basics.arrays import Floats, Integers
from cliquegossip.engine.compiling import compiled, inlined
from cliquegossip.engine.states import Ground, judge
from cliquegossip.protocols.native import CliqueStep, NodeStep


@inlined
def _enter(rows: Floats, row: int, node: int, judged: Any, outside: int, peak: float) -> tuple[int, float]:
    """Return `outside` and `peak`."""
    x, answer, bound, inside, reference = judged
    furthest = peak
    for column in range(x.shape[1]):
        x[node, column] = rows[row, column]
    for column in range(reference.shape[1]):
        gap = abs(rows[row, column] - reference[node, column])
        furthest = gap if gap > furthest else furthest
    if len(answer) and bound >= 0:
        return outside + judge(node, x.shape[1], x, answer, bound, inside), furthest
    return outside, furthest


@compiled
def replay(sigma: Integers, ground: Ground, outside: int, peak: float, rows: Floats) -> tuple[int, int, float]:
    """`rows` has each member's new state, step after step. Return the steps taken, `outside` and `peak`."""
    starts, members, judged, row = ground.starts, ground.members, ground[2:], 0
    for index in range(len(sigma)):
        for entry in range(starts[sigma[index]], starts[sigma[index] + 1]):
            outside, peak = _enter(rows, row, members[entry], judged, outside, peak)
            row += 1
        if not outside:
            return index + 1, 0, peak
    return len(sigma), outside, peak


@numba.njit(error_model="numpy")  # type: ignore[untyped-decorator]
def run_native(
    sigma: Integers, ground: Ground, outside: int, peak: float, first: int, mix: Any, local: Any, own: Any, arrays: Any
) -> tuple[int, int, float]:
    """As `replay`. `local` may be None. If either raises, `reached` has the step's index, and the step is undone."""
    starts, members, x, judged = ground.starts, ground.members, ground.x, ground[2:]
    (mix_self, local_self), (turns, degrees, scratch, reached) = own, arrays
    for index in range(len(sigma)):
        reached[0], clique = index, sigma[index]
        nodes = members[starts[clique] : starts[clique + 1]]
        shares = scratch[: len(nodes)]
        for row in range(len(nodes)):
            node = nodes[row]
            for column in range(x.shape[1]):
                shares[row, column] = x[node, column]
            if local is not None:
                state, at = shares[row], NodeStep(first + index, clique, nodes, int(node), turns[node], degrees[node])
                _in_place(local(local_self, state, at), state)
        _in_place(mix(mix_self, shares, CliqueStep(first + index, clique, nodes)), shares)
        for row in range(len(nodes)):
            outside, peak = _enter(shares, row, nodes[row], judged, outside, peak)
            if local is not None:
                turns[nodes[row]] += 1
        if not outside:
            return index + 1, 0, peak
    return len(sigma), outside, peak


@inlined
def _in_place(result: Any, array: Floats) -> None:
    if result is not None and result is not array:
        raise TypeError
