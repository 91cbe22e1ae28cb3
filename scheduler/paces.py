"""Paces: when the scheduler hands out the next batch of steps."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from cliquegossip.basics.arrays import Integers
from cliquegossip.basics.chance import STEP, exponential, purpose
from cliquegossip.basics.errors import InputError, nearest
from cliquegossip.basics.loops import sized
from cliquegossip.basics.units import LONGEST_DELAY, SECOND, duration, number
from cliquegossip.inputs.network.cliques import Cliques

LEAST_TICKETS = 8  # for each node in a pipelined batch: enough to make control messages a small part of the traffic


@dataclass(frozen=True)
class Pace:
    """A batch goes out once fewer than `window` are unfinished and its gap since the last has passed."""

    window: int
    batch_steps: int = 0  # 0: a batch is one slot
    mean_gap: int = 0
    poisson_key: int | None = None

    def gap(self, batch: int) -> int:
        if self.poisson_key is None:
            return self.mean_gap
        return exponential(self.mean_gap, self.poisson_key + batch * STEP)


def enough_tickets(cliques: Cliques, nodes: int, most: int) -> int:
    """Return how many tickets for each node keep the window from holding anyone back.

    A batch goes out when the last but one is finished everywhere. Neighbours are at most a period apart, so a batch
    must last as many periods as the network is wide.
    """
    if most <= LEAST_TICKETS:
        return LEAST_TICKETS
    held = cliques.by_node(nodes)
    depth = sized(_depth, 4 * len(cliques.members))(cliques.starts, cliques.members, held.starts, held.members)
    return max(LEAST_TICKETS, min(most, math.ceil((2 * depth + 4) * len(cliques.members) / nodes)))


def _depth(starts: Integers, members: Integers, held_starts: Integers, held: Integers) -> int:
    """Return how many cliques lie between node 0 and the furthest node."""
    depths = np.full(len(held_starts) - 1, -1)
    used = np.zeros(len(starts) - 1, np.bool_)
    queue = np.zeros(len(depths), np.int64)
    length = 1
    depths[0] = 0
    for node in queue:
        for clique in held[held_starts[node] : held_starts[node + 1]]:
            if not used[clique]:
                used[clique] = True
                for mate in members[starts[clique] : starts[clique + 1]]:
                    if depths[mate] < 0:
                        depths[mate] = depths[node] + 1
                        queue[length] = mate
                        length += 1
    return int(depths.max())


def make_pace(spec: str, cliques: Cliques, nodes: int, slot_width: float, tickets: int, seed: int) -> Pace:
    kind, _, argument = spec.lower().partition(":")
    if spec.lower() == "pipelined":
        return Pace(2, math.ceil(tickets * nodes * len(cliques) / len(cliques.members)))
    if spec.lower() == "lockstep":
        return Pace(1)
    backlog = min(1024, max(4, int(65_536 / slot_width)))  # keeps buffers bounded if the nodes fall behind
    if kind == "every" and (gap := duration(argument, "--pace every:T", LONGEST_DELAY)):
        return Pace(backlog, mean_gap=gap)
    if kind == "poisson":
        gap = round(SECOND / number(argument, "--pace poisson:R", 1e-3, 1e9))
        return Pace(backlog, mean_gap=gap, poisson_key=purpose(seed, "pace"))
    hint = nearest(kind, ["pipelined", "lockstep", "every", "poisson"]) if kind != "every" else ""
    raise InputError(f"--pace: {spec!r} is not pipelined, lockstep, every:T with T above 0, or poisson:R.{hint}")


@dataclass(frozen=True)
class Batch:
    """Steps of σ that are handed out together."""

    first: int
    steps: list[tuple[int, int]]  # (clique, slot)


class Batches:
    """Cuts a schedule's slots into batches. It is σ, not scheduler state: a batch is the same every time."""

    def __init__(
        self, first: int, slot: int, slots: Iterator[list[int]], pace: Pace, limit: int | None, remember: bool = False
    ):
        self._made: dict[int, Batch | None] = {}
        self._count = 0  # that have been made
        self._remember = remember
        self._source = self._cut(first, slot, slots, pace.batch_steps, math.inf if limit is None else limit)

    def __getitem__(self, index: int) -> Batch | None:
        """Return that batch, or None past the end. Unless remembered, they must be asked for in rising order."""
        while index not in self._made:
            if not self._remember:
                self._made.clear()
            self._made[self._count] = next(self._source, None)
            self._count += 1
        return self._made[index]

    @staticmethod
    def _cut(first: int, first_slot: int, slots: Iterator[list[int]], size: int, limit: float) -> Iterator[Batch]:
        by_slot = ([(clique, slot) for clique in cliques] for slot, cliques in enumerate(slots, first_slot))
        flat = (step for steps in by_slot for step in steps)
        while first < limit:
            room = int(min(limit - first, size - first % size if size else 2**62))
            steps = list(islice(flat, room)) if size else next(by_slot, [])[:room]
            if not steps:
                return
            yield Batch(first, steps)
            first += len(steps)
