"""Scenario files, and which options name a file."""

import contextlib
import re
import tomllib
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from cliquegossip.basics.errors import InputError, brief
from cliquegossip.experiments.feedback import Feedback
from cliquegossip.experiments.options.scenario import DEFAULT_TOL, METHOD_OPTIONS, OPTIONS, Scenario, checked, flag
from cliquegossip.inputs.files.text import Reading, check_nesting, read_stored, read_text
from cliquegossip.inputs.network.load import is_recipe
from cliquegossip.inputs.plugins.loading import all_of, each
from cliquegossip.inputs.plugins.sources import Pinned, pinned, split_plugin
from cliquegossip.runtime.faults import FORMS
from cliquegossip.runtime.links.latency import is_model

VERSION = 1
PLUGINS = ("protocol", "actor", "schedule", "exchange", "measure", "stop", "invariant", "at_end")
_PATHS = ("cliques", "contacts", "system", "blocks", "out", "resume")
_HUNTING = ("runs", "seconds", "faults", "heal", "jobs")  # keys that only a hunt reads
UNSAVED = "python object "  # stands for a plug-in that no file defines


def is_values_recipe(value: str) -> bool:
    return re.fullmatch(r"random(:.*)?|index|spike", value, re.IGNORECASE) is not None


def _is_loss_model(value: str) -> bool:
    return re.fullmatch(r"burst(:.*)?|edges", value, re.IGNORECASE) is not None


_BUILT_IN: dict[str, Callable[[str], bool]] = {
    "network": is_recipe,
    "values": is_values_recipe,
    "latency": is_model,
    "compute": is_model,
    "loss": _is_loss_model,
}


def file_of(name: str, value: object) -> Path | None:
    """Return the file that an option's value names, if it names one."""
    if not isinstance(value, str):
        return None
    if name in PLUGINS:
        return parts[0] if (parts := split_plugin(value)) else None
    if name in _BUILT_IN:
        return None if _BUILT_IN[name](value) else Path(value)
    return Path(value) if name in _PATHS or name.endswith("_file") else None


def with_file(name: str, value: str, path: Path | str) -> str:
    return f"{path}:{value.rpartition(':')[2]}" if name in PLUGINS else str(path)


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


def with_its_code(name: str, value: Any) -> Any:
    if name in PLUGINS:
        return each(value, lambda one: pinned(one) if split_plugin(one) else one)
    return value


def plugins_in(options: Mapping[str, Any]) -> list[Any]:
    """Return the options' values that are the user's code, as objects or as file.py:Name."""
    given = (one for name in PLUGINS for one in all_of(options.get(name)))
    return [value for value in given if split_plugin(value) or not isinstance(value, str | None)]


def _over_earlier(options: dict[str, Any], feedback: Feedback) -> dict[str, Any]:
    resume = options["resume"]
    if getattr(resume, "_ending", None):
        both = overlay(dict(resume._ending.options), Path("result"), options, Feedback())
    elif not (isinstance(resume, str) and Path(resume, "summary.json").is_file()):
        raise InputError(f"--resume: {brief(str(resume), 200)} is not a run's result or its --out folder.")
    elif Path(resume, "scenario.toml").exists():
        both = _over_file(Path(resume, "scenario.toml"), options, feedback)
    else:  # a replay's copy, whose scenario file has the options
        return options
    for name in sorted(both.keys() - options.keys()):
        if name in FORMS and both.pop(name):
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
    version = next((stored.pop(key) for key in list(stored) if key.lower() == "version"), VERSION)
    if version != VERSION:
        raise InputError(f"{path}: scenario version {version!r}, but this release reads version {VERSION}.")
    base = checked(stored, f"{path}: ")
    if "cover" in options or "max_clique" in options:
        base.pop("cliques", None)
    if "cliques" in options:
        base = {name: value for name, value in base.items() if name not in ("cover", "max_clique")}
    for name in options.keys() & {"protocol", "actor"}:
        if _class_name(options[name]) != _class_name(base.get(name)):
            base.pop("param", None)
    if "protocol" in options:
        needed = {"solver": "system", "blocks": "blocks"}.get(str(options["protocol"]).lower())
        base = {name: value for name, value in base.items() if name == needed or name not in ("system", "blocks")}
    if options.keys() & METHOD_OPTIONS:
        base = {name: value for name, value in base.items() if name not in METHOD_OPTIONS}
    if options.get("transport") == "sim":
        base = {name: value for name, value in base.items() if OPTIONS[name].group.needs != "mqtt"}
    announced: dict[str, None] = {}
    for name in [name for name in base if name not in options]:
        if name in PLUGINS:
            base[name] = each(base[name], partial(_stored_plugin, name, path, options.get("code"), announced))
        elif file := file_of(name, base[name]):
            base[name] = str(_beside(path, file))
    for line in announced:
        feedback.announce(line)
    if "param" in base:
        options = options | {"param": base["param"] | options.get("param", {})}
        for name, value in options["param"].items():
            if isinstance(value, str) and value.startswith(UNSAVED):
                raise InputError(f"{path}: its parameter {name} was a {value}. Pass it again.")
    return base | options


def _beside(path: Path, file: Path) -> Path:
    return path.parent / (file if (path.parent / file).exists() else str(file).replace("\\", "/"))  # as on Windows


def _stored_plugin(name: str, path: Path, code: str | None, announced: dict[str, None], value: Any) -> Any:
    if isinstance(value, str) and value.startswith(UNSAVED):
        raise InputError(f"{path}: its {name} was a {value}. Pass it again, or pass {flag(name)} file.py:Name.")
    file = file_of(name, value)
    if not file or (isinstance(value, Pinned) and not code):
        return value
    if not code:
        copy = ". That is its copy: --code DIR runs your own files" * (file.parts[0] == "code")
        announced[f"{path.name} names a plug-in: about to run the code in {_beside(path, file)}{copy}"] = None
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


def as_its_release(options: dict[str, Any], given: dict[str, Any], path: Path, feedback: Feedback) -> dict[str, Any]:
    """`options` are those of the scenario file at `path`, with the `given` ones laid over them."""
    release = release_of(path.parent) if path.name == "scenario.toml" and "resume" not in given else None
    added: dict[str, Any] = {}
    named = {name: str(options.get(name, "")).lower() for name in ("exchange", "schedule", "pace")}
    ordered = named["exchange"] in ("", "ordered") and named["schedule"] != "self"
    if release == "0.1.0" and (not ordered or options.keys() & {"until", "evict_after"}):
        # It had one wait for all links and a window of 8, and these states depend on their times.
        added = {"timeout": "longest"} | ({"window": 8} if ordered and named["pace"] in ("", "pipelined") else {})
    if release == "0.2.0" and "stop" in options.keys() - given.keys() and "steps" not in options:
        added = {"tol": DEFAULT_TOL}  # which --stop left on
    if added := {name: value for name, value in added.items() if name not in options}:
        flags = " ".join(f"--{name} {value}" for name, value in added.items())
        feedback.announce(f"Version {release} stored this run, so it replays as that ran it: with {flags}.")
    return added | options


def release_of(folder: Path) -> str | None:
    """Return the version that stored a run there, if one did."""
    with contextlib.suppress(InputError):
        if "sim_seconds" in (summary := read_stored(folder / "summary.json")):
            return str(summary.get("version", "0.1.0"))
    return None
