"""`--isolate`: each life of each node has its own copy of some modules, as a process would."""

import contextlib
import sys
from collections.abc import Iterable, Iterator
from functools import partial, reduce
from importlib import import_module
from types import CellType, FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

from cliquegossip.basics import codec
from cliquegossip.basics.errors import InputError, brief
from cliquegossip.basics.reach import is_library, names_in, reached
from cliquegossip.inputs.plugins.importing import PACKAGE_PREFIX
from cliquegossip.inputs.plugins.loading import failure


class _Binding(NamedTuple):
    """A variable outside the isolated modules that holds one of them, or something of theirs."""

    scope: dict[str, Any] | CellType
    name: str
    module: str
    path: tuple[str, ...]  # of attributes, from that module

    def get(self) -> object:
        return self.scope.cell_contents if isinstance(self.scope, CellType) else self.scope.get(self.name)

    def set(self, value: object) -> None:
        if isinstance(self.scope, CellType):
            self.scope.cell_contents = value
        else:
            self.scope[self.name] = value


class Isolation:
    """The modules of one run, and where the actors' code has already bound them."""

    def __init__(self, names: Iterable[str], actors: list[Any]) -> None:
        homes = {type(actor).__module__.partition(".")[0] for actor in actors}
        packages = sorted(home for home in homes if home.startswith(PACKAGE_PREFIX))
        self._roots = [root for name in names for root in _imported(name, packages)]
        self.known: dict[str, None] = {}  # all of their modules that anybody has imported
        originals = {name: module for name, module in list(sys.modules.items()) if self.covers(name)}
        self._members = {
            _key(attribute, value): (name, (attribute,))
            for name, module in originals.items()
            for attribute, value in vars(module).items()
            if not attribute.startswith("__")
        }
        self.bindings: dict[tuple[int, str], _Binding] = {}
        for root in self._roots:
            parent, _, leaf = root.rpartition(".")
            if parent and not self.covers(parent):
                self._bind(vars(sys.modules[parent]), leaf, sys.modules[root])
        for actor in actors:
            self._find_bindings(actor)

    def covers(self, module: str) -> bool:
        """A module that is written in C cannot be loaded twice, so all nodes share it."""
        if module not in self.known:
            if not any(module == root or module.startswith(f"{root}.") for root in self._roots):
                return False
            if _is_compiled(sys.modules.get(module)):
                return False
            self.known[module] = None
        return True

    def _find_bindings(self, actor: object) -> None:
        home = type(actor).__module__
        if not self.covers(home):
            self._check_is_not_derived(type(actor), type(actor).__name__, home)
        for name, value in getattr(actor, "__dict__", {}).items():
            self._check_is_not_derived(value, f"self.{name}", None)
        for part in reached((actor, getattr(actor, "function", None)), libraries=False):
            if isinstance(part, FunctionType):
                home = part.__globals__.get("__name__", "")
                if not self.covers(home) and not is_library(sys.modules.get(home)):
                    defaults = part.__defaults__, part.__kwdefaults__
                    self._check_is_not_derived(defaults, f"a default of {part.__name__}", home)
                    for scope, name, value in _variables(part):
                        if not self._bind(scope, name, value):
                            self._check_is_not_derived(value, name, home)

    def _bind(self, scope: dict[str, Any] | CellType, name: str, value: Any) -> bool:
        found: tuple[str, tuple[str, ...]] | None
        if isinstance(value, ModuleType):
            found = (value.__name__, ()) if self.covers(value.__name__) else None
        elif isinstance(value, type | FunctionType) and "<" not in value.__qualname__:
            found = (value.__module__, tuple(value.__qualname__.split("."))) if self.covers(value.__module__) else None
        else:
            found = self._members.get(_key(name, value))
        if found:
            self.bindings[id(scope), name] = _Binding(scope, name, *found)
        return found is not None

    def _check_is_not_derived(self, value: object, name: str, home: str | None) -> None:
        """Such a thing would go on using the shared copy, without a word."""
        for part in _held_in(value):
            defined = [part] if isinstance(part, FunctionType | ModuleType) else []
            for origin in [*defined, *(part if isinstance(part, type) else type(part)).__mro__]:
                module = origin.__name__ if isinstance(origin, ModuleType) else origin.__module__
                if module and self.covers(module):
                    also = f", or isolate the module {_as_written(home)} too" if home and home != "__main__" else ""
                    raise InputError(
                        f"--isolate: {name} is made from {_as_written(module)} before any node starts, so all nodes "
                        f"would share that module. Make it inside a handler{also}."
                    )

    def copy(self) -> "Modules":
        return Modules(self)


