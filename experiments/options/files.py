"""Scenario files, and how the options of a command are laid over them."""

import re
import tomllib
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

from cliquegossip.basics.errors import InputError, brief
from cliquegossip.experiments.feedback import Feedback
from cliquegossip.experiments.options.converting import checked
from cliquegossip.experiments.options.option import flag
from cliquegossip.experiments.options.paths import PLUGINS, UNSAVED, file_of, with_file, with_its_code
from cliquegossip.experiments.options.releases import as_its_release
from cliquegossip.experiments.options.scenario import METHOD_OPTIONS, OPTIONS, Scenario
from cliquegossip.inputs.files.text import Reading, check_nesting, read_text
from cliquegossip.inputs.plugins.loading import each
from cliquegossip.inputs.plugins.sources import Pinned
from cliquegossip.runtime.faults.flags import BY_FLAG

VERSION = 1
_HUNTING = ("runs", "seconds", "faults", "heal", "jobs")  # keys that only a hunt reads


@runtime_checkable
class Resumable(Protocol):
    """A run's result, as `resume=` takes it."""

    _ending: Any


def gather(given: Mapping[str, Any], feedback: Feedback) -> dict[str, Any]:
    """Check the options. Lay them over NETWORK if that is a scenario file, and over those of a run to resume."""
    options = checked(given)
    source = options.get("network")
    if _is_scenario(source):
        options = _over_file(Path(options.pop("network")), options, feedback)
    options = _over_earlier(options, feedback) if "resume" in options else options
    if options.pop("code", None) and not (_is_scenario(source) or "resume" in options):
        raise InputError("--code is for a replay. Name a stored run's scenario.toml, or pass --resume.")
    return {name: with_its_code(name, value) for name, value in options.items()}


def _is_scenario(source: object) -> bool:
    return isinstance(source, str) and source.lower().endswith((".toml", ".toml.txt"))


def _over_earlier(options: dict[str, Any], feedback: Feedback) -> dict[str, Any]:
    resume = options["resume"]
    if isinstance(resume, Resumable) and resume._ending:
        both = overlay(dict(resume._ending.options), Path("result"), options, Feedback())
    elif not (isinstance(resume, str) and Path(resume, "summary.json").is_file()):
        raise InputError(f"--resume: {brief(str(resume), 200)} is not a run's result or its --out folder.")
    elif Path(resume, "scenario.toml").exists():
        both = _over_file(Path(resume, "scenario.toml"), options, feedback)
    else:  # a replay's copy, whose scenario file has the options
        return options
    for name in sorted(both.keys() - options.keys()):
        if name in BY_FLAG and both.pop(name):
            feedback.announce(f"The resumed run does not repeat the earlier run's --{name}.")
        elif name in ("steps", "until") and options.keys() & {"steps", "until", "tol", "stop"}:
            del both[name]
    return both


def _read(path: Path, encoding: str | None) -> tuple[dict[str, Any], str]:
    text = read_text(path, Reading(encoding=encoding))
    check_nesting(text, path)
    try:
        stored = tomllib.loads(text.replace("\xa0", " "))
    except (ValueError, RecursionError) as error:
        hint = " Write Windows paths with / or in single quotes." if "\\" in text else ""
        if "“" in text:
            hint += ' Use straight quotation marks (").'
        raise InputError(f"{path}: not valid TOML: {error}.{hint}") from None
    return stored, text


def hunting_keys(source: Any) -> dict[str, Any]:
    stored = _read(Path(source), None)[0] if _is_scenario(source) else {}
    return {key.lower(): value for key, value in stored.items() if key.lower() in _HUNTING}


def _over_file(path: Path, options: dict[str, Any], feedback: Feedback) -> dict[str, Any]:
    stored, text = _read(path, options.get("encoding"))
    stored = {key: value for key, value in stored.items() if key.lower() not in _HUNTING}
    for key, value in stored.items():
        if key.lower() != "version":
            start = re.search(rf"(?m)^[ \t\[\"']*{re.escape(key)}\b", text)
            checked({key: value}, f"{path}, line {text.count(chr(10), 0, start.start() if start else 0) + 1}: ")
    return as_its_release(overlay(stored, path, options, feedback), options, path, feedback)


