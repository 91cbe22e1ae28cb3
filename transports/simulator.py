"""The SimPy transport: any actors, under simulated time, links and faults."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from time import perf_counter
from typing import Any

from cliquegossip.actors.contract import SCHEDULER, Machine, Message, Wait
from cliquegossip.inputs.errors import InputError
from cliquegossip.plugins.loading import failure
from cliquegossip.transports.agenda import CHANGE, DELIVERY, TIMEOUT, TIMER, Agenda, Stop
from cliquegossip.transports.backlog import STALE_TIMERS, Backlog
from cliquegossip.transports.collector import collecting_rarely
from cliquegossip.transports.faults import Outages
from cliquegossip.transports.system import Outcome, System, Watch
from cliquegossip.transports.trace import Event

Delivery = tuple[int, Message, int]  # the receiver, the message, when it was sent
Timer = tuple[int, Hashable, int | None]  # the actor, its key, the account of a time-out


def simulate(system: System, watch: Watch) -> Outcome:
    with collecting_rarely():
        return Simulator(system, watch).run()


class Simulator:
    def __init__(self, system: System, watch: Watch) -> None:
        self.system, self.watch, self.links, self.recorder = system, watch, system.links, watch.recorder
        self.agenda = Agenda(self.links.latency.mean, watch.poll)
        self.actors: list[Machine | None] = [None] * (len(system.names) + 1)  # SCHEDULER indexes the last
        self.timers: defaultdict[int, dict[Hashable, Timer]] = defaultdict(dict)
        self.outages = Outages(system.faults, range(len(system.names)), self._actor, 10 * self.links.round_trip)
        self.timing, self.acting = self.links, SCHEDULER
        self.pending = 0  # deliveries and timers
        self.backlog = Backlog(self._pending, len(system.names)) if system.floods else None
        self.now = self._cancelled = 0
        self._delivering, self._firing = self._deliver, self._fire  # bound once, and not for each pending event

    def run(self) -> Outcome:
        system, began = self.system, perf_counter()
        self.watch.waits = self._waits
        if system.until is not None:
            self.agenda.add(system.until + 1, CHANGE, self.watch.time_is_up, system.until)
        self.agenda.add(0, CHANGE, self._start, None)
        if patience := system.patience():
            self.agenda.add(0, TIMER, self._check_progress, (patience, 0, 0))
        try:
            if not self.watch.over:
                self.agenda.run()
        except InputError:
            raise
        except Exception as error:
            if type(self.actors[self.acting]).__module__.startswith("cliquegossip."):
                raise
            raise failure(error, f"at node {system.names[self.acting]!r}") from error
        return Outcome(perf_counter() - began)

    def _actor(self, address: int) -> Machine:
        actor = self.actors[address]
        if actor is None:
            actor = self.actors[address] = self.system.actor(address)
        return actor

    # Events

    def _start(self, _: None) -> None:
        self._change_faults(None)
        for address in self.system.starters():
            if address not in self.outages.down:
                self._begin(address)
        self._notice_silence()

    def _begin(self, address: int) -> None:
        self.acting = address
        self._actor(address).start(self)

    def _deliver(self, delivery: Delivery) -> None:
        receiver, message, sent = delivery
        self.pending -= 1
        if self.watch.over and self._is_beyond_the_end(message.account):
            return
        self.now, self.acting = self.agenda.now, receiver
        lost = receiver in self.outages.down
        if self.recorder.wants(sent, message.sender, receiver):
            self._trace(message, receiver, sent, self.now, lost)
        if lost:
            self.watch.counts(message.account).lost += 1
        else:
            (self.actors[receiver] or self._actor(receiver)).receive(message, self)
        if not self.pending:
            self._notice_silence()

    def _fire(self, timer: Timer) -> None:
        address, key, account = timer
        timers = self.timers[address]
        if timers.get(key) is not timer:  # cancelled or replaced
            return
        del timers[key]
        self.pending -= 1
        if self.watch.over and self._is_beyond_the_end(account):
            return
        self.now, self.acting = self.agenda.now, address
        self._actor(address).fire(key, self)
        if not self.pending:
            self._notice_silence()

    def _is_beyond_the_end(self, account: int | None) -> bool:
        cutoff = self.watch.plays_out()
        if not cutoff:
            raise Stop
        return account is None or account >= cutoff

    def _change_faults(self, _: None) -> None:
        if self.watch.over:
            raise Stop
        self.now = self.agenda.now
        for node, kind in self.outages.advance(self.now):
            self.recorder.add(Event(kind, self.now, self.now, node, node))
            if kind == "crash":
                self.pending -= len(self.timers.pop(node, ()))
            else:
                self._begin(node)
        if (following := self.outages.next_change()) is not None:
            self.agenda.add(following, CHANGE, self._change_faults, None)
        if self.now and not self.pending:
            self._notice_silence()

    # Reasons to end

    def _notice_silence(self) -> None:
        """A node that is going to recover will start again, so only what follows the last recovery is silence."""
        if not self.pending and self.now >= self.system.faults.last_recovery():
            self.watch.silent(self.now)

    def _check_progress(self, seen: tuple[int, int, int]) -> None:
        (patience, steps, since), now = seen, self.agenda.now
        if self.watch.over:
            return
        since = max(now if self.watch.steps > steps else since, self.system.faults.last_change())
        if now < since + patience:
            self.agenda.add(
                max(now, since) + patience // 8, TIMER, self._check_progress, (patience, self.watch.steps, since)
            )
        else:
            self.watch.stuck(*self._waits())

    def _waits(self) -> tuple[list[Wait], int]:
        return [wait for actor in self.actors if actor for wait in actor.waits()], self.agenda.now

    def _pending(self) -> Iterator[object]:
        yield from (message for _, message, _ in self.agenda.subjects(self._deliver))
        yield from (key for timers in self.timers.values() for key in timers)

    def _trace(self, message: Message, receiver: int, start: int, end: int, lost: bool) -> None:
        self.recorder.add(
            Event(message.name, start, end, message.sender, receiver, message.step, message.attempt, lost)
        )

    # The actors' commands

    def send(self, receivers: Sequence[int], message: Message) -> None:
        links, now, sender, faults = self.links, self.now, message.sender, self.system.faults
        counts = self.watch.counts(message.account)
        counts.charge(message, len(receivers))
        if self.backlog:
            self.backlog.grow(len(receivers), message.size)
        departure = links.departure(message, now)
        for receiver in receivers:
            cut = faults.partitions and faults.cut(sender, receiver, now)
            arrivals = () if cut else links.arrivals(message, receiver, departure)
            for arrival in arrivals:
                self.pending += 1
                self.agenda.add(arrival, DELIVERY, self._delivering, (receiver, message, now))
            if not arrivals:
                counts.lost += 1
                if self.recorder.wants(now, sender, receiver):
                    self._trace(message, receiver, now, departure + int(links.latency.mean), True)
            elif len(arrivals) > 1:
                counts.duplicated += 1

    def set_timer(self, key: Hashable, delay: int, account: int | None = None, rank: int = TIMER) -> None:
        timers = self.timers[self.acting]
        if key in timers:
            self.cancel_timer(key)
        self.pending += 1
        if self.backlog:
            self.backlog.grow(1, 0)
        timer = timers[key] = (self.acting, key, account)
        self.agenda.add(self.now + delay, rank, self._firing, timer)

    def set_timeout(self, key: Hashable, delay: int, account: int | None) -> None:
        # It runs from when the sender's queue has drained, or re-sends would pile up behind the first copy.
        self.set_timer(key, self.links.queued(self.acting, self.now) + delay, account, TIMEOUT)

    def cancel_timer(self, key: Hashable) -> None:
        if self.timers[self.acting].pop(key, None):
            self.pending -= 1
            self._cancelled += 1
            if self._cancelled > STALE_TIMERS + self.pending:
                self._cancelled = 0
                self.agenda.keep(self._firing, lambda timer: self.timers[timer[0]].get(timer[1]) is timer)

    def choose(self, count: int, drawn: int) -> int:
        return drawn

    def report(self, news: Any) -> None:
        self.watch.report(self.acting, news, self.now)

    def save(self) -> None:
        if self.acting in self.outages.saved:
            self.outages.save(self.acting)
