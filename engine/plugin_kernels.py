"""The compiled part of running a plug-in: its results enter the states, and are judged as in states.py.

`replay` serves the Python loops. `run_native` is the whole loop, for a plug-in that is compiled. Either of
`answer` and `reference` may be empty.
"""

from typing import Any

import numba

from cliquegossip.engine.compiling import compiled, inlined
from cliquegossip.engine.states import Flags
from cliquegossip.network.arrays import Floats, Integers
from cliquegossip.protocols.native import CliqueStep, NodeStep


@inlined
def _enter(
    rows: Floats,
    row: int,
    node: int,
    x: Floats,
    answer: Floats,
    bound: float,
    inside: Flags,
    reference: Floats,
    outside: int,
    peak: float,
) -> tuple[int, float]:
    """Return `outside` and `peak`."""
    still_outside, furthest = outside, peak
    for column in range(x.shape[1]):
        x[node, column] = rows[row, column]
    if len(reference):
        for column in range(x.shape[1]):
            gap = abs(rows[row, column] - reference[node, column])
            furthest = gap if gap > furthest else furthest
    if len(answer) and bound >= 0:
        within = 1
        for column in range(x.shape[1]):
            if abs(rows[row, column] - answer[column]) > bound:
                within = 0
                break
        still_outside += int(inside[node]) - within
        inside[node] = within
    return still_outside, furthest


@compiled
def replay(
    sigma: Integers,
    starts: Integers,
    members: Integers,
    rows: Floats,
    x: Floats,
    answer: Floats,
    bound: float,
    inside: Flags,
    reference: Floats,
    outside: int,
    peak: float,
) -> tuple[int, int, float]:
    """`rows` has each member's new state, step after step. Return the steps taken, `outside` and `peak`."""
    row = 0
    for index in range(len(sigma)):
        for entry in range(starts[sigma[index]], starts[sigma[index] + 1]):
            outside, peak = _enter(rows, row, members[entry], x, answer, bound, inside, reference, outside, peak)
            row += 1
        if not outside:
            return index + 1, 0, peak
    return len(sigma), outside, peak


@numba.njit(error_model="numpy")  # type: ignore[untyped-decorator]
def run_native(
    first: int,
    sigma: Integers,
    starts: Integers,
    members: Integers,
    mix: Any,
    mix_self: Any,
    local: Any,
    local_self: Any,
    turns: Integers,
    degrees: Integers,
    scratch: Floats,
    reached: Integers,
    x: Floats,
    answer: Floats,
    bound: float,
    inside: Flags,
    reference: Floats,
    outside: int,
    peak: float,
) -> tuple[int, int, float]:
    """As `replay`. `local` may be None. If either raises, `reached` has the step's index, and the step is undone."""
    for index in range(len(sigma)):
        reached[0], clique = index, sigma[index]
        nodes = members[starts[clique] : starts[clique + 1]]
        shares = scratch[: len(nodes)]
        for row in range(len(nodes)):
            node = nodes[row]
            for column in range(x.shape[1]):
                shares[row, column] = x[node, column]
            if local is not None:
                state = shares[row]
                _in_place(
                    local(
                        local_self, state, NodeStep(first + index, clique, nodes, int(node), turns[node], degrees[node])
                    ),
                    state,
                )
        _in_place(mix(mix_self, shares, CliqueStep(first + index, clique, nodes)), shares)
        for row in range(len(nodes)):
            outside, peak = _enter(shares, row, nodes[row], x, answer, bound, inside, reference, outside, peak)
            if local is not None:
                turns[nodes[row]] += 1
        if not outside:
            return index + 1, 0, peak
    return len(sigma), outside, peak


@inlined
def _in_place(result: Any, array: Floats) -> None:
    if result is not None and result is not array:
        raise TypeError
