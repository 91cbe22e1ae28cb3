"""A row for each node, as the run left it."""

from typing import Any

import numpy as np

from cliquegossip.basics.arrays import Floats
from cliquegossip.basics.errors import brief, some
from cliquegossip.experiments.reports.marks import crashes_of
from cliquegossip.experiments.reports.page import Section, show
from cliquegossip.monitor.record import Record
from cliquegossip.runtime.system import System

_MOST_NODES = 2_000
_NUMBERS = 4  # of one state


def describe(system: System, record: Record, states: Floats, answer: Floats | None) -> list[list[Any]]:
    """`states` and `answer` are as the user sees them. Of a large network it has nodes spread evenly."""
    nodes = np.unique(np.linspace(0, len(states) - 1, min(len(states), _MOST_NODES)).round().astype(int)).tolist()
    conditions = {crash.node: "down" for crash in crashes_of(system, nodes, record.time) if crash.end > record.time}
    conditions |= dict.fromkeys(record.evicted, "evicted")
    rows = []
    for node in nodes:
        numbers = [f"{x:.10g}" for x in states[node, :_NUMBERS]]
        text = some(numbers) + (", …" if states.shape[1] > _NUMBERS else "")
        distance = None
        if answer is not None:
            distance = float(np.abs(states[node] - answer)[~np.isnan(answer)].max(initial=0))
        rows.append([brief(system.names[node], 40), node, text, distance, conditions.get(node, "up")])
    return rows


def section(summary: dict[str, Any], rows: list[list[Any]]) -> Section:
    columns: dict[str, list[str]] = {"node": [row[0] for row in rows], "id": [str(row[1]) for row in rows]}
    if summary.get("reported", True):
        columns["last report" if "actor" in summary else "final state"] = [row[2] for row in rows]
    if summary["answer"]:
        columns["from the answer"] = [show(row[3]) for row in rows]
    columns["at the end"] = [row[4] for row in rows]
    caption = "Flags and pages know a node by its name, and code knows it by its id."
    if len(rows) < summary["nodes"]:
        caption = f"An even sample: {len(rows):,} of {summary['nodes']:,} nodes. The folder has all states. {caption}"
    return Section("nodes", "The nodes", caption, table=[list(columns), *map(list, zip(*columns.values()))])
