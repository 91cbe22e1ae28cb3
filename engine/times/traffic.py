"""What a run of so many steps sends, from the recurrence over its first batches."""

import math

import numpy as np

from cliquegossip.engine.times.clock import Clock
from cliquegossip.scheduler.schedules import Signal
from cliquegossip.scheduler.system import GossipSystem

_BATCHES = 6  # the first differs from the rest, since all nodes start together
_WORTH_COMPILING = 100_000  # deliveries


def traffic(system: GossipSystem, signal: Signal, steps: int) -> dict[str, int]:
    """The pace must be pipelined."""
    cliques, size = system.cliques, system.pace.batch_steps
    batches = max(1, min(_BATCHES, steps // size, 2 * 10**7 // size))
    clock = Clock(system, batches * size * len(cliques.members) / len(cliques) > _WORTH_COMPILING)
    for start in range(0, batches * size, size):
        clock.advance(start, signal.steps(start, start + size), np.array([start + size - 1]))
    counts = clock.counts(signal.steps(0, 0)).summary()
    return {key: math.ceil(counts[key] * steps / (batches * size)) for key in ("sent", "multicasts", "bytes")}
