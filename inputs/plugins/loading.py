"""Users' own code: loading `file.py:Name`, and saying where it failed."""

import os
import sys
import traceback
import types
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar, cast

from cliquegossip.basics.errors import InputError, nearest
from cliquegossip.inputs.plugins.importing import module_of
from cliquegossip.inputs.plugins.params import check_params
from cliquegossip.inputs.plugins.sources import pinned, split_plugin

T = TypeVar("T")
Params = Mapping[str, Any]
_NOT_THE_USERS = {"cliquegossip", *sys.stdlib_module_names} - {"__main__"}


def load_named(spec: str) -> Any:
    """Run the file and return what it defines under that name."""
    spec = pinned(spec)
    path, _, name = spec.rpartition(":")
    try:
        defined = vars(module_of(spec.sources))
    except (Exception, SystemExit) as error:
        raise failure(error, "while loading") from error
    if name not in defined:
        raise InputError(f"{path} defines no {name!r}.{nearest(name, defined)}")
    return defined[name]


def all_of(given: Any) -> list[Any]:
    """An option may hold no plug-in, one, a tuple of them, or a dict."""
    if isinstance(given, dict | tuple):
        return list(given.values() if isinstance(given, dict) else given)
    return [] if given is None else [given]


def each(given: Any, change: Callable[[Any], Any]) -> Any:
    if isinstance(given, dict):
        return {nodes: change(one) for nodes, one in given.items()}
    return tuple(map(change, given)) if isinstance(given, tuple) else change(given)


def loaded(plugin: object) -> Any:
    return load_named(plugin) if isinstance(plugin, str) else plugin


def load_plugin(given: object, base: type[T], flag: str, builtin: Any = (), params: Params | None = None) -> T:
    """Return an instance of `base` from an object, or from a class or file.py:Name and its `params`."""
    if isinstance(given, str):
        if split_plugin(given) is None:
            choices = ", ".join([*builtin, "file.py:Name"])
            raise InputError(f"{flag}: {given!r} is not one of {choices}.{nearest(given, builtin)}")
        given = load_named(given)
    if isinstance(given, type) and issubclass(given, base):
        if params is not None:
            check_params(given, params)
        try:
            given = given(**params or {})
        except Exception as error:
            raise failure(error, f"while making the {flag} plug-in") from error
    elif params and isinstance(given, base):
        name = type(given).__name__
        raise InputError(f"--param is for a constructor, but this {name} is already made. Pass its class.")
    if not isinstance(given, base):
        name = getattr(given, "__name__", type(given).__name__)
        parents = (given if isinstance(given, type) else type(given)).__mro__
        ours = {kind.__name__ for kind in parents if kind.__module__.startswith("cliquegossip.")}
        other = next((f" Pass it as --{kind.lower()}." for kind in {"Actor", "Protocol"} & ours), "")
        raise InputError(f"{flag}: {name} is not a subclass of cliquegossip.{base.__name__}.{other}")
    return given


def load_function(given: object, flag: str, takes: str = "the n×b array of states") -> Callable[..., Any] | None:
    """Return a function, from itself or from file.py:name."""
    if isinstance(given, str) and split_plugin(given) is None:
        raise InputError(f"{flag}: write {given!r} as file.py:name.")
    found = load_named(given) if isinstance(given, str) else given
    if given is not None and (isinstance(found, type) or not callable(found)):
        raise InputError(f"{flag} must name a function that takes {takes}.")
    return cast(Callable[..., Any] | None, found)


def spec_of(plugin: object) -> str | None:
    """Return file.py:Name if loading that would give this same plug-in."""
    kind = definition(plugin)
    module = sys.modules.get(kind.__module__)
    file = getattr(module, "__file__", None)
    importable = file and kind.__module__ != "__main__" and getattr(module, kind.__name__, None) is kind
    if not importable or (kind is not plugin and (callable(plugin) or getattr(plugin, "__dict__", None))):
        return None
    return f"{file}:{kind.__name__}"


class Failure(InputError):
    """The user's code raised an exception, which is the cause of this one."""


def place_among(frames: Iterable[tuple[types.FrameType, int]]) -> str | None:
    """Return the last line that is the user's own, or else the last of an installed package."""
    own = None
    installed = None
    for frame, line in frames:
        module = frame.f_globals.get("__name__", "")
        file = frame.f_code.co_filename
        file = frame.f_globals.get("__file__", file) if file.startswith("<") else file  # code that was packed
        if module.partition(".")[0] in _NOT_THE_USERS:
            continue
        if "site-packages" in file:
            installed = f"{file}, line {line}"
        else:
            own = f"{file}, line {line}"
    return own or installed


def failure(error: BaseException, when: str) -> InputError:
    """Describe an exception by the last line that is the user's own."""
    if isinstance(error, InputError):
        return error
    where = place_among(traceback.walk_tb(error.__traceback__)) or "A plug-in"
    text = str(error)
    if isinstance(error, AttributeError) and error.name and type(error.obj).__module__.startswith("cliquegossip."):
        offered = nearest(error.name, (name for name in dir(error.obj) if not name.startswith("_")))
        text += offered and f".{offered}"
    if isinstance(error, FileNotFoundError) and f"{os.sep}code{os.sep}" in str(error.filename):
        text += ". A stored run has copies of code alone: to use the files beside the original, pass --code DIR"
    if isinstance(error, SyntaxError):
        where = f"{error.filename}, line {error.lineno}"
        text = error.msg
    return Failure(f"{where}: {type(error).__name__}{text and ': '}{text} ({when}).")


def identity(plugin: object) -> str:
    """Return the class's name, with a digest of its file if it was loaded from one."""
    kind = definition(plugin)
    return kind.__name__ + getattr(sys.modules.get(kind.__module__), "__digest__", "")


def definition(plugin: object) -> type | types.FunctionType:
    if isinstance(plugin, type | types.FunctionType):
        return plugin
    return type(plugin)


def find_plugin(wanted: str, plugins: list[object]) -> Any:
    """Take the first that has that identity out of those that a worker was started with."""
    name, _, digest = wanted.partition(" ")
    for place, plugin in enumerate(plugins):
        if definition(plugin).__name__ == name:
            if digest and identity(plugin) != wanted:
                raise InputError(f"This worker's file of the plug-in {name} differs from the run's.")
            return plugins.pop(place)
    advice = f"Start the worker with --plugin file.py:{name}."
    raise InputError(f"The run uses the plug-in {name}, which is never sent. {advice}")
