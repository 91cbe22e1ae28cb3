"""Over-relaxation and momentum as compiled loops, in the manner of states.py."""

from cliquegossip.engine.compiling import compiled, inlined
from cliquegossip.engine.states import Flags
from cliquegossip.network.arrays import Floats, Integers
from cliquegossip.protocols.momentum import PARTS


@inlined
def _judge(node: int, width: int, x: Floats, answer: Floats, bound: float, inside: Flags) -> int:
    """Note whether a node is within the bound, and return the change in the number of those outside."""
    within = 1
    for column in range(width):
        if abs(x[node, column] - answer[column]) > bound:
            within = 0
    change = int(inside[node]) - within
    inside[node] = within
    return change


@compiled
def relaxed(
    sigma: Integers,
    starts: Integers,
    members: Integers,
    x: Floats,
    answer: Floats,
    bound: float,
    inside: Flags,
    outside: int,
    relax: float,
) -> tuple[int, int]:
    for index, clique in enumerate(sigma):
        begin, end = starts[clique], starts[clique + 1]
        for column in range(x.shape[1]):
            total = 0.0
            for entry in range(begin, end):
                total += x[members[entry], column]
            mean = total / (end - begin)
            for entry in range(begin, end):
                x[members[entry], column] += relax * (mean - x[members[entry], column])
        if bound >= 0:
            for entry in range(begin, end):
                outside += _judge(members[entry], x.shape[1], x, answer, bound, inside)
            if not outside:
                return index + 1, 0
    return len(sigma), outside


@compiled
def with_momentum(
    sigma: Integers,
    starts: Integers,
    members: Integers,
    x: Floats,
    answer: Floats,
    bound: float,
    inside: Flags,
    outside: int,
    weights: tuple[float, float, float],
    last: Integers,
    period: int,
    first_step: int,
) -> tuple[int, int]:
    (relax, momentum, stride), width, place = weights, x.shape[1] // PARTS, first_step % period
    for index, clique in enumerate(sigma):
        begin, end = starts[clique], starts[clique + 1]
        for column in range(width):
            p, z = column + width, column + 2 * width
            first, total = x[members[begin], z], 0.0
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
        if bound >= 0:
            for entry in range(begin, end):
                outside += _judge(members[entry], width, x, answer, bound, inside)
            if not outside:
                return index + 1, 0
    return len(sigma), outside
