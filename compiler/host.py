"""A host whose nodes, wires and agenda are machine code. The changes and the monitor are the usual ones."""

from collections.abc import Iterable, Sequence
from heapq import heappop, heappush
from itertools import count
from typing import Any, cast

import numpy as np

from cliquegossip.actors.adapter import Adapter
from cliquegossip.actors.letter import FIRED, STARTED, Letter, News
from cliquegossip.actors.system import ActorSystem
from cliquegossip.basics import codec
from cliquegossip.basics.units import SECOND
from cliquegossip.compiler import events
from cliquegossip.compiler import values as w
from cliquegossip.compiler.heap import UnfitError
from cliquegossip.compiler.machine import Machine
from cliquegossip.compiler.program import LAYOUT, Program
from cliquegossip.monitor.actor_watch import ActorWatch
from cliquegossip.plugins.loading import Failure
from cliquegossip.runtime.agenda import Action
from cliquegossip.runtime.changes import Fault
from cliquegossip.runtime.host import Host
from cliquegossip.transports.simulator import POLL_EVERY

_END = 2**60


class CompiledHost(Host):
    """It is its own agenda, which holds only the changes, and its own medium, which only takes note of cuts."""

    def __init__(self, program: Program, system: ActorSystem, watch: ActorWatch) -> None:
        super().__init__(system.world(), system.actor, range(len(system.names)), cast(Any, self), watch)
        self.system, self.watch, self.machine, self.medium = system, watch, Machine(program, system), cast(Any, self)
        self._due, self._serial = list[tuple[int, int, Action, Any]](), count()
        self._cuts = [fault for fault in system.faults.listed if fault.kind == "partition"]
        self._first, self.machine.widen = watch.blank(), self._widen
        self._started: dict[int, Adapter] = {}  # where on_start runs in Python
        self._shared: dict[int, Any] = {}

    def add(self, time: int, rank: int, action: Action, subject: Any) -> None:
        heappush(self._due, (time, next(self._serial), action, subject))

    def run(self) -> None:
        machine, watch = self.machine, self.watch
        while not watch.over:
            outcome = self._do("run", 4 * min(self._due[0][0], _END) if self._due else 4 * _END)
            if outcome == events.POLL:
                watch.poll()
            elif outcome != events.IDLE:
                if outcome == events.STEPPED:
                    watch.monitor.steps -= 1
                    watch.report(0, (FIRED, None, ()), self.now)
                self._notice_silence()
            elif self._due:
                self.now, _, action, subject = heappop(self._due)
                machine.set(now=self.now, countdown=(machine["countdown"] - 1) or POLL_EVERY)
                if machine["countdown"] == POLL_EVERY:
                    watch.poll()
                action(subject)
            else:
                return

    def _do(self, command: str, a: int = 0, b: int = 0) -> int:
        machine, watch, monitor = self.machine, self.watch, self.watch.judge
        machine.set(states=monitor.states if monitor else self._first, width=watch.width or 0)
        if monitor:
            answer, exact = monitor.answer, monitor.may_converge and not monitor.away
            machine.set(answer=0 if answer is None else answer, inside=monitor.inside, outside=monitor.outside)
            machine.set(
                bound=float(monitor.bound), may_converge=exact, next_stop=0 if watch.crashes else monitor.next_stop
            )
        outcome, total = machine.do(command, a, b), watch.total
        self.now, self.pending, total.sent = machine["now"], machine["pending"], int(machine.tally[:, 0].sum())
        total.delivered, total.lost = machine["delivered"], machine["lost"]
        for node, time, row in machine.logged():
            watch.log(node, (codec.encode(row),), time)
        if monitor:
            monitor.steps, monitor.outside = machine["steps"], machine["outside"]
            monitor.time, monitor.measured = max(monitor.time, machine["stepped"]), None
        return outcome

    def _widen(self, width: int) -> None:
        self.watch.check_width(0, width)
        self._first = self.watch.blank()
        self.machine.set(states=self.watch.judge.states if self.watch.judge else self._first, width=width)

    def start(self, starters: Iterable[int]) -> None:
        self._change()
        self.started, nodes = True, len(self.nodes)
        if len(self.down) == nodes:
            raise UnfitError("every node starts crashed")
        for low in range(0, nodes, 2**14):
            self._start(low, min(nodes, low + 2**14))
        self.watch.open(self._first)
        self._notice_silence()

    def _start(self, low: int, high: int) -> None:
        if self.machine.program.starts:
            self._do("start", low, high)
            return
        for address in (address for address in range(low, high) if address not in self.down):
            machine, adapter = self.machine, self._started.setdefault(address, Adapter(address, self.system.cast))
            self._do("renew", address)
            node, row, kept = adapter.node, machine.rows[address], self._shared
            saved = machine.heap.value(int(row[LAYOUT["saved"]]))
            adapter.recover((codec.encode(saved), 0, int(row[LAYOUT["draws"]]), 0))
            node._lives = machine.lives.get(address, 0)
            try:
                adapter.start(cast(Any, _Commands(self)))
            except Failure as error:
                raise error.__cause__ if isinstance(error.__cause__, UnfitError) else error from None
            row[LAYOUT["draws"]], row[LAYOUT["twister"]] = (
                node._draws,
                (node._random and machine.twister(address, node._random)) or 0,
            )
            seen = dict(kept)  # what one node shares with the one before, all may share
            attributes = machine.program.template(adapter.actor, machine.heap, seen, stamp=2**40)
            self._shared = {key: seen[key] for key in seen.keys() - kept.keys()}
            self._do("adopt", attributes, machine.heap.word((node._saved, node._random and node._random.getstate()[2])))

    def _crash(self, node: int) -> None:
        self._do("crash", node)

    def _recover(self, node: int) -> None:
        self.machine.rows[node, LAYOUT["down"]], self.machine.lives[node] = 0, self.machine.lives.get(node, 0) + 1
        self._start(node, node + 1)
        self.watch.report(node, (STARTED, None, ()), self.now)

    def change(self, fault: Fault, begins: bool) -> None:
        if fault.kind == "partition":
            bit = 1 << next(place for place, cut in enumerate(self._cuts) if cut is fault)
            self.machine.rows[list(fault.nodes), LAYOUT["cuts"]] |= bit
            ways = [name for name, other in (("cuts_out", "in"), ("cuts_in", "out")) if fault.way != other]
            self.machine.set(**{name: self.machine[name] ^ bit for name in ways})

    def count_up(self) -> None:
        machine, total = self.machine, self.watch.total
        names = [kind.__name__.replace("NoneType", "None") for kind in machine.heap.types]
        for name, (sent, size) in zip(
            names + [text[:60] or "tuple" for text in machine.heap.texts], machine.tally.tolist()
        ):
            if sent:
                total.by_kind[name] = total.by_kind.get(name, 0) + sent
                total.bytes_by_kind[name] = total.bytes_by_kind.get(name, 0) + size
        total.bytes, total.multicasts, total.duplicated = (
            sum(total.bytes_by_kind.values()),
            machine["multicasts"],
            machine["duplicated"],
        )


