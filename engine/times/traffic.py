"""What a run of so many steps sends, from the recurrence over its first batches."""

import math

from cliquegossip.engine.sigma import Sigma
from cliquegossip.engine.times.clock import Clock
from cliquegossip.scheduler.system import GossipSystem

_BATCHES = 6  # the first differs from the rest, since all nodes start together
_PLAIN, _COMPILED = 5_000, 10_000_000  # shares delivered in a sample, unless one batch has more
_WORTH_COMPILING = 200_000
_CHUNK = 2**15  # steps


def traffic(system: GossipSystem, steps: int) -> dict[str, int]:
    """The pace must be pipelined."""
    cliques, batch, sigma = system.cliques, system.pace.batch_steps, Sigma(system)
    each = max(1.0, cliques.deliveries / len(cliques))
    compiled = min(steps, max(batch, len(cliques))) * each > _WORTH_COMPILING
    batches = max(1, min(_BATCHES, int((_COMPILED if compiled else _PLAIN) / (batch * each))))
    # Whole passes through the cliques, since their sizes differ.
    sample = min(steps, max(1, batches * batch // len(cliques)) * len(cliques))
    clock = Clock(system, compiled)
    for start in range(0, sample, _CHUNK):
        stop = min(sample, start + _CHUNK)
        clock.advance(start, sigma.steps(start, stop), sigma.batch_ends(start, stop))
    counts = clock.counts(sigma.rest_of_batch(sample)).summary()
    return {key: math.ceil(counts[key] * steps / max(1, sample)) for key in ("sent", "multicasts", "bytes")}
