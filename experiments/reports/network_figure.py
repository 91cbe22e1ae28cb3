"""The figure of the network, which the report plays."""

import math
from typing import Any

import numpy as np

from cliquegossip.experiments.reports import page
from cliquegossip.experiments.reports.page import (
    BLUE,
    GREY,
    RED,
    Figure,
    axis,
    figure,
    label,
    line,
)

_FEW = 60  # nodes, which are drawn large and with their names


def network_caption(summary: dict[str, Any], view: dict[str, Any]) -> str:
    network = view["network"]
    shown = len(network["positions"])
    parts = []
    if shown < summary["nodes"]:
        parts.append(f"A connected sample: {shown} of {summary['nodes']:,} nodes.")
    if not network["all_edges"]:
        parts.append("Only some of the links are drawn.")
    parts.append("The layout is automatic." if network["axes"] == "layout" else "Nodes are at their real positions.")
    if summary.get("reported", True):
        what = "the report" if view.get("reports") else "the state"
        parts.append(f"Colour is the first number of {what}." if view["width"] > 1 else f"Colour is {what}.")
    if view["marks"]:
        parts.append("A cross is a node that is down, and a dotted link is cut.")
    if network["cliques"]:
        parts.append("Shaded areas are cliques of three or more; a bare link is a clique of two.")
    return " ".join(parts)


def network_figure(view: dict[str, Any], silent: bool = False) -> Figure:
    """`silent` nodes report nothing, and so are all of one colour."""
    network = view["network"]
    points = np.array(network["positions"], float)
    count = len(points)
    film = view.get("film") or [{"step": frame["step"], "values": frame["values"][:count]} for frame in view["frames"]]
    if silent:
        film = [frame | {"values": BLUE} for frame in film]

    hulls = _path(points, [hull(points, clique) for clique in network["cliques"]])
    links = _path(points, network["edges"])
    traces = [
        line(*hulls, "cliques", "#56B4E944", width=0, fill="toself", fillcolor="#56B4E944", hoverinfo="skip"),
        line(*links, "links", GREY if count <= _FEW else "#8A939B66", width=1, hoverinfo="skip"),
        line([], [], "cut links", RED, "dot", hoverinfo="skip"),
        _nodes(view, points, film, silent),
    ]
    in_degrees = network["axes"] == "degrees"
    visible = network["axes"] != "layout"
    ratio = 1 / max(0.2, math.cos(math.radians(points[:, 1].mean()))) if in_degrees else 1
    x = axis("longitude (°)" if in_degrees else "x", visible=visible)
    y = axis("latitude (°)" if in_degrees else "y", visible=visible, scaleanchor="x", scaleratio=ratio)
    return figure(traces, x, y, 560, showlegend=False) | {"film": film, "edges": network["edges"]}


def _path(points: Any, runs: list[list[int]]) -> tuple[list[Any], list[Any]]:
    """Return the x and the y of one line through each run of nodes. None lifts the pen."""
    x: list[Any] = []
    y: list[Any] = []
    for run in runs:
        x += [*points[run, 0].tolist(), None]
        y += [*points[run, 1].tolist(), None]
    return x, y


def _nodes(view: dict[str, Any], points: Any, film: list[dict[str, Any]], silent: bool) -> dict[str, Any]:
    names = [label(name) for name in view["names"][: len(points)]]
    with_ids = [f"{name} (id {node})" for name, node in zip(names, view.get("ids", ()))]
    are_few = len(points) <= _FEW
    size = 17 if are_few else 9
    marker: dict[str, Any] = {"color": BLUE, "size": size}
    hover = "%{hovertext}"
    if not silent:
        # States draw together from the start, but actors' reports may go anywhere.
        frames = film if view.get("reports") else film[:1]
        values = [x for frame in frames for x in frame["values"] if x is not None] or [0]
        marker = {
            "color": film[0]["values"],
            "colorscale": "Viridis",
            "cmin": min(values),
            "cmax": max(values),
            "size": size,
            "line": {"color": "white", "width": 1},
            "colorbar": {"title": {"text": "state"}, "thickness": 12, "outlinewidth": 0, "len": 0.8},
        }
        hover += ": %{marker.color}"
    mode = "markers+text" if are_few else "markers"
    return {
        **line(points[:, 0].tolist(), points[:, 1].tolist(), "nodes", page.BLACK, mode=mode, marker=marker),
        "text": _legible(points, names),
        "textposition": "top center",
        "textfont": {"size": 11},
        "cliponaxis": False,
        "hovertext": with_ids or names,
        "hovertemplate": f"{hover}<extra></extra>",
    }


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


def hull(points: Any, members: list[int]) -> list[int]:
    """Return the convex hull as a closed path, by Andrew's monotone chain."""
    ordered = sorted(members, key=lambda node: tuple(points[node]))
    path = []
    for run in (ordered, ordered[::-1]):
        half: list[int] = []
        for node in run:
            while len(half) > 1 and np.linalg.det(points[[half[-1], node]] - points[half[-2]]) <= 0:
                half.pop()
            half.append(node)
        path += half[:-1]
    return [*path, path[0]]
