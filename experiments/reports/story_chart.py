"""A violation's story as a sequence chart: a lane for each node, and a row for each event however close their times."""

from typing import Any

from cliquegossip.basics.errors import brief
from cliquegossip.experiments.reports import page
from cliquegossip.experiments.reports.page import BLACK, BLUE, ORANGE, RED, Figure, Section, axis, label, line

_ROW = 34  # pixels
_LETTERS = 100  # across the chart
_CAPTION = "The events that matter most, evenly spaced, from the top down. Each message is named where it arrives."
_HEAD = {"symbol": "arrow", "angleref": "previous"}
_Point = tuple[float, float]


def section(chart: dict[str, Any]) -> Section:
    return Section("story", "The messages that led to it", _CAPTION, {"": _figure(chart)})


def _figure(chart: dict[str, Any]) -> Figure:
    rows = list(enumerate(chart["rows"]))
    lanes = len(chart["lanes"])
    sent = [(row["is_late"], tuple(row["from"]), (row["lane"], at)) for at, row in rows if "from" in row]
    lost = [((row["lane"], at), ((row["lane"] + lane) / 2, at + 0.4)) for at, row in rows for lane in row["lost"]]
    traces = [
        *_arrows("message", [(tail, head) for late, tail, head in sent if not late], BLUE, "solid", _HEAD),
        *_arrows("late or repeated", [(tail, head) for late, tail, head in sent if late], ORANGE, "solid", _HEAD),
        *_arrows("lost", lost, RED, "dot", {"symbol": "x"}),
    ]
    for mark, colour, symbol, size in (("event", BLACK, "circle", 6), ("restart", RED, "square", 11)):
        if marked := [(at, row) for at, row in rows if row["mark"] == mark]:
            dots = line([row["lane"] for _, row in marked], [at for at, _ in marked], mark, colour, mode="markers")
            dots["marker"] = {"color": colour, "symbol": symbol, "size": size}
            traces.append(dots | {"hovertext": [_wrapped(row["text"]) for _, row in marked], "hoverinfo": "text"})
    names = [label(name) for name in chart["lanes"]]
    x = axis(
        "", tickvals=list(range(lanes)), ticktext=names, range=[-0.15, lanes - 0.85], gridcolor="#C5CCD2", side="top"
    )
    times = [row["time"] for _, row in rows]
    y = axis("", tickvals=list(range(len(rows))), ticktext=times, range=[len(rows) - 0.4, -0.9], showgrid=False)
    notes = [_note(at, row, lanes) for at, row in rows]
    legend = {"orientation": "h", "x": 0, "y": 0, "yanchor": "top"}
    return page.figure(traces, x, y, 110 + _ROW * len(rows), showlegend=True, annotations=notes, legend=legend)


def _arrows(name: str, arrows: list[tuple[Any, _Point]], colour: str, dash: str, head: dict[str, str]) -> list[Any]:
    if not arrows:
        return []
    x, y = ([part for tail, tip in arrows for part in (tail[way], tip[way], None)] for way in (0, 1))
    marker = {"size": [0, 11, 0] * len(arrows), "color": colour, "opacity": 1, "line": {"width": 0}} | head
    return [line(x, y, name, colour, dash, 1.4, mode="lines+markers", marker=marker, hoverinfo="skip")]


def _note(at: int, row: dict[str, Any], lanes: int) -> dict[str, Any]:
    """Each row has one, so they never overlap. It lies on the side that its arrow comes from, or else that has room."""
    lane = row["lane"]
    source = row["from"][0] if "from" in row else lane
    to_the_left = source < lane or (source == lane and 2 * lane >= lanes)
    room = (lane if to_the_left else lanes - 1 - lane) / max(1, lanes - 1)
    text = label(brief(row["label"], max(24, int(_LETTERS * room)) if lanes > 1 else _LETTERS))
    note = {"x": lane, "y": at, "text": text, "showarrow": False, "bgcolor": "rgba(255,255,255,0.8)"}
    note |= {"xanchor": "right" if to_the_left else "left", "xshift": -12 if to_the_left else 12}
    return note | {"font": {"size": 12, "color": BLACK}}


def _wrapped(text: str) -> str:
    return label(text).replace("; ", "<br>")
