"""`sweep`: a grid of options times seeds, one row a run, resumable."""

import csv
import hashlib
import os
import types
from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass
from functools import partial
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

from cliquegossip.experiments.run import prepare
from cliquegossip.experiments.run import run as run_scenario
from cliquegossip.inputs import limits
from cliquegossip.inputs.errors import InputError
from cliquegossip.inputs.params import parse_params, parse_value
from cliquegossip.inputs.units import whole
from cliquegossip.reports import page, sweep_page
from cliquegossip.scenarios import pools
from cliquegossip.scenarios.audience import Audience
from cliquegossip.scenarios.files import file_of, gather, with_file
from cliquegossip.scenarios.options import Scenario, checked, option_name
from cliquegossip.scenarios.stored.folder import FORMAT, RELEASE, read_stored, writing
from cliquegossip.scenarios.stored.inputs import command_line
from cliquegossip.scenarios.stored.sweep_rows import (
    MEASURES,
    Row,
    column_of,
    older_times,
    own_measures,
    read_rows,
    summarise,
    with_own_measures,
)
from cliquegossip.scenarios.stored.tables import csv_line

_MANY_RUNS = 8
_PARAM = "param."  # the start of an axis that varies one keyword of the plug-in


@dataclass(repr=False)
class Sweep:
    """`rows` has a dict for each run, ready for pandas.DataFrame."""

    rows: list[Row]
    summary: dict[str, Any]

    def _repr_html_(self) -> str:
        return page.framed(sweep_page.build(self.summary, self.rows))

    def __repr__(self) -> str:
        return f"<Sweep: {self.summary['runs']:,} runs, {self.summary['failed']:,} failed>"


