"""The report of a run, drawn from what its folder stores."""

import math
from typing import Any

from cliquegossip.basics.errors import counted, some
from cliquegossip.basics.units import SECOND, show_time
from cliquegossip.experiments.reports import (
    clients,
    distributions,
    log,
    node_lines,
    node_table,
    optional,
    page,
    story_chart,
)
from cliquegossip.experiments.reports.marks import Marks
from cliquegossip.experiments.reports.network_figure import network_caption, network_figure
from cliquegossip.experiments.reports.page import (
    BLUE,
    GREY,
    ORANGE,
    Figure,
    Page,
    Section,
    Tile,
    axis,
    figure,
    line,
    show,
    stairs,
)
from cliquegossip.experiments.reports.sequence import sequence_chart, styles_of
from cliquegossip.monitor.by_movement import APART
from cliquegossip.monitor.hooks import STOPPED

Rows = list[dict[str, Any]]
_AGAINST = {
    "steps": ("step", "clique steps"),
    "time": ("sim_seconds", "network time (s)"),
    "messages": ("messages", "messages sent"),
}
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
_RADIO = {
    "transmissions": "transmissions",
    "collisions": "collisions",
    "airtime": "airtime (s)",
    "joules": "joules in all",
    "max_joules": "most at one node (J)",
}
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


def is_good(summary: dict[str, Any]) -> bool:
    return summary["status"] in ("converged", "finished") and not _apart(summary)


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


def detail(summary: dict[str, Any]) -> str:
    method = acceleration(summary["acceleration"]) if summary.get("acceleration") else ""
    return " ".join(filter(None, [summary["reason"], evictions(summary), method]))


def build(summary: dict[str, Any], rows: Rows, view: dict[str, Any]) -> Page:
    sections = _charts(summary, rows, view) + _sequences(view, of_actors="actor" in summary)
    if violation := summary.get("violation"):
        told = Section("violation", "What went wrong", text="\n".join(violation["story"]))
        last = [section for section in sections if section.title == "The messages that led to it"]
        others = [section for section in sections if section not in last]
        sections = [story_chart.section(view["story"]), told, *others] if "story" in view else [told, *last, *others]
    if summary["notes"]:
        sections.append(Section("notes", "What was read and assumed", items=summary["notes"]))
    command = f"{view['command']}\n# or, in this report's folder: cliquegossip run scenario.toml"
    tiles = _tiles_of_actors(summary) if "actor" in summary else _tiles_of_cliques(summary)
    if summary.get("workload"):
        tiles += clients.tiles(summary["workload"])
    tiles += _tiles_of_the_radio(summary)
    return Page(verdict(summary), is_good(summary), detail(summary), tiles, command, sections)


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


def _tiles_of_the_radio(summary: dict[str, Any]) -> list[Tile]:
    return _tiles(summary["radio"], _RADIO, "radio.") if summary.get("radio") else []


def _charts(summary: dict[str, Any], rows: Rows, view: dict[str, Any]) -> list[Section]:
    of_actors = "actor" in summary
    reported = summary.get("reported", True)  # actors need not report
    axes = _AGAINST | {"steps": ("step", "steps")} if of_actors else _AGAINST
    *earlier, last = rows
    end = [last]
    if idle := view.get("idle_seconds"):
        end.insert(0, last | {"sim_seconds": last["sim_seconds"] - idle})
    rows = earlier + end
    thinned = earlier[:: len(rows) // _POINTS + 1] + end
    marks = Marks(view, rows, stalled=summary["status"] == "stalled" and not view.get("reports"))
    curves = {name: _convergence(thinned, view, marks, *against) for name, against in axes.items()}
    caption = f"{_convergence_caption(summary, view)} {marks.caption()}"
    convergence = Section("convergence", "Convergence", caption, curves)
    drawn = network_figure(view, silent=not reported)
    network = Section("network", "The network", network_caption(summary, view), {"": drawn})

    sections = []
    if view.get("clients"):
        sections += clients.sections(view["clients"], marks)
    if view.get("curves"):
        sections += distributions.of_a_run(summary["collected"], view["curves"])
    if of_actors and reported:
        sections.append(node_lines.of_actors(summary, view, rows, marks))
    if view.get("log"):
        sections.append(log.section(view, marks))
    sections += optional.measures(thinned, axes)
    if summary["answer"] or not of_actors:
        sections.append(convergence)
    sections += node_lines.with_the_answer(summary, view, rows, marks)
    if of_actors:
        sections.append(network)
    else:
        sections += [_drift(summary, thinned, marks), network, node_lines.of_cliques(summary, view, rows)]
    if view.get("joules"):
        sections.append(optional.energy(summary, view))
    if view.get("nodes"):
        sections.append(node_table.section(summary, view["nodes"]))
    if "by_kind" in summary["messages"]:
        sections.append(optional.kinds(summary["messages"]))
    return sections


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
    styles = styles_of(view["charts"])
    sections = []
    for number, chart in enumerate(view["charts"], 1):
        drawn = sequence_chart(chart, "network time (ms)", 1e-6, styles)
        sections.append(Section(f"sequence-{number}", chart["title"], caption, {"": drawn}))
    return sections


def _column(rows: Rows, key: str) -> list[float | None]:
    """Round for a smaller file. Zero becomes a gap, as a log scale cannot show it."""
    return [float(f"{row[key]:.5g}") if row[key] and row[key] < 1e300 else None for row in rows]


def _convergence(rows: Rows, view: dict[str, Any], marks: Marks, key: str, title: str) -> Figure:
    x = [row[key] for row in rows]
    errors = _column(rows, "error")
    mode = "lines+markers" if len(rows) < 20 else "lines"
    traces = [
        stairs(x, errors, "error", BLUE, width=2.5, mode=mode),
        stairs(x, _column(rows, "disagreement"), "disagreement", page.GREEN, "dot", mode=mode),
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
    return figure(traces, axis(title), axis("error and disagreement", log=True), 400, **marks.layout(key))


def _drift(summary: dict[str, Any], rows: Rows, marks: Marks) -> Section:
    drift = [0 if row["drift"] == 0 else value for row, value in zip(rows, _column(rows, "drift"))]
    curves = {}
    y = axis("drift", rangemode="tozero", exponentformat="power", nticks=4)
    for name, (key, title) in _AGAINST.items():
        trace = stairs([row[key] for row in rows], drift, "drift", page.PINK)
        curves[name] = figure([trace], axis(title), y, 190, **marks.layout(key))
    caption = "How far the mean has moved, in the values' own unit. Where the protocol keeps the sum, anything above "
    caption += "rounding (about 1e-15 of the values) is mass that was lost"
    caption += " or evicted." if summary["evicted"] else "."
    return Section("drift", "Drift", caption, curves)
