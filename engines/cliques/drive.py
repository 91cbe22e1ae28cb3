"""Drives the states and the clock along σ, from one of the monitor's checkpoints to the next."""

from time import perf_counter

import numpy as np

from cliquegossip.basics.arrays import Integers
from cliquegossip.engines.cliques.sigma import Sigma
from cliquegossip.engines.cliques.states import stepper
from cliquegossip.engines.cliques.times.clock import Timekeeper
from cliquegossip.monitor.cliques import CliqueMonitor
from cliquegossip.protocols.guard import Guarded
from cliquegossip.runtime.system import Outcome
from cliquegossip.scheduler.system import GossipSystem

_PROMPT = 0.05  # seconds for a chunk of steps, so that Ctrl-C is seen at once


def run_compiled(system: GossipSystem, monitor: CliqueMonitor) -> Outcome:
    record = monitor.record
    sigma = Sigma(system)
    clock = Timekeeper(system, compiled=True)
    protocol = system.rules.protocol
    if isinstance(protocol, Guarded):
        from cliquegossip.engines.cliques.plugins import plugin_stepper

        compute = plugin_stepper(protocol, system, record)
    else:
        compute = stepper(protocol, system.cliques, record)

    def time(cliques: Integers) -> int:
        return clock.advance(record.steps, cliques, sigma.batch_ends(record.steps, record.steps + len(cliques)))

    def take(cliques: Integers) -> tuple[int, bool]:
        """Return the steps done, and whether the next would end after `until`."""
        if system.until is None:
            return time(cliques[: compute(cliques)]), False
        # The clock goes first, so that a plug-in never computes a step that the run does not reach.
        may_converge = record.answer is not None and record.bound >= 0
        before = [part.copy() for part in clock.ledger] if may_converge else []
        in_time = time(cliques)
        steps = compute(cliques[:in_time])
        if steps < in_time:
            for part, saved in zip(clock.ledger, before, strict=True):
                part[:] = saved
            time(cliques[:steps])
        return steps, steps == in_time < len(cliques)

    # A chunk stays in the cache, and grows from one step while that takes little time.
    work = (system.cliques.deliveries / len(system.cliques) + 1) * system.start.shape[1]
    chunk = 1
    most = int(min(2**15, 2**21 / work * (1 - system.links.loss.chance) ** 2)) + 1
    record.rows[0].messages = 0
    take(np.zeros(0, np.int64))  # loads the kernels, or compiles them
    began = perf_counter()
    while not record.status:
        cliques = sigma.steps(record.steps, min(record.next_stop, record.steps + chunk))
        started = perf_counter()
        steps, late = take(cliques)
        chunk = max(1, min(most, 8 * chunk, int(steps * _PROMPT / (perf_counter() - started + 1e-9))))
        record.steps += steps
        record.time = clock.time
        record.limit = min(record.limit, sigma.limit)
        if record.turns.yet_to_act:
            record.turns.yet_to_act.difference_update(cliques[:steps].tolist())
        if record.steps >= min(record.next_stop, record.limit) or (steps and not record.outside):
            record.checkpoint()
        if late:
            monitor.time_is_up(system.until or 0)
        monitor.poll()
        if record.rows[-1].step == record.steps:
            record.rows[-1].messages = clock.sent
    record.slots = sigma.signal.slots_in(record.steps)
    counts = clock.counts(sigma.rest_of_batch(record.steps) if clock.sent else np.zeros(0, np.int64))
    return Outcome(perf_counter() - began, counts, critical=clock.critical)
