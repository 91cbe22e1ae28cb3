"""Crashes, churn and partitions, as the flags describe them."""

import csv
import heapq
import math
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import count

from cliquegossip.actors.contract import SCHEDULER, Machine
from cliquegossip.inputs.errors import InputError
from cliquegossip.inputs.names import Names
from cliquegossip.inputs.text import clean_name
from cliquegossip.inputs.units import duration
from cliquegossip.network.chance import SENDER, STEP, UNIT, draw, purpose

NEVER = 2**62


@dataclass(frozen=True)
class Crash:
    node: int
    start: int
    end: int


@dataclass(frozen=True)
class Partition:
    """Cuts `nodes` off from everyone else, the scheduler included."""

    nodes: frozenset[int]
    start: int
    end: int
    inward: bool
    outward: bool


@dataclass(frozen=True)
class Churn:
    """Every node is up and down in turn, for exponential times with these means."""

    up: int
    down: int
    key: int

    def spells(self, node: int) -> Iterator[tuple[int, int]]:
        lengths = (-math.log(1 - draw(self.key + node * SENDER + turn * STEP) * UNIT) for turn in count())
        end = 0
        while end < NEVER:
            start = end + 1 + int(self.up * next(lengths))
            end = start + 1 + int(self.down * next(lengths))
            yield start, end


@dataclass(frozen=True)
class Faults:
    crashes: tuple[Crash, ...] = ()
    partitions: tuple[Partition, ...] = ()
    churn: Churn | None = None

    def __bool__(self) -> bool:
        return bool(self.crashes or self.partitions or self.churn)

    def cut(self, sender: int, receiver: int, time: int) -> bool:
        for partition in self.partitions:
            if partition.start <= time < partition.end:
                leaving, entering = sender in partition.nodes, receiver in partition.nodes
                if leaving != entering and (partition.outward if leaving else partition.inward):
                    return True
        return False

    def down(self, time: int) -> set[int]:
        """Return the nodes that --crash has down at that time."""
        return {crash.node for crash in self.crashes if crash.start <= time < crash.end}

    def spells(self, node: int) -> Iterator[tuple[int, int]]:
        """Yield when that node goes down and when it is up again, in order."""
        start = end = -1
        named = sorted((crash.start, crash.end) for crash in self.crashes if crash.node == node)
        for crash in heapq.merge(named, self.churn.spells(node) if self.churn else ()):
            if crash[0] > end >= 0:
                yield start, end
            start, end = crash[0] if crash[0] > end else start, max(end, crash[1])
            if end >= NEVER:
                break
        if end >= 0:
            yield start, end

    def last_change(self) -> int:
        """Return the last time at which a crash or a partition begins or ends."""
        faults: list[Crash | Partition] = [*self.crashes, *self.partitions]
        return max((fault.start if fault.end == NEVER else fault.end for fault in faults), default=0)

    def last_recovery(self) -> int:
        return NEVER if self.churn else max((crash.end for crash in self.crashes if crash.end < NEVER), default=0)


class Outages:
    """Which of one process's nodes are down, and what each had saved when it went down."""

    def __init__(self, faults: Faults, nodes: Collection[int], actor: Callable[[int], Machine], lead: int) -> None:
        # Keeping what a node saves costs as much as the node is large, so it begins only `lead` before a crash.
        self.faults, self.actor, self.lead = faults, actor, lead
        self.down: set[int] = set()
        self.saved: dict[int, object] = {}
        affected = nodes if faults.churn else {crash.node for crash in faults.crashes if crash.node in nodes}
        self._changes = heapq.merge(*(self._of(node) for node in affected if node != SCHEDULER))
        self._next = next(self._changes, None)

    def _of(self, node: int) -> Iterator[tuple[int, int, str]]:
        up = 0
        for start, end in self.faults.spells(node):
            yield from ((max(up, start - self.lead), node, "soon"), (start, node, "crash"))
            if end < NEVER:
                yield (up := end), node, "recover"

    def next_change(self) -> int | None:
        return self._next[0] if self._next else None

    def save(self, node: int) -> None:
        self.saved[node] = self.actor(node).saved()

    def advance(self, time: int) -> list[tuple[int, str]]:
        """Return who has crashed and who has recovered by that time. Those who recover have been restored."""
        happened = []
        while self._next and self._next[0] <= time:
            (_, node, kind), self._next = self._next, next(self._changes, None)
            if kind == "soon":
                self.save(node)
                continue
            happened.append((node, kind))
            if kind == "crash":
                self.down.add(node)
            else:
                self.down.remove(node)
                self.actor(node).recover(self.saved.pop(node))
        return happened


def parse_faults(crashes: Sequence[str], partitions: Sequence[str], names: Names) -> Faults:
    parsed_crashes, parsed_partitions = [], []
    for spec in crashes:
        nodes, start, end = _parse(spec, "--crash", "NODE@50ms or NODE@50ms+20ms", names)
        parsed_crashes += [Crash(node, start, end) for node in nodes]
    for spec in partitions:
        direction = match[1].lower() if (match := re.search(r":(in|out)$", spec, re.IGNORECASE)) else ""
        bare = spec[: match.start()] if match else spec
        nodes, start, end = _parse(bare, "--partition", "A,B@50ms+20ms, with :in or :out for one way", names)
        parsed_partitions.append(Partition(frozenset(nodes), start, end, direction != "out", direction != "in"))
    return Faults(tuple(parsed_crashes), tuple(parsed_partitions))


def parse_churn(spec: str, seed: int) -> Churn:
    means = [duration(time, "--churn UP:DOWN") for time in spec.split(":")]
    if len(means) != 2 or not all(means):
        raise InputError(f"--churn: write {spec!r} as UP:DOWN, two mean times above 0, such as 2s:100ms.")
    return Churn(means[0], means[1], purpose(seed, "churn"))


def _parse(spec: str, flag: str, form: str, names: Names) -> tuple[list[int], int, int]:
    who, _, when = spec.rpartition("@")
    if not (who := clean_name(who)):
        raise InputError(f"{flag}: write {spec!r} as {form}.")
    listed = [who] if who in names else [name.strip() for name in next(csv.reader([who], skipinitialspace=True))]
    names, nodes = names.suiting(listed), []
    for name in listed:
        if (node := names.find(name)) is None:
            raise InputError(f"{flag} {spec}: {names.unknown(name)}")
        nodes.append(node)
    start, *length = (duration(time, flag) for time in re.split(r"(?<![eE])\+", when, maxsplit=1))
    return nodes, start, start + max(1, length[0]) if length else NEVER
