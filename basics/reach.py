"""All that a piece of code reaches: its constants, globals, closures and helpers."""

import hashlib
import sys
import sysconfig
import types
from collections.abc import Iterator, Sequence
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

LIBRARIES = (sysconfig.get_path("stdlib"), "site-packages", "dist-packages")
_ATOMS = (int, float, complex, str, bytes, type(None))


def digest(value: object, libraries: bool = True) -> str:
    """It is the same in every process. Without `libraries`, their functions and classes count by name."""
    total = hashlib.sha256()
    for part in reached(value, libraries):
        total.update(repr((type(part).__name__, part if isinstance(part, _ATOMS) else None)).encode())
    return total.hexdigest()


def reached(value: object, libraries: bool) -> Iterator[Any]:
    seen: dict[object, tuple[int, object]] = {}  # each is held, so that no other takes its id
    stack: list[tuple[Any, tuple[str, ...]]] = [(value, ())]
    while stack:
        value, names = stack.pop()
        key = (id(value), names) if isinstance(value, ModuleType) else id(value)
        if key in seen:
            yield seen[key][0]
            continue
        yield value
        if not isinstance(value, (*_ATOMS, tuple, CodeType)):
            seen[key] = len(seen), value
        names = names_in(value.__code__) if isinstance(value, FunctionType) else names
        stack += [(part, names) for part in reversed(_parts(value, names, libraries))]


def _parts(value: Any, names: tuple[str, ...], libraries: bool) -> Sequence[Any]:
    """Of a module, the attributes among `names` count."""
    if type(value) in (*_ATOMS, bool):
        return ()
    if type(value) in (tuple, list, dict):
        return [len(value), *(value.items() if type(value) is dict else value)]
    if isinstance(value, set | frozenset):
        return [len(value), *sorted(digest(item, libraries) for item in value)]
    if isinstance(value, CodeType):
        return [value.co_code, value.co_exceptiontable, value.co_argcount, value.co_names, value.co_consts]
    if isinstance(value, ModuleType):
        return [_title(value), *((name, vars(value)[name]) for name in names if name in vars(value))]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, FunctionType | type):
        module = sys.modules.get(value.__module__)
        ours = isinstance(value, FunctionType) and value.__module__.startswith("cliquegossip.")
        named = [_title(module), value.__qualname__]
        if isinstance(value, type):
            own = [] if is_library(module) else [item for item in vars(value).items() if _is_member(*item)]
            return [*named, value.__bases__, *own]
        if is_library(module) and not value.__closure__ and not (libraries and ours):
            return named
        outside = [(name, value.__globals__[name]) for name in names if name in value.__globals__]
        return [value.__code__, value.__defaults__, value.__kwdefaults__, _cells(value), outside]
    if hasattr(type(value), "targetoptions") or hasattr(value, "py_func"):  # Numba's, whose state is machine code
        fixed = None if getattr(value, "_can_compile", True) else str(value.nopython_signatures)
        return [value.__wrapped__, str(getattr(value, "locals", "")), value.targetoptions, fixed]
    if wrapped := getattr(value, "__wrapped__", None) or getattr(value, "fget", None):
        return [wrapped, str(getattr(value, "types", ""))]
    if type(value).__module__.startswith("numba.core.types"):
        return [str(value)]
    try:
        state = value.__reduce_ex__(4)
    except Exception:  # such as a ufunc, a lock or an open file
        return [type(value), getattr(value, "__name__", None)]
    if isinstance(state, str) or isinstance(value, types.BuiltinFunctionType):
        return [getattr(value, "__module__", None), getattr(value, "__name__", state)]
    return [list(part) if isinstance(part, Iterator) else part for part in state]


def _cells(function: FunctionType) -> list[Any]:
    return [cell.cell_contents for cell in function.__closure__ or () if cell != types.CellType()]


def _is_member(name: str, member: object) -> bool:
    return isinstance(member, FunctionType) or not name.startswith(("__", "_abc_"))


def _title(module: ModuleType | None) -> str:
    """The user's own modules have names that depend on where they lie."""
    if not module or not is_library(module):
        return ""
    # Stored sweeps hold digests of cg.Actor and cg.Result under these names.
    return module.__name__.replace(".nodes.actors.", ".actors.").replace(".experiments.reports.", ".reports.")


def names_in(code: CodeType) -> tuple[str, ...]:
    return sum((names_in(inner) for inner in code.co_consts if isinstance(inner, CodeType)), code.co_names)


def is_library(module: object) -> bool:
    name = getattr(module, "__name__", "").partition(".")[0]
    file = getattr(module, "__file__", None)
    if name in sys.stdlib_module_names or name == "cliquegossip":
        return name != "__main__"
    return file is not None and any(place in file for place in LIBRARIES)
