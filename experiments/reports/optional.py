"""The sections of a report that only some runs have: the log, who has the answer, energy, kinds and measures."""

from collections.abc import Iterator, Mapping
from itertools import cycle
from typing import Any

from cliquegossip.basics.errors import brief
from cliquegossip.basics.units import SECOND, show_time
from cliquegossip.experiments.reports.page import BLUE, SERIES, Figure, Section, axis, figure, label, line, show
from cliquegossip.monitor.hooks import COLUMNS
from cliquegossip.runtime.contract import Message

_MOST = 12  # measures


def of_actors(
    summary: dict[str, Any], view: dict[str, Any], seconds: dict[int, float], marked: dict[str, Any]
) -> Iterator[Section]:
    """`seconds` has the time of each step that has a row, and `marked` the faults' marks for a figure."""
    drawn = len(view["names"])
    sample = f" Of a sample of {drawn} nodes." if drawn < summary["nodes"] else ""
    if view.get("log"):
        yield _log(view, marked)
    known = [x for x in summary["answer"] or () if x is not None]
    if view.get("bound") and known:
        caption = f"The first number of their report is within the tolerance.{sample}"
        yield Section("share", "Nodes that have the answer", caption, {"": _share(view, known[0], seconds, marked)})
    if joules := view.get("joules"):
        names = [label(name) for name in view["names"]]
        dots = line(names, joules, "energy", BLUE, mode="markers", marker={"color": BLUE, "size": 8})
        caption = f"A radio that listens draws a little more than one that sends.{sample}"
        energy = figure([dots], axis("node", type="category"), axis("joules"))
        yield Section("energy", "Energy for each node", caption, {"": energy})


def _log(view: dict[str, Any], marked: dict[str, Any]) -> Section:
    """Each row has its time, its node, the names of its fields, which are its kind, and their text."""
    log = view["log"]
    kinds = list(dict.fromkeys(row[2] for row in log))
    traces = []
    for kind, colour in zip(kinds[:12], cycle(SERIES)):
        times, nodes, _, texts = zip(*(row for row in log if row[2] == kind))
        marker = {"color": colour, "size": 13 if len(times) < 20 else 7}
        hover: dict[str, Any] = {"hovertext": list(map(label, texts)), "hoverinfo": "text+x+y", "marker": marker}
        traces.append(line(times, map(label, nodes), label(kind), colour, mode="markers", **hover))
    lanes = axis("node", type="category", categoryorder="category ascending")
    drawn = figure(traces, axis("network time (s)"), lanes, showlegend=True, **marked)
    table = [["time", "node", "logged"]]
    table += [[show_time(time * SECOND), node, text] for time, node, _, text in log]
    caption = ""
    if len(log) < view["logged"]:
        caption = f"The first {len(log):,} of {view['logged']:,} rows. events.csv has all."
    return Section("log", "What the nodes logged", caption, {"": drawn}, table)


def _share(view: dict[str, Any], answer: float, seconds: dict[int, float], marked: dict[str, Any]) -> Figure:
    def is_right(x: float | None) -> bool:
        return x is not None and abs(x - answer) <= view["bound"] + 5e-7 * abs(x)  # a frame keeps seven digits

    frames = view["frames"]
    percents = [100 * sum(map(is_right, frame["values"])) / len(frame["values"]) for frame in frames]
    share = line([seconds[frame["step"]] for frame in frames], percents, "nodes", BLUE)
    return figure([share], axis("network time (s)"), axis("% of nodes"), **marked)


def kinds(messages: dict[str, Any]) -> Section:
    """Count each kind of message."""
    # Only users' actors have the latter.
    counts = messages["by_kind"]
    sizes = messages.get("bytes_by_kind", {})
    table = [["kind", "messages", *(["bytes", "bytes each"] if sizes else ["part of all"])]]
    rows = [(kind, counts[kind], sizes.get(kind, 0)) for kind in sorted(counts, key=lambda kind: -counts[kind])]
    if len(rows) > 1:
        rows.append(("all kinds", messages["sent"], messages["bytes"]))
    for kind, count, size in rows:
        more = [show(size), show(round(size / count))] if sizes else [f"{count / messages['sent']:.1%}"]
        table.append([kind, show(count), *more])
    caption = "Counted for each receiver."
    if messages["bytes"] is not None:  # unknown in a run that resumes one of version 0.1.0
        caption = f"Counted for each receiver: {messages['bytes']:,} bytes, with a header of {Message.HEADER} on each."
    return Section("kinds", "Messages by kind", caption if rows else "None was sent.", table=table if rows else [])


def measures(rows: list[dict[str, Any]], against: Mapping[str, tuple[str, str]]) -> list[Section]:
    """Draw `--measure`. `against` has, for each button, the key of the rows along x and its title."""
    names = [name for name in rows[0] if name not in COLUMNS]
    rest = f" convergence.csv has {len(names) - _MOST} more measures." if len(names) > _MOST else ""
    sections = []
    for number, name in enumerate(names[:_MOST], 1):
        caption = f"From the measure function. Its last value is {show(rows[-1][name])}.{rest * (number == _MOST)}"
        curves = {button: _curve(rows, name, *x) for button, x in against.items()}
        sections.append(Section(f"measure-{number}", brief(name), caption, curves))
    return sections


def _curve(rows: list[dict[str, Any]], name: str, key: str, title: str) -> Figure:
    known = [row for row in rows if row[name] is not None]
    values = [float(f"{row[name]:.6g}") for row in known]
    text = label(brief(name, 30))
    log = bool(values) and min(values) > 0 and max(values) > 1000 * min(values)
    trace = line([row[key] for row in known], values, text, BLUE, mode="lines+markers" if len(known) < 20 else "lines")
    return figure([trace], axis(title), axis(text, log=True) if log else axis(text, exponentformat="power"), 280)
