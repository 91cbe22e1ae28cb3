"""The network at one moment, as the report's player and the live page draw it."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from cliquegossip.basics.arrays import Floats, Integers
from cliquegossip.basics.units import show_time
from cliquegossip.monitor.record import Record
from cliquegossip.runtime.faults.fault import Fault
from cliquegossip.runtime.faults.of_links import Drop, LinkChange, Partition
from cliquegossip.runtime.faults.of_nodes import Crash, CrashInHandler, Pause
from cliquegossip.runtime.system import System
from cliquegossip.runtime.topology import Topology

_SCENES = 70
_MOST_LINKS = 2_000


def scene(
    place: dict[int, int],
    faults: Iterable[Fault],
    topology: Topology | None,
    values: Floats,
    most_links: int = _MOST_LINKS,
) -> dict[str, Any]:
    """`place` numbers the nodes that are drawn."""
    drawn: dict[str, Any] = {"values": [float(f"{x:.7g}") for x in values], "edges": None}
    drawn |= {"down": [], "paused": [], "cuts": [], "drops": []}
    for fault in faults:
        nodes = [place[node] for node in fault.nodes if node in place]
        match fault:
            case Crash() | CrashInHandler():
                drawn["down"] += nodes
            case Pause():
                drawn["paused"] += nodes
            case Partition():
                drawn["cuts"].append(nodes)
            case Drop(chance=1):
                drawn["drops"].append(" ".join(map(str, sorted(nodes))))
    if topology:
        links = [(place[u], place[v]) for u, v in sorted(topology.links) if u in place and v in place]
        drawn["edges"] = links[:most_links]
    return drawn


def film(system: System, record: Record, drawn: Integers, evenly: bool) -> Iterator[dict[str, Any]]:
    """Yield a scene for each fault, and others `evenly` in time or else mostly early, where most of the change is."""
    faults = system.faults
    frames = record.frames
    frame_times = [frame.time for frame in frames]
    moments = _moments(frame_times, record.time, faults.listed, evenly)

    place = {node: at for at, node in enumerate(drawn.tolist())}
    changes = faults.changes(drawn.tolist())
    holding: list[Fault] = []  # with the passing ones, which `changes` does not keep
    topology = Topology(0, faults.covering) if faults.motion else None
    places = faults.motion.places(moments) if faults.motion else iter(())
    for time in moments:
        for fault, begins in changes.until(time):
            if topology and isinstance(fault, LinkChange):
                topology.change(fault.gone, fault.come)
            elif begins:
                holding.append(fault)
            else:
                holding.remove(fault)
        values = frames[max(0, bisect_right(frame_times, time) - 1)].values
        positions = next(places, None)
        yield {
            **scene(place, holding, topology, values[: len(drawn)]),
            "label": show_time(time),
            "positions": None if positions is None else np.float32(positions[drawn]).tolist(),
        }


def _moments(frame_times: list[int], end: int, faults: tuple[Fault, ...], evenly: bool) -> list[int]:
    if evenly:
        moments = {round(end * k / _SCENES) for k in range(_SCENES + 1)}
    else:
        last = len(frame_times) - 1
        moments = {frame_times[round(last * (k / _SCENES) ** 2)] for k in range(_SCENES + 1)}
    moments |= {time for fault in faults[:200] for time in (fault.start, fault.end) if time <= end}
    return sorted(moments)
