"""The report of a sweep."""

from collections import Counter
from itertools import combinations
from typing import Any

from cliquegossip.basics.errors import brief, counted
from cliquegossip.experiments.reports.page import (
    SERIES,
    SYMBOLS,
    Figure,
    Page,
    Section,
    axis,
    figure,
    label,
    line,
    show,
)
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


def table(summary: dict[str, Any]) -> list[list[str]]:
    """Return a header and a row for each combination of options: medians, with their intervals."""
    own = list(summary["cells"][0]["measures"])[:_MOST_MEASURES] if summary["cells"] else []
    rows = [[*summary["varied"], "status", *(brief(name, 22) for name in own), *SHOWN.values()]]
    for cell in summary["cells"]:
        statuses = ", ".join(f"{count} {status}" for status, count in cell["statuses"].items())
        found = [*(cell["measures"][name] for name in own), *(cell[name] for name in SHOWN)]
        rows.append([*map(brief, cell["options"].values()), statuses, *map(_interval, found)])
    return rows


def _interval(found: list[float] | None) -> str:
    if not found:
        return "–"
    low, median, high = (f"{x:,.0f}" if 100 <= x < 1e9 else f"{x:.3g}" for x in found)
    return median if low == high else f"{median} [{low}, {high}]"


def build(about: dict[str, Any], rows: list[Row]) -> Page:
    varied = about["varied"]
    planned = about["planned"]
    rows = [row | {column: str(row[column]) for column in varied} for row in rows]
    summary = summarise(varied, rows)
    statuses = Counter(row["status"] for row in rows)
    sections = []
    shown = {name: brief(name, 30) for name in own_measures(rows)[:_MOST_MEASURES]} | SHOWN
    for number, option in enumerate(varied or ["seed"], 1):
        others = [other for other in varied if other != option]
        pooled = len(grouped(rows, others)) > len(SERIES)
        over = "the seeds and the other options" if pooled else "the seeds"
        figures = {name: _against(rows, option, [] if pooled else others, key) for key, name in shown.items()}
        caption = f"Medians over {over}; bars span the {INTERVAL}."
        sections.append(Section(f"against-{number}", f"Against {option}", caption, figures))
    for number, pair in enumerate(list(combinations(varied, 2))[:3], 1):
        figures = {name: _heat(rows, *pair, key) for key, name in shown.items()}
        sections.append(Section(f"heat-{number}", " by ".join(pair), "The median of each combination.", figures))
    cut = " The first 200 combinations; results.csv has every run." if len(summary["cells"]) > 200 else ""
    sections.append(Section("table", "Every combination", f"Median [{INTERVAL}].{cut}", table=table(summary)[:201]))
    if summary["causes"]:
        sections.append(Section("failures", "Why runs failed", items=summary["causes"]))
    outcome = ", ".join(f"{count:,} {status}" for status, count in statuses.most_common()) or "none yet"
    rest = f" {planned - len(rows):,} more are planned; the same command resumes them." if len(rows) < planned else ""
    tiles = [("runs", "runs", show(len(rows))), ("failed", "failed", show(summary["failed"]))]
    detail = f"Varied: {', '.join([*varied, 'seed'])}.{rest} {older_times(rows)}".strip()
    verdict = f"A sweep of {counted(len(rows), 'run')}: {outcome}."
    return Page(verdict, not summary["failed"], detail, tiles, about["command"], sections)


def _title(measure: str) -> str:
    return SHOWN.get(measure) or label(brief(measure, 30))


def _values(rows: list[Row], option: str) -> list[str]:
    values = [key[0] for key in grouped(rows, [option])]
    return values[:: len(values) // _MOST_VALUES + 1]


def _ticks(title: str, values: list[str]) -> dict[str, Any]:
    places = range(0, len(values), len(values) // 13 + 1)
    text = [label(brief(values[place], 22)) for place in places]
    return axis(label(title), tickvals=list(places), ticktext=text, showgrid=False, range=[-0.5, len(values) - 0.5])


def _against(rows: list[Row], option: str, others: list[str], measure: str) -> Figure:
    values = _values(rows, option)
    series = grouped(rows, others)
    try:  # numbers go on a real scale, so that the shape of the curve can be trusted
        places = [float(value) for value in values]
        x = axis(label(option), exponentformat="power")
    except ValueError:
        places = [float(place) for place in range(len(values))]
        x = _ticks(option, values)
    numeric = "tickvals" not in x
    traces = []
    everything: list[float] = []
    for index, (labels, group) in enumerate(series.items()):
        by_value = grouped(group, [option])
        shift = 0 if numeric else (index - (len(series) - 1) / 2) * 0.09
        spreads = (spread(by_value.get((value,), []), measure) for value in values)
        points = sorted((at + shift, found) for at, found in zip(places, spreads) if found)
        everything += [number for _, found in points for number in found]
        name = label(", ".join(f"{other} {brief(value, 22)}" for other, value in zip(others, labels)))
        trace = line([at for at, _ in points], [s[1] for _, s in points], name, SERIES[index])
        above = [s[2] - s[1] for _, s in points]
        below = [s[1] - s[0] for _, s in points]
        bars = {"array": above, "arrayminus": below, "thickness": 1.2}
        marker = {"symbol": SYMBOLS[index], "size": 9, "color": SERIES[index]}
        traces.append(trace | {"mode": "lines+markers" if numeric else "markers", "marker": marker, "error_y": bars})
    log = bool(everything) and min(everything) > 0 and max(everything) > 50 * min(everything)
    y = axis(_title(measure), log=True) if log else axis(_title(measure), rangemode="tozero", exponentformat="power")
    return figure(traces, x, y, showlegend=bool(others))


def _heat(rows: list[Row], across: str, down: str, measure: str) -> Figure:
    xs = _values(rows, across)
    ys = _values(rows, down)
    cells = grouped(rows, [across, down])
    medians = [[found[1] if (found := spread(cells.get((x, y), []), measure)) else None for x in xs] for y in ys]
    z = [[median and float(f"{median:.4g}") for median in row] for row in medians]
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
        "colorbar": bar,
    }
    return figure([heat], _ticks(across, xs), _ticks(down, ys), min(520, 170 + 40 * len(ys)))
