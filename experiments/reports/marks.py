"""The faults that a report marks on its charts."""

from collections.abc import Collection, Iterable, Iterator
from itertools import islice
from typing import Any

import numpy as np

from cliquegossip.basics.errors import brief, counted
from cliquegossip.basics.names import Names
from cliquegossip.basics.units import NEVER, SECOND, show_time
from cliquegossip.experiments.reports.page import RED, label
from cliquegossip.runtime.faults.fault import Fault
from cliquegossip.runtime.faults.of_nodes import Crash
from cliquegossip.runtime.system import System
from cliquegossip.runtime.trace import Tracer

Mark = dict[str, Any]  # its `seconds`, its `label`, and a `node` that it concerns
_MOST_MARKS = 20  # of faults, and as many of evictions
_MOST_CRASHES = 5_000


def crashes_of(system: System, nodes: Collection[int], until: int) -> Iterator[Crash]:
    """Yield those nodes' crashes as they begin, whether a flag lists them or --churn draws them."""
    wanted = set(nodes)
    for fault, begins in system.faults.without_moves().changes(sorted(wanted)).until(until):
        if begins and isinstance(fault, Crash) and fault.node in wanted:
            yield fault


def _marks_of(faults: Iterable[Fault], names: Names) -> list[Mark]:
    marks = []
    for fault in faults:
        for time, text in zip((fault.start, fault.end), fault.labels(names)):
            if time < NEVER:
                marks.append((time, text, max(0, fault.nodes[0])))
    return [{"seconds": time / SECOND, "label": text, "node": node} for time, text, node in sorted(marks)]


def fault_charts(system: System) -> Iterator[tuple[str, int, int]]:
    """Yield a title, a node and a time for each listed fault."""
    for mark in _marks_of(system.faults.listed, system.names):
        time = round(mark["seconds"] * SECOND)
        yield f"{mark['label'][0].upper()}{mark['label'][1:]} at {show_time(time)}", mark["node"], time


def describe(system: System, sample: list[int], until: int, tracer: Tracer) -> dict[str, Any]:
    """Return the view's numbered `marks`, and the `crashes` of the sample's nodes, each with its node and its span."""
    names = system.names
    crashes = list(islice(crashes_of(system, sample, until), _MOST_CRASHES))
    listed = _marks_of(system.faults.listed, names)
    churned = _marks_of((crash for crash in crashes if crash.passing), names)
    faults = (listed + churned)[:_MOST_MARKS]
    evictions = [
        {
            "seconds": event.start / SECOND,
            "label": f"node {brief(names[event.source], 20)} is evicted",
            "node": event.source,
        }
        for event in tracer.marks
    ]
    left_out = (listed + churned)[_MOST_MARKS:] + evictions[_MOST_MARKS:]
    return {
        "marks": sorted(faults + evictions[:_MOST_MARKS], key=lambda mark: mark["seconds"]),
        "unmarked": sum(mark["seconds"] <= until / SECOND for mark in left_out),
        "crashes": [[crash.node, crash.start / SECOND, min(crash.end, until) / SECOND] for crash in crashes],
        "all_crashes": len(crashes) < _MOST_CRASHES,
    }


class Marks:
    """A view's marks, for the charts of one run."""

    def __init__(self, view: dict[str, Any], rows: list[dict[str, Any]], stalled: bool) -> None:
        """Clique gossip that has `stalled` has waited beyond its last step."""
        self._view = view
        self._rows = rows
        self._marks = [mark for mark in view["marks"] if mark["seconds"] <= rows[-1]["sim_seconds"] or stalled]

    def caption(self) -> str:
        parts = [
            f"({number}) {mark['label']} at {show_time(mark['seconds'] * SECOND)}."
            for number, mark in enumerate(self._marks, 1)
        ]
        if unmarked := self._view.get("unmarked"):
            parts.append(f"At least {counted(unmarked, 'more change')} of that kind came, with no line here.")
        return " ".join(parts)

    def layout(self, key: str = "sim_seconds") -> dict[str, Any]:
        """Return a numbered line for each, on a chart that has that column of the rows along x."""
        times = [row["sim_seconds"] for row in self._rows]
        known = [row[key] or 0 for row in self._rows]
        dashes = {"color": RED, "width": 1, "dash": "dash"}
        look = {"xanchor": "left", "yanchor": "bottom", "font": {"color": RED}, "bgcolor": "#FFFFFFCC", "borderpad": 0}
        shapes = []
        notes = []
        for n, mark in enumerate(self._marks):
            x = mark["seconds"] if key == "sim_seconds" else float(np.interp(mark["seconds"], times, known))
            shapes.append({"type": "line", "x0": x, "x1": x, "yref": "paper", "y0": 0, "y1": 1, "line": dashes})
            note = {"x": x, "yref": "paper", "y": 0, "yshift": 17 * (n % 6), "text": f"({n + 1})", "showarrow": False}
            notes.append(note | look | {"hovertext": label(mark["label"])})
        return {"shapes": shapes, "annotations": notes}
