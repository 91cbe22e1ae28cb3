"""Carries out the commands of one process's actors, and the changes that befall them."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from cliquegossip.basics import limits
from cliquegossip.basics.memo import Memo
from cliquegossip.basics.names import HUB
from cliquegossip.basics.units import NEVER
from cliquegossip.runtime.agenda import CHANGE, DELIVERY, TIMEOUT, TIMER, Action, Agenda, Listener, Stop
from cliquegossip.runtime.changes import Fault, Topology
from cliquegossip.runtime.clock import TRUE_TIME, Clock
from cliquegossip.runtime.contract import Machine, Message, Wait
from cliquegossip.runtime.faults import Faults
from cliquegossip.runtime.links.links import Links
from cliquegossip.runtime.medium import Wires
from cliquegossip.runtime.radio import Radio
from cliquegossip.runtime.trace import Event

Delivery = tuple[int, Message, int]  # the receiver, the message, when it was sent
Timer = tuple[int, Hashable, int, int]  # the actor, its key, when it is due, and its rank
_OF_A_NODE = ("crash", "trip", "pause", "skew")
STALE_TIMERS = 50_000  # a cancelled or replaced timer stays on an agenda until its time, or until there are so many


@dataclass
class Conditions:
    count: int  # of the nodes
    links: Links
    faults: Faults
    floods: bool  # whether the actors may send without bound, and so must be kept within limits


def flood(limit: limits.Limit) -> MemoryError:
    hint = "Does each message bring on more than one?"
    return MemoryError(f"a flood: past the limit of {limit.most:,} {limit.what}. {hint}")


class Backlog:
    """Stops a flood before it fills the memory. What is pending is counted only when it could be past a limit."""

    def __init__(self, pending: Callable[[], Iterable[object]], nodes: int) -> None:
        """`pending` yields the message of each delivery, and the key of each timer."""
        self._pending = pending
        self._most = limits.PENDING.most + limits.FOR_EACH_NODE * nodes
        self._room = self._most
        self._bytes_room = limits.PENDING_BYTES.most

    def grow(self, count: int, size: int) -> None:
        self._room -= count
        self._bytes_room -= size
        if self._room < 0 or self._bytes_room < 0:
            self._measure()

    def _measure(self) -> None:
        pending = list(self._pending())
        size = 0
        most_bytes = limits.PENDING_BYTES.most
        if len(pending) <= self._most:  # the receivers of a multicast share its bytes
            size = sum({id(item): item.size for item in pending if isinstance(item, Message)}.values())
        if len(pending) > self._most or size > most_bytes:
            raise flood(limits.PENDING_BYTES if size else limits.PENDING)
        # Always some room, or a run near a limit would do nothing but count.
        self._room = max(self._most - len(pending), self._most // 8)
        self._bytes_room = max(most_bytes - size, most_bytes // 8)


class Host:
    def __init__(
        self,
        conditions: Conditions,
        make: Callable[[int], Machine],
        nodes: Collection[int],
        agenda: Agenda,
        monitor: Listener,
    ) -> None:
        """Each of its `nodes` is made when it is first needed."""
        self.actors = Memo(make)
        self.nodes = nodes
        self.agenda = agenda
        self.monitor = monitor
        links = conditions.links
        self.tracer = monitor.tracer
        self.medium = Radio(self, links, links.channel) if links.channel else Wires(self, links)
        self.topology = Topology(conditions.count, conditions.faults.covering) if conditions.faults.motion else None
        # A host with no nodes of its own still tells its listener of theirs.
        self.changes = monitor.changes = conditions.faults.changes(nodes or range(conditions.count))
        self.now = 0
        self.acting = HUB
        self.started = False
        self.pending = 0  # deliveries and timers
        self.timers: defaultdict[int, dict[Hashable, Timer]] = defaultdict(dict)
        self.down: Counter[int] = Counter()  # the crashes that hold each node
        self._saved: dict[int, Any] = {}
        self._paused: dict[int, list[tuple[Action, Any]]] = {}  # what has piled up for each
        self._trips: dict[int, tuple[float, Fault]] = {}  # the commands that are left before each crashes
        self._clocks: dict[int, Clock] = {}  # of those that have been skewed
        self._backlog = Backlog(self._pending, conditions.count) if conditions.floods else None
        self._cancelled = 0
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
        if self.monitor.over and not self.monitor.outlasts(message):
            return
        self.now = self.agenda.now
        self.acting = receiver
        lost = receiver in self.down or self._is_gone(message, receiver) if self.topology else receiver in self.down
        if sent <= self.tracer.until:
            self._trace(message, receiver, sent, max(sent, self.now), lost)
        if lost:
            self.monitor.counts(message).lost += message.counted
        else:
            self.actors[receiver].receive(message, self)
        if not self.pending:
            self._notice_silence()

    def _is_gone(self, message: Message, receiver: int) -> bool:
        assert self.topology
        return message.counted and message.sender != receiver and message.sender not in self.topology.around[receiver]

    def _tell_of_links(self, subject: tuple[int, list[Any]]) -> None:
        for turn in subject[1]:
            self._tell_of_link(turn)

    def _tell_of_link(self, turn: tuple[int, Any, bool]) -> None:
        if turn[0] in self._paused and turn[0] not in self.down:
            self._paused[turn[0]].append((self._tell_of_link, turn))
            return
        self.now = self.agenda.now
        self.acting = turn[0]
        if not (self.monitor.over or self.acting in self.down):
            self.actors[self.acting].link(*turn[1:], self)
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
        if self.monitor.over and not self.monitor.outlasts(key):
            return
        self.now = self.agenda.now
        self.acting = address
        self.actors[address].fire(key, self)
        if not self.pending:
            self._notice_silence()

    def _notice_silence(self) -> None:
        if self.is_silent():
            self.monitor.silent(self.now)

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
        if self.monitor.over:
            raise Stop
        self.now = self.agenda.now
        self._apply_changes()
        self._notice_silence()

    def _apply_changes(self) -> None:
        was_down: dict[int, bool] = {}
        for fault, begins in self.changes.until(self.now):
            turns: list[Any] = self.topology.change(fault) if self.topology and fault.kind == "links" else []
            if self.monitor.convenes:
                turns = [(HUB, (u, v), up) for u, v, up in turns if u < v]
            if turns := [turn for turn in turns if self.monitor.convenes or turn[0] in self.nodes]:
                self.pending += len(turns)
                self.agenda.add(self.now, CHANGE, self._tell_of_links, (HUB, turns))  # one each would cost n²
            if fault.kind in _OF_A_NODE and (node := fault.nodes[0]) in self.nodes:
                was_down.setdefault(node, node in self.down)
                self._befall(node, fault, begins)
            self.medium.change(fault, begins)
            self.monitor.changed(fault, begins)
        for node, was in sorted(was_down.items()):
            if was != (node in self.down):
                self.tracer.add(Event("recover" if was else "crash", self.now, self.now, node, node))
                if was:
                    self._recover(node)
                else:
                    self._crash(node)
        if self._next_change <= self.now:
            self._next_change = NEVER
        self._await_change()

    def _befall(self, node: int, fault: Fault, begins: bool) -> None:
        alike = [other for other in self.changes.holding if (other.kind, other.nodes) == (fault.kind, fault.nodes)]
        if fault.kind == "crash":
            self.down[node] += 1 if begins else -1
            if not self.down[node]:
                del self.down[node]
        elif fault.kind == "pause":
            if alike:
                self._paused.setdefault(node, [])
            else:
                self._release(node, self._paused.pop(node))
        elif fault.kind == "skew":
            self._set_rate(node, alike[-1].amount if alike else 1.0)
        elif begins:
            self._trips[node] = fault.amount, fault
        elif self._trips.get(node, (0, None))[1] is fault:
            del self._trips[node]

    def _release(self, node: int, piled: list[tuple[Action, Any]]) -> None:
        for action, subject in piled:
            self.agenda.add(self.now, DELIVERY, action, subject)
        piled.clear()

    def _set_rate(self, node: int, rate: float) -> None:
        acting = self.acting
        self.acting = node
        earlier = self._clocks.get(node, TRUE_TIME)
        self._clocks[node] = Clock(rate, self.now, earlier.at(self.now))
        for _, key, due, rank in list(self.timers[node].values()):
            self.set_timer(key, max(0, earlier.at(due) - earlier.at(self.now)), rank)
        self.acting = acting

    def _count_down(self, commands: int) -> None:
        """Crash the node that is acting, if those were its last."""
        left, fault = self._trips[self.acting]
        self._trips[self.acting] = left - commands, fault
        if left <= commands:
            del self._trips[self.acting]
            self.changes.add(Fault("crash", fault.nodes, self.now, fault.end))
            self._apply_changes()

    def _crash(self, node: int) -> None:
        self._saved[node] = self.actors[node].saved(self.now)
        self.pending -= len(self.timers.pop(node, ()))
        self._release(node, self._paused.get(node, []))

    def _recover(self, node: int) -> None:
        self.actors[node].recover(self._saved.pop(node))
        self._begin(node)

    # What is under way

    def waits(self) -> list[Wait]:
        return [wait for _, actor in sorted(self.actors.items()) for wait in actor.waits()]

    def in_flight(self) -> Iterator[Delivery]:
        yield from self.agenda.subjects(self._delivering)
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
        self.monitor.counts(message).lost += 1
        self._trace(message, receiver, self.now, time, True)

    def _trace(self, message: Message, receiver: int, start: int, end: int, lost: bool) -> None:
        if message.counted and self.tracer.wants(start, message.sender, receiver):
            content = getattr(message, "payload", b"") if message.size < 1000 else b""
            self.tracer.add(Event(message.name, start, end, message.sender, receiver, *message.mark, lost, content))

    # The actors' commands

    def clock(self) -> int:
        if self.acting in self._clocks:
            return self._clocks[self.acting].at(self.now)
        return self.now

    def is_up(self) -> bool:
        return self.acting not in self.down

    def queued(self) -> int:
        return self.medium.queued(self.acting)

    def send(self, receivers: Sequence[int], message: Message) -> None:
        if self.acting in self.down:
            return
        if not message.counted:
            self.post(self.now, receivers[0], message)
            return
        if tripping := self.acting in self._trips:
            receivers = receivers[: int(self._trips[self.acting][0])]
        counts = self.monitor.counts(message)
        counts.charge(message, len(receivers))
        if self._backlog:
            self._backlog.grow(len(receivers), message.size)
        self.medium.send(receivers, message, counts)
        if tripping:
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
        self.monitor.report(self.acting, news, self.now)

    def save(self) -> None:
        """An actor is asked what it has saved only when it crashes."""
        if self.acting in self._trips and self.acting not in self.down:
            self._count_down(1)

    replied = save  # a crash may also come between a reply and what follows it
