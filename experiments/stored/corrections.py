"""What has been corrected since the release that stored a run, so that its replay can say why it ends otherwise."""

import contextlib
import platform
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from cliquegossip.basics.errors import InputError
from cliquegossip.experiments.options.scenario import Scenario
from cliquegossip.inputs.files.text import read_stored

_CORRECTED_IN = (0, 4)


def release(stored: dict[str, Any]) -> tuple[int, ...]:
    """Return the first two numbers of the version that wrote a summary."""
    return tuple(int(part) for part in str(stored.get("version", "0.1.0")).split(".")[:2] if part.isdigit())


def since(stored: dict[str, Any], summary: dict[str, Any], scenario: Scenario) -> list[str]:
    """Return the corrections that bear on this scenario. `stored` is its summary of then, and `summary` of now."""
    if release(stored) >= _CORRECTED_IN:
        return []
    found = []
    if scenario.bandwidth and not scenario.medium:
        found.append(
            "under --bandwidth a message's fate is settled as it leaves its sender's queue, a crash empties that "
            "queue, and a message to oneself does not wait in it"
        )
    if scenario.medium == "csma":
        found.append("under csma, sensing and turning round take time, and a frame holds at most 127 bytes")
    if scenario.medium and stored.get("sim_seconds") != summary["sim_seconds"]:
        found.append("a run on a radio lasts until its last transmission")
    if scenario.skew:
        found.append("a skewed timer never fires early by its own clock")
    if scenario.workload and stored.get("status") != summary["status"]:
        found.append("a workload with nothing to judge does not pass, and True is not 1")
    if scenario.actor and stored.get("engine") == "fast":
        found.append("the compiler gave other numbers than Python for some code")
    elif scenario.actor and any("nodes share" in note or "for all nodes" in note for note in summary["notes"]):
        found.append("a long run was begun again with the globals that its first attempt had changed")
    now = _readings(summary)
    if not now >= _readings(stored) or any(stored.get(key) != summary[key] for key in ("nodes", "edges")):
        found.append("an input file was misread, and the notes say how it is read now")
    return found


def _readings(summary: dict[str, Any]) -> set[str]:
    return {note for note in summary.get("notes", ()) if note.startswith(("Read ", "The trace's", "Latencies in"))}


def of_python(stored: dict[str, Any]) -> str:
    """Say so if the run may have been made by another Python."""
    then = stored.get("python")
    now = platform.python_version()
    example = "Versions differ: from 3.12 on, `sum` rounds floats otherwise."
    if then is None:
        return f"The folder does not say which Python made it, and this is {now}. {example}"
    if then.split(".")[:2] != now.split(".")[:2]:
        return f"Python {then} made the stored run, and this is {now}. {example}"
    return ""


@contextlib.contextmanager
def explaining_refusals(folder: Path | None) -> Iterator[None]:
    """If an input that an earlier release stored is now refused, add that it was read then."""
    try:
        yield
    except InputError as error:
        if folder and str(folder / "inputs") in str(error) and "The stored run read" not in str(error):
            stored = read_stored(folder / "summary.json")
            if release(stored) < _CORRECTED_IN:
                error.args = (f"{error}\n{as_it_was_read(stored)}",)
        raise


def as_it_was_read(stored: dict[str, Any]) -> str:
    size = f"{stored.get('nodes')} nodes and {stored.get('edges')} edges"
    return f"The stored run read its files differently, and ran on {size}."
