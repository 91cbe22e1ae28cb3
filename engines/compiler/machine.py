"""One run's copy of the machine code, with its memory and its tables."""

import ctypes
import struct
from array import array
from collections.abc import Callable, Generator
from dataclasses import fields
from random import Random
from typing import Any

import numpy as np

from cliquegossip.basics import codec, limits
from cliquegossip.basics.chance import purpose, signed
from cliquegossip.basics.errors import InputError
from cliquegossip.basics.units import NEVER
from cliquegossip.engines.compiler import asking, events
from cliquegossip.engines.compiler import values as w
from cliquegossip.engines.compiler.errors import UnfitError, UnsupportedError, all_at_once
from cliquegossip.engines.compiler.heap import MOST_TEXTS, Heap, words_at
from cliquegossip.engines.compiler.lowering import load
from cliquegossip.engines.compiler.memory import Arena, Block, Spaces, span
from cliquegossip.engines.compiler.program import COMMANDS, LAYOUT, Program
from cliquegossip.engines.compiler.queue import LISTS, OUTGOING, SORTED_BITS
from cliquegossip.engines.compiler.sharing import PIPE_WORDS, QUEUE
from cliquegossip.inputs.plugins.loading import Failure
from cliquegossip.nodes.actors.adapter import Adapter
from cliquegossip.nodes.actors.letter import Letter
from cliquegossip.nodes.actors.system import ActorSystem
from cliquegossip.runtime.backlog import flood
from cliquegossip.runtime.links.latency import KINDS, ByLink, Jittered, Latency
from cliquegossip.runtime.links.links import keys_of
from cliquegossip.runtime.links.loss import LossPerLink
from cliquegossip.runtime.links.per_link import Overlay
from cliquegossip.runtime.links.regions import ByRegion
from cliquegossip.runtime.sharing import UNLIMITED, Pipe

_NUMBERS = {call.partition("(")[0]: number for number, call in enumerate(COMMANDS)}
_MOST_FALLBACKS = 100_000  # and so many for each node and each step:
_FOR_EACH = 20
_Asking = ctypes.CFUNCTYPE(None, ctypes.c_int64)


def _bits(value: Any) -> int:
    if type(value) is int:
        return signed(value)
    if isinstance(value, float):
        return int.from_bytes(struct.pack("<d", value), "little", signed=True)
    return signed(int(value.ctypes.data if isinstance(value, np.ndarray) else value))


