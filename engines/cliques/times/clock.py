"""Lays a system out for the recurrence, and reads the times and counts from it."""

import math
from collections import deque
from typing import Any

import numpy as np

from cliquegossip.basics.arrays import Integers
from cliquegossip.basics.chance import signed
from cliquegossip.basics.units import NEVER
from cliquegossip.engines.cliques.sigma import Sigma
from cliquegossip.engines.cliques.times import recurrence
from cliquegossip.engines.cliques.times.recurrence import (
    ATTEMPTS,
    BATCH,
    IDEAL,
    REAL,
    TICKETED,
    TOTALS,
    Layout,
    Pacing,
    Work,
)
from cliquegossip.engines.cliques.times.wire import COUNTS, LOST, MULTICASTS, TICKET_ENTRIES, Wire
from cliquegossip.nodes.exchange import Relay
from cliquegossip.nodes.messages import KIND_NAMES, KINDS, LATE_RESULT, RESULT, SHARE
from cliquegossip.runtime.contract import Message
from cliquegossip.runtime.links.latency import Fixed
from cliquegossip.runtime.links.links import keys_of
from cliquegossip.runtime.links.loss import Losing, LossPerLink
from cliquegossip.runtime.links.per_link import PerLink
from cliquegossip.runtime.tally import Counts
from cliquegossip.scheduler.paces import Batch
from cliquegossip.scheduler.system import GossipSystem


class Timekeeper:
    """Gives the times and the counts that the actors would, without sending their messages."""

    def __init__(self, system: GossipSystem, compiled: bool) -> None:
        self.system = system
        self.compiled = compiled
        pace = system.pace
        count = len(system.start)
        largest = int(system.cliques.sizes.max())
        until = NEVER if system.until is None else system.until
        pacing = Pacing(pace.mean_gap, pace.poisson_key is not None, signed(pace.poisson_key or 0), until)
        by_node = np.zeros((count, 2), np.int64), np.full((count, 2), -1, np.int32), np.zeros(count, np.int32)
        others = (np.zeros(size, np.int64) for size in (pace.window, TOTALS, *[COUNTS] * 3, *[largest] * 6))
        self.ledger = recurrence.Ledger(*by_node, *others)
        links = system.links
        slow = np.ones(count if links.compute else 0)
        slow[list(links.slow)] = list(links.slow.values())
        work = Work((links.compute or Fixed(0)).flat(), links.work_key, slow)
        self._arguments = (*_layout_and_wire(system), work, pacing, self.ledger)

    def advance(self, start: int, sigma: Integers, batch_ends: Integers) -> int:
        """Take the steps of σ from `start`. Return how many of them finish before the system's `until`."""
        if not self.compiled:
            return recurrence.advance(start, *_plain((sigma, batch_ends, *self._arguments)))
        from cliquegossip.engines.cliques.times import kernel

        return int(kernel.advance(start, sigma, batch_ends, *self._arguments))

    @property
    def time(self) -> int:
        return int(self.ledger.totals[REAL])

    @property
    def critical(self) -> int:
        """The time of the same steps if tickets cost nothing."""
        return int(self.ledger.totals[IDEAL])

    @property
    def sent(self) -> int:
        return int(self.ledger.counts[:KINDS].sum())

    def counts(self, rest_of_batch: Integers) -> Counts:
        """The tickets that were sent also list the steps of their batch that are still to come."""
        counts = self.ledger.counts.tolist()
        tickets = self.ledger.tickets
        later = tickets[self.system.cliques.reordered(rest_of_batch).members]
        entries = counts[TICKET_ENTRIES] + int(later[later[:, TICKETED] == self.ledger.totals[BATCH], ATTEMPTS].sum())
        numbers = self.system.start.shape[1] * (counts[SHARE] + counts[RESULT] + counts[LATE_RESULT])
        sent = self.sent
        lost = counts[LOST]
        total = Counts(sent, sent - lost, lost, 0, counts[MULTICASTS], Message.HEADER * sent + 8 * (numbers + entries))
        for kind in np.flatnonzero(counts[:KINDS]).tolist():
            name = KIND_NAMES.get(kind) or f"ack of {KIND_NAMES[kind - 1]}"
            total.by_kind[name] = total.by_kind.get(name, 0) + counts[kind]
        return total


