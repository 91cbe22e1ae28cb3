"""The SimPy transport: the actors under simulated time, links and faults.

Deliveries and timers that fall in the same short interval share one SimPy event and are sorted when it
fires, which costs far less than an event each. At equal times, deliveries go before timers.

Where nothing is lost and the latency is bounded, every acknowledgement is back before its time-out, and
no actor can tell when. There it is handed over at once and the time-out is never queued. The states,
times and counts are the same, and a test holds them to a traced run, which queues everything.
"""

import gc
from bisect import insort_left
from collections.abc import Callable, Sequence
from functools import partial
from operator import itemgetter
from time import perf_counter
from typing import Any

import simpy

from cliquegossip.inputs.errors import InputError
from cliquegossip.inputs.plugins import failure
from cliquegossip.monitor.stalls import explain_stall
from cliquegossip.network.chance import ATTEMPT, RECEIVER, SENDER, STEP
from cliquegossip.nodes.actor import Actor
from cliquegossip.nodes.exchange import Exchange, Ordered
from cliquegossip.nodes.messages import CLAIM, KINDS, SCHEDULER, Ack, Message, kind_name
from cliquegossip.protocols.base import State, Step
from cliquegossip.transports.faults import NEVER, Outages
from cliquegossip.transports.system import INTERRUPTED, Outcome, System, Watch, Witness, end_at_time_limit
from cliquegossip.transports.tally import DUPLICATED, LOST, MULTICAST, Tally
from cliquegossip.transports.trace import Event

# (−2·time, receiver, message, time sent), (−2·time − 1, actor, timer key, None), or with a function to call.
# Times are negated so that the next item is the last of a sorted list.
Item = tuple[int, int, Any, int | None]
_ORDER, _ADDRESS = itemgetter(0), itemgetter(1)
_POLL_EVERY = 4096
_RARELY = 1_000_003


class _Stop(Exception):
    pass


def simulate(system: System, watch: Watch) -> Outcome:
    # Actors make no reference cycles, and the collector's passes over them would take half the time.
    thresholds = gc.get_threshold()
    gc.set_threshold(_RARELY)
    try:
        return Simulator(system, watch).run()
    finally:
        if thresholds[0] != _RARELY:  # else a run in another thread restores it
            gc.set_threshold(*thresholds)


