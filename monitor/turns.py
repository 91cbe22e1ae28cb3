"""Whether the states have had their chance to move: standing still shows nothing until they have.

A round is a span of steps in which every clique acts. With a built-in σ that is a period. With
--schedule self or a plug-in schedule it takes as long as the rarest clique does.
"""

from collections.abc import Sequence
from typing import NamedTuple

Spell = tuple[int, int]  # the times at which a fault begins and heals


class Breakdown(NamedTuple):
    """From `time` on, no step joins these nodes to the others, while the others' steps go on."""

    time: int
    nodes: list[int]
    cause: str


class Turns:
    def __init__(self, period: int, fair: bool = True, breakdowns: Sequence[Breakdown] = ()) -> None:
        self.period, self.breakdowns = period, sorted(breakdowns)
        self.sensitive = False  # whether faults change which steps come, or what those compute
        self.spells: list[Spell] = []  # such faults that heal
        self.outage = 0  # their mean length, where they come for ever
        self.fair = fair  # every clique that can act is sure to, sooner or later
        self.cliques = 0  # how many to wait for in a round: none where every period holds them all
        self.yet_to_act: set[int] = set()
        self.rounds = self.began = 0
        self.issued = 0  # steps that the scheduler has handed out
        self.disturbed = False  # a fault is going to heal, or steps that it held up are still to come
        self.broken: list[Breakdown] = []  # those that have come
        self._time, self._held_up = 0, -1

    def wait_for(self, cliques: int) -> None:
        self.cliques, self.yet_to_act = cliques, set(range(cliques))

    def reach(self, step: int, time: int) -> None:
        if any(start <= time and self._time < end for start, end in self.spells):
            self._held_up = max(step, self.issued)
        self._time, self.disturbed = time, step <= self._held_up
        self.broken = [breakdown for breakdown in self.breakdowns if breakdown.time <= time]

    @property
    def all_acted(self) -> bool:
        """After a breakdown there is no waiting for the cliques that it stopped."""
        return not self.yet_to_act or bool(self.broken)

    def next_round(self, step: int) -> None:
        self.rounds, self.began = self.rounds + 1, step
        self.wait_for(self.cliques)
