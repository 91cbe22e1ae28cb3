"""All that the handlers of one actor reach: their functions as text for `lowering`, and the tables that those use."""

import dataclasses
import inspect
from collections import deque
from collections.abc import Callable, Collection, Iterator, MutableMapping
from functools import lru_cache
from types import ModuleType
from typing import Any

import numpy as np

from cliquegossip.engines.compiler import (
    arithmetic,
    asking,
    caches,
    containers,
    draws,
    events,
    methods,
    node,
    ordering,
    queue,
    sharing,
    transfers,
    values,
    wide,
)
from cliquegossip.engines.compiler.errors import UnfitError, UnsupportedError
from cliquegossip.engines.compiler.heap import Heap, scalar, words_at
from cliquegossip.engines.compiler.lowering import G, Module

# What Python can have the machine code do, with the words a and b.
COMMANDS = [
    "prepare()",
    "run(a)",
    "start(a, b)",
    "crash(a)",
    "empty(a)",
    "renew(a)",
    "adopt(a, b)",
    "send(NODE, copied(a), copied(b), G.size)",
    "set_timer(NODE, copied(a), b)",
    "cancel_timer(NODE, a)",
    "report(NODE, a)",
    "log(NODE, a)",
]
_FRAME = """
def enter(command, a, b):
    return GAVE_UP if setjmp(G.escape) else serve(command, a, b)
def serve(command, a, b):
    return {commands} else 0
def start(low, high):
    for node in range(low, high):
        if begin(node):
            {on_start}(NODE)
def run(limit):
    while (what := next_event(limit)) >= MESSAGE:
        {on_message}(NODE, G.sender, G.subject) if what == MESSAGE else {on_timer}(NODE, G.subject)
        if is_watched():
            return STEPPED - IDLE
    return what - IDLE
"""
_MODEL = ["kind", "low", "scale", "sigma", "table", "below", "slot", "key"]  # the fields of latencies and of losses
_LAYOUTS = values.OBJECT, events.ROW, queue.OUTGOING, _MODEL, sharing.PIPE, sharing.FLOW, sharing.QUEUE
LAYOUT = {name: place for names in _LAYOUTS for place, name in enumerate(names)}
_MOST_FIELDS = 50  # of a dataclass, since each has a bit of its traits
_HARMLESS = {
    "__getstate__",
    "__setstate__",
    "__replace__",
    "__repr__",
    "__annotate__",
    "__annotate_func__",
}  # in a dataclass
REALS = {"scale", "sigma", "bandwidth", "bound", "left"}


