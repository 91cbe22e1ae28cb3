"""What a workload's clients saw: their requests over time and by node, and how long the answers took."""

from collections import Counter, defaultdict
from typing import Any

import numpy as np

from cliquegossip.basics.errors import brief
from cliquegossip.basics.names import Names
from cliquegossip.basics.units import SECOND, show_time
from cliquegossip.experiments.reports.marks import Marks
from cliquegossip.experiments.reports.page import (
    BLUE,
    GREEN,
    ORANGE,
    PINK,
    RED,
    SYMBOLS,
    Section,
    Tile,
    axis,
    figure,
    line,
    show,
)
from cliquegossip.monitor.clients.workloads import OUTCOMES, History

_SPANS = 50  # of time, in which requests are counted
_MOST_NODES = 2_000
_MOST_DOTS = 1_000  # of one operation
_COLOURS = dict(zip(OUTCOMES, (BLUE, ORANGE, RED)))


def describe(history: History, names: Names, seconds: float) -> dict[str, Any]:
    """`seconds` is how long the run lasted."""
    span = max([seconds, *(operation.start for operation in history.made[-1:])]) / _SPANS or 1
    over_time = {outcome: [0] * _SPANS for outcome in OUTCOMES}
    by_node: defaultdict[int, Counter[str]] = defaultdict(Counter)
    answers = defaultdict(list)
    for node, operation, outcome in history.outcomes():
        over_time[outcome][min(int(operation.start / span), _SPANS - 1)] += 1
        by_node[node][outcome] += 1
        if outcome == "answered" and operation.end is not None:
            answers[operation.op].append((operation.start, operation.end - operation.start))
    nodes = sorted(by_node)
    return {
        "span": span,
        "over_time": over_time,
        "by_node": [
            [brief(names[node], 40), node, *(by_node[node][outcome] for outcome in OUTCOMES)]
            for node in nodes[:_MOST_NODES]
        ],
        "nodes": len(nodes),
        "latencies": {op: _latencies(answers[op]) for op in sorted(answers)},
    }


def _latencies(answers: list[tuple[float, float]]) -> dict[str, Any]:
    """Each answer has when it was asked for, and how long it took. The slowest is always among the dots."""
    slowest = max(range(len(answers)), key=lambda place: answers[place][1])
    dots = [answers[place] for place in {slowest, *range(0, len(answers), len(answers) // _MOST_DOTS + 1)}]
    percentiles = np.percentile([wait for _, wait in answers], [50, 90, 100]).tolist()
    return {"count": len(answers), "percentiles": percentiles, "dots": sorted(dots)}


def tiles(workload: dict[str, Any]) -> list[Tile]:
    unanswered = workload["requests"] - workload["answered"] - workload["refused"]
    return [
        *((f"workload.{key}", key, show(workload[key])) for key in ("requests", "answered", "refused")),
        ("unanswered", "unanswered", show(unanswered)),
        ("workload.latency.median", "median latency (s)", show(workload["latency"]["median"])),
        ("workload.latency.max", "longest latency (s)", show(workload["latency"]["max"])),
    ]


def sections(clients: dict[str, Any], marks: Marks) -> list[Section]:
    found = [_requests(clients, marks)]
    if clients["latencies"]:
        found.append(_waits(clients["latencies"], marks))
    return found


def _requests(clients: dict[str, Any], marks: Marks) -> Section:
    span = clients["span"]
    bars = []
    for outcome, counts in clients["over_time"].items():
        middles = [(place + 0.5) * span for place in range(len(counts))]
        look = {"marker": {"color": _COLOURS[outcome]}, "width": 0.9 * span}
        bars.append({"type": "bar", "x": middles, "y": counts, "name": outcome, **look})
    y = axis(f"requests in {show_time(span * SECOND)}")
    drawn = figure(bars, axis("network time (s)"), y, 300, barmode="stack", showlegend=True, **marks.layout())
    caption = "Each request is counted when it was made. The clients stop after two thirds of the run, and read once "
    caption += "more at every node near its end."
    if len(clients["by_node"]) < clients["nodes"]:
        caption += f" The table has the first {len(clients['by_node']):,} of {clients['nodes']:,} nodes."
    table = [["node", "id", "requests", *OUTCOMES]]
    for name, node, *counts in clients["by_node"]:
        table.append([name, str(node), show(sum(counts)), *map(show, counts)])
    return Section("requests", "The clients' requests", f"{caption} {marks.caption()}", {"": drawn}, table)


def _waits(latencies: dict[str, Any], marks: Marks) -> Section:
    traces = []
    table = [["operation", "answered", "median", "90th percentile", "longest"]]
    for (op, found), colour, symbol in zip(latencies.items(), (BLUE, GREEN, PINK), SYMBOLS):
        starts, waits = zip(*found["dots"])
        marker = {"color": colour, "symbol": symbol, "size": 6}
        traces.append(line(starts, (1000 * wait for wait in waits), op, colour, mode="markers", marker=marker))
        table.append([op, show(found["count"]), *(show_time(wait * SECOND) for wait in found["percentiles"])])
    y = axis("latency (ms)", rangemode="tozero", exponentformat="power")
    drawn = figure(traces, axis("network time (s)"), y, 300, showlegend=True, **marks.layout())
    caption = "A dot is an answered request, at the time when it was made."
    if any(len(found["dots"]) < found["count"] for found in latencies.values()):
        caption += " The dots are an even sample, with the slowest. The table counts all."
    return Section("latencies", "How long the answers took", caption, {"": drawn}, table)
