"""What a report needs beyond the summary: a drawable sample of the run, which is stored as view.json."""

from collections.abc import Iterator
from typing import Any

import msgspec

from cliquegossip.basics import codec
from cliquegossip.basics.errors import brief
from cliquegossip.basics.names import Names
from cliquegossip.basics.units import NEVER, SECOND, show_time
from cliquegossip.experiments.models.inputs import Inputs
from cliquegossip.experiments.options.settings import StopSettings
from cliquegossip.experiments.reports.drawing import drawing, drawn_nodes
from cliquegossip.experiments.reports.scenes import film
from cliquegossip.inputs.files.text import FORMAT
from cliquegossip.monitor.record import Record
from cliquegossip.nodes.actors.reporting import ReportingSystem
from cliquegossip.runtime.system import System
from cliquegossip.runtime.trace import Chart, Event, Tracer, actor_name

_FRAMES = 70


def fault_charts(system: System) -> Iterator[tuple[str, int, int]]:
    """Yield a title, a node and a time for each fault."""
    for mark in _marks(system):
        time = round(mark["seconds"] * SECOND)
        yield f"{mark['label'][0].upper()}{mark['label'][1:]} at {show_time(time)}", mark["node"], time


def _marks(system: System) -> list[dict[str, Any]]:
    marks = []
    for fault in system.faults.listed:
        for time, label in zip((fault.start, fault.end), fault.labels(system.names)):
            if time < NEVER:
                marks.append((time, label, max(0, fault.nodes[0])))
    return [{"seconds": time / SECOND, "label": label, "node": node} for time, label, node in sorted(marks)]


def describe(
    command: str, stopping: StopSettings, inputs: Inputs, system: System, record: Record, tracer: Tracer
) -> dict[str, Any]:
    network = inputs.network
    sample = record.sample
    drawn = drawn_nodes(network, sample)
    own = isinstance(system, ReportingSystem)
    # Most of the change comes early, so that is where most frames are.
    last = len(record.frames) - 1
    frames = [record.frames[i] for i in sorted({round(last * (k / _FRAMES) ** 2) for k in range(_FRAMES + 1)})]
    evictions = [
        {"seconds": e.start / SECOND, "label": f"node {brief(system.names[e.source], 20)} is evicted", "node": e.source}
        for e in tracer.marks[:20]
    ]
    return {
        "format": FORMAT,
        "kind": "run",
        "command": command,
        "tol": None if stopping.awaits_stop else stopping.tolerance,
        "rate": None,
        "marks": sorted(_marks(system)[:20] + evictions, key=lambda mark: mark["seconds"]),
        "names": [brief(network.names[node], 40) for node in sample.tolist()],
        "width": record.states.shape[1],
        "network": drawing(inputs, sample),
        "film": list(film(system, record, drawn, own)) if own or system.faults else None,
        "joules": record.joules,
        "frames": [{"step": step, "values": [float(f"{x:.7g}") for x in values]} for step, values in frames],
        "charts": [describe_chart(chart, system.names) for chart in tracer.charts if chart.events],
    }


def describe_chart(chart: Chart, names: Names) -> dict[str, Any]:
    return {
        "title": chart.title,
        "lanes": [[actor, brief(actor_name(actor, names), 16)] for actor in chart.lanes],
        "events": [msgspec.structs.astuple(event)[:-1] for event in chart.events],
        "texts": [told(event, names) for event in chart.events],
    }


def logged(row: dict[str, Any]) -> str:
    return f"{show_time(row['time'] * SECOND)}, node {row['node']}: {fields_of(row)}"


def fields_of(row: dict[str, Any]) -> str:
    return brief(", ".join(f"{name}={value!r}" for name, value in list(row.items())[2:]), 200)


def told(event: Event, names: Names) -> str:
    content = brief(repr(codec.decode(event.content)), 120) if codec.is_readable(event.content) else event.kind
    ends = f"{actor_name(event.source, names)} → {actor_name(event.target, names)}"
    fate = ", lost" if event.lost else ""
    return f"{ends}, sent at {show_time(event.start)}{fate}: {content}"
