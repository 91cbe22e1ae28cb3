"""What a report needs beyond the summary: a drawable sample of the run, stored as view.json."""

import math
from collections import deque
from collections.abc import Iterator
from typing import Any

import msgspec
import numpy as np

from cliquegossip.actors.contract import SCHEDULER
from cliquegossip.analysis.forecast import with_momentum
from cliquegossip.analysis.model import Model
from cliquegossip.analysis.randomized import random_rates
from cliquegossip.analysis.spectrum import spectrum
from cliquegossip.inputs.errors import InputError, brief, some
from cliquegossip.inputs.names import Names
from cliquegossip.inputs.units import SECOND, show_time
from cliquegossip.monitor.recorded import Recorded
from cliquegossip.network.arrays import Floats, Integers
from cliquegossip.network.geometry import all_positions
from cliquegossip.network.graph import Network
from cliquegossip.protocols.momentum import Momentum, shown
from cliquegossip.protocols.relaxed import averaging
from cliquegossip.scenarios.gossip import Gossip
from cliquegossip.scenarios.options import Scenario
from cliquegossip.scenarios.stored.folder import FORMAT
from cliquegossip.scenarios.stored.inputs import command_line
from cliquegossip.scheduler.schedules import Drawn, Repeating
from cliquegossip.scheduler.system import GossipSystem
from cliquegossip.transports.faults import NEVER
from cliquegossip.transports.system import System
from cliquegossip.transports.trace import LANES, Chart, Recorder, actor_name

_DRAWN, _SPREAD, _EDGES, _HULLS, _FRAMES = 250, 50, 2_000, 300, 70


