"""One run's copy of the machine code, with its memory and its tables."""

import ctypes
from array import array
from dataclasses import fields
from random import Random
from typing import Any

import numpy as np

from cliquegossip.actors.letter import Letter
from cliquegossip.actors.system import ActorSystem
from cliquegossip.basics import codec, limits
from cliquegossip.basics.chance import purpose, signed
from cliquegossip.compiler import values as w
from cliquegossip.compiler.events import ROW
from cliquegossip.compiler.heap import Heap, UnfitError, words_at
from cliquegossip.compiler.lowering import load
from cliquegossip.compiler.program import COMMANDS, LAYOUT, Program
from cliquegossip.compiler.queue import LOG
from cliquegossip.links.latency import KINDS, ByLink
from cliquegossip.links.links import keys_of
from cliquegossip.links.loss import LossPerLink
from cliquegossip.links.overlay import Overlay

_NUMBERS, _MOST_TEXTS = {name: number for number, name in enumerate(COMMANDS)}, 150
_Answering = ctypes.CFUNCTYPE(*[ctypes.c_int64] * 4)


def _bits(value: Any) -> int:
    if isinstance(value, np.ndarray):
        return int(value.ctypes.data)
    return int(np.float64(value).view(np.int64)) if isinstance(value, float) else signed(int(value))


class Machine:
    def __init__(self, program: Program, system: ActorSystem) -> None:
        self.program, self.system, self.heap, module = (
            program,
            system,
            Heap(program.texts, program.records),
            program.module(),
        )
        self._code, self._enter, address = load(module.text)
        self._fields, self._places, self._kept = words_at(address, 128), module.fields, list[Any]()
        self.lives, self.twisters = dict[int, int](), dict[int, Any]()
        self.widen: Any = None  # makes room for the first report
        constants = []
        for make, place in program.constants:
            try:
                constants.append(self.heap.word(make()))
            except UnfitError as error:
                raise UnfitError(
                    f"{place}: {error} is not compiled. Use numbers, text, tuples, lists, sets and dicts"
                ) from None
        template = program.template(program.actor, self.heap, {}) if program.starts else self.heap.word(())
        self._constants_end, (floor, spare), count = self.heap.top, self.heap.halves, len(system.names)
        self.rows = np.zeros((count, len(ROW) + len(program.attributes)), np.int64)
        self.rows[:, len(ROW) :], self.rows[:, LAYOUT["saved"]] = w.UNSET, w.NONE
        self.tally, self._text_bytes = (
            np.zeros((len(self.heap.types) + _MOST_TEXTS, 2), np.int64),
            np.zeros(_MOST_TEXTS, np.int64),
        )
        self._measured, self._answering = 0, _Answering(self._answer)
        empty = (
            self.heap.value(self.heap.word(kind(**dict.fromkeys(f.name for f in fields(kind)))))
            for kind in program.records
        )
        self.hold(constants=constants, record_bytes=[len(codec.encode(one)) - 1 - len(fields(one)) for one in empty])
        self.hold(
            escape=[0] * 128, masks=[0] * 12, least=[0] * 12 * 64, values=np.ascontiguousarray(system.values, float)
        )
        self.set(
            rows=self.rows, row_bytes=self.rows.strides[0], first_root=LAYOUT["timers"], nodes=count, template=template
        )
        self.set(floor=floor, free=floor, spare=spare, end=spare, full=floor + 2**21, countdown=1, header=Letter.HEADER)
        self.set(
            tally=self.tally, kinds=len(self.heap.types), text_bytes=self._text_bytes, choice_key=system.cast.choice_key
        )
        self.set(python=ctypes.cast(self._answering, ctypes.c_void_p).value, value_width=system.values.shape[1])
        self.set(most_pending=limits.PENDING.most + limits.FOR_EACH_NODE * count, overlay=system.kinds.overlay)
        self.set(most_instants=limits.INSTANT_EVENTS.most + limits.FOR_EACH_NODE * count)
        self._wire()
        self.do("prepare")

    def __getitem__(self, name: str) -> int:
        return int(self._fields[self._places[name]]) if name in self._places else 0

    def set(self, **values: Any) -> None:
        for name, value in values.items():
            if name in self._places:
                self._fields[self._places[name]] = _bits(value)

    def hold(self, **arrays: Any) -> None:
        self._kept += (
            made := [one if isinstance(one, np.ndarray) else np.array(one, np.int64) for one in arrays.values()]
        )
        self.set(**dict(zip(arrays, made)))

    def _model(self, table: Any, **parts: Any) -> list[int]:
        self._kept.append(table := np.r_[len(table), np.array(table, np.int64)])
        by_place = {LAYOUT[name]: _bits(value) for name, value in (parts | {"table": table[1:]}).items()}
        by_place[LAYOUT["table"]] = _bits(table) + 8
        return [by_place.get(place, 0) for place in range(8)]

    def _wire(self) -> None:
        links, around = self.system.links, self.system.network.successors()
        self.hold(arcs=(arcs := around.members.astype(np.int64)))
        self.rows[:, 0], self.rows[:, 1], self.rows[:, 2] = (
            w.TUPLE,
            around.sizes,
            _bits(arcs) + 8 * around.starts[:-1].astype(np.int64),
        )
        latency: Any = links.latency.links if isinstance(links.latency, Overlay) else links.latency
        loss, by_link = links.loss, isinstance(latency, ByLink)
        pairs = np.c_[around.owners, arcs] if by_link or isinstance(loss, LossPerLink) else arcs
        shape = {"low": latency.low, "scale": float(latency.scale), "sigma": float(latency.sigma)}
        delays = latency.between(pairs) if by_link else latency.table
        losses = np.r_[loss.between(pairs), 0] if isinstance(loss, LossPerLink) else ()
        self.hold(latency=self._model(delays, kind=KINDS.index(type(latency).delay), **shape))
        self.hold(loss=self._model(losses, below=loss.below, slot=loss.slot, key=loss.key))
        self.set(
            **dict(zip(("delayed_key", "lost_key", "repeated_key", "echoed_key"), keys_of(links.seed, Letter.kind)))
        )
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
