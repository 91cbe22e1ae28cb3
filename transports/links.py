"""What the links do to a message: delay it, lose it or repeat it."""

import math
from functools import cache

from cliquegossip.actors.codec import Data
from cliquegossip.actors.contract import Message
from cliquegossip.inputs.units import SECOND
from cliquegossip.network.chance import ATTEMPT, RECEIVER, SENDER, STEP, draw, purpose
from cliquegossip.transports.latency import Latency


@cache
def keys_of(seed: int, kind: int) -> tuple[int, ...]:
    """Return the keys of a kind's draws: for its delay, its loss, its repeat, and the repeat's delay."""
    return tuple(purpose(seed, f"{name} {kind}") for name in ("latency", "loss", "duplicate", "second latency"))


class Links(Data):
    def __init__(self, latency: Latency, loss: float, duplicate: float, bandwidth: float | None, seed: int) -> None:
        self.latency, self.loss, self.duplicate, self.bandwidth, self.seed = latency, loss, duplicate, bandwidth, seed
        self.lose_below, self.repeat_below = int(loss * 2**53), int(duplicate * 2**53)
        # A round trip rarely outlasts this, and never if the latency is bounded.
        self.round_trip = max(1_000, math.ceil(2.5 * latency.high))
        self.free_at: dict[int, int] = {}  # when each sender's queue will have drained

    def transmission(self, size: float) -> int:
        return round(8 * size * SECOND / self.bandwidth) if self.bandwidth else 0

    def queued(self, sender: int, now: int) -> int:
        """Return how long that sender's queue takes to drain."""
        return max(0, self.free_at.get(sender, 0) - now) if self.bandwidth else 0

    def departure(self, message: Message, now: int) -> int:
        """Queue a message at its sender. A multicast is one transmission."""
        if not self.bandwidth:
            return now
        self.free_at[message.sender] = now + self.queued(message.sender, now) + self.transmission(message.size)
        return self.free_at[message.sender]

    def delays(self, message: Message, receiver: int) -> tuple[int, ...]:
        """Return the delay of each copy that arrives: none, one or two."""
        sender, (delayed, lost, repeated, echoed) = message.sender, keys_of(self.seed, message.kind)
        key = message.step * STEP + sender * SENDER + receiver * RECEIVER + message.attempt * ATTEMPT
        if self.lose_below and draw(key + lost) < self.lose_below:
            return ()
        first = self.latency.delay(key + delayed, sender, receiver)
        if self.repeat_below and draw(key + repeated) < self.repeat_below:
            return first, self.latency.delay(key + echoed, sender, receiver)
        return (first,)