def sample_nodes(network: Network) -> Integers:
    """Return every node; of a large network, a connected patch and then some spread evenly over it all."""
    if len(network) <= _DRAWN + _SPREAD:
        return np.arange(len(network))
    around = network.neighbours
    patch = {int(around.sizes.argmax()): None}
    queue = deque(patch)
    while len(patch) < _DRAWN:
        node = queue.popleft()
        # A few at a time, or the patch would be one hub's star.
        fresh = [other for other in around[node] if other not in patch]
        chosen = fresh[:: max(1, len(fresh) // 3)][: min(3, _DRAWN - len(patch))]
        patch.update(dict.fromkeys(chosen))
        queue.extend([*chosen, node] if fresh else ())
    return np.concatenate([sorted(patch), np.linspace(0, len(network) - 1, _SPREAD).astype(int)])


def recorder_for(system: GossipSystem) -> Recorder:
    """Set up the sequence charts: the first steps, and the moments around each fault."""
    recorder, timeout = Recorder(hidden=("ack", "ping")), system.rules.timeout
    if system.alarm:
        recorder.watch("The first steps", [SCHEDULER, *system.around(0)], 0, 3 * timeout + system.alarm.mean_sleep)
    else:
        lanes: dict[int, None] = {}
        sigma = system.schedule.steps(0, 8).tolist() if isinstance(system.schedule, Repeating | Drawn) else []
        steps = 0
        for clique in sigma:
            if steps and len(lanes.keys() | system.cliques[clique]) > LANES:
                break
            lanes |= dict.fromkeys(system.cliques[clique])
            steps += 1
        # A plug-in's σ is not asked for twice, since it may keep state.
        shown = sorted(lanes)[:LANES] or sorted(system.around(0))
        recorder.watch("The first steps", [SCHEDULER, *shown], 0, 30 * timeout + 8 * system.pace.mean_gap, steps or 8)
    for title, node, time in fault_charts(system):
        recorder.watch(title, [SCHEDULER, *sorted(system.around(node))], time - timeout, time + 3 * timeout)
    return recorder


def fault_charts(system: System) -> Iterator[tuple[str, int, int]]:
    """Yield a title, a node and a time for each fault."""
    for mark in _marks(system):
        time = round(mark["seconds"] * SECOND)
        yield f"{mark['label'][0].upper()}{mark['label'][1:]} at {show_time(time)}", mark["node"], time


def _marks(system: System) -> list[dict[str, Any]]:
    marks = []
    for crash in system.faults.crashes:
        name = brief(system.names[crash.node], 20)
        marks += [(crash.start, f"node {name} crashes", crash.node), (crash.end, f"node {name} recovers", crash.node)]
    for cut in system.faults.partitions:
        name, node = brief(some((system.names[n] for n in sorted(cut.nodes)), 3), 30), min(cut.nodes)
        marks += [(cut.start, f"partition cuts off {name}", node), (cut.end, "partition heals", node)]
    return [{"seconds": t / SECOND, "label": label, "node": node} for t, label, node in sorted(marks) if t < NEVER]


def describe(
    scenario: Scenario, gossip: Gossip, system: System, monitor: Recorded, recorder: Recorder
) -> dict[str, Any]:
    network, sample = gossip.network, monitor.sample
    drawn = sample if len(sample) == len(network) else sample[:_DRAWN]
    # Most of the change comes early, so that is where most frames are.
    last = len(monitor.frames) - 1
    frames = [monitor.frames[i] for i in sorted({round(last * (k / _FRAMES) ** 2) for k in range(_FRAMES + 1)})]
    evictions = [
        {"seconds": e.start / SECOND, "label": f"node {brief(system.names[e.source], 20)} is evicted", "node": e.source}
        for e in recorder.marks[:20]
    ]
    return {
        "format": FORMAT,
        "kind": "run",
        "command": command_line(scenario),
        "tol": None if scenario.awaits_stop else scenario.tolerance,
        "rate": _predicted_rate(gossip, system, monitor.steps) if isinstance(system, GossipSystem) else None,
        "marks": sorted(_marks(system)[:20] + evictions, key=lambda mark: mark["seconds"]),
        "names": [brief(network.names[node], 40) for node in sample.tolist()],
        "width": shown(gossip.protocol, gossip.start).shape[1],
        "network": _drawing(gossip, drawn),
        "frames": [{"step": step, "values": [float(f"{x:.7g}") for x in values]} for step, values in frames],
        "charts": [describe_chart(chart, system.names) for chart in recorder.charts if chart.events],
    }


def describe_chart(chart: Chart, names: Names) -> dict[str, Any]:
    return {
        "title": chart.title,
        "lanes": [[actor, brief(actor_name(actor, names), 16)] for actor in chart.lanes],
        "events": [msgspec.structs.astuple(event) for event in chart.events],
    }


def _predicted_rate(gossip: Gossip, system: GossipSystem, steps: int) -> float | None:
    """Return the factor by which the theory shrinks the error in a step, where that is cheap beside the run."""
    protocol, schedule = gossip.protocol, system.schedule
    nodes, width = shown(protocol, gossip.start).shape
    size = nodes * width
    small = size <= (400 if isinstance(schedule, Repeating) else 60) and len(gossip.cliques) <= 5_000
    long = size <= 20_000 and steps >= 5e6
    if not system.rules.exchange.exact or not isinstance(schedule, Repeating | Drawn) or not (small or long):
        return None
    try:
        model = Model(
            averaging(protocol.relax) if isinstance(protocol, Momentum) else protocol, gossip.cliques, nodes, width
        )
        if isinstance(schedule, Drawn):
            rates = random_rates(model)
            return math.sqrt(rates.mean_square) if rates.mean.convergent and rates.mean_square else None
        found = spectrum(model, schedule.order)
    except InputError:  # not linear, or too large
        return None
    if isinstance(protocol, Momentum):
        found = with_momentum(found, protocol.momentum)
    return found.lambda2 ** (1 / schedule.period) if found.convergent and found.settled and found.lambda2 else None


def _drawing(gossip: Gossip, drawn: Integers) -> dict[str, Any]:
    network, cliques = gossip.network, gossip.cliques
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
    hops[edges[:, 0], edges[:, 1]] = hops[edges[:, 1], edges[:, 0]] = 1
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
