"""Drives the states and the clock along σ, from one of the monitor's checkpoints to the next."""

from time import perf_counter

import numpy as np

from cliquegossip.basics.arrays import Integers
from cliquegossip.engines.cliques.sigma import Sigma
from cliquegossip.engines.cliques.states import stepper
from cliquegossip.engines.cliques.times.clock import Clock
from cliquegossip.monitor.gossip_watch import GossipWatch
from cliquegossip.protocols.guard import Guarded
from cliquegossip.runtime.system import Outcome
from cliquegossip.scheduler.system import GossipSystem

_PROMPT = 0.05  # seconds for a chunk of steps, so that Ctrl-C is seen at once


def run_compiled(system: GossipSystem, watch: GossipWatch) -> Outcome:
    monitor, sigma, clock = watch.monitor, Sigma(system), Clock(system, compiled=True)
    if isinstance(protocol := system.rules.protocol, Guarded):
        from cliquegossip.engines.cliques.plugins import plugin_stepper

        compute = plugin_stepper(protocol, system, monitor)
    else:
        compute = stepper(protocol, system.cliques, monitor)

    def time(cliques: Integers) -> int:
        return clock.advance(monitor.steps, cliques, sigma.batch_ends(monitor.steps, monitor.steps + len(cliques)))

    def take(cliques: Integers) -> tuple[int, bool]:
        """Return the steps done, and whether the next would end after `until`."""
        if system.until is None:
            return time(cliques[: compute(cliques)]), False
        # The clock goes first, so that a plug-in never computes a step that the run does not reach.
        may_converge = monitor.answer is not None and monitor.bound >= 0
        before = [part.copy() for part in clock.ledger] if may_converge else []
        in_time = time(cliques)
        if (steps := compute(cliques[:in_time])) < in_time:
            for part, saved in zip(clock.ledger, before, strict=True):
                part[:] = saved
            time(cliques[:steps])
        return steps, steps == in_time < len(cliques)

    # A chunk stays in the cache, and grows from one step while that takes little time.
    work = (system.cliques.deliveries / len(system.cliques) + 1) * system.start.shape[1]
    chunk, most = 1, int(min(2**15, 2**21 / work * (1 - system.links.loss.chance) ** 2)) + 1
    monitor.rows[0].messages = 0
    take(np.zeros(0, np.int64))  # loads the kernels, or compiles them
    began = perf_counter()
    while not monitor.status:
        cliques, started = sigma.steps(monitor.steps, min(monitor.next_stop, monitor.steps + chunk)), perf_counter()
        steps, late = take(cliques)
        chunk = max(1, min(most, 8 * chunk, int(steps * _PROMPT / (perf_counter() - started + 1e-9))))
        monitor.steps, monitor.time = monitor.steps + steps, clock.time
        monitor.limit = min(monitor.limit, sigma.limit)
        if monitor.turns.yet_to_act:
            monitor.turns.yet_to_act.difference_update(cliques[:steps].tolist())
        if monitor.steps >= min(monitor.next_stop, monitor.limit) or (steps and not monitor.outside):
            monitor.checkpoint()
        if late:
            watch.time_is_up(system.until or 0)
        watch.poll()
        if monitor.rows[-1].step == monitor.steps:
            monitor.rows[-1].messages = clock.sent
    monitor.slots = sigma.signal.slots_in(monitor.steps)
    counts = clock.counts(sigma.rest_of_batch(monitor.steps) if clock.sent else np.zeros(0, np.int64))
    return Outcome(perf_counter() - began, counts, critical=clock.critical)
