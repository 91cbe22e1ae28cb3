"""The network as it is at one moment, for the report's player and for the live page."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from cliquegossip.basics import codec
from cliquegossip.basics.arrays import Floats, Integers
from cliquegossip.basics.errors import brief
from cliquegossip.basics.names import Names
from cliquegossip.basics.units import SECOND, show_time
from cliquegossip.monitor.recorded import Recorded
from cliquegossip.runtime.changes import Fault
from cliquegossip.runtime.system import System
from cliquegossip.runtime.topology import Topology
from cliquegossip.runtime.trace import Event, actor_name

_SCENES = 70


def scene(place: dict[int, int], faults: Iterable[Fault], topology: Topology | None, values: Floats) -> dict[str, Any]:
    """`place` numbers the nodes that are drawn."""
    struck = [(f.kind, [place[node] for node in f.nodes if node in place]) for f in faults if f.chance == 1]
    links = topology and [(place[u], place[v]) for u, v in sorted(topology.links) if u in place and v in place]
    return {
        "values": [float(f"{x:.7g}") for x in values],
        "down": [node for kind, nodes in struck if kind in ("crash", "trip") for node in nodes],
        "paused": [node for kind, nodes in struck if kind == "pause" for node in nodes],
        "cuts": [nodes for kind, nodes in struck if kind == "partition"],
        "drops": [" ".join(map(str, sorted(nodes))) for kind, nodes in struck if kind == "drop"],
        "edges": links[:2000] if isinstance(links, list) else None,
    }


def film(system: System, monitor: Recorded, drawn: Integers, evenly: bool) -> Iterator[dict[str, Any]]:
    """Yield a scene for each fault, and others `evenly` in time or else mostly early, where most of the change is."""
    when, faults = {row.step: row.time for row in monitor.rows}, system.faults
    frames, end = [(when[step], values) for step, values in monitor.frames if step in when], monitor.time
    times = [time for time, _ in frames]
    shown = {
        round(end * k / _SCENES) if evenly else times[round((len(times) - 1) * (k / _SCENES) ** 2)]
        for k in range(_SCENES + 1)
    }
    shown |= {time for fault in faults.listed[:200] for time in (fault.start, fault.end) if time <= end}
    moments, place = sorted(shown), {node: at for at, node in enumerate(drawn.tolist())}
    changes, holding = faults.changes(drawn.tolist()), list[Fault]()
    topology = Topology(0, faults.covering) if faults.motion else None
    places = faults.motion.places(moments) if faults.motion else iter(())
    for time in moments:
        for fault, begins in changes.until(time):
            if topology and fault.kind == "links":
                topology.change(fault)
            else:
                (holding.append if begins else holding.remove)(fault)
        values, now = frames[max(0, bisect_right(times, time) - 1)][1][: len(drawn)], next(places, None)
        more = {"label": show_time(time), "positions": None if now is None else np.float32(now[drawn]).tolist()}
        yield scene(place, holding, topology, values) | more


def logged(row: dict[str, Any]) -> str:
    return f"{show_time(row['time'] * SECOND)}, node {row['node']}: {fields_of(row)}"


def fields_of(row: dict[str, Any]) -> str:
    return brief(", ".join(f"{name}={value!r}" for name, value in list(row.items())[2:]), 200)


def told(event: Event, names: Names) -> str:
    content = brief(repr(codec.decode(event.content)), 120) if codec.is_readable(event.content) else event.kind
    ends = f"{actor_name(event.source, names)} → {actor_name(event.target, names)}"
    return f"{ends}, sent at {show_time(event.start)}{', lost' * event.lost}: {content}"
