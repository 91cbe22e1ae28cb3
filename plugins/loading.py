"""Users' own code: loading `file.py:Name`, and saying where it failed."""

import hashlib
import pickle
import sys
import traceback
import types
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar, cast

from cliquegossip.inputs.errors import InputError, nearest
from cliquegossip.inputs.params import check_params
from cliquegossip.inputs.text import Reading, read_text

T = TypeVar("T")
_EVERYWHERE = {"__main__", "cliquegossip", "numpy", *sys.stdlib_module_names}  # no need to pack these
_unpacked: list[object] = []


def split_plugin(spec: object) -> tuple[Path, str] | None:
    """Return the file and the name if `spec` has the form file.py:Name."""
    if not isinstance(spec, str):
        return None
    file, _, name = spec.rpartition(":")
    return (Path(file), name) if file.lower().endswith(".py") and name.isidentifier() else None


def load_named(spec: str) -> Any:
    """Run the file and return what it defines under that name."""
    parts = split_plugin(spec)
    if parts is None:
        raise InputError(f"{spec!r} is not a plug-in. Write it as file.py:Name.")
    path, name = parts
    source = read_text(path, Reading())
    # Named by content, so that an edited file is run again and an unchanged one only once.
    module_name = "cliquegossip_plugin_" + hashlib.sha256(f"{path.resolve()}{source}".encode()).hexdigest()[:16]
    if module_name not in sys.modules:
        module = sys.modules[module_name] = types.ModuleType(module_name)
        module.__file__ = str(path.resolve())
        vars(module)["__digest__"] = " " + hashlib.sha256(source.encode()).hexdigest()[:12]
        try:
            exec(compile(source, module.__file__, "exec"), module.__dict__)
        except (Exception, SystemExit) as error:
            del sys.modules[module_name]
            raise failure(error, "while loading") from error
    defined = vars(sys.modules[module_name])
    if name not in defined:
        raise InputError(f"{path} defines no {name!r}.{nearest(name, defined)}")
    return defined[name]


def load_plugin(
    given: object, base: type[T], flag: str, builtin: Any = (), params: Mapping[str, Any] | None = None
) -> T:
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
        raise InputError(
            f"--param is for a constructor, but this {type(given).__name__} is already made. Pass its class."
        )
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
    kind = _definition(plugin)
    module = sys.modules.get(kind.__module__)
    file = getattr(module, "__file__", None)
    importable = file and kind.__module__ != "__main__" and getattr(module, kind.__name__, None) is kind
    if not importable or (kind is not plugin and (callable(plugin) or getattr(plugin, "__dict__", None))):
        return None
    return f"{file}:{kind.__name__}"


def failure(error: BaseException, when: str) -> InputError:
    """Describe an exception by the last line that is the user's own."""
    if isinstance(error, InputError):
        return error
    where, text = "A plug-in", str(error)
    for frame, line in traceback.walk_tb(error.__traceback__):
        module = frame.f_globals.get("__name__", "")
        library = module.partition(".")[0] in {"cliquegossip", *sys.stdlib_module_names} - {"__main__"}
        file = frame.f_code.co_filename
        file = frame.f_globals.get("__file__", file) if file.startswith("<") else file  # code that was packed
        if not library and "site-packages" not in file:
            where = f"{file}, line {line}"
    if isinstance(error, AttributeError) and error.name and type(error.obj).__module__.startswith("cliquegossip."):
        offered = nearest(error.name, (name for name in dir(error.obj) if not name.startswith("_")))
        text += offered and f".{offered}"
    if isinstance(error, SyntaxError):
        where, text = f"{error.filename}, line {error.lineno}", error.msg
    return InputError(f"{where}: {type(error).__name__}: {text} ({when}).")


def identity(plugin: object) -> str:
    """Return the class's name, with a digest of its file if it was loaded from one."""
    kind = _definition(plugin)
    return kind.__name__ + getattr(sys.modules.get(kind.__module__), "__digest__", "")


def _definition(plugin: object) -> type | types.FunctionType:
    return plugin if isinstance(plugin, type | types.FunctionType) else type(plugin)


def find_plugin(wanted: str, plugins: Iterable[object], params: Mapping[str, Any] | None = None) -> Any:
    """Return the one that has that identity, among those that a worker was started with. A class gets `params`."""
    name, _, digest = wanted.partition(" ")
    for plugin in plugins:
        if _definition(plugin).__name__ == name:
            if digest and identity(plugin) != wanted:
                raise InputError(f"This worker's file of the plug-in {name} differs from the run's.")
            return load_plugin(plugin, object, "--plugin", params=params) if isinstance(plugin, type) else plugin
    raise InputError(
        f"The run uses the plug-in {name}, which is never sent. Start the worker with --plugin file.py:{name}."
    )


def pack(value: object, plugins: Iterable[object]) -> bytes:
    """Pickle for a process of the user's own, with the plug-ins' code, which it may be unable to import."""
    import cloudpickle

    names = {_definition(plugin).__module__ for plugin in plugins}
    modules = [sys.modules[n] for n in names if n in sys.modules and n.partition(".")[0] not in _EVERYWHERE]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(value))
    except Exception as error:
        raise InputError(f"A plug-in cannot be passed to another process ({error}). Use file.py:Name.") from None
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def unpack_plugins(packed: bytes) -> list[object]:
    _unpacked.extend(plugins := pickle.loads(packed))
    return list(plugins)


def came_packed(plugin: object) -> bool:
    return any(plugin is other for other in _unpacked)
