"""Whether a run across processes has come to rest."""

from cliquegossip.runtime.mqtt import wire

_LOST_AFTER = 25  # heartbeats of every worker, which travel the same way: five seconds


class Silence:
    """Notices when no message or timer is left in any process.

    Every worker must be idle twice running with the same counts, and those must add up: Mattern's four counters.
    A broker or a worker's death can lose messages, so counts that do not add up are believed after standing a while.
    """

    def __init__(self, workers: int) -> None:
        self._counts: list[wire.HostCounts | None] = [None] * workers  # of those that are idle
        self._repeats = [0] * workers  # heartbeats since anything changed anywhere
        self.missing = 0  # messages that were sent and never came, once it is silent

    def hear(self, worker: int, status: wire.Status) -> None:
        if status.idle and status.counts == self._counts[worker]:
            self._repeats[worker] += 1
        else:
            self._counts[worker] = status.counts if status.idle else None
            self._repeats = [0] * len(self._repeats)

    def has_fallen(self, own: wire.HostCounts) -> bool:
        missing = sum(c.sent + c.duplicated - c.delivered - c.lost for c in (own, *self._counts) if c)
        if min(self._repeats) < (_LOST_AFTER if missing else 1):
            return False
        self.missing = max(0, missing)
        return True
