"""What the links do to a message: delay it, lose it or repeat it; and how long to wait for an answer."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property

from cliquegossip.actors.contract import SCHEDULER, Message, Timing
from cliquegossip.inputs.units import SECOND
from cliquegossip.network.chance import ATTEMPT, FIRST, RECEIVER, SENDER, STEP, draw, purpose
from cliquegossip.transports.latency import Latency
from cliquegossip.transports.link_latency import PerLink
from cliquegossip.transports.loss import Loss

PLAIN_TRIES, MOST_BACKOFF = 6, 64  # after so many tries the wait doubles, up to so many times the first
LEAST_WAIT = 1_000
# In an outage the wait on a very quick link doubles again after so many tries, until it is about this long.
_MANY_TRIES, _LONG_WAIT = 200, SECOND // 10
QUEUE_BYTES = 2_000  # a queue is full with this many, for a sender that can hold back


@cache
def keys_of(seed: int, kind: int) -> tuple[int, ...]:
    """Return the keys of a kind's draws: for its delay, its loss, its repeat, and the repeat's delay."""
    return tuple(purpose(seed, f"{name} {kind}") for name in ("latency", "loss", "duplicate", "second latency"))


@cache
def work_key(seed: int) -> int:
    return purpose(seed, "work")


def first_wait(there_and_back: int) -> int:
    """A round trip rarely outlasts this, and never if the latency is bounded."""
    return max(LEAST_WAIT, (5 * there_and_back + 3) // 4)


def backoff(attempt: int) -> int:
    return 1 if attempt < PLAIN_TRIES else min(MOST_BACKOFF, 2 << min(attempt - PLAIN_TRIES, 30))


@dataclass(eq=False)
class Links(Timing):
    latency: Latency
    loss: Loss
    duplicate: float = 0
    bandwidth: float | None = None
    seed: int = 0
    fifo: bool = False
    compute: Latency | None = None
    slow: dict[int, float] = field(default_factory=dict)  # a factor on `compute`, by node
    timeout: int = 0  # the first wait on every link, if it is not each link's own
    backs_off: bool = True
    # Attempts are counted anew after each crash. Under churn the same few would be lost for ever.
    draws_by_time: bool = False
    outages: bool = False
    least_wait: int = 0  # for what a real broker takes
    # How long an answer may sit in the queue of a node, and in the scheduler's.
    node_queue: int = 0
    scheduler_queue: int = 0

    @cached_property
    def round_trip(self) -> int:
        """The first wait on the slowest link."""
        return first_wait(2 * self.latency.high)

    @cached_property
    def _free_at(self) -> dict[int, int]:
        """When each sender's queue will have drained."""
        return {}

    @cached_property
    def _last_arrival(self) -> dict[tuple[int, int], int]:
        return {}

    # What an actor may know

    def first_waits(self, sender: int, receivers: Sequence[int]) -> Collection[int]:
        if self.timeout:
            return (self.timeout,)
        queue = self.scheduler_queue if receivers[0] == SCHEDULER else self.node_queue
        if not isinstance(self.latency, PerLink):
            return (max(self.least_wait, self.round_trip) + queue,)
        waits = (first_wait(self.latency.delay(0, sender, to) + self.latency.delay(0, to, sender)) for to in receivers)
        return sorted({max(self.least_wait, wait) + queue for wait in waits})

    def backoff(self, attempt: int) -> int:
        if self.backs_off and self.outages and attempt > _MANY_TRIES:
            most = _LONG_WAIT // (self.timeout or max(self.least_wait, self.round_trip) + self.node_queue)
            return max(MOST_BACKOFF, min(most, MOST_BACKOFF << min(attempt - _MANY_TRIES, 30)))
        return backoff(attempt) if self.backs_off else 1

    def after_a_crash(self, wait: int) -> int:
        return 0 if self.backs_off else wait  # under churn, a node may not stay up for a whole wait

    def held_back(self, sender: int, now: int, size: int) -> int:
        if not self.scheduler_queue:
            return 0
        return max(0, self.queued(sender, now) + self.transmission(size) - self.transmission(QUEUE_BYTES))

    @property
    def works(self) -> bool:
        return self.compute is not None

    def work(self, node: int, step: int) -> int:
        if self.compute is None:
            return 0
        key = work_key(self.seed) + step * STEP + node * SENDER
        return int(self.compute.delay(key, node, node) * self.slow.get(node, 1.0))

    # What happens to a message

    def transmission(self, size: float) -> int:
        return round(8 * size * SECOND / self.bandwidth) if self.bandwidth else 0

    def queued(self, sender: int, now: int) -> int:
        """Return how long that sender's queue takes to drain."""
        return max(0, self._free_at.get(sender, 0) - now) if self.bandwidth else 0

    def departure(self, message: Message, now: int) -> int:
        """Queue a message at its sender. A multicast is one transmission."""
        if not self.bandwidth:
            return now
        self._free_at[message.sender] = now + self.queued(message.sender, now) + self.transmission(message.size)
        return self._free_at[message.sender]

    def arrivals(self, message: Message, receiver: int, departure: int) -> tuple[int, ...]:
        """Return when each copy arrives: none, one or two."""
        sender, (delayed, lost, repeated, echoed) = message.sender, keys_of(self.seed, message.kind)
        if receiver == sender:
            return (departure,)
        key = message.step * STEP + sender * SENDER + receiver * RECEIVER + message.attempt * ATTEMPT
        if self.draws_by_time:
            key += departure * FIRST
        if self.loss.below and self.loss.loses(key + lost, sender, receiver, departure):
            return ()
        times: tuple[int, ...] = (departure + self.latency.delay(key + delayed, sender, receiver),)
        if self.duplicate and draw(key + repeated) < int(self.duplicate * 2**53):
            times += (departure + self.latency.delay(key + echoed, sender, receiver),)
        if self.fifo:
            times = tuple([max(time, self._last_arrival.get((sender, receiver), 0)) for time in times])
            self._last_arrival[sender, receiver] = max(times)
        return times
