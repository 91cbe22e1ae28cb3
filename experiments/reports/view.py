"""What a report needs beyond the summary: a drawable sample of the run, which is stored as view.json."""

from typing import Any

import msgspec

from cliquegossip.basics import codec
from cliquegossip.basics.errors import brief
from cliquegossip.basics.names import Names, actor_name
from cliquegossip.basics.units import SECOND, show_time
from cliquegossip.experiments.models.inputs import Inputs
from cliquegossip.experiments.options.settings import StopSettings
from cliquegossip.experiments.reports import marks
from cliquegossip.experiments.reports.drawing import drawing, drawn_nodes
from cliquegossip.experiments.reports.ids import with_id
from cliquegossip.experiments.reports.scenes import film
from cliquegossip.inputs.files.text import FORMAT
from cliquegossip.monitor.record import Frame, Record
from cliquegossip.nodes.actors.reporting import ReportingSystem
from cliquegossip.runtime.system import System
from cliquegossip.runtime.trace import Chart, Event, Tracer

_FRAMES = 70


def describe(
    command: str, stopping: StopSettings, inputs: Inputs, system: System, record: Record, tracer: Tracer
) -> dict[str, Any]:
    network = inputs.network
    sample = record.sample
    drawn = drawn_nodes(network, sample)
    own = isinstance(system, ReportingSystem)
    return {
        "format": FORMAT,
        "kind": "run",
        "command": command,
        "tol": None if stopping.awaits_stop else stopping.tolerance,
        "rate": None,
        "idle_seconds": _idle(record) / SECOND,
        **marks.describe(system, sample.tolist(), record.time, tracer),
        "ids": sample.tolist(),
        "names": [brief(network.names[node], 40) for node in sample.tolist()],
        "width": record.states.shape[1],
        "network": drawing(inputs, sample),
        "film": list(film(system, record, drawn, own)) if own or system.faults else None,
        "joules": record.joules,
        "frames": _frames_in_time(record) if own else _frames_by_step(record),
        "charts": [describe_chart(chart, system.names, own) for chart in tracer.charts if chart.events],
    }


def _frame(frame: Frame) -> dict[str, Any]:
    return {"step": frame.step, "values": [float(f"{x:.7g}") for x in frame.values]}


def _frames_in_time(record: Record) -> list[dict[str, Any]]:
    """A report may change at any time, so all frames are kept."""
    *frames, last = record.frames
    if idle := _idle(record):
        frames.append(last._replace(time=record.time - idle))
    moments = [_frame(one) | {"seconds": one.time / SECOND, "part_right": one.part_right} for one in (*frames, last)]
    if len({one.answer for one in record.frames}) > 1:
        moments = [moment | {"answer": one.answer} for moment, one in zip(moments, (*frames, last))]
    return moments


def _idle(record: Record) -> int:
    """Return for how long the run went on after its last step. The last row has the end's time, and not that step's."""
    return 0 if record.last_step_time is None else record.time - record.last_step_time


def _frames_by_step(record: Record) -> list[dict[str, Any]]:
    """Most of the change comes early, so that is where most frames are kept."""
    frames = list({frame.step: frame for frame in record.frames}.values())
    last = len(frames) - 1
    return [_frame(frames[i]) for i in sorted({round(last * (k / _FRAMES) ** 2) for k in range(_FRAMES + 1)})]


def describe_chart(chart: Chart, names: Names, with_ids: bool) -> dict[str, Any]:
    def lane(actor: int) -> str:
        return with_id(actor, names, 16) if with_ids else brief(actor_name(actor, names), 16)

    return {
        "title": chart.title,
        "lanes": [[actor, lane(actor)] for actor in chart.lanes],
        "events": [msgspec.structs.astuple(event)[:-1] for event in chart.events],
        "texts": [told(event, names) for event in chart.events],
    }


def told(event: Event, names: Names) -> str:
    content = brief(repr(codec.decode(event.content)), 120) if codec.is_readable(event.content) else event.kind
    ends = f"{actor_name(event.source, names)} → {actor_name(event.target, names)}"
    fate = ", lost" if event.lost else ""
    return f"{ends}, sent at {show_time(event.start)}{fate}: {content}"
