"""The classes that an actor's own code declares, which are all that a stranger's message may be built of."""

import dataclasses
import sys
from collections.abc import Iterable, Iterator
from enum import Enum
from types import FunctionType, ModuleType

from cliquegossip.basics.codec import is_named_tuple
from cliquegossip.basics.reach import is_library, reached
from cliquegossip.nodes.actors.coroutines import Program


def declared_by(actors: Iterable[object]) -> list[type]:
    """They are those in its files, those in the user's files that these import, and those that its code names."""
    roots = [actor.function if isinstance(actor, Program) else type(actor) for actor in actors]
    homes = {kind.__module__ for root in roots for kind in getattr(root, "__mro__", [root])}
    modules = [sys.modules[name] for name in homes if name in sys.modules and not _is_ours(name)]
    found = [*_in_modules(modules), *(part for part in reached(roots, libraries=False) if isinstance(part, type))]
    for kind in found:  # it grows
        found += [inner for inner in vars(kind).values() if _is_defined_in(kind, inner)]
    return [kind for kind in dict.fromkeys(found) if _travels(kind) and not _is_ours(kind.__module__)]


def _is_ours(module: str) -> bool:
    return module.partition(".")[0] in ("cliquegossip", "builtins")


def _is_defined_in(kind: type, inner: object) -> bool:
    return isinstance(inner, type) and inner.__qualname__.startswith(f"{kind.__qualname__}.")


def _travels(kind: type) -> bool:
    return dataclasses.is_dataclass(kind) or issubclass(kind, Enum) or is_named_tuple(kind)


def _in_modules(modules: list[ModuleType]) -> Iterator[type]:
    """An actor that is installed as a package has the rest of that package as its own."""
    packages = {module.__name__.partition(".")[0] for module in modules}
    for module in modules:  # it grows
        for value in list(vars(module).values()):
            if isinstance(value, type):
                yield value
            home = sys.modules.get(value.__module__) if isinstance(value, type | FunctionType) else value
            if not isinstance(home, ModuleType) or home in modules:
                continue
            if not is_library(home) or home.__name__.partition(".")[0] in packages:
                modules.append(home)
