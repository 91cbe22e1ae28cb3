"""What the two judges share: the signs that a run is going nowhere, and the patience that each sign needs.

Standing still shows nothing until the states have had their chance to move. A round is a span of steps in which every
clique acts: a period, or with --schedule self or a plug-in schedule as long as the rarest clique takes.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from cliquegossip.basics.arrays import Floats, largest
from cliquegossip.basics.errors import counted, some
from cliquegossip.monitor.record import Record, Row

Verdict = tuple[str, str]  # a status and its reason
PATIENCE = 200  # periods without progress, on top of the time that progress took
CREEPING = 100_000  # periods in which a creep must halve, on top of the n² that diffusion takes
_ROUNDS = 20  # and this many rounds, where those can be far longer than a period
_OUTAGES = 30  # and this many mean outages, where nodes keep crashing
LATE = 250_000  # steps to wait for a clique, on top of twice the steps before
_BLOWN_UP = 1e9  # times the error at the start


Outage = tuple[int, int]  # the times at which a fault begins and heals


class Breakdown(NamedTuple):
    """From `time` on, no step joins these nodes to the others, while the others' steps go on."""

    time: int
    nodes: list[int]
    cause: str


class Turns:
    """Whether every clique has had its turn, and whether a fault has held any up."""

    def __init__(self, period: int, fair: bool = True, breakdowns: Sequence[Breakdown] = ()) -> None:
        self.period = period
        self.breakdowns = sorted(breakdowns)
        self.sensitive = False  # whether faults change which steps come, or what those compute
        self.outages: list[Outage] = []  # such faults that heal
        self.outage = 0  # their mean length, where they come for ever
        self.fair = fair  # every clique that can act is sure to, sooner or later
        self.cliques = 0  # how many to wait for in a round: none where every period holds them all
        self.yet_to_act: set[int] = set()
        self.rounds = 0
        self.began = 0
        self.issued = 0  # steps that the scheduler has handed out
        self.disturbed = False  # a fault is going to heal, or steps that it held up are still to come
        self.broken: list[Breakdown] = []  # those that have come
        self._time = 0
        self._held_up = -1

    def wait_for(self, cliques: int) -> None:
        self.cliques = cliques
        self.yet_to_act = set(range(cliques))

    def reach(self, step: int, time: int) -> None:
        if any(start <= time and self._time < end for start, end in self.outages):
            self._held_up = max(step, self.issued)
        self._time = time
        self.disturbed = step <= self._held_up
        self.broken = [breakdown for breakdown in self.breakdowns if breakdown.time <= time]

    @property
    def all_acted(self) -> bool:
        """After a breakdown there is no waiting for the cliques that it stopped."""
        return not self.yet_to_act or bool(self.broken)

    def next_round(self, step: int) -> None:
        self.rounds = self.rounds + 1
        self.began = step
        self.wait_for(self.cliques)


class Progress:
    """The lowest that a measure has been, and since when. A new low is at most `factor` times the last."""

    def __init__(self, record: Record, turns: Turns, factor: float = 1 - 1e-13) -> None:
        self.record = record
        self.turns = turns
        self.factor = factor
        self._mark(math.inf)
        self.size = self.record.magnitude  # of the states at the lowest

    def note(self, measure: float, columns: Floats) -> None:
        if measure < self.lowest * self.factor:
            self.size = largest(columns) if self.since else self.record.magnitude
            self._mark(measure)

    def _mark(self, lowest: float) -> None:
        self.lowest = lowest
        self.since = self.record.steps
        self._round = self.turns.rounds
        self._time = self.record.time

    def idle_for(self, periods: int) -> bool:
        return self.record.steps > 2 * self.since + periods * self.turns.period

    def has_stopped(self, periods: int) -> bool:
        turns = self.turns
        had_turns = not turns.cliques or turns.rounds >= self._round + _ROUNDS
        return self.idle_for(periods) and had_turns and self.record.time >= self._time + _OUTAGES * turns.outage


class Judge:
    """It is asked at every checkpoint, and says nothing until it is sure."""

    def __init__(self, record: Record, turns: Turns) -> None:
        self.record = record
        self.turns = turns
        self.restart()

    def verdict(self, row: Row, columns: Floats, round_ends: bool) -> Verdict | None:
        raise NotImplementedError

    def ends_round(self, columns: Floats) -> bool:
        return self.turns.all_acted

    def restart(self) -> None:
        """Forget the progress so far: a fault or an eviction has moved the states, or their goal."""
        self.progress = Progress(self.record, self.turns)

    def blown_up(self, row: Row) -> bool:
        # A plan may gather the whole sum at one node on purpose, so the states must outgrow that too.
        record = self.record
        return row.error > _BLOWN_UP and row.error * record.scale > 100 * len(record.states) * record.magnitude

    def has_grown(self, columns: Floats) -> bool:
        return largest(columns) > 2 * max(self.progress.size, self.record.magnitude)

    def no_progress(self, row: Row, columns: Floats) -> Verdict:
        record = self.record
        idle = f"The error has not fallen since step {self.progress.since:,}"
        distance = row.error * record.scale
        if distance <= record.rounding:
            return "stalled", f"{idle}: --tol is below the rounding error of these values."
        if row.disagreement <= max(record.bound, record.rounding) and record.answer is not None:
            return "drifted", f"The nodes agree, but {distance:.3g} from the right answer."
        if self.has_grown(columns):
            return "diverged", f"{idle}, and the states have grown."
        cause = self.turns.broken[0].cause if self.turns.broken else "the states are stuck, or they keep moving"
        return "stalled", f"{idle}: {cause}."

    def left_waiting(self, row: Row) -> Verdict | None:
        """A plug-in schedule may take a clique late or never, and no run can tell which."""
        turns = self.turns
        waited = row.step - self.turns.began
        if turns.fair or turns.all_acted or waited < max(LATE, PATIENCE * turns.period) + 2 * turns.began:
            return None
        missing = some(str(clique + 1) for clique in sorted(turns.yet_to_act))
        missing = f"cliques {missing}" if len(turns.yet_to_act) > 1 else f"clique {missing}"
        seen = f"The schedule has not taken {missing} (counted from 1) for {counted(waited, 'step')}, and"
        others = f"the others make no progress at a disagreement of {row.disagreement:.3g}."
        return self.undecided(f"{seen} {others} The turn may come later, or never.")

    def undecided(self, seen: str) -> Verdict:
        return (
            "undecided",
            f"{seen} To run for longer, pass --steps {10 * self.record.steps} --tol {self.record.tol:g}.",
        )


def drifted(row: Row) -> Verdict:
    return "drifted", f"The nodes agree, but on a wrong value: the mean moved by {row.drift:.3g}."
