"""The sections of a report that only some runs have: the log, who has the answer, and energy."""

from collections.abc import Iterator
from itertools import cycle
from typing import Any

from cliquegossip.basics.units import SECOND, show_time
from cliquegossip.reports.page import BLUE, SERIES, Section, axis, figure, label, line


def sections(
    summary: dict[str, Any], view: dict[str, Any], seconds: dict[int, float], marked: dict[str, Any]
) -> Iterator[Section]:
    time, names = axis("network time (s)"), [label(name) for name in view["names"]]
    sample = f" Of a sample of {len(names)} nodes." * (len(names) < summary["nodes"])
    if log := view.get("log"):
        traces = []
        for kind, colour in zip(list(dict.fromkeys(row[2] for row in log))[:12], cycle(SERIES)):
            times, nodes, _, texts = zip(*(row for row in log if row[2] == kind))
            hover: dict[str, Any] = {
                "hovertext": list(map(label, texts)),
                "hoverinfo": "text+x+y",
                "marker": {"color": colour, "size": 7 + 6 * (len(times) < 20)},
            }
            traces.append(line(times, map(label, nodes), label(kind), colour, mode="markers", **hover))
        drawn = figure(
            traces, time, axis("node", type="category", categoryorder="category ascending"), showlegend=True, **marked
        )
        table = [["time", "node", "logged"], *([show_time(t * SECOND), node, text] for t, node, _, text in log)]
        caption = f"The first {len(log):,} of {view['logged']:,} rows. events.csv has all." * (
            len(log) < view["logged"]
        )
        yield Section("log", "What the nodes logged", caption, {"": drawn}, table)
    if view.get("bound") and (known := [x for x in summary["answer"] or () if x is not None]):
        right = [
            [x is not None and abs(x - known[0]) <= view["bound"] + 5e-7 * abs(x) for x in f["values"]]
            for f in view["frames"]
        ]
        share = line(
            [seconds[f["step"]] for f in view["frames"]], [100 * sum(r) / len(r) for r in right], "nodes", BLUE
        )
        caption = f"The first number of their report is within the tolerance.{sample}"
        yield Section(
            "share", "Nodes that have the answer", caption, {"": figure([share], time, axis("% of nodes"), **marked)}
        )
    if joules := view.get("joules"):
        dots = line(names, joules, "energy", BLUE, mode="markers", marker={"color": BLUE, "size": 8})
        caption = f"A radio that listens draws a little more than one that sends.{sample}"
        yield Section(
            "energy",
            "Energy for each node",
            caption,
            {"": figure([dots], axis("node", type="category"), axis("joules"))},
        )