class Program:
    """Unless it `starts`, `on_start` is left to Python. `actor` is one node's copy."""

    def __init__(self, actor: Any, starts: bool) -> None:
        self.actor = actor
        self.starts = starts
        self.lines: list[str] = []
        self.places = [type(actor).__name__]
        self.functions: dict[Any, str] = {}  # a name is empty while its function is being translated
        self.handlers = {"on_start": "bound"}
        self.attributes: dict[str, tuple[int, str]] = {}  # each one's place in a row, and where it is first named
        self.methods: set[str] = set()  # the names on `self` that were taken to be the class's own
        self.texts = {"": 0}
        self.records: list[type] = []
        self.constants: list[tuple[Callable[[], Any], str]] = []  # made once all the records are known; and where
        self.pure = asking.fallbacks()  # and whatever else Python is asked to call
        self.caches: dict[Any, int] = {}  # a number for each function under `functools.cache`
        self.harmless: set[str] = set()  # the translated functions that change nothing
        self.obstacles: list[UnfitError] = []

    def constant(self, value: Any) -> str:
        if type(value) is str:
            return str(values.TEXT + self.texts.setdefault(value, len(self.texts)))
        word = scalar(value)
        if word is None:
            return self.late(lambda: value)
        return str(word)

    def late(self, make: Callable[[], Any]) -> str:
        self.constants.append((make, self.places[-1]))
        return f"G.constants[{len(self.constants) - 1}]"

    def by_kind(self, entry: Callable[[type], Any]) -> str:
        return self.late(lambda: tuple(map(entry, values.TYPES + self.records)))

    def record(self, kind: Any) -> int:
        if kind in self.records:
            return values.RECORD + self.records.index(kind)
        members = inspect.getmembers_static(kind, inspect.isfunction)
        own = (name for name, part in members if inspect.unwrap(part).__code__.co_filename[0] != "<")
        special = {name for name in own if name.startswith("__")} - _HARMLESS
        fields = dataclasses.fields(kind)
        is_plain = all(_is_plain(kind, field) for field in fields) and len(fields) <= _MOST_FIELDS
        if special or not (is_plain and kind.__dataclass_params__.eq and kind.__dataclass_params__.init):
            advice = "Give it no method with two underscores, no field that is a property, and no init=, eq= or hash="
            raise UnsupportedError(f"{self.places[-1]}: {kind.__name__} is more than a plain dataclass. {advice}")
        self.records.append(kind)
        return values.RECORD + self.records.index(kind)

    def traits(self) -> list[int]:
        """Return for each dataclass how it is compared."""
        found = []
        for kind in self.records:
            made: Any = vars(kind).get("__dataclass_params__")  # a plain subclass has none of its own
            compared = sum(values.COMPARED << at for at, field in enumerate(dataclasses.fields(kind)) if field.compare)
            found.append(compared + (made.order * values.ORDERED + made.frozen * values.HASHABLE if made else 0))
        return found

    def module(self) -> Module:
        commands = " else ".join(f"IDLE + {text} if command == {n}" for n, text in enumerate(COMMANDS))
        return _lowered("\n".join([*self.lines, _FRAME.format(commands=commands, **self.handlers)]))

    def stored_constants(self, heap: Heap, obstacles: list[UnfitError]) -> Iterator[tuple[Any, int]]:
        """Yield each with its word."""
        for make, place in self.constants:
            try:
                yield (constant := make()), heap.word(constant)
            except UnsupportedError as error:
                advice = "Use numbers, text, tuples, lists, sets and dicts"
                obstacles.append(UnsupportedError(f"{place}: {error} is not compiled. {advice}"))

    def unfit_values(self) -> list[UnfitError]:
        """Return what stands in the way among the constants, and among the attributes that an actor begins with."""
        heap = Heap(self.texts, self.records)
        obstacles: list[UnfitError] = []
        list(self.stored_constants(heap, obstacles))
        for name, (_, place) in self.attributes.items():
            try:
                heap.word(getattr(self.actor, "__dict__", {}).get(name) if self.starts else None)
            except UnsupportedError as error:
                obstacles.append(UnsupportedError(f"{place}: self.{name} holds {error}"))
        return obstacles

    def template(self, actor: Any, heap: Heap, seen: MutableMapping[int, Any], stamp: int = 0) -> int:
        """Return the attributes that the handlers name."""
        if type(actor) is not type(self.actor) or not self.methods.isdisjoint(vars(actor)):
            raise UnfitError(f"{self.places[0]} replaces a method of its own")
        made = heap.word((None,) * len(self.attributes))
        for place, name in enumerate(self.attributes, values.HEAD):
            try:
                word = heap.word(vars(actor)[name], seen, stamp) if name in vars(actor) else values.UNSET
            except UnsupportedError as error:
                raise UnsupportedError(f"{self.attributes[name][1]}: self.{name} holds {error}") from None
            words_at(made, place + 1)[place] = word
        return made

    def check_other_attributes(self, actor: Any, copied: Collection[int]) -> None:
        """Those that no handler names stay in Python, so they must hold nothing whose id is among the `copied`."""
        for name, value in vars(actor).items():
            if copied and name not in self.attributes and _holds_any(value, copied):
                raise UnfitError(f"self.{name} shares a list, a dict or an array with what the handlers use")


def _is_plain(kind: type, field: dataclasses.Field[Any]) -> bool:
    member = inspect.getattr_static(kind, field.name, None)
    runs_code = hasattr(type(member), "__get__") and not inspect.ismemberdescriptor(member)  # which is a slot
    return field.init and field.hash is None and not runs_code


def _holds_any(value: Any, ids: Collection[int]) -> bool:
    waiting = [value]
    seen = set()
    while waiting:
        value = waiting.pop()
        if id(value) in ids:
            return True
        if id(value) in seen or isinstance(value, int | float | str | type | ModuleType):
            continue
        seen.add(id(value))
        if isinstance(value, dict):
            waiting += value.values()
        elif isinstance(value, list | tuple | set | frozenset | deque):
            waiting += value
        elif isinstance(value, np.ndarray):
            waiting.append(value.base)
        else:
            waiting += getattr(value, "__dict__", {}).values()
    return False


@lru_cache(8)
def _lowered(source: str) -> Module:
    modules = values, wide, containers, methods, arithmetic, ordering, caches, draws, transfers, node, events
    scope = {name: part for module in modules for name, part in vars(module).items()}
    return Module(LAYOUT, REALS, values.OBJECT, source, scope | {"G": G, "range": range})
