"""The charts that follow the nodes: a line for each, and the part of them that has the answer.

Both are drawn from frames. Nothing is known between two, so a line stays level until the next, and never slopes.
"""

import math
from bisect import bisect_right
from collections.abc import Callable
from typing import Any

from cliquegossip.basics.errors import counted
from cliquegossip.experiments.reports.marks import Marks
from cliquegossip.experiments.reports.page import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PINK,
    RED,
    SKY,
    Section,
    axis,
    figure,
    label,
    line,
    stairs,
)

Trace = dict[str, Any]
Point = tuple[float, float | None]  # with no value, it lifts the pen
_MOST_LINES = 60
_SPREAD = 50  # the last nodes of a large network's sample, which are spread evenly over it
_COLOURS = (BLUE, GREEN, PINK, SKY, BLACK, GREY, "#7B3294")  # for so few nodes


def of_cliques(summary: dict[str, Any], view: dict[str, Any], rows: list[dict[str, Any]]) -> Section:
    steps = [frame["step"] for frame in view["frames"]]
    times = [row["sim_seconds"] for row in rows]
    traces, caption = _lines(summary, view, steps, lambda time: rows[max(0, bisect_right(times, time) - 1)]["step"])
    traces += _answer(summary, steps[min(1, len(steps) - 1)], steps[-1])  # a log scale has no step 0
    y = axis("state" if view["width"] == 1 else "first number of the state", exponentformat="power")
    scales = {"log steps": axis("clique steps", log=True, dtick=1), "linear steps": axis("clique steps")}
    names = list(scales)[::-1] if summary["steps"] < 50 else list(scales)
    if steps[-1] < 10 * max(1, steps[0]):  # not one power of ten, as in a resumed run
        names.remove("log steps")
    figures = {name: figure(traces, scales[name], y, showlegend=True) for name in names}
    return Section("values", "Each node's value", caption, figures)


def of_actors(summary: dict[str, Any], view: dict[str, Any], rows: list[dict[str, Any]], marks: Marks) -> Section:
    times = _times(view, rows)
    traces, caption = _lines(summary, view, times, lambda time: time)
    if "answer" in view["frames"][0]:
        answers = [frame["answer"] for frame in view["frames"]]
        traces.append(stairs(times, answers, "right answer of the moment", ORANGE, "dash", 2.5))
    else:
        traces += _answer(summary, times[0], times[-1])
    caption += f" Until a node first reports, it shows its starting value. {marks.caption()}"
    y = axis("report" if view["width"] == 1 else "first number of the report", exponentformat="power")
    drawn = figure(traces, axis("network time (s)"), y, showlegend=True, **marks.layout())
    return Section("values", "What each node reports", caption, {"": drawn})


def _lines(
    summary: dict[str, Any], view: dict[str, Any], x: list[float], place_of: Callable[[float], float]
) -> tuple[list[Trace], str]:
    """Return the nodes' lines and a caption. `x` has each frame's place, and `place_of` gives that of a time."""
    shown = _shown(summary, view)
    traces = []
    crosses: list[Point] = []
    for node in shown:
        spans = [(place_of(a), place_of(b)) for who, a, b in view.get("crashes", ()) if who == view["ids"][node]]
        points, crashes = broken(_points(view, node, x), spans)
        traces.append(_line(view, node, points, len(shown)))
        crosses += crashes
    caption = _caption(summary, len(shown), len(x))
    if crosses:
        places, values = zip(*crosses)
        marker = {"color": RED, "symbol": "x", "size": 8}
        traces.append(line(places, values, "crash", RED, mode="markers", marker=marker))
        caption += " A node has no line while it is down."
        if not view["all_crashes"]:
            caption += f" Only the first {len(view['crashes']):,} crashes are drawn."
    return traces, caption