def sweep(
    given: dict[str, Any], vary: Mapping[str, Any], seeds: Any, jobs: Any, dask: str | None, audience: Audience
) -> Sweep:
    seeds, jobs = whole(str(seeds), "--seeds", 1), None if jobs is None else whole(str(jobs), "--jobs", 1)
    limits.WORKERS.check(jobs or 0, "--jobs")
    base, axes = gather(given, audience), _axes(vary)
    out = base.pop("out", None)
    if base.get("trace"):
        raise InputError("--trace is for single runs. Repeat the one that interests you with `run`.")
    if "seed" in axes and seeds > 1:
        raise InputError("Pass --seeds N or --vary seed=A,B, not both.")
    total = seeds * prod(map(len, axes.values()))
    limits.SWEEP_RUNS.check(total, "sweep")
    grid = [word for name, values in axes.items() for word in ("--vary", f"{name}={csv_line(values).strip()}")]
    seed_list = list(axes.pop("seed").values()) if "seed" in axes else [base.get("seed", 0) + n for n in range(seeds)]
    cells = list(product(*axes.values()))
    varied = [column_of(name) for name in axes]

    def options_of(run: int) -> dict[str, Any]:
        chosen = {name: axes[name][label] for name, label in zip(axes, cells[run // len(seed_list)])}
        params = {name.removeprefix(_PARAM): chosen.pop(name) for name in axes if name.startswith(_PARAM)}
        if params:
            chosen["param"] = (chosen.get("param") or base.get("param", {})) | params
        return base | chosen | {"seed": seed_list[run % len(seed_list)]}

    _check_that_something_runs(options_of(cell * len(seed_list)) for cell in range(min(len(cells), 50)))
    command = command_line(Scenario(**base), "sweep", *grid, "--seeds", str(seeds))
    header = ["run", *varied, "seed", *MEASURES]
    identity = {
        "format": FORMAT,
        "options": {name: _fingerprint(name, value) for name, value in sorted(base.items())},
        "vary": [
            [name, [[label, _fingerprint(name, value)] for label, value in values.items()]]
            for name, values in axes.items()
        ],
        "seeds": [seed_list[0], len(seed_list), _digest(repr(seed_list).encode())],
        "varied": varied,
        "planned": total,
        "command": command,
    }
    rows = _resume(Path(out), identity, header) if out else {}
    if rows:
        audience.note(f"Resuming: {len(rows):,} of {total:,} runs are already in {out}.")
    if warning := older_times(rows.values()):
        audience.note(warning)
    tasks = ((run, options_of(run)) for run in range(total) if run not in rows)
    jobs = min(jobs or os.cpu_count() or 1, total)
    run_one = partial(run_scenario, one_of_many=total - len(rows) >= _MANY_RUNS * jobs)
    if dask:
        results = pools.on_dask(run_one, tasks, dask, audience)
    elif jobs > 1 and len(rows) < total:
        results = pools.on_processes(run_one, tasks, min(jobs, total - len(rows)), audience)
    else:
        results = pools.in_this_process(run_one, tasks, audience)
    header += own_measures(rows.values())
    with audience.interruptible():
        audience.counting("runs", len(rows), total)
        for run, measures in results:
            labels = dict(zip(varied, cells[run // len(seed_list)]))
            rows[run] = with_own_measures({"run": run, **labels, "seed": seed_list[run % len(seed_list)], **measures})
            new = [name for name in rows[run] if name not in header]
            header += new
            if out and new:
                with writing(out, "sweep", amend=True) as folder:
                    folder.write("results.csv", _table(header, rows.values()))
            elif out:
                with (Path(out) / "results.csv").open("a", encoding="utf-8", newline="") as log:
                    log.write(csv_line(map(rows[run].get, header)))
            audience.counting("runs", len(rows), total)
    ordered: list[Row] = [{name: rows[run].get(name) for name in header} for run in sorted(rows)]
    summary = summarise(varied, ordered) | {"planned": total, "command": command, "interrupted": len(ordered) < total}
    summary |= {"version": RELEASE, "notes": [warning] if warning else []}
    if out:
        with writing(out, "sweep", amend=True) as folder:
            folder.write("results.csv", _table(header, ordered))
            folder.write("report.html", page.render(sweep_page.build(summary, ordered)))
            folder.write_json("summary.json", summary)
    typed = [
        row | {column: _plain(axes[name][row[column]], row[column]) for name, column in zip(axes, varied)}
        for row in ordered
    ]
    return Sweep(typed, summary)


def _table(header: list[str], rows: Iterable[Row]) -> str:
    return "".join(map(csv_line, [header, *(map(row.get, header) for row in rows)]))


def parse_vary(specs: Iterable[str]) -> dict[str, list[str]]:
    vary = {}
    for spec in specs:
        key, equals, values = " ".join(spec.splitlines()).partition("=")
        if not equals or key in vary:
            raise InputError(f"--vary: write {spec!r} as KEY=A,B,… and name each key once.")
        vary[key] = next(csv.reader([values], skipinitialspace=True))
    return vary


def _plain(value: Any, label: str) -> Any:
    return value if isinstance(value, int | float) else label


def _axes(vary: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """Return each varied option's checked values, by their labels."""
    axes: dict[str, dict[str, Any]] = {}
    for key, values in vary.items():
        name = key.strip() if key.strip().startswith(_PARAM) else option_name(key, "--vary: ")
        listed = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else []
        if name in ("out", "trace") or name in axes or not listed:
            raise InputError(f"--vary {name}: each option but out and trace can be varied once, over a list of values.")
        axes[name] = {}
        for place, value in enumerate(listed, 1):
            simple = value is None or isinstance(value, str | int | float | os.PathLike)
            label = (
                " ".join(str(value).split())
                if simple
                else f"{getattr(value, '__name__', type(value).__name__)} {place}"
            )
            if label in axes[name]:
                raise InputError(f"--vary {name}: {label} is listed twice.")
            axes[name][label] = _checked_value(name, value)
    return axes


def _checked_value(name: str, value: Any) -> Any:
    if name.startswith(_PARAM):
        keyword = name.removeprefix(_PARAM)
        return parse_params({keyword: parse_value(value) if isinstance(value, str) else value}, "--vary")[keyword]
    unset = value is None or (isinstance(value, str) and value.lower() == "none")
    return getattr(Scenario, name) if unset else checked({name: value})[name]


def _check_that_something_runs(candidates: Iterable[dict[str, Any]]) -> None:
    """A fault that every run shares is bad input, not a table of failures."""
    errors = []
    for options in candidates:
        try:
            prepare(Scenario(**options), Audience())
            return
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


def _fingerprint(name: str, value: Any) -> Any:
    """Files count by content, so that a sweep resumes from another folder but not after an edit."""
    if file := file_of(name, value):
        secret = name in pools.SECRETS or not file.is_file()
        return with_file(name, value, file.name if secret else _digest(file.read_bytes()))
    if value is None or isinstance(value, str | int | float):
        return value
    return _digest(repr(_content(value)).encode())


def _content(value: Any) -> Any:
    if hasattr(value, "adj"):
        return [list(value.nodes(data=True)), list(value.edges(data=True))]
    if hasattr(value, "to_csv"):
        return value.to_csv()
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, Mapping):
        return [(key, _content(item)) for key, item in value.items()]
    if isinstance(value, list | tuple | Set):
        return [_content(item) for item in (sorted(value, key=str) if isinstance(value, Set) else value)]
    if isinstance(value, types.CodeType):
        return [value.co_code, value.co_names, _content(value.co_consts)]
    if isinstance(value, types.FunctionType):
        return _content(value.__code__)
    if isinstance(value, type):  # a plug-in counts by its code, as a file does
        members = [(name, item) for kind in value.__mro__[:-1] for name, item in vars(kind).items() if name[:2] != "__"]
        return [
            value.__name__,
            _content([m for m in members if isinstance(m[1], types.FunctionType | int | float | str)]),
        ]
    return [_content(type(value)), _content(vars(value))] if hasattr(value, "__dict__") else value


def _resume(path: Path, identity: dict[str, Any], header: list[str]) -> dict[int, Row]:
    rows: dict[int, Row] = {}
    resuming = (path / "sweep.json").exists()
    if resuming:
        stored = read_stored(path / "sweep.json")
        if differences := [key for key in ("options", "vary", "seeds") if stored.get(key) != identity[key]]:
            raise InputError(f"--out: {path} holds a different sweep (its {differences[0]} differ). Name a new folder.")
        if (path / "results.csv").exists():
            rows = {row["run"]: row for row in read_rows(path / "results.csv", identity["varied"])}
    with writing(path, "sweep", amend=resuming) as folder:
        folder.write_json("sweep.json", identity)
        folder.write("results.csv", _table(header + own_measures(rows.values()), rows.values()))
    return rows
