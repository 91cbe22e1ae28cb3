"""The runs of a sweep: every combination of the varied options, with each seed."""

import contextlib
import csv
import os
from collections.abc import Iterable, Mapping
from itertools import product
from math import prod
from typing import Any

from cliquegossip.basics import limits
from cliquegossip.basics.errors import InputError
from cliquegossip.experiments.options.converting import checked, option_name
from cliquegossip.experiments.options.paths import with_its_code
from cliquegossip.experiments.options.scenario import Scenario
from cliquegossip.experiments.stored.folder import csv_line
from cliquegossip.experiments.stored.inputs import command_line
from cliquegossip.experiments.stored.sweep_rows import (
    column_of,
)
from cliquegossip.inputs.plugins.params import parse_params, parse_value

PARAM = "param."  # the start of an axis that varies one keyword of the plug-in
Axes = dict[str, dict[str, Any]]  # each varied option's values, by their labels


class Grid:
    """Numbers the runs from 0. The seed changes fastest, and then the last axis."""

    def __init__(self, base: dict[str, Any], axes: Axes, seeds: int) -> None:
        if "seed" in axes and seeds > 1:
            raise InputError("Pass --seeds N or --vary seed=A,B, not both.")
        self.base = base
        self.given_axes = axes
        self.given_seeds = seeds
        self.size = seeds * prod(map(len, axes.values()))
        limits.SWEEP_RUNS.check(self.size, "sweep")
        self.axes = {name: values for name, values in axes.items() if name != "seed"}
        if "seed" in axes:
            self.seeds = list(axes["seed"].values())
        else:
            self.seeds = [base.get("seed", 0) + offset for offset in range(seeds)]
        self.columns = [column_of(name) for name in self.axes]
        self._cells = list(product(*self.axes.values()))

    def _place(self, run: int) -> tuple[tuple[str, ...], int]:
        cell, seed = divmod(run, len(self.seeds))
        return self._cells[cell], self.seeds[seed]

    def options(self, run: int) -> dict[str, Any]:
        labels, seed = self._place(run)
        chosen = {}
        params = {}
        for name, label in zip(self.axes, labels):
            if name.startswith(PARAM):
                params[name.removeprefix(PARAM)] = self.axes[name][label]
            else:
                chosen[name] = self.axes[name][label]
        if params:
            chosen["param"] = (chosen.get("param") or self.base.get("param", {})) | params
        return self.base | chosen | {"seed": seed}

    def labels(self, run: int) -> dict[str, Any]:
        """Return the first cells of its row."""
        labels, seed = self._place(run)
        return {"run": run, **dict(zip(self.columns, labels)), "seed": seed}

    def typed(self, row: dict[str, Any]) -> dict[str, Any]:
        """Return a row with numbers and None in the place of their labels."""
        row = row.copy()
        for name, column in zip(self.axes, self.columns):
            value = self.axes[name][row[column]]
            if isinstance(value, int | float):
                row[column] = value
            elif row[column].lower() == "none":
                row[column] = None
        return row

    def command(self) -> str:
        words = []
        for name, values in self.given_axes.items():
            words += ["--vary", f"{name}={csv_line(values).strip()}"]
        return command_line(Scenario(**self.base), "sweep", *words, "--seeds", str(self.given_seeds))


def parse_vary(specs: Iterable[str]) -> dict[str, list[str]]:
    vary = {}
    for spec in specs:
        key, equals, values = " ".join(spec.splitlines()).partition("=")
        if not equals or key in vary:
            raise InputError(f"--vary: write {spec!r} as KEY=A,B,… and name each key once.")
        vary[key] = next(csv.reader([values], skipinitialspace=True))
    return vary


def axes_of(vary: Mapping[str, Any]) -> Axes:
    """Return each varied option's checked values, by their labels."""
    axes: Axes = {}
    for key, values in vary.items():
        name = key.strip() if key.strip().startswith(PARAM) else option_name(key, "--vary: ")
        listed = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else []
        if name in ("out", "trace", "collect") or name in axes or not listed:
            rule = "each option but out, trace and collect can be varied once, over a list of values"
            raise InputError(f"--vary {name}: {rule}.")
        axes[name] = {}
        for place, value in enumerate(listed, 1):
            simple = value is None or isinstance(value, str | int | float | os.PathLike)
            called = getattr(value, "__name__", type(value).__name__)
            label = " ".join(str(value).split()) if simple else f"{called} {place}"
            if label in axes[name]:
                raise InputError(f"--vary {name}: {label} is listed twice.")
            axes[name][label] = checked_value(name, value)
    return axes


def checked_value(name: str, value: Any) -> Any:
    if name.startswith(PARAM):
        keyword = name.removeprefix(PARAM)
        return parse_params({keyword: parse_value(value) if isinstance(value, str) else value}, "--vary")[keyword]
    unset = value is None or (isinstance(value, str) and value.lower() == "none")
    value = getattr(Scenario, name) if unset else checked({name: value})[name]
    with contextlib.suppress(InputError):  # a file that is missing fails its own runs, and not the others
        value = with_its_code(name, value)
    return value
