"""The monitor of clique gossip on a network that moves."""

from typing import Any

import numpy as np

from cliquegossip.monitor.actors import ActorMonitor
from cliquegossip.nodes.actors.letter import FIRED
from cliquegossip.runtime.faults.fault import Fault
from cliquegossip.runtime.host import Host
from cliquegossip.runtime.tally import Counts


class MeetingMonitor(ActorMonitor):
    """Only the convener reports: for each step that counts, every member's state before it and after it."""

    convenes = True

    def begin(self, host: Host) -> None:
        super().begin(host)
        self.host = host
        # A protocol's checks are of the states. Those of the start are checked as the record is opened.
        self.checked = self.system.values
        self.checked = self.open().states

    def report(self, actor: int, news: Any, time: int) -> None:
        record = self.open()
        if not self.over:
            for node, (before, after) in news.items():
                if self.strict and not np.array_equal(before, record.states[node], equal_nan=True):
                    self.violate("all or none", f"node {self.system.names[node]} has not kept the steps that count")
                record.take(node, after.item() if len(after) == 1 else after.tobytes())
        super().report(actor, (FIRED, None, ()), time)

    def changed(self, fault: Fault, begins: bool) -> None:
        """A crash loses no state, and a node that stays down keeps its part of the sum."""

    def totals(self, measured: Counts | None = None) -> Counts:
        """The members do not report what they receive, so that is worked out from the rest."""
        counts = super().totals(measured)
        in_flight = sum(message.counted for _, message, _ in self.host.in_flight())
        counts.delivered = counts.sent + counts.duplicated - counts.lost - in_flight
        return counts
