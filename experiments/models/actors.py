"""A scenario with --actor: its inputs, and the system that they describe."""

from functools import partial

import numpy as np

from cliquegossip.basics import limits
from cliquegossip.basics.arrays import Floats
from cliquegossip.basics.errors import InputError
from cliquegossip.basics.units import SECOND
from cliquegossip.experiments.models.inputs import Inputs, load_coverage, load_graph, load_values, reading_of
from cliquegossip.experiments.models.links import placed
from cliquegossip.experiments.options.scenario import Scenario, check_groups
from cliquegossip.inputs.files.text import Reading
from cliquegossip.inputs.network.cliques import Cliques
from cliquegossip.inputs.network.covers import cover
from cliquegossip.inputs.network.graph import Network, components
from cliquegossip.inputs.network.load import load_network
from cliquegossip.inputs.plugins.loading import all_of, failure
from cliquegossip.monitor.clients.workloads import Clients, History
from cliquegossip.nodes.actors.actor import Actor, check_handlers
from cliquegossip.nodes.actors.stack import layers_of
from cliquegossip.nodes.actors.system import ActorSystem, Kinds
from cliquegossip.runtime.faults import nodes_named


def load_actors(scenario: Scenario) -> tuple[Inputs, ActorSystem]:
    """The inputs have cliques only if the network or an option brings them."""
    check_groups(scenario)
    kinds = Kinds(all_of(scenario.actor), scenario.param or {}, {})
    actor = kinds.actors[0]
    for layer in (layer for kind in kinds.actors for layer in layers_of(kind)):
        check_handlers(layer, ["on_request"] * (not scenario.workload) + ["on_link"] * (not scenario.moves))
    reading = reading_of(scenario)
    if scenario.cliques is not None or scenario.cover or scenario.max_clique:
        network, cliques = load_coverage(scenario, reading)
    else:
        network = _network(scenario, reading, kinds.overlay)
        cliques = network.cliques or Cliques.of([])
    values = load_values(scenario, network.names, reading)
    answer = _answer(actor, values)
    for kind, named in enumerate(list(scenario.actor)[1:] if isinstance(scenario.actor, dict) else (), 1):
        for node in nodes_named(named, network.names, f"--actor {named}=…"):
            if kinds.of_node.setdefault(node, kind) != kind:
                raise InputError(f"--actor: node {network.names[node]!r} is given two actors.")
    if not kinds.overlay:
        _note_one_way_parts(network, reading)
    system = ActorSystem(
        **placed(scenario, network, reading, None, kinds.overlay),
        kinds=kinds,
        network=network,
        values=values,
        answer=answer,
        cover=lambda: cliques or cover(network),
    )
    return Inputs(network, cliques, {"values": values}, reading), system


def history_for(scenario: Scenario, system: ActorSystem) -> History | None:
    """Give the system its clients, if the scenario has any."""
    if not scenario.workload:
        if scenario.rate:
            raise InputError("--rate needs --workload.")
        return None
    if not system.until:
        raise InputError("--workload needs --until, such as --until 2s.")
    if layers_of(system.plugin)[-1].on_request.__func__ is Actor.on_request:
        raise InputError(f"--workload needs an actor with on_request, and {type(system.plugin).__name__} has none.")
    rate = scenario.rate or 100 * SECOND / system.until
    limits.REQUESTS.check(rate * system.until / SECOND, "--rate")
    history = History(scenario.workload, rate, system.until, len(system.names), system.seed)
    system.hub = partial(Clients, history)
    return history


def _network(scenario: Scenario, reading: Reading, overlay: bool) -> Network:
    """An overlay needs no links to reach a node, so its graph may be in parts."""
    if not overlay or scenario.move or scenario.network is None or scenario.largest_component:
        return load_graph(scenario, reading)
    network = load_network(scenario.network, reading, scenario.seed, scenario.format, scenario.radius)
    parts = len(np.unique(components(len(network), network.edges)))
    if parts > 1:
        reading.note(f"The graph is in {parts:,} parts, so first neighbours alone do not lead to every node.")
    return network


def _answer(actor: Actor, values: Floats) -> Floats | None:
    name = f"{type(actor).__name__}.answer"
    try:
        given = actor.answer(values.copy())
        answer = None if given is None else np.array(given, float)
    except Exception as error:
        raise failure(error, f"in {name}") from error
    if answer is None:
        return None
    if np.squeeze(answer).ndim > 1 or np.isinf(answer).any() or np.isnan(answer).all():
        raise InputError(f"{name} must return the finite numbers of one report, which every node should come to.")
    limits.STATE_WIDTH.check(answer.size, name)
    return answer.ravel()


def _note_one_way_parts(network: Network, reading: Reading) -> None:
    if network.ways is not None:
        from scipy.sparse import csgraph, csr_array

        onward = network.successors()
        arcs = csr_array((np.ones(len(onward.members)), onward.members, onward.starts), (len(network),) * 2)
        parts = csgraph.connected_components(arcs, connection="strong")[0]
        if parts > 1:
            reading.note(f"Not every node can reach every other: the graph has {parts:,} strongly connected parts.")
