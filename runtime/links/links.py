"""A run's links and its nodes' speed, as the options describe them."""

from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import NamedTuple

from cliquegossip.basics.arrays import Lists
from cliquegossip.basics.chance import SENDER, STEP, purpose, signed
from cliquegossip.basics.units import SECOND
from cliquegossip.runtime.links.latency import Latency
from cliquegossip.runtime.links.loss import Loss
from cliquegossip.runtime.links.rates import Rates

LEAST_WAIT = 1_000


@cache
def keys_of(seed: int, kind: int) -> tuple[int, ...]:
    """Return the keys of a kind's draws: for its delay, its loss, its repeat, and the repeat's delay."""
    return tuple(signed(purpose(seed, f"{name} {kind}")) for name in ("latency", "loss", "duplicate", "second latency"))


def first_wait(there_and_back: int) -> int:
    """A round trip rarely outlasts this, and never if the latency is bounded."""
    return max(LEAST_WAIT, (5 * there_and_back + 3) // 4)


class Channel(NamedTuple):
    """A radio that all nodes share."""

    access: str
    rate: float
    around: Lists  # who hears whom
    slot_bytes: int
    spreads: bool  # whether senders wait at random even under ALOHA


@dataclass(eq=False)
class Links:
    """What the medium needs to settle the fate of any message."""

    latency: Latency
    loss: Loss
    duplicate: float = 0
    bandwidth: float | None = None
    seed: int = 0
    fifo: bool = False
    compute: Latency | None = None
    slow: dict[int, float] = field(default_factory=dict)  # a factor on `compute`, by node
    # Attempts are counted anew after each crash. Under churn the same few would be lost for ever.
    draws_by_time: bool = False
    least_wait: int = 0  # for what a real broker or a radio takes
    channel: Channel | None = None
    rates: Rates | None = None

    @cached_property
    def round_trip(self) -> int:
        """The first wait on the slowest link."""
        return first_wait(2 * self.latency.high)

    @property
    def queues(self) -> bool:
        """Whether messages on wires wait for each other."""
        return bool(self.bandwidth or self.rates)

    @cached_property
    def work_key(self) -> int:
        return signed(purpose(self.seed, "work"))

    def work(self, node: int, job: int) -> int:
        if self.compute is None:
            return 0
        return int(self.compute.delay(self.work_key + job * STEP + node * SENDER, 0) * self.slow.get(node, 1.0))

    def transmission(self, size: float) -> int:
        """Return how long so many bytes take to leave, at the slowest."""
        rate = self.rates.slowest if self.rates else self.bandwidth
        return round(8 * size * SECOND / rate) if rate else 0
