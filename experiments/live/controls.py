"""What a person has asked for on the live page.

Nobody knows when a person will mend a fault. So it is struck for a short while and renewed, and stored as one.
"""

import contextlib
import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from cliquegossip.runtime.faults.fault import Fault
from cliquegossip.runtime.faults.flags import BY_FLAG
from cliquegossip.runtime.faults.of_links import Drop
from cliquegossip.runtime.faults.of_nodes import Crash, Pause
from cliquegossip.runtime.faults.spec import ANY

_EVERY_LINK = (ANY, ANY)


class Controls:
    """The state of the page's buttons. `drawn` has the nodes that the page shows, which it numbers from 0."""

    def __init__(self, drawn: list[int], speed: float) -> None:
        self.drawn = drawn
        self.speed = speed
        self.chosen = drawn[0]
        self.paused = False
        self.pauses_after = math.inf  # steps, while a single step is under way
        self.done: list[Fault] = []  # each fault so far, from its first strike to its last
        # The faults that hold, with no times. Each has its place in `done`, once it has been struck.
        self.held: dict[Fault, int | None] = {}

    def obey(self, command: dict[str, Any], steps: int, kill: Callable[[int], None] | None) -> None:
        """A command that makes no sense is passed over."""
        with contextlib.suppress(KeyError, TypeError, ValueError, IndexError, OverflowError):
            nodes = [self.drawn[place] for place in command["nodes"]]
            self._do(command["do"], nodes, float(command["value"]), steps, kill)

    def _do(self, what: str, nodes: list[int], value: float, steps: int, kill: Callable[[int], None] | None) -> None:
        links = [Drop((a, b), 0) for a in nodes for b in nodes if a != b]
        match what:
            case "crash" | "pause" | "partition" if nodes:
                self._hold([BY_FLAG[what](tuple(sorted(set(nodes))), 0)])
            case "recover":
                self._mend([Crash(tuple(nodes), 0), Pause(tuple(nodes), 0)])
            case "cut":
                self._hold(links)
            case "mend":
                self._mend(links)
            case "heal":
                self.held.clear()
            case "loss":
                self._mend([fault for fault in self.held if fault.nodes == _EVERY_LINK])
                if 0 < value <= 1:
                    self._hold([Drop(_EVERY_LINK, 0, chance=value)])
            case "hold":
                self.paused = not self.paused
                self.pauses_after = math.inf
            case "step":
                self.paused = False
                self.pauses_after = steps
            case "speed" if 1e-9 <= value <= 1e9:
                self.speed = value
            case "choose":
                self.chosen = nodes[0]
            case "kill" if kill:
                kill(int(value))

    def _hold(self, faults: Iterable[Fault]) -> None:
        for fault in faults:
            self.held.setdefault(fault, None)

    def _mend(self, faults: Iterable[Fault]) -> None:
        for fault in faults:
            self.held.pop(fault, None)

    def renew(self, strike: Callable[[Fault], None], start: int, length: int) -> None:
        """Strike each fault that holds, for that span."""
        for held, place in self.held.items():
            fault = replace(held, start=start, end=start + length)
            strike(fault)
            if place is None:
                self.held[held] = len(self.done)
                self.done.append(fault)
            else:
                self.done[place] = replace(self.done[place], end=fault.end)
