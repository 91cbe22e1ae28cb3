"""All that a transport needs in order to carry a run, and what it hands back."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from cliquegossip.inputs.errors import InputError
from cliquegossip.inputs.names import Names
from cliquegossip.inputs.units import show_time
from cliquegossip.monitor.collector import Collector, UnscheduledCollector
from cliquegossip.monitor.monitor import Monitor
from cliquegossip.network.arrays import Floats, Lists
from cliquegossip.network.cliques import Cliques
from cliquegossip.nodes.node import Node, Rules
from cliquegossip.nodes.unscheduled import Alarm, UnscheduledNode
from cliquegossip.protocols.base import State
from cliquegossip.scheduler.eviction import EvictingScheduler
from cliquegossip.scheduler.paces import Batch, Batches, Pace
from cliquegossip.scheduler.scheduler import Observer, Scheduler
from cliquegossip.scheduler.schedules import Schedule, Signal, checked_slots, covering_span, slots_of
from cliquegossip.transports.faults import Faults
from cliquegossip.transports.links import Links
from cliquegossip.transports.tally import Messages
from cliquegossip.transports.trace import Event, Recorder

LANES = 9  # nodes in a sequence chart


def make_node(node: int, state: State, cliques: dict[int, tuple[int, ...]], rules: Rules, alarm: Alarm | None) -> Node:
    if alarm:
        return UnscheduledNode(node, state, cliques, rules, alarm)
    return rules.exchange.node(node, state, cliques, rules)


@dataclass
class System:
    cliques: Cliques
    start: Floats
    rules: Rules
    schedule: Signal | Schedule | Alarm
    pace: Pace
    links: Links
    seed: int = 0
    steps: int | None = None
    until: int | None = None
    faults: Faults = field(default_factory=Faults)
    evict_after: int | None = None

    @property
    def names(self) -> Names:
        return self.rules.names

    @property
    def alarm(self) -> Alarm | None:
        return self.schedule if isinstance(self.schedule, Alarm) else None

    @property
    def period(self) -> int:
        """A span of steps in which every clique can be expected to act."""
        return self.schedule.period if isinstance(self.schedule, Signal) else covering_span(len(self.cliques))

    @cached_property
    def held(self) -> Lists:
        return self.cliques.by_node(len(self.start))

    def node(self, node: int, members: Callable[[int], tuple[int, ...]] | None = None) -> Node:
        """Make a node's actor. `members` lets the actors of one process share their cliques' tuples."""
        cliques = {clique: (members or self.cliques.__getitem__)(clique) for clique in self.held[node]}
        return make_node(node, tuple(self.start[node].tolist()), cliques, self.rules, self.alarm)

    def slots(self) -> Iterator[list[int]]:
        if isinstance(self.schedule, Alarm):
            raise InputError("--schedule self has no σ that is known beforehand.")
        if isinstance(self.schedule, Signal):
            return slots_of(self.schedule)
        return checked_slots(self.schedule, self.cliques, self.seed)

    def scheduler(self, observer: Observer, remember: bool = False) -> Scheduler | None:
        if self.alarm:
            return None
        batches = Batches(self.slots(), self.pace, self.steps, remember)
        arguments = (self.cliques, batches, self.pace, self.rules.timeout, observer)
        return EvictingScheduler(*arguments, self.evict_after) if self.evict_after else Scheduler(*arguments)

    def patience(self) -> int:
        """How long no node may finish a step, with no fault about to end, before the run counts as stalled."""
        loss = self.links.loss if self.links.loss < 1 else 0
        idle = self.alarm.mean_sleep if self.alarm else self.pace.mean_gap
        hops = 100 + (int(self.cliques.sizes.max()) if self.alarm else 0)  # a claim visits each member in turn
        return int(hops * self.rules.timeout / (1 - loss)) + 2 * (self.evict_after or 0) + 50 * idle

    def stall_advice(self, time: int) -> str:
        if self.links.loss == 1:
            return "Every message is lost at --loss 1."
        if self.faults.down(time) and not self.evict_after and not self.alarm:
            return "Pass --evict-after to go on without a crashed node."
        return "A partition never heals." if any(p.start <= time < p.end for p in self.faults.partitions) else ""

    def around(self, node: int) -> list[int]:
        """Return a node and some of its clique-mates."""
        mates = (mate for clique in self.held[node][:LANES] for mate in self.cliques[clique])
        return list(dict.fromkeys([node, *mates]))[:LANES]


@dataclass
class Watch:
    """Who looks on. `poll` is called several times a second, and returns True to interrupt the run."""

    monitor: Monitor
    poll: Callable[[], bool]
    recorder: Recorder
    on_step: Callable[[tuple[int, ...]], None] | None = None
    details: dict[str, Any] = field(default_factory=dict)  # what a transport adds to the live view

    def collector(self, system: System) -> Collector:
        kind = UnscheduledCollector if system.alarm else Collector
        return kind(self.monitor, system.cliques, system.names, self.on_step, not isinstance(system.schedule, Signal))


class Witness:
    """Passes what the scheduler says to the collector, and an eviction to the recorder as well."""

    def __init__(self, system: System, collector: Collector, recorder: Recorder, clock: Callable[[], int]):
        self.system, self.collector, self.recorder, self.clock = system, collector, recorder, clock

    def issued(self, batch: Batch | None) -> None:
        self.collector.issued(batch)

    def evicted(self, node: int) -> None:
        now, system = self.clock(), self.system
        title = f"Node {system.names[node]} is evicted at {show_time(now)}"
        self.recorder.watch(title, sorted(system.around(node)), now, now + 4 * system.rules.timeout)
        self.recorder.marks.append(Event("evict", now, now, node, node))
        self.recorder.add(self.recorder.marks[-1])
        self.collector.evicted(node)


@dataclass
class Outcome:
    messages: Messages
    seconds: float  # spent running, without loading code or waiting for workers
    extra: dict[str, Any] = field(default_factory=dict)  # more keys for the summary


def end_at_time_limit(monitor: Monitor, until: int, end: Callable[[str, str], None]) -> None:
    if not monitor.status:
        monitor.time = until
        end("finished", f"It ran for the {show_time(until)} that were asked for.")


INTERRUPTED = ("interrupted", "Stopped by Ctrl-C. These are the results so far.")
