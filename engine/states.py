"""The three protocols as compiled loops over a run of σ, in the actors' order of operations.

With a known answer a loop stops at the step that brings the last node within the bound. It returns the
steps done and the nodes still outside.
"""

import numpy as np
from numpy.typing import NDArray

from cliquegossip.engine.compiling import compiled
from cliquegossip.network.arrays import Floats, Integers

Flags = NDArray[np.uint8]


@compiled
def average(
    sigma: Integers,
    starts: Integers,
    members: Integers,
    x: Floats,
    answer: Floats,
    bound: float,
    inside: Flags,
    outside: int,
) -> tuple[int, int]:
    for index in range(len(sigma)):
        first, last = starts[sigma[index]], starts[sigma[index] + 1]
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
def average_rows(
    sigma: Integers,
    starts: Integers,
    members: Integers,
    x: Floats,
    answer: Floats,
    bound: float,
    inside: Flags,
    outside: int,
) -> tuple[int, int]:
    """`average` with its loops the other way round, which is faster once a row fills a few vector registers."""
    mean = np.empty(x.shape[1])
    for index in range(len(sigma)):
        nodes = members[starts[sigma[index]] : starts[sigma[index] + 1]]
        mean[:] = 0.0
        for node in nodes:
            for column in range(len(mean)):
                mean[column] += x[node, column]
        for column in range(len(mean)):
            mean[column] /= len(nodes)
        for node in nodes:
            for column in range(len(mean)):
                x[node, column] = mean[column]
        if bound >= 0:
            within = 1
            for column in range(len(mean)):
                if abs(mean[column] - answer[column]) > bound:
                    within = 0
                    break
            for node in nodes:
                outside += int(inside[node]) - within
                inside[node] = within
            if not outside:
                return index + 1, 0
    return len(sigma), outside


@compiled
def solve(
    sigma: Integers,
    starts: Integers,
    members: Integers,
    x: Floats,
    answer: Floats,
    bound: float,
    inside: Flags,
    outside: int,
    normals: Floats,
) -> tuple[int, int]:
    width = x.shape[1]
    mean = np.empty(width)
    for index in range(len(sigma)):
        first, last = starts[sigma[index]], starts[sigma[index] + 1]
        for column in range(width):
            total = 0.0
            for entry in range(first, last):
                total += x[members[entry], column]
            mean[column] = total / (last - first)
        for entry in range(first, last):
            node, across, within = members[entry], 0.0, 1
            for column in range(width):
                across += normals[node, column] * (mean[column] - x[node, column])
            for column in range(width):
                x[node, column] += (mean[column] - x[node, column]) - across * normals[node, column]
                if abs(x[node, column] - answer[column]) > bound:
                    within = 0
            if bound >= 0:
                outside += int(inside[node]) - within
                inside[node] = within
        if not outside:
            return index + 1, 0
    return len(sigma), outside


@compiled
def apply_blocks(
    sigma: Integers,
    starts: Integers,
    members: Integers,
    x: Floats,
    answer: Floats,
    bound: float,
    inside: Flags,
    outside: int,
    reference: Floats,
    peak: float,
    offsets: Integers,
    entries: Floats,
    shares: Floats,
) -> tuple[int, int, float]:
    """Also return the furthest that any number has been from the reference. `answer` may be empty."""
    width = x.shape[1]
    for index, clique in enumerate(sigma):
        first, size, at = starts[clique], (starts[clique + 1] - starts[clique]) * width, offsets[clique]
        for row in range(size):
            shares[row] = x[members[first + row // width], row % width]
        for node in members[first : starts[clique + 1]]:
            within = 1
            for column in range(width):
                total = entries[at] * shares[0]
                for share in range(1, size):
                    total += entries[at + share] * shares[share]
                at += size
                x[node, column] = total
                peak = max(peak, abs(total - reference[node, column]))
                if not len(answer) or abs(total - answer[column]) > bound:
                    within = 0
            if bound >= 0:
                outside += int(inside[node]) - within
                inside[node] = within
        if not outside:
            return index + 1, 0, peak
    return len(sigma), outside, peak
