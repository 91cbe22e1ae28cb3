"""The report of a run, drawn from what its folder stores."""

import math
from typing import Any

import numpy as np

from cliquegossip.basics.errors import counted, some
from cliquegossip.basics.units import SECOND, show_time
from cliquegossip.experiments.reports import optional, page
from cliquegossip.experiments.reports.network_figure import network_caption, network_figure
from cliquegossip.experiments.reports.page import (
    BLUE,
    GREY,
    ORANGE,
    RED,
    Figure,
    Page,
    Section,
    axis,
    figure,
    label,
    line,
    show,
)
from cliquegossip.experiments.reports.sequence import sequence_chart
from cliquegossip.monitor.by_movement import APART
from cliquegossip.monitor.hooks import STOPPED

Rows = list[dict[str, Any]]
_AGAINST = {
    "steps": ("step", "clique steps"),
    "time": ("sim_seconds", "network time (s)"),
    "messages": ("messages", "messages sent"),
}
Tile = tuple[str, str, str]  # its key, its name and its value
_SIZES = {
    "nodes": "nodes",
    "edges": "edges",
    "cliques": "cliques",
    "steps": "clique steps",
    "slots": "slots",
    "sim_seconds": "network time (s)",
}
_ERRORS = {"error": "error, relative", "disagreement": "disagreement"}
_COUNTS = {"sent": "messages sent", "lost": "messages lost", "multicasts": "multicasts"}
_POINTS = 500


def verdict(summary: dict[str, Any]) -> str:
    steps = counted(summary["steps"], "step")
    status = summary["status"]
    answer = summary["answer"]
    time = f"{steps} and {show_time(summary['sim_seconds'] * SECOND)} of network time"
    if status != "converged":
        return f"{status.capitalize()} after {time}."
    nodes = summary["nodes"] - len(summary["evicted"]) - summary.get("down", 0)
    who = counted(nodes, "survivor" if nodes < summary["nodes"] else "node")
    if summary["reason"] == STOPPED[1]:
        return f"Converged: the stop function came true after {time}."
    if not answer:
        spread = f"{summary['disagreement']:.3g}"
        if _apart(summary):
            return f"{APART}: {who} settled up to {spread} apart after {time}."
        return f"Converged: {who} settled within {spread} of each other after {time}."
    known = [f"{x:.6g}" for x in answer if x is not None]
    value = known[0] if len(known) == 1 else f"({some(known, 4)})"
    return f"Converged: {who} agreed on {value} after {time}."


def _apart(summary: dict[str, Any]) -> bool:
    return bool(summary["reason"].startswith(APART))


def evictions(summary: dict[str, Any]) -> str:
    moved = "" if summary["answer_moved"] is None else f" That moved the answer by {summary['answer_moved']:.3g}."
    if summary["evicted"]:
        return f"Evicted: {some(summary['evicted'])}.{moved}"
    return ""


def acceleration(chosen: dict[str, Any]) -> str:
    """Name the method by the flags that repeat it."""
    words = {"plain": "Plain averaging", "relax": "Over-relaxation", "momentum": "Momentum"}[chosen["method"]]
    flags = [f"--{key} {chosen[key]}" for key in ("relax", "momentum") if chosen[key] not in (None, 1)]
    if flags:
        words += f" ({' '.join(flags)})"
    if chosen["tuning_seconds"] is None:
        return f"{words}."
    return f"{words}, chosen in {chosen['tuning_seconds']:.2g} s. {chosen['reason']}"


def build(summary: dict[str, Any], rows: Rows, view: dict[str, Any]) -> Page:
    sections = _charts(summary, rows, view) + _sequences(view, of_actors="actor" in summary)
    if violation := summary.get("violation"):
        told = Section("violation", "What went wrong", text="\n".join(violation["story"]))
        last = [section for section in sections if section.title == "The messages that led to it"]
        sections = [told, *last, *(section for section in sections if section not in last)]
    if summary["notes"]:
        sections.append(Section("notes", "What was read and assumed", items=summary["notes"]))
    command = f"{view['command']}\n# or, in this report's folder: cliquegossip run scenario.toml"
    good = summary["status"] in ("converged", "finished") and not _apart(summary)
    method = acceleration(summary["acceleration"]) if summary.get("acceleration") else ""
    detail = " ".join(filter(None, [summary["reason"], evictions(summary), method]))
    tiles = _tiles_of_actors(summary) if "actor" in summary else _tiles_of_cliques(summary)
    return Page(verdict(summary), good, detail, tiles, command, sections)


def _tiles(numbers: dict[str, Any], names: dict[str, str], prefix: str = "") -> list[Tile]:
    return [(prefix + key, name, show(numbers[key])) for key, name in names.items()]


