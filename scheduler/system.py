"""Clique gossip as a system that any transport can carry: the nodes, and the scheduler if there is one."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import chain

from cliquegossip.basics import arrays, errors, units
from cliquegossip.inputs.network.cliques import Cliques
from cliquegossip.nodes import messages, relay, unscheduled
from cliquegossip.nodes.exchange import Relay
from cliquegossip.nodes.part import NodesPart, make_node
from cliquegossip.nodes.rules import Rules
from cliquegossip.protocols.packed import held
from cliquegossip.runtime import contract, system, trace
from cliquegossip.scheduler import eviction, paces
from cliquegossip.scheduler.scheduler import Scheduler
from cliquegossip.scheduler.schedules import Schedule, Signal, checked_slots, covering_span, slots_of


@dataclass(kw_only=True)
class GossipSystem(system.System):
    """Makes the nodes and the scheduler from the cliques, the starting states and the rules."""

    cliques: Cliques
    start: arrays.Floats
    rules: Rules
    schedule: Signal | Schedule | unscheduled.Alarm
    pace: paces.Pace
    steps: int | None = None
    evict_after: int | None = None
    rewinds: bool = False  # the scheduler may be restored to an earlier state, as in the explorer
    first: int = 0  # the step at which a resumed run begins
    origin: arrays.Floats | None = None  # and the states at its step 0

    @property
    def alarm(self) -> unscheduled.Alarm | None:
        return self.schedule if isinstance(self.schedule, unscheduled.Alarm) else None

    @property
    def period(self) -> int:
        """A span of steps in which every clique can be expected to act."""
        if isinstance(self.schedule, Signal):
            return self.schedule.period
        return covering_span(len(self.cliques))

    @cached_property
    def held(self) -> arrays.Lists:
        return self.cliques.by_node(len(self.start))

    @cached_property
    def members(self) -> Callable[[int], tuple[int, ...]]:
        """So that the actors of one process share their cliques' tuples."""
        return cache(self.cliques.__getitem__)

    def slots(self) -> Iterator[list[int]]:
        if isinstance(self.schedule, unscheduled.Alarm):
            raise errors.InputError("--schedule self has no σ that is known beforehand.")
        if isinstance(self.schedule, Signal):
            return slots_of(self.schedule)
        return checked_slots(self.schedule, self.cliques, self.seed)

    def slots_to_come(self) -> tuple[int, Iterator[list[int]]]:
        """Return the number of the slot that holds step `first`, and the slots from that step on."""
        if isinstance(self.schedule, Signal):
            return self.schedule.slots_in(self.first + 1) - 1, slots_of(self.schedule, self.first)
        number = 0
        slots = self.slots()
        behind = self.first
        while behind and (slot := next(slots, None)):
            if len(slot) > behind:
                return number, chain([slot[behind:]], slots)
            number = number + 1
            behind = behind - len(slot)
        return number, slots

    def actor(self, address: int) -> contract.Machine:
        if address != messages.SCHEDULER:
            cliques = {clique: self.members(clique) for clique in self.held[address]}
            return make_node(address, held(self.start[address]), cliques, self.rules, self.alarm)
        batches = paces.Batches(self.first, *self.slots_to_come(), self.pace, self.steps, self.rewinds)
        arguments = (self.cliques, batches, self.pace, self.rules)
        if self.evict_after:
            return eviction.EvictingScheduler(*arguments, self.evict_after)
        return Scheduler(*arguments)

    def starters(self) -> Iterable[int]:
        return super().starters() if self.alarm else [messages.SCHEDULER]

    def patience(self) -> int:
        links = self.links
        churn = self.faults.churn
        loss = max(links.loss.chance if links.loss.chance < 1 else 0, 0.99 * bool(links.channel))
        cycle = int(churn.up.mean + churn.down.mean) if churn else 0
        wait = max(self.rules.timeout, self.rules.timing.timeout) + links.loss.burst + cycle
        work = int(10 * links.compute.high * max([1, *links.slow.values()])) if links.compute else 0
        idle = self.alarm.mean_sleep if self.alarm else self.pace.mean_gap
        claims = int(self.cliques.sizes.max()) if self.alarm else 1  # a claim visits each member in turn
        # Tries that all fail once in 10^13 times, and two more after a fault, each at the longest wait.
        failure = 1 - (1 - loss) ** 2 if isinstance(self.rules.exchange, Relay) else loss  # a result answers a share
        tries = 2 + (30 / -math.log(min(failure, 1 - 1e-15)) if failure else 0)
        waits = (100 + claims) / (1 - loss) + tries * self.rules.timing.backoff(units.NEVER) * relay.SHARE_WAITS
        return int(waits * wait) + claims * work + 2 * (self.evict_after or 0) + 50 * idle

    def spokes(self) -> arrays.Integers:
        return self.cliques.spokes()

    def part(self, nodes: list[int]) -> NodesPart:
        holding = {node: self.held[node] for node in nodes}
        cliques = {clique: self.cliques[clique] for own in holding.values() for clique in own}
        return NodesPart(holding, cliques, self.start[nodes], self.rules, self.alarm)

    def around(self, node: int) -> list[int]:
        """Return a node and some of its clique-mates."""
        mates = (mate for clique in self.held[node][: trace.LANES] for mate in self.cliques[clique])
        return list(dict.fromkeys([node, *mates]))[: trace.LANES]
