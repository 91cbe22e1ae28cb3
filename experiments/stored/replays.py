"""Whether a replay ends as its folder says."""

import csv
from pathlib import Path
from typing import Any

import numpy as np

from cliquegossip.basics.arrays import Floats
from cliquegossip.basics.errors import InputError
from cliquegossip.experiments.options.scenario import Scenario
from cliquegossip.experiments.stored import corrections
from cliquegossip.experiments.stored.folder import events_table
from cliquegossip.inputs.files.arrays import read_states
from cliquegossip.inputs.files.text import read_stored

CAUSES = (
    "The usual causes: the code reads the wall clock, or a generator that it made with no seed; it keeps state in a "
    "global or reads a file; it loops over a set of text in your own Python process (start that with "
    "PYTHONHASHSEED=0, as the command does); or the code, the folder or a library has changed."
)


def how_it_differs(
    folder: Path, scenario: Scenario, summary: dict[str, Any], states: Floats, events: list[dict[str, Any]]
) -> str | None:
    """Real processes and Ctrl-C make no claim to repeat. Before version 0.3, times and counts were others."""
    try:
        stored = read_stored(folder / "summary.json")
        if "sim_seconds" not in stored or stored["transport"] != "sim":
            return None
        if "interrupted" in (stored["status"], summary["status"]):
            return None
        if (folder / "states.npy").exists():
            then = read_states(folder / "states.npy")
        else:
            with (folder / "states.csv").open(encoding="utf-8", newline="") as file:
                then = np.array([row[1:] for row in csv.reader(file) if row][1:], float)
        same_states = np.array_equal(then, states, equal_nan=True)
    except (InputError, OSError, KeyError, ValueError):
        return None
    corrected = corrections.since(stored, summary, scenario)
    keys = ("status", "steps", "sim_seconds") if corrections.release(stored) >= (0, 3) or corrected else ()
    found = [f"{key} {summary[key]} against {stored[key]}" for key in keys if stored[key] != summary[key]]
    if not same_states:
        found.append("other states")
    if keys and not found and stored["messages"] != summary["messages"]:
        found.append("other messages")
    log = folder / "events.csv"
    if keys and log.exists() and log.read_bytes() != events_table(events).encode(errors="replace"):
        found.append("other logged events")
    if not found:
        return None
    if corrected:
        causes = [f"Corrected since version {stored.get('version', '0.1.0')}, which stored it: {'; '.join(corrected)}."]
    else:
        causes = [corrections.of_python(stored), CAUSES]
    return " ".join(filter(None, [f"This replay ends otherwise than the stored run: {'; '.join(found)}.", *causes]))
