"""`sweep`: a grid of options times seeds, one row a run, resumable."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from cliquegossip.basics import limits
from cliquegossip.basics.errors import InputError
from cliquegossip.experiments import pools
from cliquegossip.experiments.feedback import Feedback
from cliquegossip.experiments.models.actors import unrepeatable
from cliquegossip.experiments.models.inputs import Inputs
from cliquegossip.experiments.options.commands import Sweeping
from cliquegossip.experiments.options.files import gather
from cliquegossip.experiments.options.scenario import Scenario
from cliquegossip.experiments.reports import page, sweep_page
from cliquegossip.experiments.reports.distributions import curves_of
from cliquegossip.experiments.reports.notebook import in_brief
from cliquegossip.experiments.run import prepare, run_scenario
from cliquegossip.experiments.stored import sweep_rows
from cliquegossip.experiments.stored.collection import Collection, Harvest
from cliquegossip.experiments.stored.folder import RELEASE, writing
from cliquegossip.experiments.stored.sweep_rows import (
    Row,
)
from cliquegossip.experiments.sweeping.grid import Grid, axes_of, parse_vary
from cliquegossip.experiments.sweeping.results import Results, recalled, stored_grid
from cliquegossip.inputs.plugins import repeating

_MANY_RUNS = 8


@dataclass(repr=False)
class Sweep:
    """`rows` has a dict for each run, ready for pandas.DataFrame."""

    rows: list[Row]
    summary: dict[str, Any]
    _collection: Collection | None = field(default=None, compare=False)

    @cached_property
    def collected(self) -> dict[str, Any] | None:
        """The rows of `collect` as columns, ready for pandas.DataFrame, each with its run's varied options and seed."""
        if self._collection is None:
            return None
        columns = self._collection.columns()
        places = np.searchsorted([row["run"] for row in self.rows], columns["run"])
        for name in (*self.summary["varied"], "seed"):
            values = [row[name] for row in self.rows]
            is_numeric = all(isinstance(value, int | float) for value in values)
            heading = f"{name}_option" if name in columns else name
            columns[heading] = np.array(values, None if is_numeric else object)[places]
        return columns

    def _repr_html_(self) -> str:
        return in_brief(sweep_page.build(self.summary, self.rows, self._collection.curves if self._collection else {}))

    def __repr__(self) -> str:
        return f"<Sweep: {self.summary['runs']:,} runs, {self.summary['failed']:,} failed>"


def sweep(given: dict[str, Any], feedback: Feedback) -> Sweep:
    own = Sweeping.taken_from(given)
    limits.WORKERS.check(own.jobs or 0, "--jobs")
    grid, out = _grid(given, own, feedback)
    first_of_each_cell = range(0, grid.size, len(grid.seeds))
    inputs = _check_that_something_runs(map(grid.options, first_of_each_cell[:50]))

    results = Results(grid, out)
    results.open(inputs, feedback)
    if results.rows:
        feedback.note(f"Resuming: {len(results.rows):,} of {grid.size:,} runs are already in {out}.")
    notes = unrepeatable(grid.base)
    if warning := sweep_rows.older_times(results.rows.values()):
        notes.insert(0, warning)
    for line in notes:
        feedback.note(line)
    _do_the_rest(results, own, feedback)

    rows = results.in_order()
    summary = {
        **sweep_rows.summarise(grid.columns, rows),
        "planned": grid.size,
        "command": grid.command(),
        "interrupted": len(rows) < grid.size,
        "version": RELEASE,
        "notes": notes,
    }
    if out:
        with writing(out, "sweep", amend=True) as folder:
            folder.write("results.csv", results.table(rows))
            curves = results.collection.curves if results.collection else {}
            folder.write("report.html", page.render(sweep_page.build(summary, rows, curves)))
            folder.write_json("summary.json", summary)
    return Sweep([grid.typed(row) for row in rows], summary, results.collection)


def _grid(given: dict[str, Any], own: Sweeping, feedback: Feedback) -> tuple[Grid, str | None]:
    """Also return the --out folder. A stored sweep's scenario file brings its own grid, unless one is given."""
    vary = own.vary or {}
    if not isinstance(vary, Mapping):
        vary = parse_vary([vary] if isinstance(vary, str) else vary)
    stored = stored_grid(given) if not vary and own.seeds == 1 else None
    base = gather(given, feedback)
    out = base.pop("out", None)
    if base.get("trace"):
        raise InputError("--trace is for single runs. Repeat the one that interests you with `run`.")
    if stored:
        return Grid(base, recalled(stored["vary"], given, feedback), stored["seeds"]), out
    return Grid(base, axes_of(vary), own.seeds), out


def _do_the_rest(results: Results, own: Sweeping, feedback: Feedback) -> None:
    grid = results.grid
    left = grid.size - len(results.rows)
    tasks = ((run, grid.options(run)) for run in range(grid.size) if run not in results.rows)
    jobs = min(own.jobs or os.cpu_count() or 1, grid.size)
    work = partial(_measures, one_of_many=left >= _MANY_RUNS * jobs)
    processes = min(jobs, left) if jobs > 1 else 0
    with feedback.interruptible():
        feedback.counting("runs", len(results.rows), grid.size)
        for run, summary in pools.carry_out(work, tasks, processes, own.dask, feedback):
            results.add(run, summary)
            feedback.counting("runs", len(results.rows), grid.size)


def _measures(scenario: Scenario, feedback: Feedback, one_of_many: bool) -> dict[str, Any]:
    result = run_scenario(scenario, feedback, one_of_many)
    if not result.collected:
        return result.summary
    # As a folder has them, and since the user's own objects might not travel.
    names = np.fromiter(map(cache(str), result.collected["node"]), object)
    curves = curves_of(result.collected, tuple(result.summary["collected"]))
    return result.summary | {"harvest": Harvest(result.collected | {"node": names}, curves)}


def _check_that_something_runs(candidates: Iterable[dict[str, Any]]) -> Inputs:
    """A fault that every run shares is bad input, not a table of failures."""
    errors = []
    for options in candidates:
        try:
            with repeating.seeded(0):
                return prepare(Scenario(**options), Feedback()).inputs
        except InputError as error:
            errors.append(error)
    raise errors[0]
