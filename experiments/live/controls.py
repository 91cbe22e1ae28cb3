"""What a person has asked for on the live page.

Nobody knows when a person will mend a fault. So it is struck for a short while and renewed, and stored as one.
"""

import math
from collections.abc import Callable, Collection
from dataclasses import replace
from itertools import chain

from cliquegossip.basics.names import Names
from cliquegossip.runtime.faults.fault import Fault
from cliquegossip.runtime.faults.flags import BY_FLAG
from cliquegossip.runtime.faults.of_links import Drop, Partition
from cliquegossip.runtime.faults.of_nodes import Crash, Pause
from cliquegossip.runtime.faults.readings import NewValue
from cliquegossip.runtime.faults.spec import ANY

Neighbours = Callable[[int], Collection[int]]
_EVERY_LINK = (ANY, ANY)
_SLOWEST = 1e-9
_FASTEST = 1e9


class RefusalError(Exception):
    """A command cannot be carried out. The page shows why."""


class Controls:
    """The state of the buttons that all tabs share. Under an `overlay` any node may send to any other."""

    def __init__(self, names: Names, speed: float | None) -> None:
        self.names = names
        self.speed = speed  # None until the run has begun, unless the user gave one
        self.overlay = False
        self.paused = False
        self.pauses_after = math.inf  # steps, while a single step is under way
        self.done: list[Fault] = []  # each fault so far, from its first strike to its last
        # The faults that hold, with no times. Each has its place in `done`, once it has been struck.
        self.held: dict[Fault, int | None] = {}
        self.new_values: list[NewValue] = []  # that have yet to be struck

    @property
    def loss(self) -> float:
        return sum(fault.chance for fault in self._losses())

    def _losses(self) -> list[Drop]:
        return [fault for fault in self.held if isinstance(fault, Drop) and fault.nodes == _EVERY_LINK]

    def pace(self, what: str, value: float, steps: int) -> None:
        match what:
            case "hold":
                self.paused = not self.paused
                self.pauses_after = math.inf
            case "step":
                self.paused = False
                self.pauses_after = steps
            case "speed":
                if not _SLOWEST <= value <= _FASTEST:
                    raise RefusalError("The speed must be a number from 1e-9 to 1e9. To stand still, press Pause.")
                self.speed = value

    def change_faults(self, what: str, nodes: list[int], value: float, neighbours: Neighbours) -> None:
        match what, nodes:
            case "crash" | "pause" | "partition", [_, *_]:
                self._hold([BY_FLAG[what](tuple(sorted(set(nodes))), 0)])
            case "split", [node]:
                self._hold([Partition(self._nearest_half(node, neighbours), 0)])
            case "recover", [node]:
                self._mend(
                    [Crash((node,), 0), Pause((node,), 0)], f"You have not crashed or frozen node {self.names[node]}."
                )
            case "cut", [a, b]:
                if a == b or not (self.overlay or b in neighbours(a) or a in neighbours(b)):
                    raise RefusalError(f"There is no link {self._between(a, b)}.")
                self._hold([Drop((a, b), 0), Drop((b, a), 0)])
            case "mend", [a, b]:
                self._mend([Drop((a, b), 0), Drop((b, a), 0)], f"You have cut no link {self._between(a, b)}.")
            case "heal", _:
                self._mend(list(self.held), "You have begun no fault that still holds.")
            case "loss", _:
                self._set_loss(value)

    def set_value(self, node: int, value: tuple[float, ...]) -> None:
        self.new_values.append(NewValue((node,), 0, 0, value))

    def _between(self, a: int, b: int) -> str:
        return f"between node {self.names[a]} and {'itself' if a == b else f'node {self.names[b]}'}"

    def _set_loss(self, chance: float) -> None:
        if not 0 <= chance <= 1:
            raise RefusalError("The loss must be a number from 0 to 100.")
        for fault in self._losses():
            del self.held[fault]
        if chance:
            self._hold([Drop(_EVERY_LINK, 0, chance=chance)])

    def _nearest_half(self, node: int, neighbours: Neighbours) -> tuple[int, ...]:
        """Go outwards from the node. If its part of the network is too small, go on from any other node."""
        size = len(self.names) // 2
        if not size:
            raise RefusalError("One node cannot be split.")
        order: list[int] = []
        found: set[int] = set()
        for start in chain([node], range(len(self.names))):
            ring = {start} - found
            while ring and len(order) < size:
                order += sorted(ring)
                found |= ring
                ring = {other for one in ring for other in neighbours(one)} - found
        return tuple(sorted(order[:size]))

    def _hold(self, faults: list[Fault]) -> None:
        if all(fault in self.held for fault in faults):
            raise RefusalError("You have already done that.")
        for fault in faults:
            self.held.setdefault(fault, None)

    def _mend(self, faults: list[Fault], if_none: str) -> None:
        if not any(fault in self.held for fault in faults):
            raise RefusalError(f"{if_none} A fault from a flag ends at its own time.")
        for fault in faults:
            self.held.pop(fault, None)

    def renew(self, strike: Callable[[Fault], None], start: int, length: int) -> None:
        """Strike each fault that holds, for that span, and each new value once."""
        while self.new_values:
            self.done.append(replace(self.new_values.pop(0), start=start, end=start))
            strike(self.done[-1])
        for held, place in self.held.items():
            fault = replace(held, start=start, end=start + length)
            strike(fault)
            if place is None:
                self.held[held] = len(self.done)
                self.done.append(fault)
            else:
                self.done[place] = replace(self.done[place], end=fault.end)