class FinalActors(Sequence[Any]):
    """Each is made when it is asked for."""

    def __init__(self, host: CompiledHost) -> None:
        self._host, self._made = host, dict[int, Any]()

    def __len__(self) -> int:
        return len(self._host.nodes)

    def __getitem__(self, index: Any) -> Any:
        node, host = range(len(self))[index], self._host
        if isinstance(node, range):
            return [self[one] for one in node]
        if node not in self._made:
            self._made[node] = actor = (
                host._started[node].actor if node in host._started else host.system.kinds.copy(node)
            )
            words = zip(host.machine.program.attributes, host.machine.rows[node, events.ATTRIBUTES :].tolist())
            vars(actor).update({name: host.machine.heap.value(word) for name, word in words if word != w.UNSET})
        return self._made[node]


class _Commands:
    """Passes on what an `on_start` in Python asks for."""

    def __init__(self, host: CompiledHost) -> None:
        self.host, self.now = host, host.now

    def _do(self, command: str, *values: Any) -> None:
        self.host.machine.do(command, *map(self.host.machine.heap.word, values))

    def clock(self) -> int:
        return self.now

    def is_up(self) -> bool:
        return True

    def choose(self, count: int, drawn: int) -> int:
        return drawn

    def save(self) -> None:
        """It is taken over with the attributes."""

    def send(self, receivers: Sequence[int], message: Letter) -> None:
        self._do("send", receivers, codec.decode(message.payload))

    def set_timer(self, key: Any, delay: int) -> None:
        self._do("set_timer", key, delay / SECOND)

    def cancel_timer(self, key: Any) -> None:
        self._do("cancel_timer", key)

    def report(self, news: News) -> None:
        if (estimate := news[1]) is not None:
            numbers = estimate if isinstance(estimate, float) else np.frombuffer(estimate, "<f8").tolist()
            self.host._do("report", self.host.machine.heap.word(numbers))
        for row in news[2]:
            self._do("log", codec.decode(row))
