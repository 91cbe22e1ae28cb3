"""The built-in protocols as compiled loops over a run of σ, in the actors' order of operations.

With a known answer a loop stops at the step that brings the last node within the bound. It returns the
steps done and the nodes still outside.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cliquegossip.basics.arrays import Floats, Integers, read_only
from cliquegossip.basics.numba_cache import compiled, inlined
from cliquegossip.inputs.network.cliques import Cliques
from cliquegossip.monitor.clique_record import CliqueRecord
from cliquegossip.protocols.average import Relaxed
from cliquegossip.protocols.base import Protocol
from cliquegossip.protocols.blocks import Blocks
from cliquegossip.protocols.momentum import PARTS, Momentum
from cliquegossip.protocols.solver import Solver

_LONG_ROW = 32  # numbers


class Ground(NamedTuple):
    """What every loop works on. `answer` and `reference` may be empty."""

    starts: Integers
    members: Integers
    x: Floats
    answer: Floats
    bound: float
    inside: NDArray[np.uint8]
    reference: Floats


@inlined
def judge(node: int, width: int, x: Floats, answer: Floats, bound: float, inside: Any) -> int:
    """Note whether a node is within the bound, and return the change in the number of those outside."""
    within = 1
    for column in range(width):
        if abs(x[node, column] - answer[column]) > bound:
            within = 0
            break
    change = int(inside[node]) - within
    inside[node] = within
    return change


@compiled
def average(sigma: Integers, ground: Ground, outside: int) -> tuple[int, int]:
    starts, members, x, answer, bound, inside, _ = ground
    for index in range(len(sigma)):
        first = starts[sigma[index]]
        last = starts[sigma[index] + 1]
        within = 1
        for column in range(x.shape[1]):
            total = 0.0
            for entry in range(first, last):
                total += x[members[entry], column]
            mean = total / (last - first)
            for entry in range(first, last):
                x[members[entry], column] = mean
            if abs(mean - answer[column]) > bound:
                within = 0
        if bound >= 0:
            for entry in range(first, last):
                outside += int(inside[members[entry]]) - within
                inside[members[entry]] = within
            if not outside:
                return index + 1, 0
    return len(sigma), outside


@compiled
def average_rows(sigma: Integers, ground: Ground, outside: int) -> tuple[int, int]:
    """`average` with its loops the other way round. It is 2.4 times as fast on rows of 200,000 numbers."""
    starts, members, x, answer, bound, inside, _ = ground
    mean = np.empty(x.shape[1])
    for index, clique in enumerate(sigma):
        nodes = members[starts[clique] : starts[clique + 1]]
        mean[:] = 0.0
        for node in nodes:
            mean += x[node]
        mean /= len(nodes)
        for node in nodes:
            for column in range(len(mean)):
                x[node, column] = mean[column]
            if bound >= 0:
                outside += judge(node, len(mean), x, answer, bound, inside)
        if not outside:
            return index + 1, 0
    return len(sigma), outside


@compiled
def relaxed(sigma: Integers, ground: Ground, outside: int, relax: float) -> tuple[int, int]:
    starts, members, x, answer, bound, inside, _ = ground
    for index, clique in enumerate(sigma):
        begin = starts[clique]
        end = starts[clique + 1]
        for column in range(x.shape[1]):
            total = 0.0
            for entry in range(begin, end):
                total += x[members[entry], column]
            mean = total / (end - begin)
            for entry in range(begin, end):
                x[members[entry], column] += relax * (mean - x[members[entry], column])
        for entry in range(begin, end if bound >= 0 else begin):
            outside += judge(members[entry], x.shape[1], x, answer, bound, inside)
        if not outside:
            return index + 1, 0
    return len(sigma), outside


@compiled
def with_momentum(
    sigma: Integers, ground: Ground, outside: int, weights: Floats, last: Integers, period: int, first_step: int
) -> tuple[int, int]:
    starts, members, x, answer, bound, inside, _ = ground
    relax, momentum, stride = weights
    width = x.shape[1] // PARTS
    place = first_step % period
    for index, clique in enumerate(sigma):
        begin = starts[clique]
        end = starts[clique + 1]
        for column in range(width):
            p = column + width
            z = column + 2 * width
            first = x[members[begin], z]
            total = 0.0
            for entry in range(begin, end):
                total += x[members[entry], z] - first
            mean = total / (end - begin)
            for entry in range(begin, end):
                node = members[entry]
                move = relax * (mean - (x[node, z] - first))
                x[node, column] += stride * move
                x[node, z] += move
                if place == last[node]:
                    x[node, p] = x[node, z] = x[node, column] + momentum * x[node, p]
        place = place + 1 if place + 1 < period else 0
        for entry in range(begin, end if bound >= 0 else begin):
            outside += judge(members[entry], width, x, answer, bound, inside)
        if not outside:
            return index + 1, 0
    return len(sigma), outside


@compiled
def solve(sigma: Integers, ground: Ground, outside: int, normals: Floats) -> tuple[int, int]:
    starts, members, x, answer, bound, inside, _ = ground
    width = x.shape[1]
    mean = np.empty(width)
    for index in range(len(sigma)):
        first = starts[sigma[index]]
        last = starts[sigma[index] + 1]
        for column in range(width):
            total = 0.0
            for entry in range(first, last):
                total += x[members[entry], column]
            mean[column] = total / (last - first)
        for entry in range(first, last):
            node = members[entry]
            across = 0.0
            for column in range(width):
                across += normals[node, column] * (mean[column] - x[node, column])
            for column in range(width):
                x[node, column] += (mean[column] - x[node, column]) - across * normals[node, column]
            if bound >= 0:
                outside += judge(node, width, x, answer, bound, inside)
        if not outside:
            return index + 1, 0
    return len(sigma), outside


@compiled
def apply_blocks(
    sigma: Integers, ground: Ground, outside: int, peak: float, offsets: Integers, entries: Floats, shares: Floats
) -> tuple[int, int, float]:
    """Also return the furthest that any number has been from the reference."""
    starts, members, x, answer, bound, inside, reference = ground
    width = x.shape[1]
    for index, clique in enumerate(sigma):
        first = starts[clique]
        size = (starts[clique + 1] - starts[clique]) * width
        at = offsets[clique]
        for row in range(size):
            shares[row] = x[members[first + row // width], row % width]
        for node in members[first : starts[clique + 1]]:
            for column in range(width):
                total = entries[at] * shares[0]
                for share in range(1, size):
                    total += entries[at + share] * shares[share]
                at += size
                x[node, column] = total
                if len(reference):
                    peak = max(peak, abs(total - reference[node, column]))
            if bound >= 0 and len(answer):
                outside += judge(node, width, x, answer, bound, inside)
        if not outside:
            return index + 1, 0, peak
    return len(sigma), outside, peak


def ground_of(cliques: Cliques, record: CliqueRecord) -> Ground:
    answer = np.zeros(0) if record.answer is None else record.answer
    reference = record.reference if record.follows else np.zeros((0, 0))
    members = read_only(cliques.members)  # a plug-in sees them
    return Ground(cliques.starts, members, record.states, answer, record.bound, record.inside, reference)


def stepper(protocol: Protocol, cliques: Cliques, record: CliqueRecord) -> Callable[[Integers], int]:
    """Return a function that applies a run of σ to the monitor's states and says how many steps it did."""
    ground = ground_of(cliques, record)
    if isinstance(protocol, Blocks):
        matrices = [protocol.matrices[clique].ravel() for clique in range(len(cliques))]
        scratch = np.empty(int(cliques.sizes.max()) * protocol.width)
        blocks = (np.cumsum([0, *map(len, matrices)]), np.concatenate(matrices), scratch)

    def compute(sigma: Integers) -> int:
        common = sigma, ground, record.outside
        if isinstance(protocol, Blocks):
            steps, record.outside, record.peak = apply_blocks(*common, record.peak, *blocks)
        elif isinstance(protocol, Solver):
            steps, record.outside = solve(*common, protocol.normals)
        elif isinstance(protocol, Relaxed):
            steps, record.outside = relaxed(*common, protocol.relax)
        elif isinstance(protocol, Momentum):
            weights = np.array([protocol.relax, protocol.momentum, protocol.stride])
            steps, record.outside = with_momentum(*common, weights, protocol.last, protocol.period, record.steps)
        else:
            steps, record.outside = (average if ground.x.shape[1] < _LONG_ROW else average_rows)(*common)
        return steps

    return compute
