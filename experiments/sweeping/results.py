"""The rows of a sweep, and the folder that gains each as its run ends."""

import contextlib
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from cliquegossip.basics.errors import InputError
from cliquegossip.experiments.feedback import Feedback
from cliquegossip.experiments.models.inputs import Inputs
from cliquegossip.experiments.options.converting import checked
from cliquegossip.experiments.options.files import overlay
from cliquegossip.experiments.options.paths import PLUGINS, UNSAVED, file_of
from cliquegossip.experiments.stored import sweep_rows
from cliquegossip.experiments.stored.collection import Collection
from cliquegossip.experiments.stored.folder import csv_line, unwritable, writing
from cliquegossip.experiments.stored.inputs import Code, kept, write_options
from cliquegossip.experiments.stored.sweep_rows import (
    MEASURES,
    Row,
    measures_of,
    own_measures,
    with_own_measures,
)
from cliquegossip.experiments.sweeping.grid import PARAM, Axes, Grid, checked_value
from cliquegossip.experiments.sweeping.identity import check_same, identity_of
from cliquegossip.inputs.files.text import read_stored
from cliquegossip.inputs.plugins import loading
from cliquegossip.inputs.plugins.params import as_text


class Results:
    """The rows so far, by run. With a folder, they outlast a kill."""

    def __init__(self, grid: Grid, out: str | None) -> None:
        self.grid = grid
        self.path = Path(out) if out else None
        self.rows: dict[int, Row] = {}
        self.header = ["run", *grid.columns, "seed", *MEASURES]
        fields = tuple(field.strip() for field in grid.base.get("collect", ()))
        self.collection = Collection(fields, self.path) if fields else None

    def open(self, inputs: Inputs, feedback: Feedback) -> None:
        """Take over the rows that the folder has, and store the sweep's options and copies of its files."""
        path = self.path
        if not path:
            return
        identity = identity_of(self.grid)
        resumes = os.path.exists(path / "sweep.json")  # unlike Path's, it leaves an error to `writing`
        if resumes:
            check_same(path, read_stored(path / "sweep.json"), identity, feedback)
            if (path / "results.csv").exists():
                self.rows = {row["run"]: row for row in sweep_rows.read_rows(path / "results.csv", self.grid.columns)}
                self.header += own_measures(self.rows.values())
            if self.collection:
                self.collection.resume(set(self.rows))
        with writing(path, "sweep", amend=resumes) as folder:
            folder.write_json("sweep.json", identity | {"grid": _keep_inputs(self.grid, Code(folder), inputs)})
            folder.write("results.csv", self.table(self.rows.values()))
            if self.collection and not resumes:
                self.collection.begin(folder)

    def add(self, run: int, summary: dict[str, Any]) -> None:
        try:
            if self.collection and "harvest" in summary:  # first, since a run counts as done once it has its row
                self.collection.add(run, summary["harvest"])
            self._add_row(run, summary)
        except OSError as error:
            advice = "The same command resumes after the rows that are there."
            raise InputError(f"{unwritable(self.path or Path(), error)} {advice}") from None

    def _add_row(self, run: int, summary: dict[str, Any]) -> None:
        row = self.rows[run] = with_own_measures(self.grid.labels(run) | measures_of(summary))
        new_columns = [name for name in row if name not in self.header]
        self.header += new_columns
        if not self.path:
            return
        if new_columns:
            with writing(self.path, "sweep", amend=True) as folder:
                folder.write("results.csv", self.table(self.rows.values()))
            return
        with (self.path / "results.csv").open("a", encoding="utf-8", newline="") as file:
            file.write(csv_line(map(row.get, self.header)))

    def in_order(self) -> list[Row]:
        return [{name: self.rows[run].get(name) for name in self.header} for run in sorted(self.rows)]

    def table(self, rows: Iterable[Row]) -> str:
        return csv_line(self.header) + "".join(csv_line(map(row.get, self.header)) for row in rows)


def _keep_inputs(grid: Grid, code: Code, inputs: Inputs) -> dict[str, Any]:
    """Write the scenario file and the copies. Return the grid, with those in the place of its files."""
    earlier = file_of("resume", grid.base.get("resume"))
    write_options(code, grid.base, inputs, "sweep", resume=str(earlier.resolve()) if earlier else None)
    copies: Axes = {}
    for name, values in grid.given_axes.items():
        numbered = enumerate(values.items(), 1)
        copies[name] = {label: _kept(name, value, code, inputs, place) for place, (label, value) in numbered}
    return {"vary": copies, "seeds": grid.given_seeds}


def _kept(name: str, value: Any, code: Code, inputs: Inputs, place: int) -> Any:
    if name.startswith(PARAM):
        return as_text(value) or UNSAVED + type(value).__name__
    if name in PLUGINS and value is not None:
        with contextlib.suppress(InputError):
            return loading.each(value, code.keep)
        return value if isinstance(value, str) else UNSAVED + "missing"
    if not isinstance(value, str | int | float | tuple | None):
        return UNSAVED + type(value).__name__
    if isinstance(value, str):
        return kept(name, value, code, inputs, f"inputs/{place}")
    return value


def stored_grid(given: dict[str, Any]) -> dict[str, Any] | None:
    path = Path(str(given.get("network")) if isinstance(given.get("network"), str | Path) else "")
    stored = path.name == "scenario.toml" and path.with_name("sweep.json").is_file()
    if stored:
        return read_stored(path.with_name("sweep.json")).get("grid")
    return None


def recalled(vary: dict[str, Any], given: dict[str, Any], feedback: Feedback) -> Axes:
    """Return a stored sweep's axes, with its copies of their files."""
    path = Path(given["network"]).with_name("sweep.json")
    code = checked({"code": given.get("code")})

    def value_of(name: str, stored: Any) -> Any:
        if str(stored).startswith(UNSAVED):
            raise InputError(f"{path}: a value of {name} was a {stored}. Pass --vary again.")
        named = overlay({name: stored}, path, code, feedback)[name] if file_of(name, stored) else stored
        return checked_value(name, named)

    return {name: {label: value_of(name, one) for label, one in values.items()} for name, values in vary.items()}
