"""A scenario with --actor: its inputs, and the system that they describe."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from cliquegossip.basics import limits
from cliquegossip.basics.errors import InputError
from cliquegossip.basics.names import Names
from cliquegossip.basics.units import SECOND
from cliquegossip.experiments.models.inputs import Inputs
from cliquegossip.experiments.models.network import load_coverage, load_graph
from cliquegossip.experiments.models.readings import check_widths, load_readings
from cliquegossip.experiments.models.surroundings import load_surroundings
from cliquegossip.experiments.options.paths import plugins_in
from cliquegossip.experiments.options.settings import ActorSettings, NetworkSettings, Settings
from cliquegossip.inputs.files.text import Reading
from cliquegossip.inputs.network.cliques import Cliques
from cliquegossip.inputs.network.covers import cover
from cliquegossip.inputs.network.graph import Network, components
from cliquegossip.inputs.network.load import load_network
from cliquegossip.inputs.plugins import repeating
from cliquegossip.inputs.plugins.loading import all_of, loaded
from cliquegossip.monitor.clients.workloads import Clients, History
from cliquegossip.nodes.actors.actor import Actor, check_handlers, checked_answer
from cliquegossip.nodes.actors.coroutines import needs_a_loop
from cliquegossip.nodes.actors.kinds import Kinds
from cliquegossip.nodes.actors.stack import layers_of
from cliquegossip.nodes.actors.system import ActorSystem
from cliquegossip.runtime.faults.readings import NewValue
from cliquegossip.runtime.faults.spec import nodes_named


def load_actors(settings: Settings, is_fed: bool = False) -> tuple[Inputs, ActorSystem]:
    """The inputs have cliques only if the network or an option brings them. A fleet's node `is_fed` new values."""
    reading = settings.reading
    is_read = settings.values.readings or any(kind is NewValue for kind, _ in settings.faults.listed)
    kinds = _kinds(settings.actors, moves=settings.network.motion is not None, has_readings=bool(is_read) or is_fed)
    network, cliques = _network(settings.network, reading, kinds.overlay)
    values, readings = load_readings(settings.values, network.names, reading)
    answer = checked_answer(kinds.actors[0], values)
    _give_nodes_their_kinds(settings.actors, kinds, network.names)
    if not kinds.overlay:
        _note_one_way_parts(network, reading)
    system = ActorSystem(
        **load_surroundings(settings, network, reading, None, kinds.overlay),
        kinds=kinds,
        network=network,
        values=values,
        answer=answer,
        cover=lambda: cliques or cover(network),
    )
    system.faults = replace(system.faults, readings=readings)
    check_widths(system.faults, values.shape[1])
    return Inputs(network, cliques, {"values": values}, reading), system


def _kinds(settings: ActorSettings, moves: bool, has_readings: bool) -> Kinds:
    kinds = Kinds(all_of(settings.actor), settings.params, {}, settings.isolate)
    never_called = []
    if not settings.workload:
        never_called.append("on_request")
    if not kinds.awaits:
        never_called.append("on_call")
    if not moves:
        never_called.append("on_link")
    if not has_readings:
        never_called.append("on_value")
    for actor in kinds.actors:
        for layer in layers_of(actor):
            check_handlers(layer, never_called)
    return kinds


def unrepeatable(options: Mapping[str, Any]) -> list[str]:
    """Return a note if the user's code reads what no seed repeats. On a node's own loop, the seed repeats it all."""
    actors = [loaded(plugin) for plugin in plugins_in({"actor": options.get("actor")})]
    layers = [layer for actor in actors for layer in layers_of(actor)]
    if options.get("isolate") or any(map(needs_a_loop, layers)):
        options = {**options, "actor": None}
    return repeating.unrepeatable([loaded(plugin) for plugin in plugins_in(options)])


def _give_nodes_their_kinds(settings: ActorSettings, kinds: Kinds, names: Names) -> None:
    """Several actors come as a dict by the nodes that they are for. The first is for all the others."""
    if not isinstance(settings.actor, dict):
        return
    for kind, named in enumerate(list(settings.actor)[1:], 1):
        for node in nodes_named(named, names, f"--actor {named}=…"):
            if kinds.of_node.setdefault(node, kind) != kind:
                raise InputError(f"--actor: node {names[node]!r} is given two actors.")


def add_clients(settings: ActorSettings, system: ActorSystem) -> History | None:
    """Give the system its clients, if the scenario has any."""
    if not settings.workload:
        if settings.rate:
            raise InputError("--rate needs --workload.")
        return None
    if not system.until:
        raise InputError("--workload needs --until, such as --until 2s.")
    if layers_of(system.plugin)[-1].on_request.__func__ is Actor.on_request:
        raise InputError(f"--workload needs an actor with on_request, and {type(system.plugin).__name__} has none.")
    rate = settings.rate or 100 * SECOND / system.until
    limits.REQUESTS.check(rate * system.until / SECOND, "--rate")
    history = History(settings.workload, rate, system.until, len(system.names), system.seed)
    system.hub = partial(Clients, history)
    return history


def _network(settings: NetworkSettings, reading: Reading, overlay: bool) -> tuple[Network, Cliques]:
    if settings.cliques is not None or settings.cover or settings.max_clique:
        return load_coverage(settings, reading)
    if not overlay or settings.motion or settings.source is None or settings.largest_component:
        network = load_graph(settings, reading)
    else:  # an overlay needs no links to reach a node, so its graph may be in parts
        network = load_network(settings.source, reading, settings.seed, settings.format, settings.radius)
        parts = len(np.unique(components(len(network), network.edges)))
        if parts > 1:
            reading.note(f"The graph is in {parts:,} parts, so first neighbours alone do not lead to every node.")
    return network, network.cliques or Cliques.of([])


def _note_one_way_parts(network: Network, reading: Reading) -> None:
    if network.ways is not None:
        from scipy.sparse import csgraph, csr_array

        onward = network.successors()
        arcs = csr_array((np.ones(len(onward.members)), onward.members, onward.starts), (len(network),) * 2)
        parts = csgraph.connected_components(arcs, connection="strong")[0]
        if parts > 1:
            reading.note(f"Not every node can reach every other: the graph has {parts:,} strongly connected parts.")
