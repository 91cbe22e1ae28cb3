"""What the runs of a sweep collect: their rows, and each run's curves for the report."""

import json
import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cliquegossip.basics.errors import InputError
from cliquegossip.experiments.stored.columns import header_of, read_columns, rows_of
from cliquegossip.experiments.stored.folder import Folder
from cliquegossip.inputs.files.text import FORMAT

Curves = dict[str, list[float]]  # by field, as the report draws them
ROWS = "collected.csv"
CURVES = "curves.jsonl"


class Harvest(NamedTuple):
    """What one run has collected."""

    columns: dict[str, Any]
    curves: Curves


class Collection:
    """With a folder the rows are only there, so that a long sweep does not fill the memory."""

    def __init__(self, fields: tuple[str, ...], path: Path | None) -> None:
        self.path = path
        self.header = list(dict.fromkeys(["run", "time", "node", *fields]))
        if "run" in fields:
            raise InputError("--collect run: a sweep has a column of that name itself. Log it under another.")
        self.curves: dict[int, Curves] = {}
        self._columns: dict[int, dict[str, Any]] = {}

    def begin(self, folder: Folder) -> None:
        folder.write(ROWS, header_of(self.header))
        folder.write(CURVES, "")

    def resume(self, done: set[int]) -> None:
        """Cut off what a kill has left of a run that has no row in results.csv."""
        assert self.path
        kept = [entry for entry in read_curves(self.path) if entry["run"] in done]
        end = kept[-1]["end"] if kept else len(header_of(self.header).encode())
        if not (self.path / ROWS).exists() or (self.path / ROWS).stat().st_size < end:
            raise InputError(f"{self.path / ROWS}: missing, or changed since it was written. Name a new folder.")
        os.truncate(self.path / ROWS, end)
        (self.path / CURVES).write_text("".join(f"{json.dumps(entry)}\n" for entry in kept), "utf-8")
        self.curves = {entry["run"]: entry["curves"] for entry in kept}

    def add(self, run: int, harvest: Harvest) -> None:
        columns = {"run": np.full(len(harvest.columns["time"]), run), **harvest.columns}
        self.curves[run] = harvest.curves
        if not self.path:
            self._columns[run] = columns
            return
        with (self.path / ROWS).open("a", encoding="utf-8", errors="replace", newline="") as file:
            file.writelines(rows_of(columns))
            entry = {"format": FORMAT, "run": run, "end": file.tell(), "curves": harvest.curves}
        with (self.path / CURVES).open("a", encoding="utf-8") as file:
            file.write(f"{json.dumps(entry)}\n")

    def columns(self) -> dict[str, Any]:
        """Return the rows of all runs, in the order of the runs."""
        if not self.path:
            runs = [self._columns[run] for run in sorted(self._columns)]
            return {name: np.concatenate([run[name] for run in runs] or [np.zeros(0, int)]) for name in self.header}
        columns = read_columns(self.path / ROWS, ["node"])
        columns["run"] = columns["run"].astype(int)
        order = np.argsort(columns["run"], kind="stable")
        return {name: column[order] for name, column in columns.items()}


def read_curves(folder: Path) -> list[dict[str, Any]]:
    """A last line that a kill has cut short is left out."""
    path = folder / CURVES
    try:
        return [json.loads(line) for line in path.read_text("utf-8").split("\n")[:-1]] if path.exists() else []
    except ValueError:
        raise InputError(f"{path}: damaged, or changed since it was written.") from None
