"""`sweep`: a grid of options times seeds, one row a run, resumable."""

import contextlib
import csv
import hashlib
import os
import types
from collections.abc import Callable, Iterable, Mapping, Set
from dataclasses import dataclass
from functools import partial
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

from cliquegossip.basics import limits
from cliquegossip.basics.errors import InputError
from cliquegossip.basics.reach import digest
from cliquegossip.experiments import pools
from cliquegossip.experiments.feedback import Feedback
from cliquegossip.experiments.models.inputs import Inputs
from cliquegossip.experiments.options.commands import Sweeping
from cliquegossip.experiments.options.converting import checked, option_name
from cliquegossip.experiments.options.files import gather, overlay
from cliquegossip.experiments.options.paths import PLUGINS, UNSAVED, file_of, plugins_in, with_file, with_its_code
from cliquegossip.experiments.options.scenario import Scenario
from cliquegossip.experiments.reports import page, sweep_page
from cliquegossip.experiments.run import prepare, run_scenario
from cliquegossip.experiments.stored import sweep_rows
from cliquegossip.experiments.stored.folder import RELEASE, csv_line, unwritable, writing
from cliquegossip.experiments.stored.inputs import Code, command_line, kept, write_options
from cliquegossip.experiments.stored.sweep_rows import (
    MEASURES,
    Row,
    column_of,
    measures_of,
    own_measures,
    with_own_measures,
)
from cliquegossip.inputs.files.text import FORMAT, read_stored
from cliquegossip.inputs.plugins import loading, repeating
from cliquegossip.inputs.plugins.params import as_text, parse_params, parse_value
from cliquegossip.inputs.plugins.sources import Pinned, digest_of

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


