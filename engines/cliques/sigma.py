"""σ as the engine takes it: any run of steps, and where the scheduler's batches end in it."""

from bisect import bisect_left
from collections.abc import Iterator

import numpy as np

from cliquegossip.basics.arrays import Integers
from cliquegossip.basics.errors import InputError
from cliquegossip.basics.units import NEVER
from cliquegossip.scheduler.schedules import Signal
from cliquegossip.scheduler.system import GossipSystem


class Sigma:
    """Gives the cliques of any span of steps, from one of our schedules or the user's."""

    def __init__(self, system: GossipSystem) -> None:
        schedule = system.schedule
        self.signal = schedule if isinstance(schedule, Signal) else _Listed(system.first, *system.slots_to_come())
        self.limit = NEVER if system.steps is None else system.steps  # or the length of a schedule that ends sooner
        self._batch = system.pace.batch_steps

    def steps(self, start: int, stop: int) -> Integers:
        """Return fewer if σ ends. The steps before `start` are not asked for again."""
        listed = self.signal
        if isinstance(listed, _Listed):
            listed.forget(start)
            self._look(stop)
            if listed.fault and start == listed.read < self.limit:
                raise listed.fault
            stop = min(stop, listed.read)
        return self.signal.steps(start, min(stop, self.limit))

    def _look(self, stop: int) -> None:
        listed = self.signal
        if isinstance(listed, _Listed):
            listed.read_to(min(stop + 1, self.limit))  # one more, to learn whether σ ends there
            if listed.ended:
                self.limit = min(self.limit, listed.read)

    def batch_ends(self, start: int, stop: int) -> Integers:
        size = self._batch
        ends = np.arange(start + (-start - 1) % size, stop, size) if size else self.signal.slot_ends(start, stop)
        return np.union1d(ends, [stop - 1]) if start < stop == self.limit else ends

    def rest_of_batch(self, start: int) -> Integers:
        span = 64
        stop = start
        while not len(ends := self.batch_ends(start, stop)) and stop < self.limit and span < NEVER:
            self._look(start + span)
            stop = min(start + span, self.limit)
            span = 2 * span
        return self.signal.steps(start, int(ends[0]) + 1 if len(ends) else start)


class _Listed(Signal):
    """A plug-in's slots, read once and no further than needed. Its fault waits until the run comes to that step."""

    def __init__(self, first: int, slot: int, slots: Iterator[list[int]]) -> None:
        # Steps.
        self.read = first
        self.ended = False
        self.fault: InputError | None = None
        self._slots = slots
        self._first = first
        self._earlier_slots = slot
        self._cliques: list[int] = []  # from step `_first` on
        self._ends: list[int] = []  # the last step of each of their slots

    def read_to(self, stop: int) -> None:
        try:
            while self.read < stop and not self.fault:
                self._cliques += (slot := next(self._slots))
                self.read += len(slot)
                self._ends.append(self.read - 1)
        except StopIteration:
            self.ended = True
        except InputError as error:
            self.fault = error

    def forget(self, before: int) -> None:
        slots = bisect_left(self._ends, before - 1)  # the last step's slot stays, to be counted
        del self._cliques[: before - self._first], self._ends[:slots]
        self._first = before
        self._earlier_slots = self._earlier_slots + slots

    def steps(self, start: int, stop: int) -> Integers:
        return np.array(self._cliques[start - self._first : stop - self._first], np.int64)

    def slot_ends(self, start: int, stop: int) -> Integers:
        return np.array(self._ends[bisect_left(self._ends, start) : bisect_left(self._ends, stop)], np.int64)

    def slots_in(self, steps: int) -> int:
        if steps:
            return self._earlier_slots + bisect_left(self._ends, steps - 1) + 1
        return 0
