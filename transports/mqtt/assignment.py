"""What a worker is told: its nodes, their values and blocks, and the rules. It holds data, never code."""

from collections.abc import Sequence
from typing import Any

import msgspec
import numpy as np
from msgspec import Struct

from cliquegossip.inputs.errors import InputError
from cliquegossip.inputs.names import Names
from cliquegossip.inputs.plugins import identity
from cliquegossip.network.arrays import Integers
from cliquegossip.nodes.exchange import EXCHANGES, Exchange
from cliquegossip.nodes.node import Node, Rules
from cliquegossip.nodes.unscheduled import Alarm
from cliquegossip.protocols.average import Average
from cliquegossip.protocols.base import Protocol, State
from cliquegossip.protocols.blocks import Blocks
from cliquegossip.protocols.guard import Guarded
from cliquegossip.protocols.solver import Solver
from cliquegossip.transports.faults import Faults
from cliquegossip.transports.latency import Latency, Sampled, parse_latency
from cliquegossip.transports.link_latency import PerLink
from cliquegossip.transports.links import Links
from cliquegossip.transports.system import System, make_node

_PROTOCOLS = {Average: "average", Solver: "solver", Blocks: "blocks"}


class Assignment(Struct):
    host: int
    homes: list[int]  # each node's host
    nodes: dict[int, tuple[str, State, list[int]]]  # node -> name, state, cliques
    cliques: dict[int, tuple[int, ...]]
    protocol: str  # a built-in's name, or a plug-in's identity
    blocks: dict[int, list[list[float]]]  # by clique; for the solver, by node
    exchange: str
    timeout: int
    evicting: bool
    mean_sleep: int  # 0 with a scheduler
    latency: str | list[list[int]]
    loss: float
    duplicate: float
    bandwidth: float | None
    seed: int
    faults: Faults
    trace: bool
    grace: float

    def links(self) -> Links:
        latency: Latency
        if isinstance(self.latency, str):
            latency = parse_latency(self.latency)
        else:
            latency = Sampled(self.latency[0]) if len(self.latency) == 1 else PerLink(*map(np.array, self.latency))
        return Links(latency, self.loss, self.duplicate, self.bandwidth, self.seed)

    def actors(self, plugins: Sequence[object]) -> dict[int, Node]:
        names = Names([self.nodes[node][0] if node in self.nodes else "" for node in range(len(self.homes))])
        exchange = EXCHANGES[self.exchange]() if self.exchange in EXCHANGES else _plugin(self.exchange, plugins)
        rules = Rules(self._protocol(plugins), exchange, self.timeout, names, self.evicting)
        alarm = Alarm(self.seed, self.mean_sleep) if self.mean_sleep else None
        return {
            node: make_node(node, state, {clique: self.cliques[clique] for clique in cliques}, rules, alarm)
            for node, (_, state, cliques) in self.nodes.items()
        }

    def _protocol(self, plugins: Sequence[object]) -> Protocol:
        if self.protocol == "blocks":
            return Blocks({clique: np.array(rows) for clique, rows in self.blocks.items()}, self.cliques)
        if self.protocol == "solver":
            normals = np.zeros((len(self.homes), len(next(iter(self.blocks.values()))[0])))
            normals[list(self.blocks)] = [rows[0] for rows in self.blocks.values()]
            return Solver(normals, np.zeros(len(normals)))  # z is already in the starting states
        return Average() if self.protocol == "average" else Guarded(_plugin(self.protocol, plugins))


def _plugin(wanted: str, plugins: Sequence[object]) -> Any:
    name, _, digest = wanted.partition(" ")
    for plugin in plugins:
        if type(plugin).__name__ == name and isinstance(plugin, Protocol | Exchange):
            if digest and identity(plugin) != wanted:
                raise InputError(f"This worker's file of the plug-in {name} differs from the run's.")
            return plugin
    raise InputError(
        f"The run uses the plug-in {name}, which is never sent. Start the worker with --plugin file.py:{name}."
    )


def assign(system: System, homes: Integers, host: int, latency_spec: str, trace: bool, grace: float) -> bytes:
    protocol, exchange, links = system.rules.protocol, system.rules.exchange, system.links
    own = np.flatnonzero(homes == host).tolist()
    nodes = {n: (system.names[n], tuple(system.start[n].tolist()), list(system.held[n])) for n in own}
    cliques = {clique: system.cliques[clique] for *_, held in nodes.values() for clique in held}
    blocks = {}
    if isinstance(protocol, Blocks):
        blocks = {clique: protocol.matrices[clique].tolist() for clique in cliques}
    elif isinstance(protocol, Solver):
        blocks = {node: [protocol.normals[node].tolist()] for node in own}
    latency: str | list[list[int]] = latency_spec
    if isinstance(model := links.latency, PerLink):
        latency = [array.tolist() for array in (model.codes, model.delays, model.outward, model.inward)]
    elif isinstance(model, Sampled):
        latency = [model.samples]
    assignment = Assignment(
        host=host,
        homes=homes.tolist(),
        nodes=nodes,
        cliques=cliques,
        protocol=identity(protocol.inner) if isinstance(protocol, Guarded) else _PROTOCOLS[type(protocol)],
        blocks=blocks,
        exchange=next((name for name, kind in EXCHANGES.items() if type(exchange) is kind), identity(exchange)),
        timeout=system.rules.timeout,
        evicting=system.rules.evicting,
        mean_sleep=system.alarm.mean_sleep if system.alarm else 0,
        latency=latency,
        loss=links.loss,
        duplicate=links.duplicate,
        bandwidth=links.bandwidth,
        seed=system.seed,
        faults=system.faults,
        trace=trace,
        grace=grace,
    )
    return msgspec.msgpack.encode(assignment)


def place(system: System, workers: int, scattered: bool) -> Integers:
    """Give each node a worker: equal runs of the nodes' own order or a depth-first one, whichever cuts less."""
    count = len(system.start)
    if scattered:
        return np.arange(count) % workers + 1
    order: dict[int, None] = {}
    stack, seen = [0], set[int]()
    while stack:
        node = stack.pop()
        order[node] = None
        for clique in set(system.held[node]) - seen:
            seen.add(clique)
            stack += [mate for mate in reversed(system.cliques[clique]) if mate not in order]
    runs = np.arange(count) * workers // count + 1
    spokes = system.cliques.spokes()
    return min((runs, runs[np.argsort(list(order))]), key=lambda homes: int(np.diff(homes[spokes]).astype(bool).sum()))
