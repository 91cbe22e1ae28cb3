"""The message sequence chart: a lane for each actor, and an arrow for each message."""

from collections import defaultdict
from itertools import cycle
from typing import Any

from cliquegossip.experiments.reports import page
from cliquegossip.experiments.reports.page import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PINK,
    RED,
    SKY,
    Figure,
    axis,
    label,
    line,
)
from cliquegossip.runtime.trace import Event

_ARROWS = {
    "tickets": (GREY, "solid"),
    "share": (BLUE, "solid"),
    "report": (GREEN, "solid"),
    "claim": (GREEN, "solid"),
    "eviction": (PINK, "solid"),
    "re-sent": (ORANGE, "dash"),
    "lost": (RED, "dot"),
}
_OWN = [(colour, dash) for dash in ("solid", "dash") for colour in (BLUE, GREEN, ORANGE, PINK, SKY, BLACK, GREY)]
_GROUPS = {"done": "report", "evict": "eviction", "holdings": "eviction", "verdict": "eviction"}
_POINTS = {
    "apply": ("applied", BLACK, "circle", 7),
    "crash": ("crash", RED, "square", 13),
    "recover": ("recovery", GREEN, "triangle-up", 14),
    "evict": ("evicted", PINK, "diamond", 14),
}


Styles = dict[str, tuple[str, str]]  # a colour and a dash for each group of arrows


def _own_group(kind: str) -> str:
    return f"{label(kind)} "  # the space keeps a user's "lost" apart from ours


def styles_of(charts: list[dict[str, Any]]) -> Styles:
    """Return the styles for all the charts of one page, so that a kind looks the same in each."""
    if not any(chart.get("own_kinds") for chart in charts):
        return _ARROWS
    events = (Event(*event) for chart in charts for event in chart["events"])
    kinds = {_own_group(event.kind) for event in events if event.source != event.target or event.step >= 0}
    return dict(zip(sorted(kinds), cycle(_OWN))) | {"lost": _ARROWS["lost"]}


def sequence_chart(chart: dict[str, Any], title: str, scale: float, styles: Styles) -> Figure:
    lane = {actor: place for place, (actor, _) in enumerate(chart["lanes"])}
    events = [Event(*event) for event in chart["events"]]
    own = chart.get("own_kinds", False)  # a user's, whose names mean nothing to us
    texts = dict(zip(events, chart.get("texts", ())))
    traces = [] if own else _waiting(events, lane, scale)
    marks = defaultdict(list)
    groups = defaultdict(list)
    for event in events:
        if event.source == event.target and (not own or event.step < 0):
            marks[event.kind].append(event)
        elif own:
            groups["lost" if event.lost else _own_group(event.kind)].append(event)
        else:
            group = _GROUPS.get(event.kind, event.kind)
            if event.lost:
                group = "lost"
            elif event.attempt:
                group = "re-sent"
            groups[group].append(event)
    for name, (colour, dash) in styles.items():
        x = []
        y = []
        text = []
        for event in groups.get(name, ()):
            reach = 0.6 if event.lost else 1  # a lost message stops short
            x += [event.start * scale, (event.start + reach * (event.end - event.start)) * scale, None]
            y += [lane[event.source], lane[event.source] + reach * (lane[event.target] - lane[event.source]), None]
            step = f"{event.kind}, step {event.step}, attempt {event.attempt + 1}"
            text += [label(texts.get(event, event.kind)) if own else step] * 3
        if x:
            head = {"symbol": "x"} if name == "lost" else {"symbol": "arrow", "angleref": "previous"}
            marker = {"size": [0, 9, 0] * (len(x) // 3), "color": colour, "opacity": 1, "line": {"width": 0}} | head
            arrows = line(x, y, name, colour, dash, 1.2, mode="lines+markers", marker=marker)
            traces.append(arrows | {"hovertext": text, "hoverinfo": "text"})
    for kind, (name, colour, symbol, size) in _POINTS.items():
        if points := marks.get(kind):
            marker = {"color": colour, "symbol": symbol, "size": size}
            dots = line([e.start * scale for e in points], [lane[e.source] for e in points], name, colour)
            text = [f"step {e.step} applied" if kind == "apply" else name for e in points]
            traces.append(dots | {"mode": "markers", "marker": marker, "hovertext": text, "hoverinfo": "text"})
    ticks: dict[str, Any] = {"tickvals": list(lane.values()), "ticktext": [label(name) for _, name in chart["lanes"]]}
    lanes = axis("", range=[len(lane) - 0.6, -0.4], gridcolor="#C5CCD2", **ticks)
    return page.figure(traces, axis(title, showgrid=False), lanes, 150 + 38 * len(lane), showlegend=True)


def _waiting(events: list[Event], lane: dict[int, int], scale: float) -> list[dict[str, Any]]:
    """Draw a band from a node's first share of a step until it applies it, or until the chart ends."""
    applied = {(event.source, event.step): event.start for event in events if event.kind == "apply"}
    began: dict[tuple[int, int], int] = {}
    for event in sorted(events, key=lambda event: event.start):
        if event.kind == "share" and event.start <= applied.get((event.source, event.step), event.start):
            began.setdefault((event.source, event.step), event.start)
    x: list[float | None] = []
    y: list[int | None] = []
    for (node, step), start in began.items():
        resent = [e.start for e in events if (e.source, e.step) == (node, step) and e.kind == "share"]
        x += [start * scale, applied.get((node, step), max(resent)) * scale, None]
        y += [lane[node], lane[node], None]
    if x:
        return [line(x, y, "waiting", "#D5E6F2", width=11, hoverinfo="skip")]
    return []
