"""A plug-in's file and the user's own modules that it imports, as they were at one moment."""

import ast
import hashlib
import sys
from functools import lru_cache
from importlib.machinery import EXTENSION_SUFFIXES
from importlib.util import find_spec
from pathlib import Path

from cliquegossip.basics.errors import InputError
from cliquegossip.basics.reach import LIBRARIES
from cliquegossip.inputs.files.archives import unpack
from cliquegossip.inputs.files.text import Reading, decode

Sources = dict[str, tuple[Path, bytes]]  # by the path that each has beside the plug-in, which comes first


class Pinned(str):
    """file.py:Name together with its code, so that a later edit changes neither a run nor what it stores."""

    sources: Sources


def split_plugin(spec: object) -> tuple[Path, str] | None:
    """Return the file and the name if `spec` has the form file.py:Name."""
    file, _, name = (spec if isinstance(spec, str) else "").rpartition(":")
    if file.lower().endswith(".py") and name.isidentifier():
        return (Path(file), name)
    return None


def pinned(spec: str) -> Pinned:
    if isinstance(spec, Pinned):
        return spec
    parts = split_plugin(spec)
    if parts is None:
        raise InputError(f"{spec!r} is not a plug-in. Write it as file.py:Name.")
    made = Pinned(spec)
    made.sources = sources_of(parts[0])
    return made


def sources_of(file: Path) -> Sources:
    """Follow the import statements, also those inside functions."""
    data = unpack(file)[0]
    file = file.resolve()
    found = {file.name: (file, data)}
    queue = [file.name]
    for importer in queue:
        for level, name in _imports(found[importer][1]):
            parts = [*importer.split("/")[:-level], *name] if level else list(name)
            if not parts or not (root := _root(parts[0], file.parent)):
                continue
            for depth in range(1, len(parts) + 1):
                for path in (f"{'/'.join(parts[:depth])}{end}" for end in (".py", "/__init__.py")):
                    if path not in found and (root / path).is_file():
                        found[path] = root / path, unpack(root / path)[0]
                        queue.append(path)
    return found


def digest_of(sources: Sources) -> str:
    """Line endings do not count, nor does the first file's name."""
    texts = [text_of(*source) for source in sources.values()]
    return hashlib.sha256("\0".join(texts).encode()).hexdigest()[:12]


def text_of(path: Path, data: bytes) -> str:
    return decode(data, path, Reading())


@lru_cache(256)
def _imports(data: bytes) -> list[tuple[int, tuple[str, ...]]]:
    """Return the number of leading dots, and the parts of the name, for all that may be a module."""
    try:
        tree = ast.parse(text_of(Path(), data))
    except (SyntaxError, ValueError, RecursionError):  # running it will say so
        return []
    found = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            found += [(0, tuple(alias.name.split("."))) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            package = node.module.split(".") if node.module else []
            found += [(node.level, (*package, alias.name)) for alias in node.names]
    return found


def _root(name: str, beside: Path) -> Path | None:
    """Return the folder that holds a top-level module, unless that is a library."""
    if name in sys.stdlib_module_names or name in ("cliquegossip", "__main__"):
        return None
    if (beside / f"{name}.py").is_file() or (beside / name / "__init__.py").is_file():
        return beside
    try:
        spec = find_spec(name)
    except ValueError:  # a module that was made by hand
        return None
    if spec is None or not spec.origin:  # at most a folder with no __init__.py
        return next((Path(place).parent for place in (spec and spec.submodule_search_locations) or ()), beside)
    origin = Path(spec.origin)
    if origin.suffix != ".py" or any(place in spec.origin for place in LIBRARIES):
        return None
    if origin.name != "__init__.py":
        return origin.parent
    if any(origin.parent.rglob(f"*{EXTENSION_SUFFIXES[-1]}")):
        return None
    return origin.parent.parent
