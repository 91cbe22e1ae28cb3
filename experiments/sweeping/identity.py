"""What tells one sweep from another, so that only the same one resumes in a folder."""

import hashlib
import types
from collections.abc import Mapping, Set
from pathlib import Path
from typing import Any

from cliquegossip.basics.errors import InputError
from cliquegossip.basics.reach import digest
from cliquegossip.experiments import pools
from cliquegossip.experiments.feedback import Feedback
from cliquegossip.experiments.options.paths import PLUGINS, file_of, plugins_in, with_file
from cliquegossip.experiments.sweeping.grid import Grid
from cliquegossip.inputs.files.text import FORMAT
from cliquegossip.inputs.plugins import loading
from cliquegossip.inputs.plugins.sources import Pinned, digest_of


def identity_of(grid: Grid) -> dict[str, Any]:
    """Return the contents of sweep.json, but for the copies of the grid's files."""
    axes = []
    options = [grid.base]
    for name, values in grid.axes.items():
        axes.append([name, [[label, _fingerprint(name, value)] for label, value in values.items()]])
        options += [{name: value} for value in values.values()]
    return {
        "format": FORMAT,
        "options": {name: _fingerprint(name, value) for name, value in sorted(grid.base.items())},
        "vary": axes,
        "seeds": [grid.seeds[0], len(grid.seeds), _digest(repr(grid.seeds).encode())],
        "varied": grid.columns,
        "planned": grid.size,
        "command": grid.command(),
        "code": _code_digest(options),
    }


def check_same(path: Path, stored: dict[str, Any], identity: dict[str, Any], feedback: Feedback) -> None:
    for key in ("options", "vary", "seeds"):
        if stored.get(key) != identity[key]:
            raise InputError(f"--out: {path} holds a different sweep (its {key} differ). Name a new folder.")
    if stored.get("code", identity["code"]) != identity["code"]:
        cause = "its code differs, or a value that the code reads"
        raise InputError(f"--out: {path} holds a different sweep ({cause}). Name a new folder.")
    if "code" not in stored and identity["code"] != _code_digest([]):
        feedback.announce(f"An earlier release began {path}: an edit to what a plug-in imports or reads goes unseen.")


def _code_digest(options: list[dict[str, Any]]) -> str:
    """It covers all that the plug-ins and their parameters reach."""
    plugins = [plugin for some_options in options for plugin in plugins_in(some_options)]
    params = [value for one in options for name, value in one.items() if name.startswith("param")]
    return digest([[digest_of(p.sources) if isinstance(p, Pinned) else p for p in plugins], params], libraries=False)


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


def _fingerprint(name: str, value: Any) -> Any:
    """Files count by content, so that a sweep resumes from another folder but not after an edit."""
    if name in PLUGINS and isinstance(value, tuple | dict):
        nodes = list(value) if isinstance(value, dict) else []
        return [_fingerprint(name, one) for one in loading.all_of(value)] + nodes
    if file := file_of(name, value):
        secret = name in pools.SECRETS or not file.is_file()
        return with_file(name, value, file.name if secret else _digest(file.read_bytes()))
    if value is None or isinstance(value, str | int | float):
        return value
    return _digest(repr(_content(value)).encode())


def _content(value: Any) -> Any:
    """Graphs, data frames and arrays are known by their methods, so that their libraries need not be imported."""
    if hasattr(value, "adj"):
        return [list(value.nodes(data=True)), list(value.edges(data=True))]
    if hasattr(value, "to_csv"):
        return value.to_csv()
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, Mapping):
        return [(key, _content(item)) for key, item in value.items()]
    if isinstance(value, list | tuple | Set):
        return [_content(item) for item in (sorted(value, key=str) if isinstance(value, Set) else value)]
    if isinstance(value, types.CodeType):
        return [value.co_code, value.co_names, _content(value.co_consts)]
    if isinstance(value, types.FunctionType):
        return _content(value.__code__)
    if isinstance(value, type):  # a plug-in counts by its code, as a file does
        members = [(name, item) for kind in value.__mro__[:-1] for name, item in vars(kind).items() if name[:2] != "__"]
        counted = [member for member in members if isinstance(member[1], types.FunctionType | int | float | str)]
        return [value.__name__, _content(counted)]
    if hasattr(value, "__dict__"):
        return [_content(type(value)), _content(vars(value))]
    return value
