"""The report of a sweep."""

from collections import Counter, defaultdict
from itertools import combinations
from statistics import fmean
from typing import Any

from cliquegossip.basics.errors import brief, counted
from cliquegossip.experiments.reports import distributions
from cliquegossip.experiments.reports.page import (
    RED,
    SERIES,
    SYMBOLS,
    Figure,
    Page,
    Section,
    axis,
    figure,
    label,
    line,
    named_axis,
    show,
)
from cliquegossip.experiments.stored.collection import Curves
from cliquegossip.experiments.stored.sweep_rows import (
    INTERVAL,
    SHOWN,
    Row,
    grouped,
    older_times,
    own_measures,
    spread,
    summarise,
)

_MOST_VALUES = 60  # of one option in a figure; more are sampled
_MOST_MEASURES = 6  # of those from --measure; results.csv has all
_COSTS = ("steps", "sim_seconds", "sent")  # a run that gives up early has small ones
_ENDED_SO = "% of runs"  # 100 for a run with the usual ending, and else 0


def table(summary: dict[str, Any]) -> list[list[str]]:
    """Return a header and a row for each combination of options: medians, with their intervals."""
    own = _foremost(list(summary["cells"][0]["measures"])) if summary["cells"] else []
    rows = [[*summary["varied"], "status", *(brief(name, 22) for name in own), *SHOWN.values()]]
    for cell in summary["cells"]:
        statuses = ", ".join(f"{count} {status}" for status, count in cell["statuses"].items())
        found = [*(cell["measures"][name] for name in own), *(cell[name] for name in SHOWN)]
        rows.append([*map(brief, cell["options"].values()), statuses, *map(_interval, found)])
    return rows


def _foremost(measures: list[str]) -> list[str]:
    """Of many, the lesser figures of a collected field give way."""
    fields = [name.removesuffix("_p99") for name in measures if name.endswith("_p99")]
    for lesser in ("p90", "max", "count", "p99"):
        if len(measures) > _MOST_MEASURES:
            measures = [name for name in measures if name not in [f"{field}_{lesser}" for field in fields]]
    return measures[:_MOST_MEASURES]


def _interval(found: list[float] | None) -> str:
    if not found:
        return "–"
    low, median, high = (f"{x:,.0f}" if 100 <= x < 1e9 else f"{x:.3g}" for x in found)
    return median if low == high else f"{median} [{low}, {high}]"


def build(about: dict[str, Any], rows: list[Row], curves: dict[int, Curves]) -> Page:
    """`curves` are those of --collect, by run."""
    varied = about["varied"]
    planned = about["planned"]
    rows = [row | {column: str(row[column]) for column in varied} for row in rows]
    summary = summarise(varied, rows)
    statuses = Counter(row["status"] for row in rows)
    sections = distributions.of_a_sweep(_by_setting(rows, varied, curves))
    ending = _usual_ending(statuses)
    shown = {name: brief(name, 30) for name in _foremost(own_measures(rows))} | SHOWN
    apart = ""
    if len(statuses) > 1:
        rows = [row | {_ENDED_SO: 100 * (row["status"] == ending)} for row in rows]
        apart = f" Steps, time and messages are of the {ending} runs alone, since others stopped early or late."
    for number, option in enumerate(varied or ["seed"], 1):
        others = [other for other in varied if other != option]
        pooled = len(grouped(rows, others)) > len(SERIES)
        over = "the seeds and the other options" if pooled else "the seeds"
        series = grouped(rows, [] if pooled else others)
        caption = f"Medians over {over}; bars span the {INTERVAL}.{apart}"
        figures = {name: _against(rows, option, series, others, key, ending) for key, name in shown.items()}
        if apart:
            caption += " Those others are counted in red."
            figures[f"% {ending}"] = _against(rows, option, series, others, _ENDED_SO, ending)
        sections.append(Section(f"against-{number}", f"Against {option}", caption, figures))
    for number, pair in enumerate(list(combinations(varied, 2))[:3], 1):
        figures = {name: _heat(rows, *pair, key, ending) for key, name in shown.items()}
        if apart:
            figures[f"% {ending}"] = _heat(rows, *pair, _ENDED_SO, ending)
        sections.append(
            Section(f"heat-{number}", " by ".join(pair), f"The median of each combination.{apart}", figures)
        )
    caption = f"Median [{INTERVAL}]{', of all runs however they ended' if apart else ''}."
    if len(summary["cells"]) > 200:
        caption += " The first 200 combinations; results.csv has every run."
    sections.append(Section("table", "Every combination", caption, table=table(summary)[:201]))
    if summary["causes"]:
        sections.append(Section("failures", "Why runs failed", items=summary["causes"]))
    outcome = ", ".join(f"{count:,} {status}" for status, count in statuses.most_common()) or "none yet"
    rest = f" {planned - len(rows):,} more are planned; the same command resumes them." if len(rows) < planned else ""
    tiles = [("runs", "runs", show(len(rows))), ("failed", "failed", show(summary["failed"]))]
    detail = f"Varied: {', '.join([*varied, 'seed'])}.{rest} {older_times(rows)}".strip()
    verdict = f"A sweep of {counted(len(rows), 'run')}: {outcome}."
    return Page(verdict, not (summary["failed"] or summary["violated"]), detail, tiles, about["command"], sections)


