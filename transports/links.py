"""What the links do to a message: delay it, lose it or repeat it."""

import math

from cliquegossip.inputs.units import SECOND
from cliquegossip.network.chance import ATTEMPT, RECEIVER, SENDER, STEP, draw, purpose
from cliquegossip.network.cliques import Cliques
from cliquegossip.nodes.messages import KINDS, Message, size_in_bytes
from cliquegossip.transports.latency import Latency


class Links:
    def __init__(self, latency: Latency, loss: float, duplicate: float, bandwidth: float | None, seed: int):
        self.latency, self.loss, self.duplicate, self.bandwidth = latency, loss, duplicate, bandwidth
        self.lose_below, self.repeat_below = int(loss * 2**53), int(duplicate * 2**53)
        self.delay_keys, self.loss_keys, self._repeat_keys, self._echo_keys = (
            [purpose(seed, f"{name} {kind}") for kind in range(KINDS)]
            for name in ("latency", "loss", "duplicate", "second latency")
        )
        self.free_at: dict[int, int] = {}  # when each sender's queue will have drained

    def departure(self, message: Message, now: int) -> int:
        """Queue a message at its sender. A multicast is one transmission."""
        if self.bandwidth is None:
            return now
        start = max(now, self.free_at.get(message.sender, 0))
        self.free_at[message.sender] = start + self._transmission(size_in_bytes(message))
        return self.free_at[message.sender]

    def _transmission(self, size: float) -> int:
        return round(8 * size * SECOND / self.bandwidth) if self.bandwidth else 0

    def delays(self, message: Message, receiver: int) -> tuple[int, ...]:
        """Return the delay of each copy that arrives: none, one or two."""
        sender, kind, delay = message.sender, message.kind, self.latency.delay
        key = message.step * STEP + sender * SENDER + receiver * RECEIVER + message.attempt * ATTEMPT
        if self.lose_below and draw(key + self.loss_keys[kind]) < self.lose_below:
            return ()
        first = delay(key + self.delay_keys[kind], sender, receiver)
        if self.repeat_below and draw(key + self._repeat_keys[kind]) < self.repeat_below:
            return first, delay(key + self._echo_keys[kind], sender, receiver)
        return (first,)

    def timeout(self, cliques: Cliques, nodes: int, width: int) -> int:
        """Return a re-send time-out that a round trip rarely outlasts, and never if the latency is bounded."""
        # An acknowledgement can queue behind two batches of tickets, or a clique's worth of traffic.
        queue = 2 * nodes * 160 + 2 * int(cliques.sizes.max()) * (64 + 8 * width)
        return max(1_000, math.ceil(2.5 * self.latency.high)) + self._transmission(queue)
