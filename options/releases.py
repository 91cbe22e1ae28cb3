"""The options under which a run that an earlier release stored comes to the same states."""

import contextlib
from pathlib import Path
from typing import Any

from cliquegossip.basics.errors import InputError
from cliquegossip.inputs.text import read_stored
from cliquegossip.monitor.audience import Audience
from cliquegossip.options.scenario import DEFAULT_TOL


def as_its_release(options: dict[str, Any], given: dict[str, Any], path: Path, audience: Audience) -> dict[str, Any]:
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
        audience.announce(f"Version {release} stored this run, so it replays as that ran it: with {flags}.")
    return added | options


def release_of(folder: Path) -> str | None:
    """Return the version that stored a run there, if one did."""
    with contextlib.suppress(InputError):
        if "sim_seconds" in (summary := read_stored(folder / "summary.json")):
            return str(summary.get("version", "0.1.0"))
    return None