def _by_setting(rows: list[Row], varied: list[str], curves: dict[int, Curves]) -> dict[str, list[Curves]]:
    settings = {}
    for labels, group in grouped([row for row in rows if row["run"] in curves], varied).items():
        name = ", ".join(f"{option.removeprefix('param.')} {value}" for option, value in zip(varied, labels))
        settings[name] = [curves[row["run"]] for row in group]
    return settings


def _usual_ending(statuses: Counter[str]) -> str:
    """Return the status of the runs whose costs are compared."""
    return next((status for status in ("converged", "finished", *dict(statuses.most_common())) if statuses[status]), "")


def _spread(rows: list[Row], measure: str, ending: str) -> list[float] | None:
    if measure == _ENDED_SO:
        return [fmean(row[measure] for row in rows)] * 3 if rows else None
    if measure in _COSTS:
        rows = [row for row in rows if row["status"] == ending]
    return spread(rows, measure)


def _title(measure: str) -> str:
    return SHOWN.get(measure) or label(brief(measure, 30))


def _values(rows: list[Row], option: str) -> list[str]:
    values = [key[0] for key in grouped(rows, [option])]
    return values[:: len(values) // _MOST_VALUES + 1]


def _ticks(title: str, values: list[str]) -> dict[str, Any]:
    return named_axis(title, values) | {"showgrid": False}


def _against(
    rows: list[Row], option: str, series: dict[tuple[str, ...], list[Row]], others: list[str], measure: str, ending: str
) -> Figure:
    """Each of the `series` has the rows for one set of values of the `others`."""
    values = _values(rows, option)
    try:  # numbers go on a real scale, so that the shape of the curve can be trusted
        place = dict(sorted(((value, float(value)) for value in values), key=lambda item: item[1]))
        x = axis(label(option), exponentformat="power")
    except ValueError:
        place = {value: float(number) for number, value in enumerate(values)}
        x = _ticks(option, values)
    numeric = "tickvals" not in x

    traces = []
    everything: list[float] = []
    troubled: defaultdict[float, Counter[str]] = defaultdict(Counter)  # the other statuses at each place
    for index, (labels, group) in enumerate(series.items()):
        by_value = grouped(group, [option])
        shift = 0 if numeric else (index - (len(series) - 1) / 2) * 0.09
        name = label(", ".join(f"{other} {brief(value, 22)}" for other, value in zip(others, labels)))
        spreads = [_spread(by_value.get((value,), []), measure, ending) for value in place]
        everything += [number for found in spreads for number in found or ()]
        trace = _with_bars([at + shift for at in place.values()], spreads, name, index)
        traces.append(trace | {"mode": "lines+markers" if numeric else "markers", "showlegend": bool(name)})
        for value, at in place.items():
            troubled[at + shift].update(row["status"] for row in by_value.get((value,), []) if row["status"] != ending)

    log = bool(everything) and min(everything) > 0 and max(everything) > 50 * min(everything)
    y = axis(_title(measure), log=True) if log else axis(_title(measure), rangemode="tozero", exponentformat="power")
    notes = [_note(at, statuses) for at, statuses in troubled.items() if statuses]
    if numeric and len(place) > 1:  # a value with no point must still be on the axis
        low, *_, high = place.values()
        x["range"] = [low - (high - low) / 20, high + (high - low) / 20]
    return figure(traces, x, y, showlegend=len(series) > 1, annotations=notes)


def _with_bars(places: list[float], spreads: list[list[float] | None], name: str, index: int) -> dict[str, Any]:
    """A place with no spread is a gap in the line."""
    trace = line(places, [found and found[1] for found in spreads], name, SERIES[index])
    above = [found[2] - found[1] if found else 0 for found in spreads]
    below = [found[1] - found[0] if found else 0 for found in spreads]
    marker = {"symbol": SYMBOLS[index], "size": 9, "color": SERIES[index]}
    return trace | {"marker": marker, "error_y": {"array": above, "arrayminus": below, "thickness": 1.2}}


def _note(at: float, statuses: Counter[str]) -> dict[str, Any]:
    """It is in words, since a sign near the axis would pass for a low value."""
    text = ", ".join(f"{count} {status}" for status, count in statuses.items())
    look = {"showarrow": False, "font": {"color": RED}, "textangle": -90, "xanchor": "center", "yanchor": "bottom"}
    return {"x": at, "yref": "paper", "y": 0, "yshift": 0, "text": text, **look}


def _heat(rows: list[Row], across: str, down: str, measure: str, ending: str) -> Figure:
    xs = _values(rows, across)
    ys = _values(rows, down)
    cells = grouped(rows, [across, down])
    spreads = [[_spread(cells.get((x, y), []), measure, ending) for x in xs] for y in ys]
    z = [[found and float(f"{found[1]:.4g}") for found in row] for row in spreads]
    bar = {"title": {"text": _title(measure), "side": "right"}, "thickness": 12, "exponentformat": "power"}
    text = "%{z:,.3~g}" if len(xs) <= 10 and len(ys) <= 12 else ""
    heat = {
        "type": "heatmap",
        "z": z,
        "colorscale": "Viridis",
        "xgap": 2,
        "ygap": 2,
        "texttemplate": text,
        "hovertemplate": "%{z}<extra></extra>",
        "hoverongaps": False,
        "colorbar": bar,
    }
    return figure([heat], _ticks(across, xs), _ticks(down, ys), min(520, 170 + 40 * len(ys)))
