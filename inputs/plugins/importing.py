"""Runs a plug-in's sources as a package of their own.

So two plug-ins can each have a helpers.py, an edited file is run again, a stored copy never meets its original, and
nothing is left in `sys.path` or written beside the files.
"""

import builtins
import hashlib
import linecache
import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any

from cliquegossip.inputs.plugins.repeating import generators, seeded
from cliquegossip.inputs.plugins.sources import Sources, digest_of, text_of

PACKAGE_PREFIX = "cliquegossip_plugin_"
_packages: list["_Package"] = []


class _Package(MetaPathFinder, Loader):
    """The plug-ins of one folder share their modules, until one of those changes."""

    def __init__(self, folder: Path, sources: Sources) -> None:
        self.folder = folder
        self.sources = Sources()
        self.name = PACKAGE_PREFIX + hashlib.sha256(repr((folder, sources)).encode()).hexdigest()[:16]
        self.builtins = vars(builtins) | {"__import__": self._import}

    def fits(self, folder: Path, sources: Sources) -> bool:
        return folder == self.folder and all(self.sources.get(path, one) == one for path, one in sources.items())

    def _path(self, module: str) -> str | None:
        """Return its source's path, or for a folder with no __init__.py the start of its files' paths."""
        stem = module.replace(".", "/")
        files = (path for path in self.sources if path == f"{stem}/__init__.py" or _stem(path) == stem)
        return next(files, None) or next((f"{stem}/" for path in self.sources if path.startswith(f"{stem}/")), None)

    def _import(self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0) -> Any:
        top = name.partition(".")[0]
        path = None if level or top in sys.stdlib_module_names or top == "cliquegossip" else self._path(top)
        theirs = getattr(sys.modules.get(top), "__file__", None)
        # The caller may have set something in a module that it imported itself.
        if not path or (theirs and path in self.sources and Path(theirs).resolve() == self.sources[path][0]):
            return __import__(name, globals, locals, fromlist, level)
        return __import__(name, {"__package__": self.name}, locals, fromlist, 1)

    def find_spec(self, fullname: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        package, _, module = fullname.partition(".")
        if package != self.name or (found := self._path(module) if module else "") is None:
            return None
        spec = ModuleSpec(fullname, self, loader_state=found)
        file = self.folder / found / "__init__.py"
        if found in self.sources:
            file = self.sources[found][0]
            spec.origin = str(file)
            spec.has_location = True
        spec.submodule_search_locations = [str(file.parent)] if file.name == "__init__.py" else None
        return spec

    def exec_module(self, module: ModuleType) -> None:
        if module.__spec__ and (source := self.sources.get(module.__spec__.loader_state)):
            file = str(source[0])
            text = text_of(*source)
            linecache.cache[file] = len(text), None, text.splitlines(keepends=True), file
            vars(module)["__builtins__"] = self.builtins
            exec(compile(text, file, "exec"), vars(module))


def forget() -> None:
    """Have each file run anew when it is next named."""
    for name in [name for name in sys.modules if name.startswith(tuple(package.name for package in _packages))]:
        del sys.modules[name]


def _stem(path: str) -> str:
    return path[:-3].replace(".", "_")


def module_of(sources: Sources) -> ModuleType:
    """Run the first of them, unless that has been done."""
    path, (file, _) = next(iter(sources.items()))
    package = next((package for package in _packages if package.fits(file.parent, sources)), None)
    if package is None:
        _packages.append(package := _Package(file.parent, sources))
        sys.meta_path.insert(0, package)
    package.sources |= sources
    name = f"{package.name}.{_stem(path)}"
    if name not in sys.modules:
        with seeded("loading"):  # what a file draws as it is loaded must not depend on which run came first
            vars(import_module(name))["__generators__"] = generators()
    vars(sys.modules[name]).setdefault("__digest__", " " + digest_of(sources))
    return sys.modules[name]
