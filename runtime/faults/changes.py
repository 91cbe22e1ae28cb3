"""The stream of changes to a run, each the beginning or the end of a fault.

A source is an iterator of faults in the order of their beginnings. Anyone may also add a fault while the run goes on.
"""

from collections.abc import Iterable, Iterator
from heapq import heappop, heappush
from itertools import count

from cliquegossip.basics.units import NEVER
from cliquegossip.runtime.faults.fault import Fault

Source = Iterator[Fault]


class Changes:
    """Gives out the changes in the order of time, and knows what holds now and what is still to come."""

    def __init__(self, faults: Iterable[Fault] = (), sources: Iterable[Source] = ()) -> None:
        self.holding: list[Fault] = []  # those that have begun and not ended, unless they are passing
        self.horizon = 0  # the time of the last change that is known, apart from passing ones
        self.wakings = 0  # changes to come after which a node has something to do again
        # The time, whether it is an end, a serial number, the fault, and the source of the next one.
        self._heap: list[tuple[int, bool, int, Fault, Source | None]] = []
        self._serial = count()
        for fault in faults:
            self.add(fault)
        for source in sources:
            self._pull(source)

    def add(self, fault: Fault, source: Source | None = None) -> None:
        heappush(self._heap, (fault.start, False, next(self._serial), fault, source))
        ends = fault.end < NEVER
        if fault.wakes_at_start or (fault.wakes_at_end and ends):
            self.wakings += 1
        if not fault.passing:
            self.horizon = max(self.horizon, fault.end if ends else fault.start)

    def _pull(self, source: Source | None) -> None:
        if source and (fault := next(source, None)):
            self.add(fault, source)

    @property
    def next_time(self) -> int:
        return self._heap[0][0] if self._heap else NEVER

    def until(self, time: int) -> Iterator[tuple[Fault, bool]]:
        """Yield each fault that begins or ends by then, and whether it begins."""
        while self.next_time <= time:
            _, ends, _, fault, source = heappop(self._heap)
            if ends:
                self._end(fault)
            else:
                self._pull(source)
                self._begin(fault)
            yield fault, not ends

    def _begin(self, fault: Fault) -> None:
        if fault.wakes_at_start:
            self.wakings -= 1
        if fault.end < NEVER:
            heappush(self._heap, (fault.end, True, next(self._serial), fault, None))
        if not fault.passing:
            self.holding.append(fault)

    def _end(self, fault: Fault) -> None:
        if fault.wakes_at_end:
            self.wakings -= 1
        if not fault.passing:
            self.holding.remove(fault)

    def struck(self, kind: type[Fault]) -> set[int]:
        """Return the nodes that a fault of that kind holds now."""
        return {node for fault in self.holding if isinstance(fault, kind) for node in fault.nodes}
