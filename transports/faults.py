"""Crashes and partitions, as the flags describe them."""

import csv
import re
from collections.abc import Callable, Iterable, Sequence

from msgspec import Struct

from cliquegossip.inputs.errors import InputError
from cliquegossip.inputs.names import Names
from cliquegossip.inputs.text import clean_name
from cliquegossip.inputs.units import duration
from cliquegossip.nodes.actor import Actor

NEVER = 2**62


class Crash(Struct, frozen=True):
    node: int
    start: int
    end: int


class Partition(Struct, frozen=True):
    """Cuts `nodes` off from everyone else, the scheduler included."""

    nodes: frozenset[int]
    start: int
    end: int
    inward: bool
    outward: bool


class Faults(Struct, frozen=True):
    crashes: tuple[Crash, ...] = ()
    partitions: tuple[Partition, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.crashes or self.partitions)

    def cut(self, sender: int, receiver: int, time: int) -> bool:
        for partition in self.partitions:
            if partition.start <= time < partition.end:
                leaving, entering = sender in partition.nodes, receiver in partition.nodes
                if leaving != entering and (partition.outward if leaving else partition.inward):
                    return True
        return False

    def down(self, time: int) -> set[int]:
        return {crash.node for crash in self.crashes if crash.start <= time < crash.end}

    def changes(self) -> list[int]:
        """Return the times at which a fault begins or ends."""
        faults: list[Crash | Partition] = [*self.crashes, *self.partitions]
        return sorted({time for fault in faults for time in (fault.start, fault.end)} - {NEVER})

    def last_change(self) -> int:
        return max(self.changes(), default=0)


class Outages:
    """Which of one process's nodes are down, and what each had saved when it went down."""

    def __init__(self, crashes: Iterable[Crash], actor: Callable[[int], Actor], lead: int) -> None:
        # A snapshot costs as much as the node is large, so they are taken only from `lead` before a crash.
        self.faults, self.actor, self.lead = Faults(tuple(crashes)), actor, lead
        self.down: set[int] = set()
        self.saved: dict[int, object] = {}

    def times(self) -> list[int]:
        return sorted({*self.faults.changes(), *(max(0, crash.start - self.lead) for crash in self.faults.crashes)})

    def save(self, node: int) -> None:
        if node in self.saved:
            self.saved[node] = self.actor(node).snapshot()

    def advance(self, time: int) -> list[tuple[int, str]]:
        """Return who crashes and who recovers at that time. Those who recover have been restored."""
        before, self.down = self.down, self.faults.down(time)
        for node in before - self.down:
            self.actor(node).restore(self.saved[node])
        fragile = {crash.node for crash in self.faults.crashes if crash.start - self.lead <= time < crash.end}
        self.saved = {node: self.saved.get(node) or self.actor(node).snapshot() for node in fragile}
        return [(node, "crash" if node in self.down else "recover") for node in sorted(before ^ self.down)]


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
