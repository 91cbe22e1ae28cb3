"""What users' code keeps outside its own instances: globals, class attributes, closures, and all that those hold.

A run that is begun again must find these as the first attempt did.
"""

import contextlib
import random
import sys
from collections import deque
from collections.abc import Iterator
from operator import is_
from types import CodeType, FunctionType, MemberDescriptorType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from cliquegossip.basics.reach import is_library, names_in, reached

_ABSENT = object()
_UNCHANGING = {type(None), bool, int, float, str, bytes, tuple, CodeType}
_ONE_WAY = (Iterator, random.Random, np.random.Generator, np.random.RandomState)  # using one of these changes it
_SEEDED = (random._inst, np.random.mtrand._rand)  # `repeating` puts these back


class _Attribute:
    """One attribute of a module, a class, a closure's cell or an object with slots."""

    def __init__(self, owner: object, name: str) -> None:
        self.owner = owner
        self.name = name
        self.then = self._now()

    def _now(self) -> object:
        if isinstance(self.owner, type | ModuleType):
            return vars(self.owner).get(self.name, _ABSENT)
        with contextlib.suppress(AttributeError, ValueError):
            return getattr(self.owner, self.name)
        return _ABSENT

    def has_changed(self) -> bool:
        return self._now() is not self.then

    def restore(self) -> None:
        if self.then is _ABSENT:
            delattr(self.owner, self.name)
        else:
            setattr(self.owner, self.name, self.then)


class _Attributes:
    """Some attributes of a module or a class. Most are absent, and one look at all of them is far quicker."""

    def __init__(self, owner: object, names: list[str]) -> None:
        self.name = ""
        self._own = vars(owner)
        self._then = dict(self._own)
        self._each = [_Attribute(owner, name) for name in names]

    def has_changed(self) -> bool:
        if len(self._own) == len(self._then) and all(map(is_, self._own.values(), self._then.values())):
            return False
        self.name = next((one.name for one in self._each if one.has_changed()), "")
        return bool(self.name)

    def restore(self) -> None:
        for one in self._each:
            if one.has_changed():
                one.restore()


class _Global:
    """One global of a function, which need not be in any module that has been imported."""

    def __init__(self, scope: dict[str, Any], name: str) -> None:
        self.scope = scope
        self.name = name
        self.then = scope.get(name, _ABSENT)

    def has_changed(self) -> bool:
        return self.scope.get(self.name, _ABSENT) is not self.then

    def restore(self) -> None:
        if self.then is _ABSENT:
            del self.scope[self.name]
        else:
            self.scope[self.name] = self.then


class _Contents:
    """What a list, a dict, a set, a deque or an array holds."""

    def __init__(self, container: Any, name: str) -> None:
        self.container = container
        self.name = name
        self.then = self._now()

    def _now(self) -> Any:
        container = self.container
        if isinstance(container, np.ndarray):
            return container.copy()
        if isinstance(container, dict):
            return [*container, *container.values()]
        return list(container)

    def has_changed(self) -> bool:
        if isinstance(self.container, np.ndarray):
            return bool(self.container.tobytes() != self.then.tobytes())
        now = self._now()
        return len(now) != len(self.then) or not all(map(is_, now, self.then))

    def restore(self) -> None:
        container = self.container
        then = self.then
        if isinstance(container, np.ndarray):
            container[...] = then
            return
        container.clear()
        if isinstance(container, dict):
            for key, value in zip(then, then[len(then) // 2 :]):
                container[key] = value
        elif isinstance(container, set):
            container.update(then)
        else:
            container.extend(then)


class SharedState:
    """All that some code reaches, as it was when this was made."""

    def __init__(self, code: object) -> None:
        self.one_way: str | None = None  # the type of something in it that cannot be put back, such as an iterator
        self._places: list[_Attribute | _Attributes | _Global | _Contents] = []
        names: set[str] = set()
        namespaces: list[object] = []
        for part in reached(code, libraries=False):
            if type(part) in _UNCHANGING:
                continue
            if isinstance(part, type | ModuleType):
                module = part if isinstance(part, ModuleType) else sys.modules.get(part.__module__)
                if not is_library(module):
                    namespaces.append(part)
            elif isinstance(part, FunctionType):
                if not is_library(sys.modules.get(part.__module__)) or part.__closure__:
                    names.update(names_in(part.__code__))
                    self._keep_function(part)
            elif isinstance(part, _ONE_WAY):
                if not any(part is generator for generator in _SEEDED):
                    self.one_way = type(part).__name__
            else:
                self._keep_object(part)
        ordinary = sorted(name for name in names if not name.startswith("__"))
        self._places += [_Attributes(owner, ordinary) for owner in namespaces]

    def _keep_function(self, function: FunctionType) -> None:
        self._places += [_Attribute(cell, "cell_contents") for cell in function.__closure__ or ()]
        self._places += [_Global(function.__globals__, name) for name in names_in(function.__code__)]
        self._places.append(_Contents(vars(function), f"an attribute of {function.__name__}"))

    def _keep_object(self, part: Any) -> None:
        name = f"a global {type(part).__name__}"
        if isinstance(part, list | dict | set | deque | bytearray | np.ndarray):
            self._places.append(_Contents(part, name))
        elif type(part) is not SimpleNamespace and is_library(sys.modules.get(type(part).__module__)):
            return  # its attributes are the library's own affair
        elif hasattr(part, "__dict__"):
            self._places.append(_Contents(vars(part), name))
        else:
            for kind in type(part).__mro__:
                slots = (slot for slot, member in vars(kind).items() if isinstance(member, MemberDescriptorType))
                self._places += [_Attribute(part, slot) for slot in slots]

    def containers(self) -> dict[int, Any]:
        """Return its lists, dicts and the like, by their ids."""
        return {id(place.container): place.container for place in self._places if isinstance(place, _Contents)}

    def change(self) -> str | None:
        """Name something that has changed since, if anything has."""
        for place in self._places:
            if place.has_changed():
                return place.name.replace("cell_contents", "a variable of a closure")
        return None

    @contextlib.contextmanager
    def kept(self) -> Iterator[None]:
        """Restore it after the block."""
        try:
            yield
        finally:
            self.restore()

    def restore(self) -> None:
        for place in self._places:
            if place.has_changed():
                place.restore()
