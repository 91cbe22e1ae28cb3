"""What the report of users' actors needs beyond the summary."""

from typing import Any

from cliquegossip.basics.units import NEVER
from cliquegossip.experiments.models.inputs import Inputs
from cliquegossip.experiments.options.settings import StopSettings
from cliquegossip.experiments.reports import log, view
from cliquegossip.experiments.reports.marks import fault_charts
from cliquegossip.monitor.record import Record
from cliquegossip.nodes.actors.reporting import ReportingSystem
from cliquegossip.runtime.trace import LANES, Tracer

_EVENTS = 60  # in a chart. Nothing tells how fast an actor's life goes, so it is these that end it


def tracer_for(system: ReportingSystem, real: bool) -> Tracer:
    """Workers must know the lanes beforehand."""
    follows = not real and len(system.names) > LANES
    tracer = Tracer()
    tracer.follows = follows
    tracer.add_chart("The first messages", [] if follows else sorted(system.around(0)), 0, NEVER, most=_EVENTS)
    for title, node, time in fault_charts(system):
        tracer.add_chart(title, sorted(system.around(node)), time - system.links.round_trip, NEVER, most=_EVENTS // 2)
    return tracer


def describe(
    command: str,
    stopping: StopSettings,
    inputs: Inputs,
    system: ReportingSystem,
    record: Record,
    tracer: Tracer,
    events: list[dict[str, Any]],
) -> dict[str, Any]:
    tracer.charts[0].lanes.sort()
    described = view.describe(command, stopping, inputs, system, record, tracer)
    for chart in described["charts"]:
        chart["own_kinds"] = True
    tol = None if system.answer is None else described["tol"]
    return described | log.describe(events, system.names) | {"reports": True, "bound": record.bound, "tol": tol}
