"""What an actor that sends again may know of its links: how long to wait. Never the loss rate."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from cliquegossip.basics.names import HUB
from cliquegossip.basics.units import SECOND
from cliquegossip.runtime.links.latency import Fixed
from cliquegossip.runtime.links.links import Links, first_wait
from cliquegossip.runtime.links.loss import Loss
from cliquegossip.runtime.links.per_link import PerLink

# After so many tries the wait doubles, up to so many times the first.
PLAIN_TRIES = 6
MOST_BACKOFF = 64
QUEUE_BYTES = 2_000  # a queue is full with this many, for a sender that can hold back
# In an outage the wait on a very quick link doubles again after so many tries, until it is about this long.
_MANY_TRIES = 200
_LONG_WAIT = SECOND // 10


def backoff(attempt: int) -> int:
    if attempt < PLAIN_TRIES:
        return 1
    return min(MOST_BACKOFF, 2 << min(attempt - PLAIN_TRIES, 30))


@dataclass(eq=False)
class Timing:
    """With its defaults nothing takes time, as in the explorer."""

    links: Links = field(default_factory=lambda: Links(Fixed(0), Loss(0)))
    timeout: int = 0  # the first wait on every link, if it is not each link's own
    backs_off: bool = True
    # Whether a peer can be crashed or cut off. Only then is a word from a silent one taken to mean that it is back,
    # for the compiled engine cannot mirror what follows.
    outages: bool = False
    node_queue: int = 0  # how long an answer may sit in the queue of a node
    hub_queue: int = 0

    def first_waits(self, sender: int, receivers: Sequence[int]) -> Sequence[int]:
        """Return how long an answer from each may take, without repeats."""
        if self.timeout:
            return (self.timeout,)
        links = self.links
        queue = self.hub_queue if receivers[0] == HUB else self.node_queue
        if not isinstance(links.latency, PerLink):
            return (max(links.least_wait, links.round_trip) + queue,)
        delays = links.latency.table
        waits = {max(links.least_wait, first_wait(delays[sender, to] + delays[to, sender])) + queue for to in receivers}
        return sorted(waits)

    def backoff(self, attempt: int) -> int:
        """Return how many first waits to allow after that attempt."""
        if self.backs_off and self.outages and attempt > _MANY_TRIES:
            most = _LONG_WAIT // (self.timeout or max(self.links.least_wait, self.links.round_trip) + self.node_queue)
            return max(MOST_BACKOFF, min(most, MOST_BACKOFF << min(attempt - _MANY_TRIES, 30)))
        return backoff(attempt) if self.backs_off else 1

    def held_back(self, queued: int, size: int) -> int:
        """Return how long a queue that takes that long to drain stays full, if `size` more bytes join it."""
        if not (self.hub_queue and self.links.bandwidth):
            return 0
        return max(0, queued + self.links.transmission(size) - self.links.transmission(QUEUE_BYTES))
