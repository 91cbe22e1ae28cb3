"""A host whose nodes, wires and agenda are machine code. The changes and the monitor are the usual ones."""

import ctypes
from array import array
from collections.abc import Iterable, Sequence
from dataclasses import fields
from heapq import heappop, heappush
from itertools import count
from random import Random
from typing import Any, cast

import numpy as np

from cliquegossip.actors.adapter import Adapter
from cliquegossip.actors.letter import FIRED, STARTED, Letter, News
from cliquegossip.actors.system import ActorSystem
from cliquegossip.basics import codec, limits
from cliquegossip.basics.chance import purpose, signed
from cliquegossip.basics.units import SECOND
from cliquegossip.compiler import events
from cliquegossip.compiler import values as w
from cliquegossip.compiler.heap import Heap, UnfitError, words_at
from cliquegossip.compiler.lowering import load
from cliquegossip.compiler.program import COMMANDS, LAYOUT, Program
from cliquegossip.compiler.queue import LOG
from cliquegossip.links.latency import KINDS, ByLink
from cliquegossip.links.links import keys_of
from cliquegossip.links.loss import LossPerLink
from cliquegossip.links.per_link import Overlay
from cliquegossip.monitor.actor_watch import ActorWatch
from cliquegossip.plugins.loading import Failure
from cliquegossip.runtime.agenda import Action
from cliquegossip.runtime.changes import Fault
from cliquegossip.runtime.host import Host
from cliquegossip.transports.simulator import POLL_EVERY

_NUMBERS, _MOST_TEXTS = {call.partition("(")[0]: number for number, call in enumerate(COMMANDS)}, 150
_Answering = ctypes.CFUNCTYPE(*[ctypes.c_int64] * 4)
_END = 2**60


def _bits(value: Any) -> int:
    if isinstance(value, np.ndarray):
        return int(value.ctypes.data)
    return int(np.float64(value).view(np.int64)) if isinstance(value, float) else signed(int(value))


