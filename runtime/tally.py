"""Message counts."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from msgspec import Struct, field

from cliquegossip.runtime.contract import Message

_TOTALS = ("sent", "delivered", "lost", "duplicated", "multicasts", "bytes")


class Counts(Struct, array_like=True, gc=False):
    """Counted for each receiver, except for multicasts, which are counted for each sender."""

    sent: int = 0
    delivered: int = 0
    lost: int = 0
    duplicated: int = 0
    multicasts: int = 0
    bytes: int = 0
    by_kind: dict[str, int] = field(default_factory=dict)
    bytes_by_kind: dict[str, int] = field(default_factory=dict)  # the compiled engine does not keep these
    largest_multicast: int = 0  # the bytes of one that --bandwidth has charged once, for several receivers

    def charge(self, message: Message, receivers: int) -> None:
        name = message.name
        size = receivers * message.size
        self.sent += receivers
        self.multicasts += 1
        self.bytes += size
        if name in self.by_kind:
            self.by_kind[name] += receivers
            self.bytes_by_kind[name] += size
        else:
            self.by_kind[name] = receivers
            self.bytes_by_kind[name] = size

    def take_back(self, message: Message, receivers: int, whole: bool) -> None:
        """The medium has not sent it to so many receivers, which may be the `whole` multicast."""
        self.charge(message, -receivers)
        self.multicasts -= 1 + whole

    def add(self, other: "Counts") -> None:
        self.sent += other.sent
        self.delivered += other.delivered
        self.lost += other.lost
        self.duplicated += other.duplicated
        self.multicasts += other.multicasts
        self.bytes += other.bytes
        self.largest_multicast = max(self.largest_multicast, other.largest_multicast)
        for ours, theirs in ((self.by_kind, other.by_kind), (self.bytes_by_kind, other.bytes_by_kind)):
            for name, count in theirs.items():
                ours[name] = ours.get(name, 0) + count

    def summary(self) -> dict[str, Any]:
        totals = {name: getattr(self, name) for name in _TOTALS}
        return totals | {"by_kind": dict(sorted(self.by_kind.items()))}


class Tally:
    """Keeps an account for each step, so that the steps begun beyond the stopping step can be left out."""

    def __init__(self) -> None:
        self.accounts: defaultdict[int, Counts] = defaultdict(Counts)
        self._by_row: defaultdict[int, Counts] = defaultdict(Counts)

    def fold(self, rows: Sequence[int], below: float) -> None:
        """Move the accounts below that step to the first of the rows' steps that comes after each."""
        for step in [step for step in self.accounts if step < below]:
            self._by_row[bisect_right(rows, step)].add(self.accounts.pop(step))

    def so_far(self) -> Counts:
        every = [*self.accounts.values(), *self._by_row.values()]
        return Counts(sum(counts.sent for counts in every), lost=sum(counts.lost for counts in every))

    def totals(self, rows: int) -> tuple[Counts, list[int]]:
        """Return all that was folded, and the messages sent up to each row."""
        total = Counts()
        running = []
        for row in range(rows):
            total.add(self._by_row[row])
            if row == rows - 1:
                total.add(self._by_row[rows])
            running.append(total.sent)
        return total, running
