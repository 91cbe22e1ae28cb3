"""What a report needs beyond the summary: a drawable sample of the run, stored as view.json, and its scenes."""

from bisect import bisect_right
from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any

import msgspec
import numpy as np

from cliquegossip.basics import codec
from cliquegossip.basics.arrays import Floats, Integers
from cliquegossip.basics.errors import brief, some
from cliquegossip.basics.names import Names
from cliquegossip.basics.units import NEVER, SECOND, show_time
from cliquegossip.experiments.models.inputs import Inputs
from cliquegossip.experiments.options.scenario import Scenario
from cliquegossip.experiments.reports.story import in_words
from cliquegossip.experiments.stored.inputs import command_line
from cliquegossip.inputs.files.text import FORMAT
from cliquegossip.inputs.network.geometry import all_positions
from cliquegossip.inputs.network.graph import Network
from cliquegossip.monitor.record import Record
from cliquegossip.runtime.changes import Fault, Topology
from cliquegossip.runtime.system import System
from cliquegossip.runtime.trace import Chart, Event, Tracer, actor_name

_DRAWN = 250
_SPREAD = 50
_EDGES = 2_000
_HULLS = 300
_FRAMES = 70


_WORDS = {"crash": ("node {} crashes", "node {} recovers"), "partition": ("partition cuts off {}", "partition heals")}