def with_the_answer(
    summary: dict[str, Any], view: dict[str, Any], rows: list[dict[str, Any]], marks: Marks
) -> list[Section]:
    """Return no section if there is no answer, or if not all nodes were counted."""
    frames = view["frames"]
    known = [x for x in summary["answer"] or () if x is not None]
    if not (known and view.get("bound")):
        return []
    if "part_right" in frames[0]:
        parts = [frame["part_right"] for frame in frames]
        caption = "Of all nodes that are not down for good, those whose report is within the tolerance."
    elif len(view["names"]) == summary["nodes"]:  # a folder from before version 0.4 has only its sample's values
        parts = [_part_near(frame["values"], known[0], view["bound"]) for frame in frames]
        caption = "The first number of their report is within the tolerance."
    else:
        return []
    percents = stairs(_times(view, rows), (100 * part for part in parts), "nodes", BLUE)
    drawn = figure([percents], axis("network time (s)"), axis("% of nodes", range=[-2, 102]), **marks.layout())
    return [Section("share", "Nodes that have the answer", caption, {"": drawn})]


def _part_near(values: list[float | None], answer: float, bound: float) -> float:
    rounding = 5e-7  # a frame keeps seven digits
    return sum(x is not None and abs(x - answer) <= bound + rounding * abs(x) for x in values) / len(values)


def _times(view: dict[str, Any], rows: list[dict[str, Any]]) -> list[float]:
    of_step = {row["step"]: row["sim_seconds"] for row in rows}
    return [frame["seconds"] if "seconds" in frame else of_step[frame["step"]] for frame in view["frames"]]


def _shown(summary: dict[str, Any], view: dict[str, Any]) -> range:
    """Return the places in the sample of the nodes that get a line."""
    count = len(view["names"])
    if count < summary["nodes"]:
        return range(count - _SPREAD, count)
    return range(0, count, math.ceil(count / _MOST_LINES))


def _caption(summary: dict[str, Any], lines: int, frames: int) -> str:
    which = f"A sample: {lines} of {summary['nodes']:,} nodes." if lines < summary["nodes"] else "One line a node."
    return f"{which} They were looked at {counted(frames, 'time')}, and a line stays level from one look to the next."


def _points(view: dict[str, Any], node: int, x: list[float]) -> list[Point]:
    values = (frame["values"][node] for frame in view["frames"])
    return [(at, value if value is not None and abs(value) < 1e300 else None) for at, value in zip(x, values)]


def broken(points: list[Point], spans: list[tuple[float, float]]) -> tuple[list[Point], list[Point]]:
    """Return a node's points without those spans in which it was down, and the points at which it crashed."""
    kept: list[Point] = []
    crashes: list[Point] = []
    to_come = spans[::-1]
    down_until = -math.inf
    last = points[0][1]
    for time, value in points:
        while to_come and to_come[-1][0] <= time:
            start, end = to_come.pop()
            crashes.append((start, last))
            if kept and kept[-1][1] is not None:
                kept += [(start, last), (start, None)]
            down_until = max(down_until, end)
        if time > down_until:
            kept.append((time, value))
        last = value
    return kept, crashes


def _line(view: dict[str, Any], node: int, points: list[Point], lines: int) -> Trace:
    """A point in the middle of a level stretch adds nothing."""
    values = [value for _, value in points]
    needed = [
        point
        for k, point in enumerate(points)
        if k in (0, len(points) - 1) or not values[k - 1] == values[k] == values[k + 1]
    ]
    are_few = lines <= len(_COLOURS)
    name = label(view["names"][node])
    colour = _COLOURS[node] if are_few else "#0072B288"
    trace = stairs(
        (x for x, _ in needed), (y for _, y in needed), f"node {name}", colour, width=1.8 if are_few else 1.2
    )
    return trace | {"showlegend": are_few, "hovertemplate": f"{name}: %{{y}}<extra></extra>"}


def _answer(summary: dict[str, Any], start: float, end: float) -> list[Trace]:
    known = [number for number in summary["answer"] or () if number is not None]
    return [line([start, end], [number] * 2, "right answer", ORANGE, "dash") for number in known[:1]]
