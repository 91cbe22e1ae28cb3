"""A scenario with --actor: its inputs, and the system that they describe."""

import numpy as np

from cliquegossip.actors.actor import Actor, check_handlers
from cliquegossip.inputs import limits
from cliquegossip.inputs.errors import InputError
from cliquegossip.inputs.text import Reading
from cliquegossip.inputs.units import duration
from cliquegossip.monitor.reports import Answered
from cliquegossip.network.arrays import Floats
from cliquegossip.network.cliques import Cliques
from cliquegossip.network.covers import cover
from cliquegossip.network.graph import Network, components
from cliquegossip.network.load import load_network
from cliquegossip.plugins.loading import failure, load_plugin
from cliquegossip.scenarios.gossip import Gossip, load_coverage, load_graph, load_values, reading_of
from cliquegossip.scenarios.links import faults_of, links_of
from cliquegossip.scenarios.options import METHOD_OPTIONS, Scenario, flag
from cliquegossip.transports.actor_system import ActorSystem

CLIQUES_ONLY = (
    "protocol",
    "system",
    "blocks",
    "schedule",
    "exchange",
    "pace",
    "window",
    "timeout",
    "evict_after",
    "resume",
    *METHOD_OPTIONS,
)


def load_actors(scenario: Scenario) -> tuple[Gossip, ActorSystem]:
    """The inputs have cliques only if the network or an option brings them."""
    _refuse_clique_options(scenario)
    actor = load_plugin(scenario.actor, Actor, "--actor", params=scenario.param or {})
    check_handlers(actor)
    reading = reading_of(scenario)
    if scenario.cliques is not None or scenario.cover or scenario.max_clique:
        network, cliques = load_coverage(scenario, reading)
    else:
        network = _network(scenario, reading, actor.overlay)
        cliques = network.cliques or Cliques.of([])
    values = load_values(scenario, network.names, reading)
    answer = _answer(actor, values)
    if not actor.overlay:
        _note_one_way_parts(network, reading)
    system = ActorSystem(
        names=network.names,
        links=links_of(scenario, network, reading, actor.overlay),
        faults=faults_of(scenario, network),
        until=duration(scenario.until, "--until") if scenario.until else None,
        seed=scenario.seed,
        plugin=actor,
        params=scenario.param or {},
        network=network,
        values=values,
        answer=answer,
        cover=lambda: cliques or cover(network),
    )
    return Gossip(network, cliques, Answered(answer), values, {"values": values}, reading), system


def _network(scenario: Scenario, reading: Reading, overlay: bool) -> Network:
    """An overlay needs no links to reach a node, so its graph may be in parts."""
    if not overlay or scenario.network is None or scenario.largest_component:
        return load_graph(scenario, reading)
    network = load_network(scenario.network, reading, scenario.seed, scenario.format, scenario.radius)
    if (parts := len(np.unique(components(len(network), network.edges)))) > 1:
        reading.note(f"The graph is in {parts:,} parts, so first neighbours alone do not lead to every node.")
    return network


def _refuse_clique_options(scenario: Scenario) -> None:
    given = [flag(name) for name in CLIQUES_ONLY if not _is_default(getattr(scenario, name), getattr(Scenario, name))]
    if scenario.engine == "fast":
        given.append("--engine fast")
    if given:
        raise InputError(
            f"{given[0]} is for clique protocols, so it does not go with --actor: an actor sends its own messages "
            "and sets its own timers."
        )


def _is_default(value: object, default: object) -> bool:
    return value is default or (isinstance(value, str) and value == default)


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
        if (parts := csgraph.connected_components(arcs, connection="strong")[0]) > 1:
            reading.note(f"Not every node can reach every other: the graph has {parts:,} strongly connected parts.")
