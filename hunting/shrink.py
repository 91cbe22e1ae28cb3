"""Fewer and plainer faults that still break the same check."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import combinations

from cliquegossip.basics.shrinking import fewest
from cliquegossip.runtime.changes import ANY, OF_MESSAGES, Fault


def shrunk(faults: list[Fault], fails: Callable[[list[Fault]], bool], nodes: int) -> list[Fault]:
    faults = fewest(faults, fails)
    for _ in range(2):
        before = list(faults)
        for place in range(len(faults)):
            ahead, behind = faults[:place], faults[place + 1 :]
            while found := next((f for f in _plainer(faults[place], nodes) if fails([*ahead, f, *behind])), None):
                faults[place] = found
        if faults == before:
            break
        faults = fewest(faults, fails)
    return faults


def _plainer(fault: Fault, nodes: int) -> Iterator[Fault]:
    if fault.kind == "trip":
        yield replace(fault, kind="crash", amount=0)
    if fault.way:
        yield replace(fault, way="")
    if fault.kind == "partition" and len(fault.nodes) > 1:
        yield from (replace(fault, nodes=rest) for rest in combinations(fault.nodes, len(fault.nodes) - 1))
    if fault.kind in OF_MESSAGES:
        for node in range(min(nodes, 8)):
            yield from [replace(fault, nodes=(node, fault.nodes[1]))] * (fault.nodes[0] == ANY)
            yield from [replace(fault, nodes=(fault.nodes[0], node))] * (fault.nodes[1] == ANY)
    half = (fault.end - fault.start) // 2
    if (half := half - half % 10 ** (len(str(half)) - 1)) > fault.start // 200 and half > 1000:
        yield replace(fault, end=fault.end - half)
        yield from [replace(fault, start=fault.start + half)] * (fault.kind in OF_MESSAGES)
    if fault.chance < 1:
        yield replace(fault, chance=1)
