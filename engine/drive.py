"""Drives the compiled kernels from one of the monitor's checkpoints to the next."""

from time import perf_counter
from typing import cast

import numpy as np

from cliquegossip.engine import times
from cliquegossip.engine.scope import LATENCIES
from cliquegossip.engine.stepping import stepper
from cliquegossip.monitor.watch import RunWatch
from cliquegossip.network.arrays import Integers
from cliquegossip.nodes.messages import KINDS
from cliquegossip.scheduler.schedules import Signal
from cliquegossip.scheduler.system import GossipSystem
from cliquegossip.transports.faults import NEVER
from cliquegossip.transports.latency import Fixed, LogNormal, Sampled, Uniform
from cliquegossip.transports.link_latency import PerLink
from cliquegossip.transports.links import keys_of
from cliquegossip.transports.system import Outcome
from cliquegossip.transports.tally import Counts


def run_compiled(system: GossipSystem, watch: RunWatch) -> Outcome:
    monitor, signal = watch.monitor, cast(Signal, system.schedule)
    compute, clock = stepper(system.rules.protocol, system.cliques, monitor), _Clock(system, signal)
    # A chunk stays in the cache, and is short enough for Ctrl-C to be seen at once.
    work = (system.cliques.deliveries / len(system.cliques) + 1) * system.start.shape[1]
    chunk = int(min(2**15, 2**21 / work * (1 - system.links.loss) ** 2)) + 1
    monitor.rows[0].messages = 0
    compute(signal.steps(0, 0))  # loads the kernels, or compiles them
    clock.advance(0, signal.steps(0, 0))
    began = perf_counter()
    while not monitor.status:
        sigma = signal.steps(monitor.steps, min(monitor.next_stop, monitor.steps + chunk))
        if system.until is None:
            steps = reached = clock.advance(monitor.steps, sigma[: compute(sigma)])
        else:
            before = monitor.states.copy(), monitor.inside.copy(), monitor.outside, monitor.peak
            reached = compute(sigma)
            if (steps := clock.advance(monitor.steps, sigma[:reached])) < reached:
                monitor.states[:], monitor.inside[:], monitor.outside, monitor.peak = before
                compute(sigma[:steps])
        monitor.steps += steps
        monitor.time = int(clock.totals[times.TIME])
        if steps < reached:
            watch.time_is_up(system.until or 0)
        elif monitor.steps >= monitor.next_stop or not monitor.outside:
            monitor.checkpoint()
        watch.poll()
        if monitor.rows[-1].step == monitor.steps:
            monitor.rows[-1].messages = int(clock.totals[times.SENT])
    monitor.slots = signal.slots_in(monitor.steps)
    sent, lost, multicasts = clock.totals[[times.SENT, times.LOST, times.MULTICASTS]].tolist()
    return Outcome(perf_counter() - began, Counts(sent, sent - lost, lost, 0, multicasts))


class _Clock:
    def __init__(self, system: GossipSystem, signal: Signal) -> None:
        self.system, self.signal = system, signal
        links, latency, pace, count = system.links, system.links.latency, system.pace, len(system.start)
        low, scale, sigma = 0, float(latency.mean), 0.0
        table = offsets = np.zeros(0, np.int64)
        if isinstance(latency, Fixed):
            low = latency.high
        elif isinstance(latency, Uniform):
            low, scale = latency.low, latency.scale
        elif isinstance(latency, LogNormal):
            scale, sigma = float(latency.median), latency.sigma
        elif isinstance(latency, Sampled):
            table = np.array(latency.samples, np.int64)
        elif isinstance(latency, PerLink):
            table = np.r_[latency.outward, latency.inward, latency.between(system.cliques.pairs())]
            offsets = 2 * count + np.r_[0, (system.cliques.sizes**2).cumsum()]
        resends = bool(links.loss or not latency.bounded)
        kind = LATENCIES.index(type(latency))
        until = NEVER if system.until is None else system.until
        pace_key = int(np.uint64(pace.poisson_key or 0).view(np.int64))
        self.totals = np.zeros(8, np.int64)
        self.arguments = (
            system.cliques.starts,
            system.cliques.members,
            times.Model(kind, low, scale, sigma, system.rules.timeout, links.lose_below, resends),
            np.array([keys_of(system.seed, kind) for kind in range(KINDS)], np.uint64).view(np.int64),
            table,
            offsets,
            times.Pacing(pace.window, pace.mean_gap, pace.poisson_key is not None, pace_key, until),
            np.tile(np.array([0, -1]), (count, 1)),
            np.zeros(count, np.int32),
            np.zeros(pace.window, np.int64),
            self.totals,
            np.zeros(int(system.cliques.sizes.max()), np.int64),
        )

    def advance(self, start: int, sigma: Integers) -> int:
        stop, size = start + len(sigma), self.system.pace.batch_steps
        ends = np.arange(start + (-start - 1) % size, stop, size) if size else self.signal.slot_ends(start, stop)
        if len(sigma) and stop == self.system.steps:  # the last batch is cut short
            ends = np.union1d(ends, [stop - 1])
        return times.advance(start, sigma, ends, *self.arguments)
