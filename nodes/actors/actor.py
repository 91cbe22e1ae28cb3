"""The class that users subclass to send messages of their own."""

import copy
import inspect
from collections import deque
from collections.abc import Callable, Collection, Iterator
from difflib import get_close_matches
from functools import lru_cache
from types import CodeType
from typing import Any

import numpy as np

from cliquegossip.basics import limits
from cliquegossip.basics.arrays import Floats
from cliquegossip.basics.errors import InputError
from cliquegossip.inputs.plugins.loading import failure
from cliquegossip.nodes.actors.letter import Request
from cliquegossip.nodes.actors.node import Node

HANDLERS = {
    "on_start": ("node",),
    "on_message": ("node", "sender", "message"),
    "on_call": ("node", "sender", "message"),
    "on_timer": ("node", "name"),
    "on_request": ("node", "request"),
    "on_link": ("node", "other", "up"),
    "on_value": ("node",),
}
_ALSO_CALLED = {"on_receive": "on_message", "on_recv": "on_message", "on_init": "on_start", "on_tick": "on_timer"}
_ATOMS = frozenset({type(None), bool, int, float, str, bytes})
_MUTABLE = (list, dict, set, deque, bytearray, np.ndarray)


class Actor:
    """Each node gets its own copy, and its attributes are its state. Every member is optional.

    Any handler may be an `async def`. Each call of it is then a task on the node's own event loop.
    """

    overlay = False  # whether it may send to any node; the graph then gives only its first neighbours
    answer_of_living = False  # whether `answer` is given only the values of the nodes that are up

    def on_start(self, node: Node) -> Any:
        """Called at time 0, and on a fresh copy after each crash."""

    def on_message(self, node: Node, sender: int, message: Any) -> Any:
        """Called with the receiver's own copy of what was sent."""

    def on_call(self, node: Node, sender: int, message: Any) -> Any:
        """Return the answer to another node's `node.call`."""

    def on_timer(self, node: Node, name: Any) -> Any:
        """Called once for each timer that runs out."""

    def on_request(self, node: Node, request: Request) -> Any:
        """Called with a client's request, under a workload. `node.reply` or `node.refuse` answers it."""

    def on_link(self, node: Node, other: int, up: bool) -> Any:
        """Called when a link has come or gone, on a network that moves."""

    def on_value(self, node: Node) -> Any:
        """Called when a reading has changed `node.value`."""

    def answer(self, values: Floats) -> Any:
        """From the n×b values, return the numbers that every node should come to report."""


def checked_answer(actor: Actor, values: Floats) -> Floats | None:
    name = f"{type(actor).__name__}.answer"
    try:
        given = actor.answer(values.copy())
        answer = None if given is None else np.array(given, float)
    except Exception as error:
        raise failure(error, f"in {name}") from error
    if answer is None:
        return None
    if np.squeeze(answer).ndim > 1 or np.isinf(answer).any() or np.isnan(answer).all():
        raise InputError(f"{name} must return the finite numbers of one report, which every node should come to.")
    limits.STATE_WIDTH.check(answer.size, name)
    return answer.ravel()


def has_own(actor: object, handler: str) -> bool:
    return getattr(getattr(actor, handler), "__func__", None) is not getattr(Actor, handler)


def check_handlers(actor: Actor, unused: Collection[str]) -> None:
    """Refuse a handler that would never run, since the run would end without a word about it."""
    kind: Any = type(actor)
    # An older actor may have a helper of its own by the name of a handler that this run does not call.
    handlers = {name: arguments for name, arguments in HANDLERS.items() if name not in unused}
    for name, arguments in handlers.items():
        handler = getattr(actor, name)
        where = f"{_place(handler)}{kind.__name__}.{name}"
        if inspect.isgeneratorfunction(handler) or inspect.isasyncgenfunction(handler):
            raise InputError(f"{where} must be a method with no yield. To wait, set a timer, or await in an async def.")
        try:
            inspect.signature(handler).bind(*arguments)
        except TypeError:
            raise InputError(f"{where} must take (self, {', '.join(arguments)}).") from None
    _check_spelling(kind, tuple(handlers))


@lru_cache(64)  # a hunt makes the same class for each of its runs
def _check_spelling(kind: Any, handlers: tuple[str, ...]) -> None:
    unwritten = [name for name in handlers if getattr(kind, name) is getattr(Actor, name)]
    methods = inspect.getmembers_static(kind, inspect.isfunction)
    called = {name for _, method in methods for name in _names_in(getattr(inspect.unwrap(method), "__code__", None))}
    for name, method in methods:
        if name not in HANDLERS and name not in called and (meant := _meant(name.lower())) in unwritten:
            raise InputError(f"{_place(method)}{kind.__name__}.{name} is never called. Did you mean {meant}?")


def _meant(name: str) -> str:
    if name.startswith("on"):
        return _ALSO_CALLED.get(name) or next(iter(get_close_matches(name, HANDLERS, 1, 0.7)), "")
    return _ALSO_CALLED.get(f"on_{name}", f"on_{name}")


def _names_in(code: object) -> Iterator[str]:
    """Yield the attributes that it names, and its texts, which getattr may use."""
    if isinstance(code, str):
        yield code
    elif isinstance(code, CodeType):
        for part in (*code.co_names, *code.co_consts):
            yield from _names_in(part)


def _place(function: object) -> str:
    code = getattr(function, "__code__", None)
    return f"{code.co_filename}, line {code.co_firstlineno}: " if code else ""


def copier(actor: Actor) -> Callable[[], Actor]:
    """Return a maker of deep copies. A list or dict in the class's body is state too, unless named in capitals."""
    kind = type(actor)
    members = {name: value for base in kind.__mro__[-2::-1] for name, value in vars(base).items()}
    shared = {
        name: members[name]
        for name in sorted(members)
        if isinstance(members[name], _MUTABLE)
        and not (name.isupper() or name.startswith(("__", "_abc_")) or name in vars(actor))
    }
    state = vars(actor)
    ordinary = not any(hasattr(kind, name) for name in ("__deepcopy__", "__setstate__", "__slots__"))
    if ordinary and not shared and kind.__new__ is object.__new__ and _ATOMS.issuperset(map(type, state.values())):
        return lambda: _with(object.__new__(kind), state)  # the same, several times sooner

    def make() -> Actor:
        try:
            made, own = copy.deepcopy((actor, shared)) if shared else (copy.deepcopy(actor), shared)
        except Exception as error:
            raise failure(error, f"while copying {type(actor).__name__} for each node") from error
        return _with(made, own)

    return make


def _with(actor: Actor, state: dict[str, Any]) -> Actor:
    for name, value in state.items():
        object.__setattr__(actor, name, value)
    return actor