class Simulator:
    def __init__(self, system: System, watch: Watch) -> None:
        self.system, self.watch, self.links, self.monitor = system, watch, system.links, watch.monitor
        self.collector, self.tally = watch.collector(system), Tally(watch.monitor)
        self.env = simpy.Environment()
        self.now, self.actor = 0, SCHEDULER
        # An interval is at most a quarter of the mean latency, so most sends land in a later one.
        self.shift = max(0, int(self.links.latency.mean).bit_length() - 3)
        self.intervals: dict[int, list[Item]] = {}
        self.current: list[Item] = []
        self.interval = -1
        self.timers: dict[tuple[int, int], Item] = {}
        self.scheduler = system.scheduler(Witness(system, self.collector, watch.recorder, lambda: self.now))
        self.actors: list[Actor | None] = [None] * len(system.start)  # made when first needed
        self.actors.append(self.scheduler)
        self.outages = Outages(system.faults.crashes, self._actor, 10 * system.rules.timeout)
        self.tracing = False
        # Nothing happens to a message but its delay.
        self.plain = not (self.links.loss or self.links.duplicate or self.links.bandwidth or system.faults)
        # The traffic of the counted steps is sure to end, so it can be counted apart from that of later ones.
        self.by_step = not (system.faults or system.alarm or system.evict_after)
        # No time-out can fire: see the top of this file.
        stock = type(system.rules.exchange).node is Exchange.node  # a user's actor might look at acknowledgements
        self.sure = self.plain and self.by_step and self.links.latency.bounded and stock and not watch.recorder.perfetto
        # If nothing sent in an interval can arrive in it, its actors are independent. Taking them in the
        # order in which they lie in memory is then much faster on a large network.
        least, ordered = self.links.latency.low, type(system.rules.exchange) is Ordered  # others depend on ties
        self.by_actor = self.sure and ordered and least > 0 and not system.pace.mean_gap and system.until is None
        if self.by_actor:
            self.shift = least.bit_length() - 1
        self.cutoff = NEVER  # once the run has ended, only the traffic of earlier steps plays out
        self.countdown, self.stuck = _POLL_EVERY, False

    def run(self) -> Outcome:
        system, began = self.system, perf_counter()
        if system.until is not None:
            self._call(system.until + 1, partial(end_at_time_limit, self.monitor, system.until, self.collector.end))
        for time in self.outages.times():
            self._call(time, self._change_faults)
        self._call(0, self._start)
        self._call(0, partial(self._check_progress, 0, 0))
        try:
            if not self.monitor.status:
                self.env.run()
        except _Stop:
            pass
        except InputError:
            raise
        except Exception as error:
            if type(self.actors[self.actor]).__module__.startswith("cliquegossip."):
                raise
            raise failure(error, f"at node {system.names[self.actor]!r}") from error
        return Outcome(self.tally.close(later_steps_too=self.stuck or not self.by_step), perf_counter() - began)

    def _actor(self, address: int) -> Actor:
        actor = self.actors[address]
        if actor is None:
            actor = self.actors[address] = self.system.node(address, self.collector.members)
        return actor

    def _start(self) -> None:
        for address in [SCHEDULER] if self.scheduler else range(len(self.system.start)):
            if address not in self.outages.down:
                self.actor = address
                self._actor(address).start(self)

    # The event queue

    def _push(self, time: int, item: Item) -> None:
        interval = time >> self.shift
        if interval == self.interval:
            insort_left(self.current, item, key=_ORDER)
        elif interval in self.intervals:
            self.intervals[interval].append(item)
        else:
            self.intervals[interval] = [item]
            event = self.env.timeout((interval << self.shift) - self.env.now, interval)
            event.callbacks.append(self._play)

    def _call(self, time: int, function: Callable[[], None]) -> None:
        self._push(time, (-2 * time, SCHEDULER, function, -1))

    def _play(self, event: Any) -> None:
        interval = self.interval = event.value
        items = self.current = self.intervals.pop(interval)
        items.reverse()  # so that ties keep the order in which they were queued
        items.sort(key=_ORDER)
        if self.by_actor:
            items.sort(key=_ADDRESS)
        # A message is recorded when it arrives, which can be a time-out after it was sent.
        begin = interval << self.shift
        if self.tracing:
            self.watch.recorder.reached(self.monitor.steps, self.now)
        self.tracing = self.watch.recorder.wants(begin - self.system.rules.timeout, (interval + 1) << self.shift)
        actors, timers, monitor = self.actors, self.timers, self.monitor
        while items:
            item = items.pop()
            order, address, content, sent = item
            if sent is None:
                if timers.get((address, content)) is not item:
                    continue
                del timers[address, content]
            self.now, self.actor = -order >> 1, address
            if monitor.status and self._is_beyond_the_end(item):
                continue
            if sent is None:
                self._actor(address).fire(content, self)
            elif sent < 0:
                content()
            elif not (self.tracing or self.outages.down) or self._arrives(content, address, sent):
                (actors[address] or self._actor(address)).receive(content, self)
            self.countdown -= 1
            if not self.countdown:
                self.countdown = _POLL_EVERY
                self.tally.tidy()
                if self.watch.poll():
                    self.collector.end(*INTERRUPTED)
                    raise _Stop

    def _is_beyond_the_end(self, item: Item) -> bool:
        """Let the counted steps' last acknowledgements and re-sends play out, so that counts are exact."""
        if not self.by_step:
            raise _Stop
        self.cutoff = self.monitor.steps
        _, _, content, sent = item
        if sent is None:
            return not 0 <= content // KINDS < self.cutoff
        return sent < 0 or bool(content.step >= self.cutoff)

    def _arrives(self, message: Message, receiver: int, sent: int) -> bool:
        lost = receiver in self.outages.down
        if lost:
            self.tally.by_step[self._account(message)] += LOST
        self._trace(message, receiver, sent, self.now, lost)
        return not lost

    def _trace(self, message: Message, receiver: int, start: int, end: int, lost: bool) -> None:
        if self.tracing and self.watch.recorder.follows(receiver):
            kind, step = kind_name(message.kind), message.step
            self.watch.recorder.add(Event(kind, start, end, message.sender, receiver, step, message.attempt, lost))

    def _account(self, message: Message) -> int:
        """Return the step that a message is charged to."""
        return message.step if message.kind < CLAIM and self.scheduler else self.monitor.steps

    # The actors' commands

    def send(self, receivers: Sequence[int], message: Message) -> None:
        links, now, sender = self.links, self.now, message.sender
        if self.plain and self.by_step:  # the hot path: what follows, without losses, queues or faults
            step = message.step
            self.tally.by_step[step] += MULTICAST + len(receivers)
            if self.sure and type(message) is Ack:
                (self.actors[receivers[0]] or self._actor(receivers[0])).receive(message, self)
                return
            key = links.delay_keys[message.kind] + step * STEP + sender * SENDER + message.attempt * ATTEMPT
            for receiver in receivers:
                time = now + links.latency.delay(key + receiver * RECEIVER, sender, receiver)
                items = self.intervals.get(time >> self.shift)
                if items is None:
                    self._push(time, (-2 * time, receiver, message, now))
                else:
                    items.append((-2 * time, receiver, message, now))
            return
        counts, departure, faults = (MULTICAST + len(receivers), links.departure(message, now), self.system.faults)
        for receiver in receivers:
            delays = () if faults.partitions and faults.cut(sender, receiver, now) else links.delays(message, receiver)
            if not delays:
                counts += LOST
                self._trace(message, receiver, now, departure + int(links.latency.mean), True)
            elif len(delays) > 1:
                counts += DUPLICATED
            for delay in delays:
                self._push(departure + delay, (-2 * (departure + delay), receiver, message, now))
        self.tally.by_step[self._account(message)] += counts

    def set_timer(self, key: int, delay: int) -> None:
        if self.sure and key >= 0:
            return
        time = self.now + delay
        if self.links.bandwidth and key >= 0:  # else re-sends would pile up behind the first copy
            time = max(self.now, self.links.free_at.get(self.actor, 0)) + delay
        item = self.timers[self.actor, key] = (-2 * time - 1, self.actor, key, None)
        self._push(time, item)

    def cancel_timer(self, key: int) -> None:
        if not self.sure:
            self.timers.pop((self.actor, key), None)

    def applied(self, step: Step, turn: int, before: State, after: State) -> None:
        if self.tracing and self.watch.recorder.follows(self.actor):
            self.watch.recorder.add(Event("apply", self.now, self.now, self.actor, self.actor, step.number))
        self.collector.applied((step, turn, before, after, self.now))

    def save(self) -> None:
        if self.outages.saved:
            self.outages.save(self.actor)

    # Faults and stalls

    def _change_faults(self) -> None:
        for node, kind in self.outages.advance(self.now):
            self.watch.recorder.add(Event(kind, self.now, self.now, node, node))
            if kind == "crash":
                for timer in [timer for timer in self.timers if timer[0] == node]:
                    del self.timers[timer]
            else:
                self.actor = node
                self._actor(node).start(self)

    def _check_progress(self, reports: int, since: int) -> None:
        system, patience = self.system, self.system.patience()
        since = max(self.now if self.collector.count > reports else since, system.faults.last_change())
        if self.now < since + patience:
            self._call(self.now + patience // 8, partial(self._check_progress, self.collector.count, since))
            return
        waits = [wait for a in self.actors if a and a.id not in self.monitor.evicted for wait in a.waits()]
        self.collector.end(
            "stalled", explain_stall(waits, self.outages.down, system.names, system.stall_advice(self.now))
        )
        self.stuck = True
        raise _Stop
