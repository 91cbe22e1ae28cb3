"""Release 0.1 had a window of 8 and one wait for all links. Where its states hang on its times, a replay needs both."""

import contextlib
from pathlib import Path
from typing import Any

from cliquegossip.inputs.errors import InputError
from cliquegossip.scenarios.audience import Audience
from cliquegossip.scenarios.stored.folder import read_stored


def with_its_timing(options: dict[str, Any], path: Path, audience: Audience) -> dict[str, Any]:
    """Add that timing to the options of a scenario file, if such a run stored it."""
    given = {name: str(options.get(name, "")).lower() for name in ("exchange", "schedule", "pace")}
    ordered = given["exchange"] in ("", "ordered") and given["schedule"] != "self"
    if (ordered and not options.keys() & {"until", "evict_after"}) or not _is_from_0_1(path):
        return options
    timing = {"timeout": "longest"} | ({"window": 8} if ordered and given["pace"] in ("", "pipelined") else {})
    if added := {name: value for name, value in timing.items() if name not in options}:
        flags = " ".join(f"--{name} {value}" for name, value in added.items())
        audience.announce(f"The states of this run depend on its times, so it replays with those of 0.1: {flags}.")
    return added | options


def _is_from_0_1(path: Path) -> bool:
    if path.name == "scenario.toml":
        with contextlib.suppress(InputError):
            summary = read_stored(path.with_name("summary.json"))
            return "sim_seconds" in summary and "version" not in summary
    return False
