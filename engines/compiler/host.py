"""A host whose nodes and wires are machine code. The faults and the monitor are the usual ones."""

from collections import ChainMap
from collections.abc import Callable, Iterable, Iterator, Sequence
from heapq import heappop, heappush
from itertools import count, islice
from time import monotonic
from typing import Any

from cliquegossip.basics import codec
from cliquegossip.basics.units import SECOND
from cliquegossip.engines.compiler import events, trail
from cliquegossip.engines.compiler.errors import SharedStateError, UnsupportedError
from cliquegossip.engines.compiler.heap import UNEXPLAINED, words_at
from cliquegossip.engines.compiler.machine import MachineCode
from cliquegossip.engines.compiler.program import LAYOUT, Program
from cliquegossip.engines.compiler.queue import LOG
from cliquegossip.engines.compiler.twins import Recording, Twins
from cliquegossip.engines.compiler.values import FALSE, HEAD, NONE
from cliquegossip.inputs.plugins.shared_state import SharedState
from cliquegossip.monitor.actors import ActorMonitor
from cliquegossip.nodes.actors.adapter import Adapter
from cliquegossip.nodes.actors.letter import FIRED, STARTED
from cliquegossip.nodes.actors.system import ActorSystem
from cliquegossip.runtime.agenda import Action
from cliquegossip.runtime.faults.of_links import Partition
from cliquegossip.runtime.host import Host
from cliquegossip.runtime.medium import Cut
from cliquegossip.runtime.simulator import POLL_EVERY, drive
from cliquegossip.runtime.system import Outcome
from cliquegossip.runtime.wires import Port, Wires

_FLAT = {type(None), bool, int, float, str}
_END = 2**60
_BATCH = 2**14  # nodes that start in one command
_LAST_HANDLER = 1.0  # seconds that a handler may go on after Ctrl-C


def run_compiled(
    program: Program, system: ActorSystem, monitor: ActorMonitor, shared: SharedState
) -> tuple[Outcome, Sequence[Any]]:
    """Also return the final actors. If it raises UnfitError, the interpreter must make the run."""
    check_shared(shared, runs_in_python=not program.starts)
    host = CompiledHost(program, system, monitor, shared)
    try:
        outcome = drive(system, monitor, host, host.run)
        check_shared(shared, runs_in_python=False)
        host.twins.end_stint()
    except BaseException:
        host.machine.release()
        raise
    host.count_up()
    return outcome, FinalActors(host)


def check_shared(shared: SharedState, runs_in_python: bool) -> None:
    """The machine code has its own copy of the globals, so code that runs in Python must leave them as they are."""
    if runs_in_python and shared.one_way:
        raise SharedStateError(f"it uses one {shared.one_way} for all nodes")
    if changed := shared.change():
        raise SharedStateError(f"it changes {changed}, which all nodes share")


class _Changes:
    """The agenda of a compiled run. It holds only the changes, since the machine code has the messages and timers."""

    def __init__(self) -> None:
        self.now = 0
        self._heap: list[tuple[int, int, Action, Any]] = []
        self._serial = count()

    def add(self, time: int, rank: int, action: Action, subject: Any) -> None:
        heappush(self._heap, (time, next(self._serial), action, subject))

    def keep(self, action: Action, wanted: Callable[[Any], bool]) -> None:
        self._heap = sorted(entry for entry in self._heap if entry[2] is not action or wanted(entry[3]))

    def subjects(self, action: Action) -> Iterator[tuple[int, Any]]:
        return ((time, subject) for time, _, other, subject in self._heap if other is action)

    @property
    def next_time(self) -> int | None:
        return self._heap[0][0] if self._heap else None

    def pop(self) -> tuple[Action, Any]:
        self.now, _, action, subject = heappop(self._heap)
        return action, subject


class _MachineWires(Wires):
    """The machine code carries the messages, so it is told of the cuts. Each partition has a bit."""

    def __init__(self, host: Port, machine: MachineCode, do: Callable[[str, int], int]) -> None:
        super().__init__(host, machine.system.links)
        self._do = do
        self._machine = machine
        self._partitions = [fault for fault in machine.system.faults.listed if isinstance(fault, Partition)]

    def empty_queue(self, sender: int) -> None:
        if self.links.rates:
            self._do("empty", sender)

    def set_cut(self, cut: Cut, begins: bool) -> None:
        machine = self._machine
        place = next(place for place, partition in enumerate(self._partitions) if partition is cut)
        partition = self._partitions[place]
        bit = 1 << place
        machine.rows[list(partition.nodes), LAYOUT["cuts"]] |= bit
        if partition.way != "in":
            machine.set(cuts_out=machine["cuts_out"] ^ bit)
        if partition.way != "out":
            machine.set(cuts_in=machine["cuts_in"] ^ bit)


