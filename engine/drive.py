"""Drives the compiled kernels from one of the monitor's checkpoints to the next."""

from time import perf_counter
from typing import cast

import numpy as np

from cliquegossip.engine.stepping import stepper
from cliquegossip.engine.times.clock import Clock
from cliquegossip.monitor.watch import RunWatch
from cliquegossip.network.arrays import Integers
from cliquegossip.scheduler.schedules import Signal
from cliquegossip.scheduler.system import GossipSystem
from cliquegossip.transports.faults import NEVER
from cliquegossip.transports.system import Outcome


def run_compiled(system: GossipSystem, watch: RunWatch) -> Outcome:
    monitor, signal = watch.monitor, cast(Signal, system.schedule)
    compute, clock = stepper(system.rules.protocol, system.cliques, monitor), Clock(system, compiled=True)
    # A chunk stays in the cache, and is short enough for Ctrl-C to be seen at once.
    work = (system.cliques.deliveries / len(system.cliques) + 1) * system.start.shape[1]
    chunk = int(min(2**15, 2**21 / work * (1 - system.links.loss.chance) ** 2)) + 1

    def advance(sigma: Integers) -> int:
        ends = _batch_ends(system, signal, monitor.steps, monitor.steps + len(sigma))
        return clock.advance(monitor.steps, sigma, ends)

    monitor.rows[0].messages = 0
    compute(signal.steps(0, 0))  # loads the kernels, or compiles them
    advance(signal.steps(0, 0))
    began = perf_counter()
    while not monitor.status:
        sigma = signal.steps(monitor.steps, min(monitor.next_stop, monitor.steps + chunk))
        if system.until is None:
            steps = reached = advance(sigma[: compute(sigma)])
        else:
            before = monitor.states.copy(), monitor.inside.copy(), monitor.outside, monitor.peak
            reached = compute(sigma)
            if (steps := advance(sigma[:reached])) < reached:
                monitor.states[:], monitor.inside[:], monitor.outside, monitor.peak = before
                compute(sigma[:steps])
        monitor.steps += steps
        monitor.time = clock.time
        if steps < reached:
            watch.time_is_up(system.until or 0)
        elif monitor.steps >= monitor.next_stop or not monitor.outside:
            monitor.checkpoint()
        watch.poll()
        if monitor.rows[-1].step == monitor.steps:
            monitor.rows[-1].messages = clock.sent
    monitor.slots = signal.slots_in(monitor.steps)
    counts = clock.counts(_rest_of_batch(system, signal, monitor.steps))
    return Outcome(perf_counter() - began, counts, critical=clock.critical)


def _batch_ends(system: GossipSystem, signal: Signal, start: int, stop: int) -> Integers:
    size = system.pace.batch_steps
    ends = np.arange(start + (-start - 1) % size, stop, size) if size else signal.slot_ends(start, stop)
    cut_short = start < stop == system.steps
    return np.union1d(ends, [stop - 1]) if cut_short else ends


def _rest_of_batch(system: GossipSystem, signal: Signal, start: int) -> Integers:
    span, limit = 64, start if not start else system.steps or NEVER
    while not len(ends := _batch_ends(system, signal, start, min(start + span, limit))) and start < limit:
        span *= 2
    return signal.steps(start, int(ends[0]) + 1 if len(ends) else start)