def _plain(value: Any) -> Any:
    """A memoryview yields Python's own numbers, which are faster than NumPy's and never overflow."""
    if isinstance(value, tuple):
        return tuple.__new__(type(value), map(_plain, value))
    return value.data if isinstance(value, np.ndarray) else value


def _layout_and_wire(system: GossipSystem) -> tuple[Layout, Wire]:
    links = system.links
    cliques = system.cliques
    count = len(system.start)
    latency = links.latency
    loss = links.loss
    delays: Integers = np.zeros(0, np.int64)
    first_links = losses = delays
    if isinstance(latency, PerLink) or isinstance(loss, LossPerLink):
        first_links = 2 * count + np.r_[0, (cliques.sizes**2).cumsum()]
        pairs = cliques.pairs()
        if isinstance(latency, PerLink):
            delays = np.r_[latency.outward, latency.inward, latency.between(pairs)]
        if isinstance(loss, LossPerLink):
            losses = np.r_[np.zeros(2 * count, np.int64), loss.between(pairs)]
    timing = system.rules.timing
    keys = np.array([keys_of(links.seed, kind) for kind in range(KINDS)])
    flat = latency.flat(delays if isinstance(latency, PerLink) else None)
    wait = timing.timeout or (0 if isinstance(latency, PerLink) else links.round_trip)
    sure = not loss.below and latency.bounded and not 0 < timing.timeout < 2 * latency.high
    losing = Losing(loss.below, loss.slot, loss.key, losses)
    wire = Wire(flat, keys, losing, isinstance(latency, Fixed), wait, timing.backs_off, sure)
    relay = type(system.rules.exchange) is Relay
    members: Any = cliques.members.view(np.uint32)  # spares Numba a check for negative indexes
    return Layout(cliques.starts, members, first_links, relay, system.rules.alike), wire


class CriticalPath:
    """Follows a run on the actors, to find how long its steps would take if tickets cost nothing."""

    def __init__(self, system: GossipSystem) -> None:
        self._clock = Timekeeper(system, compiled=False)
        self._steps = 0
        self._upcoming = deque[int]()
        self._ends = deque[int]()

    def issued(self, batch: Batch) -> None:
        self._upcoming.extend(clique for clique, _ in batch.steps)
        self._ends.append(batch.first + len(batch.steps) - 1)

    def after(self, steps: int) -> int:
        """Return its length. `steps` must not go back."""
        sigma = [self._upcoming.popleft() for _ in range(steps - self._steps)]
        ends = []
        while self._ends and self._ends[0] < steps:
            ends.append(self._ends.popleft())
        self._clock.advance(self._steps, np.array(sigma, np.int64), np.array(ends, np.int64))
        self._steps = steps
        return self._clock.critical


_BATCHES = 6  # the first differs from the rest, since all nodes start together
# Shares delivered in a sample, unless one batch has more.
_PLAIN = 5_000
_COMPILED = 10_000_000
_WORTH_COMPILING = 200_000
_CHUNK = 2**15  # steps


def traffic(system: GossipSystem, steps: int) -> dict[str, int]:
    """The pace must be pipelined."""
    cliques = system.cliques
    batch = system.pace.batch_steps
    sigma = Sigma(system)
    each = max(1.0, cliques.deliveries / len(cliques))
    compiled = min(steps, max(batch, len(cliques))) * each > _WORTH_COMPILING
    batches = max(1, min(_BATCHES, int((_COMPILED if compiled else _PLAIN) / (batch * each))))
    # Whole passes through the cliques, since their sizes differ.
    sample = min(steps, max(1, batches * batch // len(cliques)) * len(cliques))
    clock = Timekeeper(system, compiled)
    for start in range(0, sample, _CHUNK):
        stop = min(sample, start + _CHUNK)
        clock.advance(start, sigma.steps(start, stop), sigma.batch_ends(start, stop))
    counts = clock.counts(sigma.rest_of_batch(sample)).summary()
    return {key: math.ceil(counts[key] * steps / max(1, sample)) for key in ("sent", "multicasts", "bytes")}