def _tiles_of_cliques(summary: dict[str, Any]) -> list[Tile]:
    messages = summary["messages"]
    tiles = _tiles(summary, _SIZES | _ERRORS | {"drift": "drift of the mean"}) + _tiles(messages, _COUNTS, "messages.")
    if "by_kind" in messages:  # which a folder of version 0.1.0 lacks, with these two
        tiles += _tiles(messages, {"bytes": "bytes sent"}, "messages.")
        if summary["critical_seconds"] is not None:
            tiles += _tiles(summary, {"critical_seconds": "critical path (s)"})
    return tiles


def _tiles_of_actors(summary: dict[str, Any]) -> list[Tile]:
    messages = summary["messages"]
    names = {"nodes": "nodes", "edges": "edges", "steps": "steps", "sim_seconds": "network time (s)"}
    if summary.get("reported", True):
        names |= _ERRORS
    counts = _COUNTS | {"duplicated": "copies added", "delivered": "delivered"}
    pending = messages["sent"] + messages["duplicated"] - messages["lost"] - messages["delivered"]
    return [
        *_tiles(summary, names),
        *_tiles(messages, counts, "messages."),
        ("pending", "still on their way", show(max(0, pending))),
    ]


def _charts(summary: dict[str, Any], rows: Rows, view: dict[str, Any]) -> list[Section]:
    of_actors = "actor" in summary
    reported = summary.get("reported", True)  # actors need not report
    axes = _AGAINST | {"steps": ("step", "steps")} if of_actors else _AGAINST
    thinned = [*rows[: -1 : len(rows) // _POINTS + 1], rows[-1]]
    stalled = summary["status"] == "stalled"
    marks = [mark for mark in view["marks"] if mark["seconds"] <= rows[-1]["sim_seconds"] or stalled]
    faults = " ".join(
        f"({number}) {mark['label']} at {show_time(mark['seconds'] * SECOND)}." for number, mark in enumerate(marks, 1)
    )
    curves = {name: _convergence(thinned, view, marks, *against) for name, against in axes.items()}
    convergence = Section("convergence", "Convergence", f"{_convergence_caption(summary, view)} {faults}", curves)
    drawn = network_figure(view, silent=not reported)
    network = Section("network", "The network", network_caption(summary, view), {"": drawn})

    sections = []
    if of_actors and reported:
        sections.append(_reports(summary, rows, view, marks, faults))
    sections += optional.measures(thinned, axes)
    if of_actors:
        if summary["answer"]:
            sections.append(convergence)
        sections += [optional.kinds(summary["messages"]), network]
    else:
        sections += [convergence, _drift(summary, thinned, marks), network, _values(summary, view)]
        if "by_kind" in summary["messages"]:
            sections.append(optional.kinds(summary["messages"]))

    seconds = {row["step"]: row["sim_seconds"] for row in rows}
    extra = optional.of_actors(summary, view, seconds, _marked(rows, marks, "sim_seconds"))
    place = 1 if reported else 0  # after the main chart, if there is one
    return [*sections[:place], *extra, *sections[place:]]


def _convergence_caption(summary: dict[str, Any], view: dict[str, Any]) -> str:
    what = "distance from the right answer" if summary["answer"] else "change over the last period"
    caption = (
        f"The error is the largest {what}, relative to the start. "
        "Disagreement is the largest difference between two nodes, in the values' own unit."
    )
    if view["rate"]:
        caption += f" The theory predicts a factor of {view['rate']:.9g} a step."
    return caption


def _sequences(view: dict[str, Any], of_actors: bool) -> list[Section]:
    caption = "Messages among these actors, without the acknowledgements. A band is a node waiting for shares."
    if of_actors:
        caption = "Messages among these nodes. A lost one stops short."
    return [
        Section(f"sequence-{number}", chart["title"], caption, {"": sequence_chart(chart, "network time (ms)", 1e-6)})
        for number, chart in enumerate(view["charts"], 1)
    ]


def _column(rows: Rows, key: str) -> list[float | None]:
    """Round for a smaller file. Zero becomes a gap, as a log scale cannot show it."""
    return [float(f"{row[key]:.5g}") if row[key] and row[key] < 1e300 else None for row in rows]


def _marked(rows: Rows, marks: Rows, key: str) -> dict[str, Any]:
    times = [row["sim_seconds"] for row in rows]
    known = [row[key] or 0 for row in rows]
    places = [m["seconds"] if key == "sim_seconds" else float(np.interp(m["seconds"], times, known)) for m in marks]
    style = {"color": RED, "width": 1, "dash": "dash"}
    shapes = [{"type": "line", "x0": x, "x1": x, "yref": "paper", "y0": 0, "y1": 1, "line": style} for x in places]
    look = {"xanchor": "left", "yanchor": "bottom", "font": {"color": RED}, "bgcolor": "#FFFFFFCC", "borderpad": 0}
    notes = []
    for n, (x, mark) in enumerate(zip(places, marks)):
        note = {"x": x, "yref": "paper", "y": 0, "yshift": 17 * (n % 6), "text": f"({n + 1})", "showarrow": False}
        notes.append(note | look | {"hovertext": label(mark["label"])})
    return {"shapes": shapes, "annotations": notes}


def _convergence(rows: Rows, view: dict[str, Any], marks: Rows, key: str, title: str) -> Figure:
    x = [row[key] for row in rows]
    errors = _column(rows, "error")
    mode = "lines+markers" if len(rows) < 20 else "lines"
    traces = [
        line(x, errors, "error", BLUE, width=2.5, mode=mode),
        line(x, _column(rows, "disagreement"), "disagreement", page.GREEN, "dot", mode=mode),
    ]
    # The theory gives a slope, not a height: the line goes through the middle of what is above rounding.
    if view["rate"] and (above := [row for row in rows if (row["error"] or 0) > 1e-13]):
        anchor = next(row for row in above if 2 * row["step"] >= above[-1]["step"])
        height = math.log10(anchor["error"])
        slope = math.log10(view["rate"])
        powers = [height + (row["step"] - anchor["step"]) * slope for row in rows]
        predicted = [float(f"{10**power:.5g}") if -17 < power < 1 else None for power in powers]
        traces.append(line(x, predicted, "predicted rate", ORANGE, "dash"))
    if view["tol"]:
        traces.append(line([x[0], x[-1]], [view["tol"]] * 2, "tolerance", GREY, "dashdot", 1))
    return figure(traces, axis(title), axis("error and disagreement", log=True), 400, **_marked(rows, marks, key))


def _drift(summary: dict[str, Any], rows: Rows, marks: Rows) -> Section:
    drift = [value or 0 for value in _column(rows, "drift")]
    curves = {}
    y = axis("drift", rangemode="tozero", exponentformat="power", nticks=4)
    for name, (key, title) in _AGAINST.items():
        trace = line([row[key] for row in rows], drift, "drift", page.PINK)
        curves[name] = figure([trace], axis(title), y, 190, **_marked(rows, marks, key))
    caption = "How far the mean has moved, in the values' own unit. Where the protocol keeps the sum, anything above "
    caption += "rounding (about 1e-15 of the values) is mass that was lost"
    caption += " or evicted." if summary["evicted"] else "."
    return Section("drift", "Drift", caption, curves)


def _lines(summary: dict[str, Any], view: dict[str, Any], x: list[float], first: int) -> tuple[Rows, str]:
    """Return a line for each node or for a sample, and a caption. The answer's line begins at that frame."""
    count = len(view["names"])
    frames = view["frames"]
    shown = range(count - 50, count) if count < summary["nodes"] else range(0, count, math.ceil(count / 60))
    traces = []
    for node in shown:
        values = [v if v is not None and abs(v) < 1e300 else None for v in (frame["values"][node] for frame in frames)]
        trace = line(x, values, label(view["names"][node]), "#0072B288", width=1.2)
        traces.append(trace | {"showlegend": False, "hovertemplate": f"{trace['name']}: %{{y}}<extra></extra>"})
    if known := [number for number in summary["answer"] or () if number is not None]:
        traces.append(line([x[min(first, len(x) - 1)], x[-1]], [known[0]] * 2, "right answer", ORANGE, "dash"))
    sampled = len(shown) < summary["nodes"]
    return traces, f"A sample: {len(shown)} of {summary['nodes']:,} nodes." if sampled else "One line a node."


def _values(summary: dict[str, Any], view: dict[str, Any]) -> Section:
    traces, caption = _lines(summary, view, [frame["step"] for frame in view["frames"]], 1)
    y = axis("state" if view["width"] == 1 else "first number of the state", exponentformat="power")
    scales = {"log steps": axis("clique steps", log=True, dtick=1), "linear steps": axis("clique steps")}
    names = list(scales)[::-1] if summary["steps"] < 50 else list(scales)
    figures = {name: figure(traces, scales[name], y, showlegend=True) for name in names}
    return Section("values", "Each node's value", caption, figures)


def _reports(summary: dict[str, Any], rows: Rows, view: dict[str, Any], marks: Rows, faults: str) -> Section:
    seconds = {row["step"]: row["sim_seconds"] for row in rows}
    traces, caption = _lines(summary, view, [seconds[frame["step"]] for frame in view["frames"]], 0)
    y = axis("report" if view["width"] == 1 else "first number of the report", exponentformat="power")
    drawn = figure(traces, axis("network time (s)"), y, showlegend=True, **_marked(rows, marks, "sim_seconds"))
    return Section("values", "What each node reports", f"{caption} {faults}", {"": drawn})
