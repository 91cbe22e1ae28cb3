"""The options under which a run that an earlier release stored replays as it ran then."""

import contextlib
from pathlib import Path
from typing import Any

from cliquegossip.basics.errors import InputError
from cliquegossip.experiments.feedback import Feedback
from cliquegossip.experiments.options.scenario import DEFAULT_TOL
from cliquegossip.inputs.files.text import read_stored


def as_its_release(options: dict[str, Any], given: dict[str, Any], path: Path, feedback: Feedback) -> dict[str, Any]:
    """`options` are those of the scenario file at `path`, with the `given` ones laid over them."""
    if path.name != "scenario.toml" or "resume" in given:
        return options
    release = release_of(path.parent)
    implied: dict[str, Any] = {}
    if release == "0.1.0":
        implied = _of_the_first_release(options)
    elif release == "0.2.0" and "stop" in options and "stop" not in given and "steps" not in options:
        implied = {"tol": DEFAULT_TOL}  # which --stop left on
    added = {name: value for name, value in implied.items() if name not in options}
    if added:
        flags = " ".join(f"--{name} {value}" for name, value in added.items())
        feedback.announce(f"Version {release} stored this run, so it replays as that ran it: with {flags}.")
    return added | options


def _of_the_first_release(options: dict[str, Any]) -> dict[str, Any]:
    """It had one wait for all links and a window of 8. That matters only where the states depend on the times."""
    exchange, schedule, pace = (str(options.get(name, "")).lower() for name in ("exchange", "schedule", "pace"))
    is_ordered = exchange in ("", "ordered") and schedule != "self"
    if is_ordered and "until" not in options and "evict_after" not in options:
        return {}
    if is_ordered and pace in ("", "pipelined"):
        return {"timeout": "longest", "window": 8}
    return {"timeout": "longest"}


def release_of(folder: Path) -> str | None:
    """Return the version that stored a run there, if one did."""
    with contextlib.suppress(InputError):
        if "sim_seconds" in (summary := read_stored(folder / "summary.json")):
            return str(summary.get("version", "0.1.0"))
    return None