class CompiledHost(Host):
    """Runs the machine code from one change or checkpoint to the next, and keeps the monitor abreast of it."""

    agenda: _Changes

    def __init__(self, program: Program, system: ActorSystem, monitor: ActorMonitor, shared: SharedState) -> None:
        super().__init__(system.conditions(), system.actor, range(len(system.names)), _Changes(), monitor)
        self.system = system
        self.monitor = monitor
        self.machine = MachineCode(program, system)
        self.machine.widen = self._widen
        self.machine.pulse = self._pulse
        self.twins = Twins(self.machine)
        self._shared = shared
        self.started_in_python: dict[int, Adapter] = {}
        self.medium = _MachineWires(self, self.machine, self._do)
        self._first = monitor.blank()
        # By id, all that can change and that no further node may hold: the globals, and what other nodes hold.
        self._held = shared.containers()
        self._interrupted_at: float | None = None

    def run(self) -> None:
        monitor = self.monitor
        while not monitor.over:
            next_change = self.agenda.next_time
            # The machine code orders its events by 4·time + rank.
            outcome = self._do("run", 4 * (_END if next_change is None else min(next_change, _END)))
            if outcome == events.POLL:
                monitor.poll()
                self.twins.follow_more(monitor.steps)
            elif outcome == events.TRAIL_FULL:
                self.twins.end_stint()
            elif outcome == events.STEPPED:  # the monitor must see this step, so it counts it itself
                monitor.record.steps -= 1
                monitor.report(0, (FIRED, None, ()), self.now)
                self._notice_silence()
            elif outcome != events.IDLE:
                self._notice_silence()
            elif next_change is not None:
                self._take_next_change()
            else:
                return

    def _take_next_change(self) -> None:
        """It counts as an event towards the next poll, as in the interpreter."""
        action, subject = self.agenda.pop()
        self.now = self.agenda.now
        countdown = self.machine["countdown"] - 1
        self.machine.set(now=self.now, countdown=countdown or POLL_EVERY)
        if not countdown:
            self.monitor.poll()
        action(subject)

    def _do(self, command: str, a: int = 0, b: int = 0) -> int:
        machine = self.machine
        monitor = self.monitor
        record = self.monitor.opened
        machine.set(states=record.states if record else self._first, width=monitor.width or 0)
        if record:
            answer = record.answer
            exact = record.may_converge and not record.away
            machine.set(answer=0 if answer is None else answer, inside=record.inside, outside=record.outside)
            next_stop = 0 if monitor.crashes else record.next_stop
            machine.set(bound=float(record.bound), may_converge=exact, next_stop=next_stop)
        outcome = machine.do(command, a, b)
        total = monitor.total
        self.now = machine["now"]
        self.pending = machine["pending"]
        total.sent = machine["all_sent"]
        total.delivered = machine["delivered"]
        total.lost = machine["lost"]
        self._pass_on(machine.take(LOG))
        if record:
            record.steps = machine["steps"]
            record.outside = machine["outside"]
            record.time = max(record.time, machine["stepped"])
            record.measured = None
        return outcome

    def _pass_on(self, logged: list[Any]) -> None:
        """Only the codec gives a set the order that the interpreter's row would have."""
        are_flat = _FLAT.issuperset(map(type, logged))
        parts = iter(logged)
        for node, time, size, words in zip(parts, parts, parts, parts):
            row = dict(islice(zip(parts, parts), words // 2))
            self.monitor.keep_row(node, row if are_flat else codec.decode(codec.encode(row)), time, size)

    def _widen(self, width: int) -> None:
        self.monitor.check_width(0, width)
        self._first = self.monitor.blank()
        self.machine.set(states=self.monitor.opened.states if self.monitor.opened else self._first, width=width)

    def _pulse(self) -> None:
        """After Ctrl-C, end in order before the next event, or else without results if this one goes on and on."""
        if not self.monitor.interrupts(self.monitor):
            return
        self.machine.set(countdown=1)
        self._interrupted_at = self._interrupted_at or monotonic()
        if monotonic() - self._interrupted_at > _LAST_HANDLER:
            raise KeyboardInterrupt

    def start(self, starters: Iterable[int]) -> None:
        self._change()
        self.started = True
        nodes = len(self.nodes)
        if len(self.down) == nodes:
            raise UnsupportedError("every node starts crashed")
        for low in range(0, nodes, _BATCH):
            self._start(low, min(nodes, low + _BATCH))
        check_shared(self._shared, runs_in_python=False)
        self.monitor.open(self._first)
        self._notice_silence()

    def _start(self, low: int, high: int) -> None:
        if self.machine.program.starts:
            self.twins.starting(low, high)
            self._do("start", low, high)
            return
        for address in range(low, high):
            if address not in self.down:
                self._start_in_python(address)

    def _start_in_python(self, address: int) -> None:
        machine = self.machine
        word = self.machine.heap.word
        self._do("renew", address)
        adapter = self.started_in_python[address] = machine.fresh(address)
        recording = Recording(self.now)
        adapter.start(recording)
        for what, *parts in recording.commands:
            if what == trail.SENT:
                machine.set(size=word(parts[1]))
                machine.do("send", word(parts[0]), word(parts[2]))
            elif what == trail.TIMED:
                machine.do("set_timer", word(parts[1]), word(parts[0] / SECOND))
            elif what == trail.CANCELLED:
                machine.do("cancel_timer", word(parts[0]))
            elif what == trail.REPORTED:
                self._do("report", word(parts[0]))
            else:
                machine.do("log", word(parts[0]))
        self._adopt(adapter)
        self.twins.started_in_python(adapter)

    def _adopt(self, adapter: Adapter) -> None:
        """Hand over all that an `on_start` in Python has left in a node."""
        machine = self.machine
        node = adapter.node
        row = self.machine.rows[adapter.id]
        row[LAYOUT["draws"]] = node._draws
        row[LAYOUT["twister"]] = machine.twister(adapter.id, node._random) if node._random else 0
        own: dict[int, Any] = {}
        seen = ChainMap(own, self._held, machine.constant_parts)
        attributes = machine.program.template(adapter.actor, machine.heap, seen, UNEXPLAINED)
        more = machine.heap.word((node._saved, node._random and node._random.getstate()[2], None))
        words_at(more, HEAD + 3)[HEAD + 2] = self._value_of(adapter, seen)
        machine.program.check_other_attributes(adapter.actor, own)
        self._held |= own
        self._do("adopt", attributes, more)

    def _value_of(self, adapter: Adapter, seen: ChainMap[int, Any]) -> int:
        """Return `node.value` as `events.adopt` takes it."""
        value = adapter.node._value
        if value is None:
            return NONE
        for place, name in enumerate(self.machine.program.attributes):
            if vars(adapter.actor).get(name) is value:
                return place
        try:
            return self.machine.heap.word(value, seen)
        except UnsupportedError:  # it lies deeper in an attribute, which matters only if a handler asks for it
            return FALSE

    def _crash(self, node: int) -> None:
        self.twins.crashing(node)
        self._do("crash", node)

    def _recover(self, node: int) -> None:
        self.machine.rows[node, LAYOUT["down"]] = 0
        self.machine.lives[node] = self.machine.lives.get(node, 0) + 1
        self._start(node, node + 1)
        self.monitor.report(node, (STARTED, None, ()), self.now)

    def count_up(self) -> None:
        machine = self.machine
        total = self.monitor.total
        names = [kind.__name__.replace("NoneType", "None") for kind in machine.heap.types]
        names += [text[:60] or "tuple" for text in machine.heap.texts]
        for name, (sent, size) in zip(names, machine.tally.tolist()):
            if sent:
                total.by_kind[name] = total.by_kind.get(name, 0) + sent
                total.bytes_by_kind[name] = total.bytes_by_kind.get(name, 0) + size
        total.bytes = sum(total.bytes_by_kind.values())
        total.multicasts = machine["multicasts"]
        total.largest_multicast = machine["largest_multicast"]
        total.duplicated = machine["duplicated"]


class FinalActors(Sequence[Any]):
    """The actors of a compiled run, as it has left them. Each is made when it is asked for."""

    def __init__(self, host: CompiledHost) -> None:
        self._host = host
        self._made: dict[int, Any] = {}

    def __len__(self) -> int:
        return len(self._host.nodes)

    def __getitem__(self, index: Any) -> Any:
        node = range(len(self))[index]
        host = self._host
        if isinstance(node, range):
            return [self[one] for one in node]
        if node not in self._made:
            started = host.started_in_python.get(node)
            self._made[node] = host.machine.thawed(node, started.actor if started else None).actor
        return self._made[node]