def sweep(given: dict[str, Any], feedback: Feedback) -> Sweep:
    own = Sweeping.taken_from(given)
    vary = own.vary or {}
    seeds = own.seeds
    jobs = own.jobs
    dask = own.dask
    vary = vary if isinstance(vary, Mapping) else _parse_vary([vary] if isinstance(vary, str) else vary)
    limits.WORKERS.check(jobs or 0, "--jobs")
    grid_kept = _stored_grid(given) if not vary and seeds == 1 else None
    base = gather(given, feedback)
    axes = _axes(vary)
    if grid_kept:
        axes = _recalled(grid_kept["vary"], given, feedback)
        seeds = grid_kept["seeds"]
    out = base.pop("out", None)
    if base.get("trace"):
        raise InputError("--trace is for single runs. Repeat the one that interests you with `run`.")
    if "seed" in axes and seeds > 1:
        raise InputError("Pass --seeds N or --vary seed=A,B, not both.")
    total = seeds * prod(map(len, axes.values()))
    limits.SWEEP_RUNS.check(total, "sweep")
    grid = [word for name, values in axes.items() for word in ("--vary", f"{name}={csv_line(values).strip()}")]
    every_axis = dict(axes)
    seed_list = list(axes.pop("seed").values()) if "seed" in axes else [base.get("seed", 0) + n for n in range(seeds)]
    cells = list(product(*axes.values()))
    varied = [column_of(name) for name in axes]

    def options_of(run: int) -> dict[str, Any]:
        chosen = {name: axes[name][label] for name, label in zip(axes, cells[run // len(seed_list)])}
        params = {name.removeprefix(_PARAM): chosen.pop(name) for name in axes if name.startswith(_PARAM)}
        if params:
            chosen["param"] = (chosen.get("param") or base.get("param", {})) | params
        return base | chosen | {"seed": seed_list[run % len(seed_list)]}

    inputs = _check_that_something_runs(options_of(cell * len(seed_list)) for cell in range(min(len(cells), 50)))
    command = command_line(Scenario(**base), "sweep", *grid, "--seeds", str(seeds))
    header = ["run", *varied, "seed", *MEASURES]
    options = {name: _fingerprint(name, value) for name, value in sorted(base.items())}
    prints = [[name, [[label, _fingerprint(name, one)] for label, one in axes[name].items()]] for name in axes]
    drawn = [seed_list[0], len(seed_list), _digest(repr(seed_list).encode())]
    reached = _code_digest([base, *({name: one} for name, values in axes.items() for one in values.values())])
    identity: dict[str, Any] = {
        "format": FORMAT,
        "options": options,
        "vary": prints,
        "seeds": drawn,
        "varied": varied,
        "planned": total,
        "command": command,
        "code": reached,
    }

    def keep_inputs(code: Code) -> dict[str, Any]:
        earlier = file_of("resume", base.get("resume"))
        write_options(code, base, inputs, "sweep", resume=earlier and str(earlier.resolve()))
        copies = {
            name: {label: _kept(name, value, code, inputs, n) for n, (label, value) in enumerate(values.items(), 1)}
            for name, values in every_axis.items()
        }
        return {"vary": copies, "seeds": seeds}

    rows = _resume(Path(out), identity, header, keep_inputs, feedback) if out else {}
    if rows:
        feedback.note(f"Resuming: {len(rows):,} of {total:,} runs are already in {out}.")
    notes = [warning] if (warning := sweep_rows.older_times(rows.values())) else []
    notes += repeating.unrepeatable(list(map(loading.loaded, plugins_in(base))))
    for line in notes:
        feedback.note(line)
    tasks = ((run, options_of(run)) for run in range(total) if run not in rows)
    jobs = min(jobs or os.cpu_count() or 1, total)
    work = partial(_measures, one_of_many=total - len(rows) >= _MANY_RUNS * jobs)
    results = pools.carry_out(work, tasks, min(jobs, total - len(rows)) if jobs > 1 else 0, dask, feedback)
    header += own_measures(rows.values())
    with feedback.interruptible():
        feedback.counting("runs", len(rows), total)
        for run, summary in results:
            cell = cells[run // len(seed_list)]
            seed = seed_list[run % len(seed_list)]
            rows[run] = with_own_measures({"run": run, **dict(zip(varied, cell)), "seed": seed, **measures_of(summary)})
            header += (new := [name for name in rows[run] if name not in header])
            if out and new:
                with writing(out, "sweep", amend=True) as folder:
                    folder.write("results.csv", _table(header, rows.values()))
            elif out:
                _append(Path(out), csv_line(map(rows[run].get, header)))
            feedback.counting("runs", len(rows), total)
    ordered: list[Row] = [{name: rows[run].get(name) for name in header} for run in sorted(rows)]
    summary = sweep_rows.summarise(varied, ordered) | {"planned": total, "command": command}
    summary |= {"interrupted": len(ordered) < total, "version": RELEASE, "notes": notes}
    if out:
        with writing(out, "sweep", amend=True) as folder:
            folder.write("results.csv", _table(header, ordered))
            folder.write("report.html", page.render(sweep_page.build(summary, ordered)))
            folder.write_json("summary.json", summary)
    typed = [row.copy() for row in ordered]
    for row, (name, column) in product(typed, zip(axes, varied)):
        value = axes[name][row[column]]
        if isinstance(value, int | float):
            row[column] = value
        elif row[column].lower() == "none":
            row[column] = None
    return Sweep(typed, summary)


def _append(out: Path, line: str) -> None:
    try:
        with (out / "results.csv").open("a", encoding="utf-8", newline="") as log:
            log.write(line)
    except OSError as error:
        raise InputError(f"{unwritable(out, error)} The same command resumes after the rows that are there.") from None


def _measures(scenario: Scenario, feedback: Feedback, one_of_many: bool) -> dict[str, Any]:
    return run_scenario(scenario, feedback, one_of_many).summary


def _table(header: list[str], rows: Iterable[Row]) -> str:
    return "".join(map(csv_line, [header, *(map(row.get, header) for row in rows)]))


def _parse_vary(specs: Iterable[str]) -> dict[str, list[str]]:
    vary = {}
    for spec in specs:
        key, equals, values = " ".join(spec.splitlines()).partition("=")
        if not equals or key in vary:
            raise InputError(f"--vary: write {spec!r} as KEY=A,B,… and name each key once.")
        vary[key] = next(csv.reader([values], skipinitialspace=True))
    return vary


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
            called = getattr(value, "__name__", type(value).__name__)
            label = " ".join(str(value).split()) if simple else f"{called} {place}"
            if label in axes[name]:
                raise InputError(f"--vary {name}: {label} is listed twice.")
            axes[name][label] = _checked_value(name, value)
    return axes


def _checked_value(name: str, value: Any) -> Any:
    if name.startswith(_PARAM):
        keyword = name.removeprefix(_PARAM)
        return parse_params({keyword: parse_value(value) if isinstance(value, str) else value}, "--vary")[keyword]
    unset = value is None or (isinstance(value, str) and value.lower() == "none")
    value = getattr(Scenario, name) if unset else checked({name: value})[name]
    with contextlib.suppress(InputError):  # a file that is missing fails its own runs, and not the others
        value = with_its_code(name, value)
    return value


def _kept(name: str, value: Any, code: Code, inputs: Inputs, place: int) -> Any:
    if name.startswith(_PARAM):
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


def _stored_grid(given: dict[str, Any]) -> dict[str, Any] | None:
    path = Path(str(given.get("network")) if isinstance(given.get("network"), str | Path) else "")
    stored = path.name == "scenario.toml" and path.with_name("sweep.json").is_file()
    if stored:
        return read_stored(path.with_name("sweep.json")).get("grid")
    return None


def _recalled(vary: dict[str, Any], given: dict[str, Any], feedback: Feedback) -> dict[str, dict[str, Any]]:
    """Return a stored sweep's axes, with its copies of their files."""
    path = Path(given["network"]).with_name("sweep.json")
    code = checked({"code": given.get("code")})

    def value_of(name: str, stored: Any) -> Any:
        if str(stored).startswith(UNSAVED):
            raise InputError(f"{path}: a value of {name} was a {stored}. Pass --vary again.")
        named = overlay({name: stored}, path, code, feedback)[name] if file_of(name, stored) else stored
        return _checked_value(name, named)

    return {name: {label: value_of(name, one) for label, one in values.items()} for name, values in vary.items()}


def _code_digest(options: list[dict[str, Any]]) -> str:
    """It covers all that the plug-ins and their parameters reach."""
    plugins = [plugin for some_options in options for plugin in plugins_in(some_options)]
    params = [value for one in options for name, value in one.items() if name.startswith("param")]
    return digest([[digest_of(p.sources) if isinstance(p, Pinned) else p for p in plugins], params], libraries=False)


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


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


def _fingerprint(name: str, value: Any) -> Any:
    """Files count by content, so that a sweep resumes from another folder but not after an edit."""
    if name in PLUGINS and isinstance(value, tuple | dict):
        return [_fingerprint(name, one) for one in loading.all_of(value)] + [*value] * isinstance(value, dict)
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
        counted = [member for member in members if isinstance(member[1], types.FunctionType | int | float | str)]
        return [value.__name__, _content(counted)]
    if hasattr(value, "__dict__"):
        return [_content(type(value)), _content(vars(value))]
    return value


def _resume(
    path: Path, identity: dict[str, Any], header: list[str], keep_inputs: Callable[[Code], Any], feedback: Feedback
) -> dict[int, Row]:
    rows: dict[int, Row] = {}
    if resuming := os.path.exists(path / "sweep.json"):  # unlike Path's, it leaves an error to `writing`
        stored = read_stored(path / "sweep.json")
        if differences := [key for key in ("options", "vary", "seeds") if stored.get(key) != identity[key]]:
            raise InputError(f"--out: {path} holds a different sweep (its {differences[0]} differ). Name a new folder.")
        if stored.get("code", identity["code"]) != identity["code"]:
            cause = "its code differs, or a value that the code reads"
            raise InputError(f"--out: {path} holds a different sweep ({cause}). Name a new folder.")
        if "code" not in stored and identity["code"] != _code_digest([]):
            risk = "an edit to what a plug-in imports or reads goes unseen"
            feedback.announce(f"An earlier release began {path}: {risk}.")
        if (path / "results.csv").exists():
            rows = {row["run"]: row for row in sweep_rows.read_rows(path / "results.csv", identity["varied"])}
    with writing(path, "sweep", amend=resuming) as folder:
        folder.write_json("sweep.json", identity | {"grid": keep_inputs(Code(folder))})
        folder.write("results.csv", _table(header + own_measures(rows.values()), rows.values()))
    return rows
