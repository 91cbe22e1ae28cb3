"""Carries out the commands of one process's actors, and the changes that befall them."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from cliquegossip.basics.memo import Memo
from cliquegossip.basics.names import HUB
from cliquegossip.basics.units import NEVER
from cliquegossip.runtime.agenda import CHANGE, DELIVERY, TIMEOUT, TIMER, Action, Agenda, Stop
from cliquegossip.runtime.backlog import Backlog
from cliquegossip.runtime.clock import TRUE_TIME, Clock
from cliquegossip.runtime.contract import Machine, Message, Unfinished, Wait
from cliquegossip.runtime.faults.fault import Fault
from cliquegossip.runtime.faults.of_nodes import Crash
from cliquegossip.runtime.faults.sources import Faults
from cliquegossip.runtime.links.links import Links
from cliquegossip.runtime.listener import Listener
from cliquegossip.runtime.medium import Medium
from cliquegossip.runtime.radio import Radio
from cliquegossip.runtime.topology import Topology
from cliquegossip.runtime.trace import Event
from cliquegossip.runtime.transfers import Transfers
from cliquegossip.runtime.wires import Port, Wires

Delivery = tuple[int, Message, int]  # the receiver, the message, when it was sent
Timer = tuple[int, Hashable, int, int]  # the actor, its key, when it is due, and its rank
F = TypeVar("F", bound=Fault)
STALE_TIMERS = 50_000  # a cancelled or replaced timer stays on an agenda until its time, or until there are so many


@dataclass
class Conditions:
    """What a host needs to know of a run, beside its actors."""

    count: int  # of the nodes
    links: Links
    faults: Faults
    floods: bool  # whether the actors may send without bound, and so must be kept within limits


def _medium(host: Port, links: Links) -> Medium:
    if links.channel:
        return Radio(host, links, links.channel)
    if links.rates:
        return Transfers(host, links, links.rates)
    return Wires(host, links)


class Host:
    """Hands each actor its messages and timers, and carries out its commands.

    It is three things to three parties: the actors' `Out`, the medium's `Port`, and the faults' `Target`.
    """

    def __init__(
        self,
        conditions: Conditions,
        make: Callable[[int], Machine],
        nodes: Collection[int],
        agenda: Agenda,
        listener: Listener,
    ) -> None:
        """Each of its `nodes` is made when it is first needed."""
        links = conditions.links
        faults = conditions.faults
        self.actors = Memo(make)
        self.nodes = nodes
        self.agenda = agenda
        self.listener = listener
        self.tracer = listener.tracer
        self.medium = _medium(self, links)
        self.topology = Topology(conditions.count, faults.covering) if faults.motion else None
        # A host with no nodes of its own still tells its listener of theirs.
        self.changes = listener.changes = faults.changes(nodes or range(conditions.count))

        self.now = 0
        self.acting = HUB  # the actor whose event is being handled
        self.started = False
        self.pending = 0  # deliveries and timers
        self.timers: defaultdict[int, dict[Hashable, Timer]] = defaultdict(dict)

        self.down: Counter[int] = Counter()  # the crashes that hold each node
        self._was_down: dict[int, bool] = {}  # before this instant's changes, for the nodes that those concern
        self._saved: dict[int, Any] = {}
        self._paused: dict[int, list[tuple[Action, Any]]] = {}  # what has piled up for each
        self._armed: dict[int, tuple[int, Fault]] = {}  # the commands that are left before each crashes
        self._chopped: set[int] = set()
        self._values: dict[int, Sequence[float]] = {}  # the latest reading of each
        self._clocks: dict[int, Clock] = {}  # of those that have been skewed

        self._backlog = Backlog(self._pending, conditions.count) if conditions.floods else None
        self._cancelled = 0  # timers since the agenda was last cleared of them
        self._next_change = NEVER
        # Bound once, and not for each pending event.
        self._delivering = self.deliver
        self._firing = self._fire

    # Events

    def start(self, starters: Iterable[int]) -> None:
        self._change()
        self.started = True
        for address in starters:
            if address not in self.down:
                self._begin(address)
        self._notice_silence()

    def _begin(self, address: int) -> None:
        self.acting = address
        self.actors[address].start(self)

    def deliver(self, delivery: Delivery) -> None:
        receiver, message, sent = delivery
        if receiver in self._paused and receiver not in self.down:
            self._paused[receiver].append((self._delivering, delivery))
            return
        self.pending -= 1
        if self.listener.over and not self.listener.outlasts(message):
            return
        self.now = self.agenda.now
        self.acting = receiver
        lost = receiver in self.down or (self.topology is not None and self._link_is_gone(message, receiver))
        if sent <= self.tracer.until:
            self._trace(message, receiver, sent, max(sent, self.now), lost)
        if lost:
            self.listener.counts(message).lost += message.counted
        else:
            self.actors[receiver].receive(message, self)
        if not self.pending:
            self._notice_silence()

    def _link_is_gone(self, message: Message, receiver: int) -> bool:
        assert self.topology
        return message.counted and message.sender != receiver and message.sender not in self.topology.around[receiver]

    def _tell_of_links(self, subject: tuple[int, list[Any]]) -> None:
        for news in subject[1]:
            self._tell_of_link(news)

    def _tell_of_link(self, news: tuple[int, Any, bool]) -> None:
        address, other, up = news
        if address in self._paused and address not in self.down:
            self._paused[address].append((self._tell_of_link, news))
            return
        self.now = self.agenda.now
        self.acting = address
        if not (self.listener.over or address in self.down):
            self.actors[address].link(other, up, self)
        self.settle()

    def _tell_of_value(self, subject: tuple[int, Sequence[float]]) -> None:
        node, value = subject
        if node in self._paused and node not in self.down:
            self._paused[node].append((self._tell_of_value, subject))
            return
        self.now = self.agenda.now
        self.acting = node
        self.actors[node].set_value(self._values[node] if node in self.down else value)
        if not (self.listener.over or node in self.down):
            self.actors[node].revalued(self)
        self.settle()

    def settle(self) -> None:
        self.pending -= 1
        self._notice_silence()

    def _fire(self, timer: Timer) -> None:
        address, key, _, _ = timer
        timers = self.timers[address]
        if timers.get(key) is not timer:  # cancelled or replaced
            return
        if address in self._paused:
            self._paused[address].append((self._firing, timer))
            return
        del timers[key]
        self.pending -= 1
        if self.listener.over and not self.listener.outlasts(key):
            return
        self.now = self.agenda.now
        self.acting = address
        self.actors[address].fire(key, self)
        if not self.pending:
            self._notice_silence()

    def _notice_silence(self) -> None:
        if self.is_silent():
            self.listener.silent(self.now)

    def is_silent(self) -> bool:
        return self.started and not self.pending and not self.changes.wakings

    # Changes

    def strike(self, fault: Fault) -> None:
        """Add a fault that nobody foresaw."""
        self.changes.add(fault)
        self._await_change()

    def _await_change(self) -> None:
        time = self.changes.next_time
        if time < self._next_change:
            self._next_change = time
            self.agenda.add(time, CHANGE, self._change, (HUB,))

    def _change(self, _: object = None) -> None:
        if self.listener.over:
            raise Stop
        self.now = self.agenda.now
        self._apply_changes()
        self._notice_silence()

    def _apply_changes(self) -> None:
        for fault, begins in self.changes.until(self.now):
            fault.apply(self, begins)
            self.listener.changed(fault, begins)
        # Only now, so that a crash that begins as another ends brings no restart between the two.
        was_down = self._was_down
        self._was_down = {}
        for node in sorted(was_down):
            if node in self.down and not was_down[node]:
                self.tracer.add(Event("crash", self.now, self.now, node, node))
                self._crash(node)
            elif was_down[node] and node not in self.down:
                self.tracer.add(Event("recover", self.now, self.now, node, node))
                self._recover(node)
        if self._next_change <= self.now:
            self._next_change = NEVER
        self._await_change()

    def _crash(self, node: int) -> None:
        actor = self.actors[node]
        self._saved[node] = actor.saved(self.now)
        actor.crash()
        self.pending -= len(self.timers.pop(node, ()))
        self._release(self._paused.get(node, []))

    def _recover(self, node: int) -> None:
        self.actors[node].recover(self._saved.pop(node))
        self._begin(node)

    def _release(self, piled: list[tuple[Action, Any]]) -> None:
        for action, subject in piled:
            self.agenda.add(self.now, DELIVERY, action, subject)
        piled.clear()

    def _count_down(self, commands: int) -> None:
        """The acting node has done so many more commands. Crash it if it was armed for no more than that."""
        left, fault = self._armed[self.acting]
        if left > commands:
            self._armed[self.acting] = left - commands, fault
            return
        del self._armed[self.acting]
        self.changes.add(Crash(fault.nodes, self.now, fault.end))
        self._apply_changes()

    # For the faults

    def hosts(self, address: int) -> bool:
        return address == HUB or address in self.nodes

    def holding(self, fault: F) -> list[F]:
        kind = type(fault)
        return [other for other in self.changes.holding if isinstance(other, kind) and other.nodes == fault.nodes]

    def hold_down(self, node: int, holds: bool) -> None:
        self._was_down.setdefault(node, node in self.down)
        self.down[node] += 1 if holds else -1
        if not self.down[node]:
            del self.down[node]

    def set_paused(self, node: int, paused: bool) -> None:
        if paused:
            self._paused.setdefault(node, [])
        else:
            self._release(self._paused.pop(node))

    def set_chopped(self, node: int, chopped: bool) -> None:
        if chopped:
            self._chopped.add(node)
        else:
            self._chopped.discard(node)

    def set_rate(self, node: int, rate: float) -> None:
        """Each of its timers keeps the time that it has left by the node's own clock."""
        earlier = self._clocks.get(node, TRUE_TIME)
        self._clocks[node] = Clock(rate, self.now, earlier.at(self.now))
        acting = self.acting
        self.acting = node
        for _, key, due, rank in list(self.timers[node].values()):
            self.set_timer(key, max(0, earlier.at(due) - earlier.at(self.now)), rank)
        self.acting = acting

    def set_value(self, node: int, value: Sequence[float]) -> None:
        """A node that is up gets its values one by one, each as it is told of it."""
        self._values[node] = value
        is_up = self.started and node not in self.down
        if is_up:
            self.pending += 1
            self.agenda.add(self.now, CHANGE, self._tell_of_value, (node, value))
        if not is_up or node in self._was_down:  # it finds the value as it starts
            self.actors[node].set_value(value)

    def arm(self, fault: Fault, commands: int) -> None:
        self._armed[fault.nodes[0]] = commands, fault

    def disarm(self, fault: Fault) -> None:
        node = fault.nodes[0]
        if node in self._armed and self._armed[node][1] is fault:
            del self._armed[node]

    def change_links(self, gone: Sequence[int], come: Sequence[int]) -> None:
        assert self.topology
        changed = self.topology.change(gone, come)
        news: list[tuple[int, Any, bool]]
        if self.listener.convenes:
            news = [(HUB, (u, v), up) for u, v, up in changed if u < v]
        else:
            news = [(u, v, up) for u, v, up in changed if u in self.nodes]
        if news:
            self.pending += len(news)
            self.agenda.add(self.now, CHANGE, self._tell_of_links, (HUB, news))  # an event for each would cost n²

    # What is under way

    def waits(self) -> list[Wait]:
        return [wait for _, actor in sorted(self.actors.items()) for wait in actor.waits()]

    def unfinished(self) -> Unfinished:
        return Unfinished.of_all(actor.unfinished() for _, actor in sorted(self.actors.items()))

    def arrivals(self) -> Iterator[tuple[int, Delivery]]:
        """Yield each message that has left its sender, with the time at which it will arrive."""
        return self.agenda.subjects(self._delivering)

    def in_flight(self) -> Iterator[Delivery]:
        yield from (delivery for _, delivery in self.arrivals())
        yield from ((receiver, message, self.now) for receiver, message in self.medium.held())
        for piled in self._paused.values():
            yield from (subject for action, subject in piled if action is self._delivering)

    def _pending(self) -> Iterator[object]:
        yield from (message for _, message, _ in self.in_flight())
        yield from (key for timers in self.timers.values() for key in timers)

    # For the medium

    def post(self, time: int, receiver: int, message: Message) -> None:
        self.pending += 1
        self.agenda.add(time, DELIVERY, self._delivering, (receiver, message, self.now))

    def lose(self, time: int, receiver: int, message: Message) -> None:
        self.listener.counts(message).lost += 1
        self._trace(message, receiver, self.now, time, True)

    def _trace(self, message: Message, receiver: int, start: int, end: int, lost: bool) -> None:
        if message.counted and self.tracer.wants(start, message.sender, receiver):
            content = message.content if message.footprint < 1000 else b""
            self.tracer.add(Event(message.name, start, end, message.sender, receiver, *message.mark, lost, content))

    # The actors' commands

    def clock(self) -> int:
        if self.acting in self._clocks:
            return self._clocks[self.acting].at(self.now)
        return self.now

    def is_up(self) -> bool:
        return self.acting not in self.down

    def is_chopped(self) -> bool:
        return self.acting in self._chopped

    def queued(self) -> int:
        return self.medium.queued(self.acting)

    def send(self, receivers: Sequence[int], message: Message) -> None:
        if self.acting in self.down:
            return
        if not message.counted:
            self.post(self.now, receivers[0], message)
            return
        is_armed = self.acting in self._armed
        if is_armed:  # the crash may fall between two receivers
            receivers = receivers[: self._armed[self.acting][0]]
        counts = self.listener.counts(message)
        counts.charge(message, len(receivers))
        if self._backlog:
            self._backlog.grow(len(receivers), message.footprint)
        self.medium.send(receivers, message, counts)
        if is_armed:
            self._count_down(len(receivers))

    def set_timer(self, key: Hashable, delay: int, rank: int = TIMER) -> None:
        if self.acting in self.down:
            return
        timers = self.timers[self.acting]
        if self.acting in self._clocks:
            delay = self._clocks[self.acting].after(self.now, delay) - self.now
        if key in timers:
            self.cancel_timer(key)
        self.pending += 1
        if self._backlog:
            self._backlog.grow(1, 0)
        timer = timers[key] = (self.acting, key, self.now + delay, rank)
        self.agenda.add(timer[2], rank, self._firing, timer)

    def set_timeout(self, key: Hashable, delay: int) -> None:
        # It runs from when the sender's queue has drained, or re-sends would pile up behind the first copy.
        self.set_timer(key, self.medium.queued(self.acting) + delay, TIMEOUT)

    def cancel_timer(self, key: Hashable) -> None:
        if self.timers[self.acting].pop(key, None):
            self.pending -= 1
            self._cancelled += 1
            if self._cancelled > STALE_TIMERS + self.pending:
                self._cancelled = 0
                self.agenda.keep(self._firing, self.is_set)

    def is_set(self, timer: Timer) -> bool:
        return self.timers[timer[0]].get(timer[1]) is timer

    def choose(self, count: int, drawn: int) -> int:
        return drawn

    def report(self, news: Any) -> None:
        self.listener.report(self.acting, news, self.now)

    def save(self) -> None:
        """An actor is asked what it has saved only when it crashes."""
        self._count_command()

    def replied(self) -> None:
        self._count_command()

    def logged(self, row: bytes) -> None:
        """The row comes with the actor's report."""

    def _count_command(self) -> None:
        if self.acting in self._armed and self.acting not in self.down:
            self._count_down(1)
