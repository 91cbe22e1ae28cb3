"""Which actors need an event loop, and the actor that an `async def main(node)` stands for."""

import inspect
from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from types import CodeType
from typing import Any

from cliquegossip.basics.errors import InputError
from cliquegossip.basics.reach import reached
from cliquegossip.inputs.plugins.loading import definition, load_plugin, loaded
from cliquegossip.inputs.plugins.params import check_params
from cliquegossip.inputs.plugins.sources import split_plugin
from cliquegossip.nodes.actors.actor import HANDLERS, Actor
from cliquegossip.nodes.actors.node import Node
from cliquegossip.nodes.actors.track import Track

ACTORS: dict[str, type[Actor]] = {"track": Track}
_WANTS_A_LOOP = {"get_event_loop", "get_running_loop", "create_task", "ensure_future", "call_later", "call_at"}
_BRINGS_A_LOOP = {"run_until_complete", "run_coroutine_threadsafe"}


def needs_a_loop(given: object) -> bool:
    """It takes an actor, its class, or a coroutine function."""
    kind: Any = given if isinstance(given, type) else type(given)
    is_an_actor = issubclass(kind, Actor)
    return _awaits(kind) if is_an_actor else inspect.iscoroutinefunction(given)


@lru_cache(64)
def _awaits(kind: type[Actor]) -> bool:
    """A plain handler may also start a task or set a timer of asyncio's, unless it runs a loop of its own."""
    handlers = [getattr(kind, name) for name in HANDLERS]
    if issubclass(kind, Program) or any(inspect.iscoroutinefunction(inspect.unwrap(one)) for one in handlers):
        return True
    parts = list(reached(kind, libraries=False))
    names = {name for part in parts if isinstance(part, CodeType) for name in part.co_names}
    if names & _BRINGS_A_LOOP or any(_module_of(part) == "asyncio.runners" for part in parts):
        return False
    if names & _WANTS_A_LOOP and ("asyncio" in names or any("asyncio" in _module_of(part) for part in parts)):
        return True
    return any(map(inspect.iscoroutinefunction, reached(handlers, libraries=False)))  # as a decorator may hide it


def _module_of(part: object) -> str:
    is_defined = inspect.isroutine(part) or inspect.isclass(part)
    return (getattr(part, "__module__", None) or "") if is_defined else ""


class Program(Actor):
    """A subclass stands for one coroutine function, and bears its name."""

    overlay = True
    function: Callable[..., Any]
    _params: Mapping[str, Any]
    _takes_node: bool

    def on_start(self, node: Node) -> Any:
        return self.function(*[node] * self._takes_node, **self._params)

    @classmethod
    def of(cls, function: Callable[..., Any], params: Mapping[str, Any]) -> type["Program"]:
        defined = definition(function)
        kinds = [one.kind for one in inspect.signature(function).parameters.values()]
        takes_node = bool(kinds) and kinds[0] < inspect.Parameter.KEYWORD_ONLY
        rest: Any = partial(function, *[None] * takes_node)
        rest.__name__ = defined.__name__
        check_params(rest, params)
        members = {"function": staticmethod(function), "_params": params, "_takes_node": takes_node}
        return type(defined.__name__, (cls,), members | {"__module__": defined.__module__})


def built_in(given: object) -> type[Actor] | None:
    return ACTORS.get(given.lower()) if isinstance(given, str) else None


def load_actor(given: Any, flag: str, params: Mapping[str, Any] | None = None) -> Actor:
    """Return an actor from itself, its class, a coroutine function, or the file.py:Name of one of those."""
    found = loaded(given) if split_plugin(given) else built_in(given) or given
    if inspect.iscoroutinefunction(found):
        return Program.of(found, params or {})()
    if inspect.iscoroutine(found):
        found.close()
        raise InputError(f"{flag}: pass the function {found.__name__} itself, and do not call it.")
    if inspect.isfunction(found):
        raise InputError(f"{flag}: {found.__name__} is neither a subclass of cliquegossip.Actor nor an async def.")
    return load_plugin(found, Actor, flag, ACTORS, params)