def overlay(stored: dict[str, Any], path: Path, options: dict[str, Any], feedback: Feedback) -> dict[str, Any]:
    """Lay the options over those stored at `path`, whose files are named from there."""
    version = next((stored.pop(key) for key in list(stored) if key.lower() == "version"), VERSION)
    if version != VERSION:
        raise InputError(f"{path}: scenario version {version!r}, but this release reads version {VERSION}.")
    base = checked(stored, f"{path}: ")
    for name in _displaced(base, options):
        base.pop(name, None)

    announced: dict[str, None] = {}
    for name in [name for name in base if name not in options]:
        if name in PLUGINS:
            base[name] = each(base[name], partial(_stored_plugin, name, path, options.get("code"), announced))
        elif isinstance(base[name], str) and base[name].startswith(UNSAVED):
            raise InputError(f"{path}: its {name} was a {base[name]}. Pass it again.")
        elif file := file_of(name, base[name]):
            base[name] = with_file(name, base[name], _beside(path, file))
    for line in announced:
        feedback.announce(line)

    if "param" in base:
        options = options | {"param": base["param"] | options.get("param", {})}
        for name, value in options["param"].items():
            if isinstance(value, str) and value.startswith(UNSAVED):
                raise InputError(f"{path}: its parameter {name} was a {value}. Pass it again.")
    return base | options


def _displaced(base: dict[str, Any], options: dict[str, Any]) -> list[str]:
    """Return the stored options that make no sense beside the given ones."""
    displaced = []
    if "cover" in options or "max_clique" in options:
        displaced.append("cliques")
    if "cliques" in options:
        displaced += ["cover", "max_clique"]
    for name in options.keys() & {"protocol", "actor"}:
        if _class_name(options[name]) != _class_name(base.get(name)):
            displaced.append("param")
    if "protocol" in options:
        needed = {"solver": "system", "blocks": "blocks"}.get(str(options["protocol"]).lower())
        displaced += [name for name in ("system", "blocks") if name != needed]
    if options.keys() & METHOD_OPTIONS:
        displaced += METHOD_OPTIONS
    if options.keys() & {"upload", "download"}:
        displaced.append("bandwidth")
    if "bandwidth" in options:
        displaced += ["upload", "download"]
    if options.get("transport") == "sim":
        displaced += [name for name in base if OPTIONS[name].group.needs == "mqtt"]
    return displaced


def _beside(path: Path, file: Path) -> Path:
    return path.parent / (file if (path.parent / file).exists() else str(file).replace("\\", "/"))  # as on Windows


def _stored_plugin(name: str, path: Path, code: str | None, announced: dict[str, None], value: Any) -> Any:
    if isinstance(value, str) and value.startswith(UNSAVED):
        raise InputError(f"{path}: its {name} was a {value}. Pass it again, or pass {flag(name)} file.py:Name.")
    file = file_of(name, value)
    if not file or (isinstance(value, Pinned) and not code):
        return value
    if not code:
        line = f"{path.name} names a plug-in: about to run the code in {_beside(path, file)}"
        if file.parts[0] == "code":
            line += ". That is its copy: --code DIR runs your own files"
        announced[line] = None
    return with_file(name, value, Path(code, file.name) if code else _beside(path, file))


def _class_name(plugin: object) -> str:
    plugin = plugin["*"] if isinstance(plugin, dict) else plugin
    if isinstance(plugin, str):
        return plugin.rpartition(":")[2].removeprefix(UNSAVED)
    return getattr(plugin, "__name__", "")


def scenario_of(given: dict[str, Any], feedback: Feedback) -> Scenario:
    """A scenario file may name the --out folder, and `given` is told."""
    scenario = Scenario(**gather(given, feedback))
    given["out"] = scenario.out
    return scenario


def replayed_folder(given: Mapping[str, Any]) -> Path | None:
    """Return the stored run that these options repeat, if they change nothing that decides how it ends."""
    options = checked(given)
    source = options.pop("network", None)
    if not _is_scenario(source) or options.keys() - {"out", "trace", "engine"}:
        return None
    path = Path(source)
    if path.name == "scenario.toml" and path.with_name("summary.json").is_file():
        return path.parent
    return None
