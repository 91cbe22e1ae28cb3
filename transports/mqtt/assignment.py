"""Which worker hosts which nodes, and what it is told. An assignment holds data, never code."""

from dataclasses import dataclass

import numpy as np

from cliquegossip.basics.arrays import Integers, Lists
from cliquegossip.runtime.host import World
from cliquegossip.runtime.system import Part, System


@dataclass
class Assignment:
    host: int
    homes: Integers  # each node's host
    part: Part
    world: World
    trace: bool
    grace: float


def place(system: System, workers: int, scattered: bool) -> Integers:
    """Give each node a worker: equal runs of the nodes' own order or a depth-first one, whichever cuts less."""
    count = len(system.names)
    if scattered:
        return np.arange(count) % workers + 1
    spokes = system.spokes()
    around = Lists.grouped(spokes.ravel(), spokes[:, ::-1].ravel(), count)
    order: dict[int, None] = {}
    stack = list(reversed(range(count)))
    while stack:
        if (node := stack.pop()) not in order:
            order[node] = None
            stack += reversed(around[node])
    runs = np.arange(count) * workers // count + 1
    return min((runs, runs[np.argsort(list(order))]), key=lambda homes: int(np.diff(homes[spokes]).astype(bool).sum()))
