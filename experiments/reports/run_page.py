"""The report of a run, drawn from what its folder stores."""

import math
from typing import Any

import numpy as np

from cliquegossip.basics.errors import counted, some
from cliquegossip.basics.units import SECOND, show_time
from cliquegossip.experiments.reports import optional, page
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
_OF_CLIQUES = ("cliques", "slots", "drift")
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
    # Actors have no clique steps, and may not report.
    own = "actor" in summary
    silent = not summary.get("reported", True)
    keys = {
        "nodes": "nodes",
        "edges": "edges",
        "cliques": "cliques",
        "steps": "clique steps",
        "slots": "slots",
        "sim_seconds": "network time (s)",
    }
    if not (silent):
        keys |= {"error": "error, relative", "disagreement": "disagreement"}
    keys |= {"drift": "drift of the mean"}
    if own:
        keys |= {"steps": "steps"}
    axes = _AGAINST | {"steps": ("step", "steps")} if own else _AGAINST
    tiles = [(key, name, show(summary[key])) for key, name in keys.items() if not own or key not in _OF_CLIQUES]
    counts = {"sent": "messages sent", "lost": "messages lost", "multicasts": "multicasts"}
    if own:
        counts |= {"duplicated": "copies added", "delivered": "delivered"}
    tiles += [(f"messages.{key}", name, show(summary["messages"][key])) for key, name in counts.items()]
    if own:
        sent, lost, _, copies, delivered = map(summary["messages"].get, counts)
        tiles.append(("pending", "still on their way", show(max(0, sent + copies - lost - delivered))))
    thinned = [*rows[: -1 : len(rows) // _POINTS + 1], rows[-1]]
    stalled = summary["status"] == "stalled"
    marks = [mark for mark in view["marks"] if mark["seconds"] <= rows[-1]["sim_seconds"] or stalled]
    faults = " ".join(f"({n}) {m['label']} at {show_time(m['seconds'] * SECOND)}." for n, m in enumerate(marks, 1))
    what = "distance from the right answer" if summary["answer"] else "change over the last period"
    theory = f" The theory predicts a factor of {view['rate']:.9g} a step." if view["rate"] else ""
    measured = optional.measures(thinned, axes)
    caption = f"The error is the largest {what}, relative to the start. Disagreement is the largest difference "
    caption += f"between two nodes, in the values' own unit.{theory} {faults}"
    curves = {name: _convergence(thinned, view, marks, *against) for name, against in axes.items()}
    convergence = Section("convergence", "Convergence", caption, curves)
    network = Section("network", "The network", _network_caption(summary, view), {"": network_figure(view, silent)})
    sections = [*measured, convergence, _drift(summary, thinned, marks), network, _values(summary, view)]
    if own:
        sections = [_reports(summary, rows, view, marks, faults)] * (not silent)
        sections += [*measured, *[convergence] * bool(summary["answer"]), optional.kinds(summary["messages"]), network]
    elif "by_kind" in summary["messages"]:  # which a folder of version 0.1.0 lacks, with the two tiles
        sections.append(optional.kinds(summary["messages"]))
        tiles.append(("messages.bytes", "bytes sent", show(summary["messages"]["bytes"])))
        if summary["critical_seconds"] is not None:
            tiles.append(("critical_seconds", "critical path (s)", show(summary["critical_seconds"])))
    seconds = {row["step"]: row["sim_seconds"] for row in rows}
    marked = _marked(rows, marks, "sim_seconds")
    sections[not silent : not silent] = optional.of_actors(summary, view, seconds, marked)
    for number, chart in enumerate(view["charts"], 1):
        caption = "Messages among these actors, without the acknowledgements. A band is a node waiting for shares."
        caption = "Messages among these nodes. A lost one stops short." if own else caption
        drawn = sequence_chart(chart, "network time (ms)", 1e-6)
        sections.append(Section(f"sequence-{number}", chart["title"], caption, {"": drawn}))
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
    return Page(verdict(summary), good, detail, tiles, command, sections)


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
    caption += f"rounding (about 1e-15 of the values) is mass that was lost{' or evicted' * bool(summary['evicted'])}."
    return Section("drift", "Drift", caption, curves)


def _network_caption(summary: dict[str, Any], view: dict[str, Any]) -> str:
    network = view["network"]
    shown = len(view["network"]["positions"])
    coloured = "report" if view.get("reports") else "state"
    parts = [
        f"A connected sample: {shown} of {summary['nodes']:,} nodes." if shown < summary["nodes"] else "",
        "" if network["all_edges"] else "Only some of the links are drawn.",
        "The layout is automatic." if network["axes"] == "layout" else "Nodes are at their real positions.",
        f"Colour is {'the first number of ' if view['width'] > 1 else ''}the {coloured}."
        * summary.get("reported", True),
        "A cross is a node that is down, and a dotted link is cut." * bool(view["marks"]),
        "Shaded areas are cliques of three or more; a bare link is a clique of two." if network["cliques"] else "",
    ]
    return " ".join(filter(None, parts))


def network_figure(view: dict[str, Any], silent: bool = False) -> Figure:
    network = view["network"]
    points = np.array(network["positions"], float)
    count = len(network["positions"])

    def path(runs: list[list[int]]) -> tuple[list[Any], list[Any]]:
        x, y = ([c for run in runs for c in (*points[run, column].tolist(), None)] for column in (0, 1))
        return x, y

    hulls = [_hull(points, clique) for clique in network["cliques"]]
    film = view.get("film") or [{"step": frame["step"], "values": frame["values"][:count]} for frame in view["frames"]]
    film = [frame | {"values": BLUE} for frame in film] if silent else film
    first = film[0]["values"]
    names = [label(name) for name in view["names"][:count]]
    # States draw together from the start, but actors' reports may go anywhere.
    span = [x for frame in (film if view.get("reports") else film[:1]) for x in frame["values"] if x is not None] or [0]
    size = 17 if count <= 60 else 9
    bar = {"title": {"text": "state"}, "thickness": 12, "outlinewidth": 0, "len": 0.8}
    scale = {"color": first, "colorscale": "Viridis", "cmin": min(span), "cmax": max(span)}
    coloured = scale | {"size": size, "line": {"color": "white", "width": 1}, "colorbar": bar}
    marker = {"color": BLUE, "size": size} if silent else coloured
    mode = "markers+text" if count <= 60 else "markers"
    nodes = line(points[:, 0].tolist(), points[:, 1].tolist(), "nodes", page.BLACK, mode=mode, marker=marker)
    nodes["text"] = _legible(points, names)
    nodes |= {
        "textposition": "top center",
        "textfont": {"size": 11},
        "cliponaxis": False,
        "hovertext": names,
        "hovertemplate": f"%{{hovertext}}{': %{marker.color}' * (not silent)}<extra></extra>",
    }
    traces = [
        line(*path(hulls), "cliques", "#56B4E944", width=0, fill="toself", fillcolor="#56B4E944", hoverinfo="skip"),
        line(*path(network["edges"]), "links", GREY if count <= 60 else "#8A939B66", width=1, hoverinfo="skip"),
        line([], [], "cut links", RED, "dot", hoverinfo="skip"),
        line([], [], "messages", ORANGE, mode="markers", marker={"color": ORANGE, "size": 6}, hoverinfo="skip"),
        nodes,
    ]
    degrees = network["axes"] == "degrees"
    visible = network["axes"] != "layout"
    ratio = 1 / max(0.2, math.cos(math.radians(points[:, 1].mean()))) if degrees else 1
    x = axis("longitude (°)" if degrees else "x", visible=visible)
    y = axis("latitude (°)" if degrees else "y", visible=visible, scaleanchor="x", scaleratio=ratio)
    return figure(traces, x, y, 560, showlegend=False) | {"film": film, "edges": network["edges"]}


def _legible(points: Any, names: list[str]) -> list[str]:
    """Leave out the labels that would lie on another node or label; hovering still names them."""
    scaled = points / (np.ptp(points, axis=0).max() or 1)
    kept: list[int] = []
    for node, name in enumerate(names[:60]):
        reach = 0.008 * len(name) + 0.012
        across = np.abs(scaled[:, 0] - scaled[node, 0])
        up = scaled[:, 1] - scaled[node, 1]
        on_node = ((across < reach) & (up > 0.008) & (up < 0.06)).any()
        if not on_node and not ((across[kept] < 2 * reach) & (np.abs(up[kept]) < 0.03)).any():
            kept.append(node)
    return [name if node in kept else "" for node, name in enumerate(names)]


def _hull(points: Any, members: list[int]) -> list[int]:
    """Return the convex hull as a closed path, by Andrew's monotone chain."""
    ordered = sorted(members, key=lambda node: tuple(points[node]))
    hull = []
    for run in (ordered, ordered[::-1]):
        half: list[int] = []
        for node in run:
            while len(half) > 1 and np.linalg.det(points[[half[-1], node]] - points[half[-2]]) <= 0:
                half.pop()
            half.append(node)
        hull += half[:-1]
    return [*hull, hull[0]]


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