class Modules:
    """One life's copies. They stand in `sys.modules`, and in the bindings, while that life's code runs."""

    def __init__(self, isolation: Isolation) -> None:
        self.isolation = isolation
        self._modules: dict[str, ModuleType] = {}
        self._values: list[object] = []  # for each binding
        self._classes: list[type] = []
        self._is_in_place = False

    def own(self, definition: Any) -> Any:
        if "<" in definition.__qualname__:
            raise InputError(f"--isolate: {definition.__name__} is defined inside a function, so it cannot be renewed.")
        return _look_up(definition.__module__, definition.__qualname__.split("."))

    @contextlib.contextmanager
    def in_place(self) -> Iterator[None]:
        if self._is_in_place:
            yield
            return
        self._is_in_place = True
        shared = self._take_out()
        sys.modules.update(self._modules)
        codec.prefer(self._classes)
        bindings = list(self.isolation.bindings.values())
        earlier = [binding.get() for binding in bindings]
        self._bind()
        try:
            yield
        finally:
            self._is_in_place = False
            self._values = self._values and [binding.get() for binding in bindings]
            for binding, value in zip(bindings, earlier):
                binding.set(value)
            self._keep(self._take_out())
            sys.modules.update(shared)

    def import_afresh(self) -> None:
        """Import what the actor's code has bound. It is called inside the node, as the life starts."""
        self._values = [_look_up(binding.module, binding.path) for binding in self.isolation.bindings.values()]
        self._bind()

    def _bind(self) -> None:
        for binding, value in zip(self.isolation.bindings.values(), self._values):
            binding.set(value)

    def _keep(self, modules: dict[str, ModuleType]) -> None:
        """A message must be rebuilt from the receiver's own classes."""
        if len(modules) != len(self._modules):
            members = [(name, value) for name, module in modules.items() for value in vars(module).values()]
            self._classes = [value for name, value in members if isinstance(value, type) and value.__module__ == name]
        self._modules = modules

    def _take_out(self) -> dict[str, ModuleType]:
        names = [name for name in self.isolation.known if name in sys.modules]
        return {name: sys.modules.pop(name) for name in names if not _is_compiled(sys.modules[name])}


def _key(name: str, value: object) -> object:
    """Python has only one of each small value, so such a one counts as imported only under its own name."""
    is_common = value is None or (isinstance(value, int) and -6 < value < 257)
    return (name, id(value)) if is_common else id(value)


def _held_in(value: object, depth: int = 3) -> Iterator[object]:
    """Yield it, and what it holds if it is a table, a bound method or a partial function."""
    yield value
    parts: Iterable[object] = ()
    if isinstance(value, dict):
        parts = value.values()
    elif isinstance(value, list | tuple | set | frozenset):
        parts = value
    elif isinstance(value, MethodType):
        parts = [value.__self__]
    elif isinstance(value, partial):
        parts = [value.func, *value.args]
    for part in parts if depth else ():
        yield from _held_in(part, depth - 1)


def _variables(function: FunctionType) -> Iterator[tuple[dict[str, Any] | CellType, str, object]]:
    for name in names_in(function.__code__):
        if name in function.__globals__:
            yield function.__globals__, name, function.__globals__[name]
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or ()):
        if name != "__class__" and cell != CellType():
            yield cell, name, cell.cell_contents


def _look_up(module: str, path: Iterable[str]) -> Any:
    return reduce(getattr, path, import_module(module))


def _is_compiled(module: object) -> bool:
    return str(getattr(module, "__file__", "")).endswith((".so", ".pyd"))


def _as_written(module: str) -> str:
    return module.partition(".")[2] if module.startswith(PACKAGE_PREFIX) else module


def _imported(name: str, packages: list[str]) -> list[str]:
    """Return its full names. A module beside a plug-in's file lies in that file's own package."""
    top = name.partition(".")[0]
    if not all(part.isidentifier() for part in name.split(".")) or name.endswith(".py"):
        raise InputError(f"--isolate takes a module's name as `import` does, not {brief(name)!r}.")
    if top in sys.stdlib_module_names or top in ("cliquegossip", "numpy", "__main__"):
        raise InputError(f"--isolate: the simulator itself uses {top}, so nodes cannot each have their own.")
    candidates = [*(f"{package}.{name}" for package in packages), name]
    found = [candidate for candidate in candidates if candidate in sys.modules]
    for candidate in () if found else candidates:
        try:
            found = [import_module(candidate).__name__]
            break
        except Exception as error:
            is_absent = isinstance(error, ModuleNotFoundError) and f"{candidate}.".startswith(f"{error.name}.")
            if not is_absent:
                raise failure(error, "while loading") from error
    if not found:
        raise InputError(f"--isolate: there is no module {brief(name)!r} that the actor could import.")
    if any(_is_compiled(sys.modules[one]) for one in found):
        raise InputError(f"--isolate: {name} is written in C, so it cannot be loaded twice.")
    return found
