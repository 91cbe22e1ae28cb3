"""A counterexample of the explorer's, with the options that lead to it: as it is written, and read back."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from cliquegossip.basics import units
from cliquegossip.basics.errors import InputError, brief
from cliquegossip.experiments.feedback import Feedback
from cliquegossip.experiments.options.commands import Exploring
from cliquegossip.experiments.options.converting import checked
from cliquegossip.experiments.options.files import gather, overlay
from cliquegossip.experiments.options.paths import PLUGINS, file_of, with_file
from cliquegossip.experiments.options.scenario import Scenario
from cliquegossip.experiments.stored.inputs import deciding_options, stored_params
from cliquegossip.inputs.files.text import FORMAT, Reading, parse_json, read_text
from cliquegossip.inputs.plugins.loading import all_of, each


def named(check: object) -> str | None:
    return _absolute("protocol", check) if isinstance(check, str) else None


def _absolute(name: str, value: Any) -> Any:
    if name == "param":
        return value
    return each(value, lambda one: with_file(name, one, file.resolve()) if (file := file_of(name, one)) else one)


def portable(scenario: Scenario) -> dict[str, Any] | None:
    """Return the options as plain data, so that the --json output can be replayed by itself."""
    settings = deciding_options(scenario)
    if "param" in settings:
        settings["param"] = stored_params(settings["param"])
    if not isinstance(settings.get("invariant", ""), str | tuple):
        del settings["invariant"]
    plain = (all_of(value) if name in PLUGINS else [value] for name, value in settings.items() if name != "param")
    if not all(isinstance(one, str | int | float) for values in plain for one in values):
        return None
    return {name: _absolute(name, value) for name, value in settings.items() if value != getattr(Scenario, name)}


def recall(
    own: Exploring, options: dict[str, Any], code: str | None, feedback: Feedback
) -> tuple[list[str], dict[str, Any], Exploring]:
    """Return the events of `own.replay`, and the options with those that it brings.

    It is a result, its list of events, or a file with either as JSON or with the events as printed.
    """
    path, stored = _read(own.replay)
    kills = own.kills
    lines = stored
    if isinstance(stored, dict):
        if stored.get("format", FORMAT) != FORMAT:
            raise InputError(f"{path}: stored in format {stored['format']!r}, but this release reads format {FORMAT}.")
        options = _over_its_scenario(stored, path, options, code, feedback)

        def its_check(name: str) -> Any:
            return overlay({"at_end": stored[name]}, path, checked({"code": code}), feedback)["at_end"]

        if options.get("invariant") is None and stored.get("invariant"):
            options = options | {"invariant": its_check("invariant")}
        if own.at_rest is None and stored.get("at_rest"):
            own = replace(own, at_rest=its_check("at_rest"))
        kills = kills or stored.get("kills") or 0
        lines = stored.get("counterexample")

    if not isinstance(lines, list) or not all(isinstance(line, str) for line in lines):
        raise InputError(f"{path}: holds no counterexample to replay.")
    if lines and not re.match(r"node |the scheduler |timer ", lines[0]):
        raise InputError(f"{path}: not a counterexample: {brief(lines[0])!r} is not one of the explorer's events.")
    kills = units.whole(str(kills), "--kills", 0) or sum("crashes for good" in line for line in lines)
    return lines, options, replace(own, kills=kills)


def _read(replay: Any) -> tuple[Path, Any]:
    if not isinstance(replay, str | Path):
        return Path("replay"), replay
    path = Path(replay)
    if path.is_dir():
        path /= "counterexample.json"
    text = read_text(path, Reading())
    if text.lstrip()[:1] in "[{":
        return path, parse_json(text, path)
    numbered = re.findall(r"(?m)^\s*\d+\. (.*\S)", text)
    return path, numbered or text.strip().split("\n")


def _over_its_scenario(
    stored: dict[str, Any], path: Path, options: dict[str, Any], code: str | None, feedback: Feedback
) -> dict[str, Any]:
    """It names a scenario file beside it, or holds the options itself. A network that is given takes their place."""
    scenario = None if "network" in options or "cliques" in options else stored.get("scenario")
    if isinstance(scenario, str):
        options = gather(options | {"network": str(path.parent / scenario), "code": code}, feedback)
    elif isinstance(scenario, dict):
        options = overlay(dict(scenario), path, options | checked({"code": code}), feedback)
        options.pop("code", None)
    return gather({"steps": stored.get("steps")}, feedback) | options