class MachineCode:
    """`machine["name"]` and `set` reach the fields that the machine code knows as `G.name`."""

    collects_always = False  # tests set it, so that a stale pointer shows at the next event

    def __init__(self, program: Program, system: ActorSystem) -> None:
        self.program = program
        self.system = system
        self.heap = Heap(program.texts, program.records)
        module = program.module()
        self._code, self._enter, address = load(module.text)
        self._fields = words_at(address, 256)
        self._places = module.fields
        self._kept: list[Any] = []
        self.lives: dict[int, int] = {}  # of the nodes that have started again
        self.twisters: dict[int, array[int]] = {}
        self.widen: Callable[[int], None] = lambda width: None  # makes room for the first report
        self.pulse: Callable[[], None] = lambda: None  # is called now and then during long handlers
        self._spaces = Spaces(self.collects_always)
        self._fallbacks = 0
        self._for_commands = Arena()
        self._for_answers = Arena()
        self._store_constants()
        self._make_tables()
        self._wire()
        self._lay_pipes()
        self._failure: BaseException | None = None  # of an answer
        answers = self._answers()
        next(answers)
        self._asking = _Asking(answers.send)
        self.set(python=ctypes.cast(self._asking, ctypes.c_void_p).value)
        self.heap.arena = self._for_commands
        self.do("prepare")

    def __getitem__(self, name: str) -> int:
        return int(self._fields[self._places[name]]) if name in self._places else 0

    def set(self, **values: Any) -> None:
        for name, value in values.items():
            if name in self._places:
                self._fields[self._places[name]] = _bits(value)

    def _hold(self, **arrays: Any) -> None:
        made = [one if isinstance(one, np.ndarray) else np.array(one, np.int64) for one in arrays.values()]
        self._kept += made
        self.set(**dict(zip(arrays, made)))

    def _store_constants(self) -> None:
        program = self.program
        heap = self.heap
        constants = []
        self.constant_parts: dict[int, Any] = {}  # by id. A node that made one of them its own could change it
        obstacles: list[UnfitError] = []
        for constant, word in program.stored_constants(heap, obstacles):
            constants.append(word)
            self.constant_parts |= heap.changeable_parts(constant)
        if obstacles:
            raise all_at_once(program.unfit_values())
        self._hold(constants=constants)
        held: dict[int, Any] = {}
        try:
            self.set(template=program.template(program.actor, heap, held) if program.starts else heap.word(()))
        except UnsupportedError as error:
            raise all_at_once([error, *program.unfit_values()]) from None
        program.check_other_attributes(program.actor, held)
        record_bytes = []
        for kind in program.records:
            blank: Any = object.__new__(kind)
            for field in fields(kind):
                object.__setattr__(blank, field.name, None)
            record_bytes.append(len(codec.encode(blank)) - 1 - len(fields(kind)))
        self._hold(record_bytes=record_bytes, record_traits=program.traits())

    def _make_tables(self) -> None:
        system = self.system
        count = len(self.system.names)
        self.rows = np.zeros((count, len(events.ROW) + len(self.program.attributes)), np.int64)
        self.rows[:, len(events.ROW) :] = w.UNSET
        self.rows[:, LAYOUT["saved"]] = w.NONE
        self.rows[:, LAYOUT["room"]] = w.CONSTANT
        self.tally = np.zeros((len(self.heap.types) + MOST_TEXTS, 2), np.int64)
        self._text_bytes = np.zeros(MOST_TEXTS, np.int64)
        self._measured = 0
        self._hold(escape=[0] * 128, masks=[0] * 12, least=[0] * 12 * 64, places=[0] * (2**SORTED_BITS + 1))
        self._hold(values=np.ascontiguousarray(system.values, float))
        self._hold(outgoing=np.zeros((count if system.links.bandwidth else 0, len(OUTGOING)), np.int64))
        self.set(rows=self.rows, row_bytes=self.rows.strides[0], nodes=count)
        self.set(first_root=LAYOUT["saved"], first_warmed=LAYOUT["routes"])
        self.set(tally=self.tally, kinds=len(self.heap.types), text_bytes=self._text_bytes, header=Letter.HEADER)
        self.set(value_width=system.values.shape[1], overlay=system.kinds.overlay, choice_key=system.context.choice_key)
        self.set(countdown=1, collects_always=self.collects_always, full=-1 if self.collects_always else 2**21)
        more = limits.FOR_EACH_NODE * count
        self.set(most_pending=limits.PENDING.most + more, most_instants=limits.INSTANT_EVENTS.most + more)

    def _model(self, table: Any, **parts: Any) -> list[int]:
        self._kept.append(table := np.r_[len(table), np.array(table, np.int64)])
        by_place = {LAYOUT[name]: _bits(value) for name, value in dict(parts, table=_bits(table) + 8).items()}
        return [by_place.get(place, 0) for place in range(8)]

    def _delays(self, latency: Latency, table: Any) -> list[int]:
        shape = {"low": latency.low, "scale": float(latency.scale), "sigma": float(latency.sigma)}
        return self._model(table, kind=KINDS.index(type(latency).delay), **shape)

    def _lay_pipes(self) -> None:
        """Each node has its upload and then its download."""
        rates = self.system.links.rates
        if not rates:
            return
        both = [rate for node in range(len(self.rows)) for rate in (rates.upload_of(node), rates.download_of(node))]
        capacities = {rate: Pipe(rate).capacity for rate in set(both)}
        pipes = np.zeros((len(both), PIPE_WORDS), np.int64)
        pipes[:, LAYOUT["level"]] = UNLIMITED
        pipes[:, LAYOUT["capacity"]] = [capacities[rate] for rate in both]
        self._hold(pipes=pipes, **{name: [0] * len(QUEUE) for name in ("stale", "moved", "alarms")})
        self.set(changed=NEVER, waking=NEVER)

    def _wire(self) -> None:
        links = self.system.links
        around = self.system.network.successors()
        self._hold(arcs=(arcs := around.members.astype(np.int64)))
        self.rows[:, 0] = w.TUPLE
        self.rows[:, 1] = around.sizes
        self.rows[:, 2] = _bits(arcs) + 8 * around.starts[:-1].astype(np.int64)
        self._plain = links.latency.plain if isinstance(links.latency, Jittered) else links.latency
        latency: Any = self._plain.links if isinstance(self._plain, Overlay) else self._plain
        loss = links.loss
        by_link = isinstance(latency, ByLink)
        pairs = np.c_[around.owners, arcs] if by_link or isinstance(loss, LossPerLink) else arcs
        losses = np.r_[loss.between(pairs), 0] if isinstance(loss, LossPerLink) else ()
        self._hold(latency=self._delays(latency, latency.between(pairs) if by_link else latency.table))
        if isinstance(links.latency, Jittered):
            self._hold(jitter=self._delays(links.latency.jitter, links.latency.jitter.table))
        if isinstance(self._plain, ByRegion):
            self._hold(regions=self._plain.regions, region_delays=self._plain.rows)
            self.set(region_count=len(self._plain.rows))
        self._hold(loss=self._model(losses, below=loss.below, slot=loss.slot, key=loss.key))
        delayed, lost, repeated, echoed = keys_of(links.seed, Letter.kind)
        self.set(delayed_key=delayed, lost_key=lost, repeated_key=repeated, echoed_key=echoed)
        self.set(arc_count=len(arcs), by_link=by_link, duplicate=int(links.duplicate * 2**53), fifo=links.fifo)
        self.set(bandwidth=float(links.bandwidth or 0), draws_by_time=links.draws_by_time)

    def do(self, command: str, a: int = 0, b: int = 0) -> int:
        """The words that `heap` has made since the last command last until the end of this one."""
        self._measure_texts()
        outcome = self._enter(_NUMBERS[command], a, b)
        if outcome == events.GAVE_UP:
            place = self.program.places[self["line"]]
            if self["pending"] > self["most_pending"]:  # the interpreter would take long to come to the same
                node = self.system.names[self["acting"]]
                raise Failure(f"{place}: MemoryError: {flood(limits.PENDING)} (at node {node!r}).")
            raise self._failure or UnfitError(f"{place} met a value or an error that only Python handles")
        self._for_commands.clear()
        return outcome

    def _measure_texts(self) -> None:
        if self._measured < len(texts := self.heap.texts):
            if len(texts) > MOST_TEXTS:
                raise UnsupportedError(f"{self.program.places[0]} has more than {MOST_TEXTS} different texts")
            self._measured = len(texts)
            self._text_bytes[: len(texts)] = [len(codec.encode(text)) - 1 for text in texts]

    def release(self) -> None:
        """Give the memory back. Nothing may be read or done afterwards."""
        self._spaces.release()

    def take(self, which: int) -> list[Any]:
        """Empty one of the queue's lists, such as that of the logged rows, and return what it held."""
        header = words_at(words_at(words_at(self["wheel"], 3)[2], LISTS)[which], 3)
        parts = self.heap.values(words_at(header[2], header[1])) if header[1] else []
        header[1] = 0
        return parts

    # A node in Python

    def twister(self, node: int, generator: Random) -> int:
        self.twisters[node] = state = array("I", generator.getstate()[1])
        return state.buffer_info()[0]

    def fresh(self, address: int) -> Adapter:
        """Return a node as it is before its next `on_start`."""
        adapter = Adapter(address, self.system.context)
        row = self.rows[address]
        adapter.node._saved = self.heap.value(int(row[LAYOUT["saved"]]))
        adapter.node._draws = int(row[LAYOUT["draws"]])
        adapter.node._lives = self.lives.get(address, 0)
        return adapter

    def thawed(self, address: int, actor: Any = None) -> Adapter:
        """Return a node as the machine code now holds it. `actor`, if given, is brought up to date as its actor."""
        adapter = self.fresh(address)
        row = self.rows[address].tolist()
        node = adapter.node
        if actor is not None:
            adapter.actor = node._actor = actor
        made: dict[int, Any] = {w.NODE: node}
        if row[LAYOUT["twister"]]:
            node.random.setstate((Random.VERSION, tuple(self.twisters[address]), self.heap.value(row[LAYOUT["gauss"]])))
        if row[LAYOUT["twister"]] or w.RANDOM in row[events.ATTRIBUTES :]:
            made[w.RANDOM] = node.random
        if w.is_object(row[LAYOUT["value"]]):
            node._value = self.heap.value(row[LAYOUT["value"]], made)
        for name, word in zip(self.program.attributes, row[events.ATTRIBUTES :]):
            if word != w.UNSET:
                vars(adapter.actor)[name] = self.heap.value(word, made)
        return adapter

    # What the machine code asks

    def _answers(self) -> Generator[None, int, None]:
        """ctypes swallows a callback's exceptions. A generator is already in its `try` when a signal raises one."""
        try:
            while True:
                question = yield
                self.heap.arena = self._for_answers
                self._for_answers.clear()
                self.set(reply=self._answer(question, self["about"], self["also"]))
                self._measure_texts()
                self.heap.arena = self._for_commands
        except GeneratorExit:
            raise
        except BaseException as error:
            self._failure = error
            yield

    def _answer(self, question: int, a: int, b: int) -> int:
        heap = self.heap
        system = self.system
        match question:
            case w.PURE:
                return self._call_pure(a, heap.value(b, {w.NODE: self, w.RANDOM: self}))  # with no form in Python
            case w.NAME:
                return heap.word(system.names[a])
            case w.TWISTER:
                return self.twister(a, Random(purpose(system.seed, f"random {a} {self.lives.get(a, 0)}")))
            case w.CLIQUES:
                return heap.word(system.context.cliques(a))
            case w.DELAY:
                return self._plain.delay(0, (a, b))
            case w.WIDTH:
                return self._make_room(a)
            case w.LASTING:
                return self.heap.lasting.take(a)
            case w.BLOCK:
                return self._use(self._spaces.add(a))
            case w.COLLECTING:
                return self._use(self._spaces.begin_collection(a))
            case w.COLLECTED:
                self._spaces.end_collection()
            case w.PULSE:
                self.pulse()
        return 0

    def _call_pure(self, place: int, arguments: tuple[Any, ...]) -> int:
        self._fallbacks += place < asking.FALLBACKS
        if self._fallbacks > _MOST_FALLBACKS + _FOR_EACH * (len(self.rows) + self["steps"]):
            raise UnfitError(f"{self.program.places[self['line']]} needs Python so often that compiling gains nothing")
        try:
            return self.heap.word(self.program.pure[place](*arguments))
        except Exception:  # the interpreter will say what is wrong, with the user's line
            return w.UNSET

    def _make_room(self, width: int) -> int:
        try:
            self.widen(width)
        except InputError:
            return w.UNSET
        return 0

    def _use(self, block: Block) -> int:
        first, end = span(block)
        self.set(end=end)
        return first
