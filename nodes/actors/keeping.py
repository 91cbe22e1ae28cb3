"""Puts an actor's data back as it was, after code that should have had no effect."""

import sys
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from types import FunctionType, ModuleType
from typing import Any

from cliquegossip.basics.reach import is_library

_ALSO_DATA = ("asyncio.locks", "asyncio.queues", "cliquegossip.nodes.actors.stack", "cliquegossip.nodes.actors.actor")
_ATOMS = (type(None), bool, int, float, str, bytes)


@contextmanager
def keeping(actor: object) -> Iterator[None]:
    """It reaches lists, sets, dicts, the user's own objects, and asyncio's locks and queues."""
    before = [(container, container.copy()) for container in _containers(actor)]
    yield
    for container, contents in before:
        container.clear()
        if isinstance(container, dict):
            for key, value in contents.items():
                container[key] = value
        elif isinstance(container, set):
            container.update(contents)
        else:
            container.extend(contents)


def _containers(actor: object) -> Iterator[Any]:
    seen = set()
    stack = [actor]
    while stack:
        value = stack.pop()
        if type(value) in _ATOMS or id(value) in seen:
            continue
        seen.add(id(value))
        if isinstance(value, list | set | deque | dict):
            yield value
            stack += value.values() if isinstance(value, dict) else value
        elif isinstance(value, tuple):
            stack += value
        elif hasattr(value, "__dict__") and not isinstance(value, type | FunctionType | ModuleType):
            module = type(value).__module__
            if module in _ALSO_DATA or not is_library(sys.modules.get(module)):
                stack.append(vars(value))
