"""`report`: draw a folder's report again from its stored files."""

from pathlib import Path

from cliquegossip.basics.errors import InputError
from cliquegossip.experiments.reports import explore_page, page, run_page, sweep_page
from cliquegossip.experiments.reports.export import export_figures
from cliquegossip.experiments.stored.collection import read_curves
from cliquegossip.experiments.stored.folder import read_csv, writing
from cliquegossip.experiments.stored.sweep_rows import read_rows
from cliquegossip.inputs.files.text import read_stored


def redraw(path: Path, figures: str | None) -> Path:
    if figures not in (None, "svg", "png", "pdf"):
        raise InputError(f"--figures: {figures!r} is not svg, png or pdf.")
    try:
        kind, drawn = _load(path)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, IndexError, AttributeError) as error:
        raise InputError(f"{path}: its stored files are damaged ({type(error).__name__}: {error}).") from None
    with writing(path, kind, amend=True) as folder:
        folder.write("report.html", page.render(drawn))
        if figures:
            export_figures(drawn, folder, figures)
    return path / "report.html"


def _load(path: Path) -> tuple[str, page.Page]:
    if (path / "sweep.json").exists():
        stored = read_stored(path / "sweep.json")
        rows = sorted(read_rows(path / "results.csv", stored["varied"]), key=lambda row: row["run"])
        curves = {entry["run"]: entry["curves"] for entry in read_curves(path)}
        return "sweep", sweep_page.build(stored, rows, curves)
    if not (path / "summary.json").exists():
        raise InputError(f"{path}: not the --out folder of a run, a sweep or an exploration: it has no summary.json.")
    summary = read_stored(path / "summary.json")
    view = read_stored(path / "view.json")
    if view["kind"] == "explore":
        return "explore", explore_page.build(summary, view)
    rows = [
        {name: (int if name in ("step", "messages") else float)(cell) if cell else None for name, cell in row.items()}
        for row in read_csv(path / "convergence.csv")
    ]
    return "run", run_page.build(summary, rows, view)
