"""Where a run ended: the states that a folder stores, and all that `--resume` needs of a folder or a result."""

import csv
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from cliquegossip.basics.arrays import Floats
from cliquegossip.basics.errors import InputError, some
from cliquegossip.basics.names import Names
from cliquegossip.experiments.options.paths import PLUGINS, UNSAVED, file_of, with_file
from cliquegossip.experiments.options.scenario import Scenario
from cliquegossip.experiments.stored.folder import Folder
from cliquegossip.experiments.stored.inputs import deciding_options, write_array, write_node_table
from cliquegossip.inputs.files.arrays import read_states
from cliquegossip.inputs.files.node_tables import read_node_table
from cliquegossip.inputs.files.table import cell
from cliquegossip.inputs.files.text import Reading, read_stored
from cliquegossip.protocols.base import WIDE

_WHOLE = "resume.npy"  # all that the nodes hold, where the table lacks some of it or is slow to read
_LONG_TABLE = 2**20  # numbers
_KINDS = {"steps": int, "slots": int, "sim_seconds": int | float, "messages": dict, "evicted": list}


@dataclass
class Ending:
    """A run's last states, with its summary and its options."""

    summary: dict[str, Any]
    states: Floats
    options: dict[str, Any]
    names: Names | None = None  # of the states' rows, unless they are in the present order

    @classmethod
    def of_run(cls, scenario: Scenario, summary: dict[str, Any], states: Floats, names: Names) -> "Ending":
        options = {name: value for name, value in deciding_options(scenario).items() if name != "resume"}
        for name, value in options.items():
            file = file_of(name, value)
            if file and name not in PLUGINS:
                options[name] = with_file(name, value, file.resolve())
        return cls(summary, states, options, names)

    @classmethod
    def of_folder(cls, path: Path, names: Names) -> "Ending":
        summary = read_stored(path / "summary.json")
        if not all(isinstance(summary.get(key), kind) for key, kind in _KINDS.items()) or summary["steps"] < 0:
            raise InputError(f"--resume: {path} is not the --out folder of a run.")
        stored = next((path / name for name in (_WHOLE, "states.npy") if (path / name).exists()), None)
        if not stored:
            return cls(summary, read_node_table(path / "states.csv", names, Reading()), {})
        states = read_states(stored)
        if table := next((path / name for name in ("nodes.csv", "states.csv") if (path / name).exists()), None):
            with table.open(encoding="utf-8", errors="replace", newline="") as file:
                states = _in_order(states, _first_cells(file)[1:], _first_cells(map(cell, names)))
        return cls(summary, states, {})

    def for_nodes(self, names: Names) -> "Ending":
        if self.names is None:
            return self
        return replace(self, states=_in_order(self.states, list(self.names), list(names)), names=None)

    def portable(self) -> "Ending":
        """Leave out the objects of the user's, which another process may be unable to make."""
        options = {name: _portable(value) for name, value in self.options.items()}
        if "param" in options:
            options["param"] = {name: _portable(value) for name, value in self.options["param"].items()}
        return replace(self, options=options)

    def write(self, folder: Folder, name: str) -> str:
        write_array(folder, f"{name}/{_WHOLE}", self.states)
        folder.write_json(f"{name}/summary.json", self.summary)
        return name


def _first_cells(lines: Iterable[str]) -> list[str]:
    return [row[0] for row in csv.reader(lines) if row]


def _in_order(states: Floats, then: Sequence[str], now: Sequence[str]) -> Floats:
    """A state belongs to its node's name, wherever that now stands."""
    if then == now or not len(then) == len(now) == len(states):  # another shape is refused later
        return states
    rows = {name: row for row, name in enumerate(then)}
    if new := [name for name in now if name not in rows]:
        raise InputError(f"--resume: that run had no node {some(new)}.")
    return states[[rows[name] for name in now]]


def _portable(value: Any) -> Any:
    if isinstance(value, list | tuple):
        plain = all(_portable(item) is item for item in value)
    else:
        plain = isinstance(value, str | int | float | np.ndarray | None)
    if plain:
        return value
    return UNSAVED + getattr(value, "__name__", type(value).__name__)


def write_states(folder: Folder, names: Names, shown: Floats, whole: Floats) -> None:
    if wide := shown.shape[1] > WIDE:
        write_array(folder, "states.npy", shown)
        folder.write("nodes.csv", "".join(f"{name}\n" for name in ["node", *map(cell, names)]))
    else:
        write_node_table(folder, "states.csv", names, shown)
    if whole.shape != shown.shape or (whole.size > _LONG_TABLE and not wide):
        write_array(folder, _WHOLE, whole)
