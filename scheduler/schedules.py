"""Schedules: the signal σ(t), as a stream of slots."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import count

import numpy as np

from cliquegossip.basics.arrays import Integers
from cliquegossip.basics.chance import purpose, uniforms
from cliquegossip.basics.errors import InputError
from cliquegossip.basics.loops import sized
from cliquegossip.inputs.network.cliques import Cliques
from cliquegossip.inputs.network.line_graph import classes
from cliquegossip.inputs.plugins.loading import failure

Slot = int | Sequence[int]


class Schedule:
    """Subclass this and write `slots`."""

    def slots(self, cliques: Cliques, seed: int) -> Iterable[Slot]:
        """Yield for each slot a clique's index, or a list of them. `cliques[c]` is a tuple of nodes."""
        raise NotImplementedError(f"{type(self).__name__} needs a slots method")


class Signal:
    """A σ that can be computed for any range of steps, as the compiled engine and the analysis need."""

    period: int  # a span of steps in which every clique acts
    slots_per_period: int

    def steps(self, start: int, stop: int) -> Integers:
        raise NotImplementedError

    def slot_ends(self, start: int, stop: int) -> Integers:
        """Return the steps of that range that are the last of their slot."""
        return np.arange(start, stop)

    def slots_in(self, steps: int) -> int:
        """Count the slots that the first `steps` steps touch."""
        return steps


class Repeating(Signal):
    """A σ that goes through one period again and again."""

    def __init__(self, order: Integers, ends: Integers) -> None:
        self.order = order
        self.ends = ends
        self.period = len(order)
        self.slots_per_period = len(ends)

    def steps(self, start: int, stop: int) -> Integers:
        first = start % self.period
        head = self.order[first : first + stop - start]
        whole, part = divmod(stop - start - len(head), self.period)
        return np.concatenate([head, np.tile(self.order, whole), self.order[:part]])

    def slot_ends(self, start: int, stop: int) -> Integers:
        periods, slots = np.divmod(np.arange(self._ended(start), self._ended(stop)), len(self.ends))
        return np.asarray(periods * self.period + self.ends[slots])

    def slots_in(self, steps: int) -> int:
        return self._ended(steps - 1) + 1 if steps else 0

    def there_and_back(self) -> "Repeating":
        """Return the schedule that takes these slots, and then all their steps in reverse."""
        begins = np.r_[0, self.ends[:-1] + 1]
        return Repeating(np.r_[self.order, self.order[::-1]], np.r_[self.ends, 2 * self.period - 1 - begins[::-1]])

    def _ended(self, steps: int) -> int:
        periods, rest = divmod(steps, self.period)
        return periods * len(self.ends) + int(np.searchsorted(self.ends, rest))


class Drawn(Signal):
    """A uniformly random clique in each slot."""

    def __init__(self, cliques: int, seed: int) -> None:
        self.cliques = cliques
        self.key = purpose(seed, "schedule")
        self.period = self.slots_per_period = covering_span(cliques)

    def steps(self, start: int, stop: int) -> Integers:
        return (uniforms(self.key, start, stop) * self.cliques).astype(np.int64)


def covering_span(cliques: int) -> int:
    """The random steps after which some clique has yet to act only once in a million times."""
    return math.ceil(cliques * (math.log(cliques) + 14))


def slots_of(signal: Signal, first: int = 0, chunk: int = 4096) -> Iterator[list[int]]:
    slot: list[int] = []
    for start in count(first, chunk):
        steps = signal.steps(start, start + chunk).tolist()
        at = 0
        for end in (signal.slot_ends(start, start + chunk) - start + 1).tolist():
            yield slot + steps[at:end]
            slot = []
            at = end
        slot += steps[at:]


def _classes(cliques: Cliques, seed: int) -> Signal:
    """Each class of disjoint cliques in turn, one class a slot."""
    colours, _ = classes(cliques, int(cliques.members.max()) + 1)
    return Repeating(np.argsort(colours, kind="stable"), np.bincount(colours).cumsum() - 1)


def _packed(cliques: Cliques, seed: int) -> Signal:
    """Each clique in turn. A slot lasts for as long as they are disjoint."""
    ends = sized(_slot_ends, len(cliques.members))(cliques.starts, cliques.members, int(cliques.members.max()) + 1)
    return Repeating(np.arange(len(cliques)), np.flatnonzero(ends))


def _slot_ends(starts: Integers, members: Integers, nodes: int) -> Integers:
    ends = np.zeros(len(starts) - 1, np.int64)
    last = np.zeros(nodes, np.int64)
    first = 0
    for clique in range(len(ends)):
        for node in members[starts[clique] : starts[clique + 1]]:
            if last[node] > first:
                ends[clique - 1] = 1
                first = clique
            last[node] = clique + 1
    ends[-1] = 1
    return ends


SCHEDULES: dict[str, Callable[[Cliques, int], Signal]] = {
    "packed": _packed,
    "designed": _packed,  # of the cliques that the design has listed
    "periodic": lambda cliques, seed: Repeating(np.arange(len(cliques)), np.arange(len(cliques))),  # one a slot
    "classes": _classes,
    "random": lambda cliques, seed: Drawn(len(cliques), seed),
}


def checked_slots(schedule: Schedule, cliques: Cliques, seed: int) -> Iterator[list[int]]:
    """Run a user's schedule, and turn its faults into messages."""
    name = type(schedule).__name__
    step = 0
    try:
        for slot in schedule.slots(cliques, seed):
            chosen = list(slot) if isinstance(slot, Iterable) else [slot]
            if not chosen or not all(isinstance(c, int | np.integer) and 0 <= c < len(cliques) for c in chosen):
                raise InputError(f"{name} gave {slot!r} at step {step}; the cliques are 0..{len(cliques) - 1}.")
            yield [int(clique) for clique in chosen]
            step += len(chosen)
    except Exception as error:
        raise failure(error, f"in {name} at step {step}") from error