def sample_nodes(network: Network) -> Integers:
    """Return every node; of a large network, a connected patch and then some spread evenly over it all."""
    if len(network) <= _DRAWN + _SPREAD:
        return np.arange(len(network))
    around = network.neighbours
    patch = {int(around.sizes.argmax()): None}
    queue = deque(patch)
    while len(patch) < _DRAWN:
        queue.extend([] if queue else [next(node for node in range(len(network)) if node not in patch)])
        patch[queue[0]] = None
        node = queue.popleft()
        # A few at a time, or the patch would be one hub's star.
        fresh = [other for other in around[node] if other not in patch]
        chosen = fresh[:: max(1, len(fresh) // 3)][: min(3, _DRAWN - len(patch))]
        patch.update(dict.fromkeys(chosen))
        queue.extend([*chosen, node] if fresh else ())
    return np.concatenate([sorted(patch), np.linspace(0, len(network) - 1, _SPREAD).astype(int)])


def fault_charts(system: System) -> Iterator[tuple[str, int, int]]:
    """Yield a title, a node and a time for each fault."""
    for mark in _marks(system):
        time = round(mark["seconds"] * SECOND)
        yield f"{mark['label'][0].upper()}{mark['label'][1:]} at {show_time(time)}", mark["node"], time


def _marks(system: System) -> list[dict[str, Any]]:
    marks = []
    for fault in system.faults.listed:
        who = brief(some((system.names[node] for node in fault.nodes if node >= 0), 3), 30)
        labels = [words.format(who) for words in _WORDS.get(fault.kind, ())] or [in_words(fault, system.names)]
        marks += [(time, label, max(0, fault.nodes[0])) for time, label in zip((fault.start, fault.end), labels)]
    return [{"seconds": t / SECOND, "label": label, "node": node} for t, label, node in sorted(marks) if t < NEVER]


def describe(scenario: Scenario, inputs: Inputs, system: System, record: Record, tracer: Tracer) -> dict[str, Any]:
    network = inputs.network
    sample = record.sample
    drawn = sample if len(sample) == len(network) else sample[:_DRAWN]
    own = scenario.actor is not None or scenario.moves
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
        "command": command_line(scenario),
        "tol": None if scenario.awaits_stop else scenario.tolerance,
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


def drawing(inputs: Inputs, sample: Integers) -> dict[str, Any]:
    network = inputs.network
    cliques = inputs.cliques
    drawn = sample if len(sample) == len(network) else sample[:_DRAWN]
    place = np.full(len(network), -1)
    place[drawn] = np.arange(len(drawn))
    edges = place[network.edges]
    edges = edges[(edges >= 0).all(axis=1)]
    degrees = np.bincount(edges.ravel(), minlength=len(drawn))
    sparsest = np.sort(np.argsort(degrees[edges].min(axis=1), kind="stable")[:_EDGES])  # so no node is left bare
    whole = np.flatnonzero(np.bincount(cliques.owners, place[cliques.members] >= 0) >= 3)
    hulls = [[int(place[n]) for n in cliques[c] if place[n] >= 0] for c in whole[:_HULLS].tolist()]
    real = all_positions(network) if len(network) <= 50_000 or network.positions is None else network.positions
    placed = real is not None and np.isfinite(real[drawn]).all() and np.ptp(real[drawn], axis=0).any()
    positions = real[drawn] if real is not None and placed else _layout(len(drawn), edges)
    return {
        "positions": [[float(f"{x:.6g}") for x in point] for point in positions.tolist()],
        "axes": ("degrees" if network.geographic else "plane") if placed else "layout",
        "edges": edges[sparsest].tolist(),
        "all_edges": len(edges) <= _EDGES,
        "cliques": hulls if sum(map(len, hulls)) <= 6_000 else hulls[:20],
    }


def _layout(count: int, edges: Integers) -> Floats:
    """Place nodes so that distances follow hop counts: classical scaling, then stress majorisation.

    NetworkX's layout of this kind has no bound on its iterations, and takes ten seconds on a long chain.
    """
    hops = np.full((count, count), float(count))
    hops[edges[:, 0], edges[:, 1]] = 1
    hops[edges[:, 1], edges[:, 0]] = 1
    np.fill_diagonal(hops, 0)
    for via in range(count):
        np.minimum(hops, hops[:, via, None] + hops[via], out=hops)
    centring = np.eye(count) - 1 / count
    strengths, axes = np.linalg.eigh(-centring @ hops**2 @ centring / 2)
    points = np.random.default_rng(0).normal(0, 0.05, (count, 2))
    points[:, :count] += (axes * np.sqrt(strengths.clip(min=0)))[:, ::-1][:, :2]
    weights = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    spread = np.linalg.inv(np.diag(weights.sum(axis=1)) - weights + 1 / count)
    for _ in range(60):
        x, y = points.T
        pulls = weights * hops / np.sqrt((x[:, None] - x) ** 2 + (y[:, None] - y) ** 2 + 1e-18)
        points = spread @ (pulls.sum(axis=1)[:, None] * points - pulls @ points)
    return np.asarray(points.round(3))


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


def film(system: System, record: Record, drawn: Integers, evenly: bool) -> Iterator[dict[str, Any]]:
    """Yield a scene for each fault, and others `evenly` in time or else mostly early, where most of the change is."""
    when = {row.step: row.time for row in record.rows}
    faults = system.faults
    frames = [(when[step], values) for step, values in record.frames if step in when]
    end = record.time
    times = [time for time, _ in frames]
    shown = {
        round(end * k / _SCENES) if evenly else times[round((len(times) - 1) * (k / _SCENES) ** 2)]
        for k in range(_SCENES + 1)
    }
    shown |= {time for fault in faults.listed[:200] for time in (fault.start, fault.end) if time <= end}
    moments = sorted(shown)
    place = {node: at for at, node in enumerate(drawn.tolist())}
    changes = faults.changes(drawn.tolist())
    holding: list[Fault] = []
    topology = Topology(0, faults.covering) if faults.motion else None
    places = faults.motion.places(moments) if faults.motion else iter(())
    for time in moments:
        for fault, begins in changes.until(time):
            if topology and fault.kind == "links":
                topology.change(fault)
            else:
                (holding.append if begins else holding.remove)(fault)
        values = frames[max(0, bisect_right(times, time) - 1)][1][: len(drawn)]
        now = next(places, None)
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