class Machine:
    """One run's copy of the machine code, with its memory and its tables."""

    def __init__(self, program: Program, system: ActorSystem) -> None:
        self.program, self.system = program, system
        self.heap, module = Heap(program.texts, program.records), program.module()
        self._code, self._enter, address = load(module.text)
        self._fields, self._places, self._kept = words_at(address, 128), module.fields, list[Any]()
        self.lives, self.twisters = dict[int, int](), dict[int, Any]()
        self.widen: Any = None  # makes room for the first report
        constants = []
        for make, place in program.constants:
            try:
                constants.append(self.heap.word(make()))
            except UnfitError as error:
                advice = "Use numbers, text, tuples, lists, sets and dicts"
                raise UnfitError(f"{place}: {error} is not compiled. {advice}") from None
        template = program.template(program.actor, self.heap, {}) if program.starts else self.heap.word(())
        self._constants_end, (floor, spare), count = self.heap.top, self.heap.halves, len(system.names)
        self.rows = np.zeros((count, len(events.ROW) + len(program.attributes)), np.int64)
        self.rows[:, len(events.ROW) :], self.rows[:, LAYOUT["saved"]] = w.UNSET, w.NONE
        self.tally = np.zeros((len(self.heap.types) + _MOST_TEXTS, 2), np.int64)
        self._text_bytes = np.zeros(_MOST_TEXTS, np.int64)
        self._measured, self._answering = 0, _Answering(self._answer)
        blanks = (kind(**dict.fromkeys(f.name for f in fields(kind))) for kind in program.records)
        empty = (self.heap.value(self.heap.word(one)) for one in blanks)
        self.hold(constants=constants, record_bytes=[len(codec.encode(one)) - 1 - len(fields(one)) for one in empty])
        self.hold(escape=[0] * 128, masks=[0] * 12, least=[0] * 12 * 64)
        self.hold(values=np.ascontiguousarray(system.values, float))
        self.set(rows=self.rows, row_bytes=self.rows.strides[0], first_root=LAYOUT["timers"], template=template)
        self.set(floor=floor, free=floor, spare=spare, end=spare, full=floor + 2**21, countdown=1, header=Letter.HEADER)
        self.set(tally=self.tally, kinds=len(self.heap.types), text_bytes=self._text_bytes, nodes=count)
        self.set(python=ctypes.cast(self._answering, ctypes.c_void_p).value, value_width=system.values.shape[1])
        more = limits.FOR_EACH_NODE * count
        self.set(most_pending=limits.PENDING.most + more, most_instants=limits.INSTANT_EVENTS.most + more)
        self.set(overlay=system.kinds.overlay, choice_key=system.cast.choice_key)
        self._wire()
        self.do("prepare")

    def __getitem__(self, name: str) -> int:
        return int(self._fields[self._places[name]]) if name in self._places else 0

    def set(self, **values: Any) -> None:
        for name, value in values.items():
            if name in self._places:
                self._fields[self._places[name]] = _bits(value)

    def hold(self, **arrays: Any) -> None:
        made = [one if isinstance(one, np.ndarray) else np.array(one, np.int64) for one in arrays.values()]
        self._kept += made
        self.set(**dict(zip(arrays, made)))

    def _model(self, table: Any, **parts: Any) -> list[int]:
        self._kept.append(table := np.r_[len(table), np.array(table, np.int64)])
        by_place = {LAYOUT[name]: _bits(value) for name, value in dict(parts, table=_bits(table) + 8).items()}
        return [by_place.get(place, 0) for place in range(8)]

    def _wire(self) -> None:
        links, around = self.system.links, self.system.network.successors()
        self.hold(arcs=(arcs := around.members.astype(np.int64)))
        self.rows[:, 0], self.rows[:, 1] = w.TUPLE, around.sizes
        self.rows[:, 2] = _bits(arcs) + 8 * around.starts[:-1].astype(np.int64)
        latency: Any = links.latency.links if isinstance(links.latency, Overlay) else links.latency
        loss, by_link = links.loss, isinstance(latency, ByLink)
        pairs = np.c_[around.owners, arcs] if by_link or isinstance(loss, LossPerLink) else arcs
        shape = {"low": latency.low, "scale": float(latency.scale), "sigma": float(latency.sigma)}
        delays = latency.between(pairs) if by_link else latency.table
        losses = np.r_[loss.between(pairs), 0] if isinstance(loss, LossPerLink) else ()
        self.hold(latency=self._model(delays, kind=KINDS.index(type(latency).delay), **shape))
        self.hold(loss=self._model(losses, below=loss.below, slot=loss.slot, key=loss.key))
        delayed, lost, repeated, echoed = keys_of(links.seed, Letter.kind)
        self.set(delayed_key=delayed, lost_key=lost, repeated_key=repeated, echoed_key=echoed)
        self.set(arc_count=len(arcs), by_link=by_link, duplicate=int(links.duplicate * 2**53), fifo=links.fifo)
        self.set(bandwidth=float(links.bandwidth or 0), draws_by_time=links.draws_by_time)

    def do(self, command: str, a: int = 0, b: int = 0) -> int:
        """The words that `heap` has made since the last command last until the end of this one."""
        if self._measured < len(texts := self.heap.texts):
            if len(texts) > _MOST_TEXTS:
                raise UnfitError(f"{self.program.places[0]} has more than {_MOST_TEXTS} different texts")
            self._measured, self._text_bytes[: len(texts)] = len(texts), [len(codec.encode(text)) - 1 for text in texts]
        spare, outcome = self["spare"], self._enter(_NUMBERS[command], a, b)
        if not outcome:
            raise UnfitError(f"{self.program.places[self['line']]} met a value or an error that only Python handles")
        if self["spare"] != spare and self["free"] - self["floor"] > 2**23:
            self.heap.release(self["spare"])
        self.heap.top = self._constants_end
        return outcome

    def logged(self) -> list[list[Any]]:
        """Take each row's node, time and fields."""
        header = words_at(words_at(words_at(self["wheel"], 3)[2], LOG + 1)[LOG], 3)
        parts, header[1] = list(map(self.heap.value, words_at(header[2], header[1]))), 0
        return [parts[at : at + 3] for at in range(0, len(parts), 3)]

    def twister(self, node: int, generator: Random) -> int:
        self.twisters[node] = state = array("I", generator.getstate()[1])
        return state.buffer_info()[0]

    def _answer(self, question: int, a: int, b: int) -> int:
        heap, system = self.heap, self.system
        heap.top = self._constants_end + 2**28  # clear of a command's own words
        try:
            if question == w.TWISTER:
                return self.twister(a, Random(purpose(system.seed, f"random {a} {self.lives.get(a, 0)}")))
            if question == w.DELAY:
                return system.links.latency.delay(0, (a, b))
            if question == w.WIDTH:
                return int(self.widen(a) or 0)
            return heap.word(system.cast.cliques(a) if question == w.CLIQUES else self.program.pure[a](*heap.value(b)))
        except Exception:
            return w.UNSET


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
            next_stop = 0 if watch.crashes else monitor.next_stop
            machine.set(bound=float(monitor.bound), may_converge=exact, next_stop=next_stop)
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
            row[LAYOUT["draws"]] = node._draws
            row[LAYOUT["twister"]] = machine.twister(address, node._random) if node._random else 0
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
        names += [text[:60] or "tuple" for text in machine.heap.texts]
        for name, (sent, size) in zip(names, machine.tally.tolist()):
            if sent:
                total.by_kind[name] = total.by_kind.get(name, 0) + sent
                total.bytes_by_kind[name] = total.bytes_by_kind.get(name, 0) + size
        total.bytes = sum(total.bytes_by_kind.values())
        total.multicasts, total.duplicated = machine["multicasts"], machine["duplicated"]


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
            started = host._started.get(node)
            self._made[node] = actor = started.actor if started else host.system.kinds.copy(node)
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
