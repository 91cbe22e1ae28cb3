"""The network of a scenario, and the cliques that cover it."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from cliquegossip.basics import limits
from cliquegossip.basics.errors import InputError, some
from cliquegossip.basics.names import Names, natural_order
from cliquegossip.experiments.models.inputs import source_of
from cliquegossip.experiments.models.moving import traced_network, wandering_network
from cliquegossip.experiments.options.settings import NetworkSettings, TraceSettings
from cliquegossip.inputs.files.clique_files import read_cliques
from cliquegossip.inputs.files.text import Reading, clean_name
from cliquegossip.inputs.network.cliques import Cliques
from cliquegossip.inputs.network.covers import check_coverage, cover, listed_cliques
from cliquegossip.inputs.network.generators import from_cliques
from cliquegossip.inputs.network.graph import Network
from cliquegossip.inputs.network.load import connected, load_network

Rows = list[tuple[str, list[str]]]  # for each listed clique, where it stands and its members


def load_graph(settings: NetworkSettings, reading: Reading) -> Network:
    if isinstance(settings.motion, TraceSettings):
        return traced_network(settings.motion, reading)
    if settings.motion:
        return wandering_network(settings, settings.motion, reading)
    if settings.source is None:
        raise InputError("Name a network, such as paper13 or a file, or pass --cliques FILE.")
    network = load_network(settings.source, reading, settings.seed, settings.format, settings.radius)
    return connected(network, settings.largest_component, reading)


def load_coverage(settings: NetworkSettings, reading: Reading) -> tuple[Network, Cliques]:
    """A network that moves has no fixed cliques."""
    if settings.motion:
        return load_graph(settings, reading), Cliques.of([])
    if settings.cliques is None:
        graph = load_graph(settings, reading)
        return graph, cover(graph, settings.cover, settings.max_clique)

    network = None if settings.source is None else load_graph(settings, reading)
    if settings.cover:
        raise InputError("--cliques lists the cliques and --cover finds them. Pass one of the two.")
    rows, keys = _clique_rows(settings.cliques, reading, network.names if network else None)
    if network is None:
        network = connected(_network_of(rows, keys, settings.cliques), settings.largest_component, reading)
    cliques, places = listed_cliques(rows, network.names)
    check_coverage(network, cliques, places, source_of(settings.cliques, "cliques"))
    if settings.max_clique and cliques.sizes.max() > settings.max_clique:
        raise InputError(f"{places[cliques.sizes.argmax()]}: more members than --max-clique allows.")
    return network, cliques


def _network_of(rows: Rows, keys: dict[str, Any], given: object) -> Network:
    """Link the members of each listed clique."""
    names = Names(natural_order(name for _, members in rows for name in members))
    limits.NAME_LENGTH.check(max(map(len, names)), source_of(given, "cliques"))
    network = from_cliques(names, listed_cliques(rows, names)[0])
    network.keys = [keys[name] for name in names] if keys else None
    if isinstance(given, str):
        first = "; ".join(some(members) for _, members in rows[:3])
        network.hint = (
            f"First see that {Path(given).name} was read rightly. Its first cliques are: {first}. "
            "A line should hold only members, and --separator says what stands between them."
        )
    return network


def _clique_rows(given: Any, reading: Reading, names: Names | None) -> tuple[Rows, dict[str, Any]]:
    """Also return, for cliques from Python, the user's own object for each name."""
    if isinstance(given, str):
        return [(f"{given}, line {n}", members) for n, members in read_cliques(Path(given), reading, names)], {}
    listed = list(given) if isinstance(given, Iterable) else []
    if not listed or not all(isinstance(clique, Iterable) and not isinstance(clique, str) for clique in listed):
        raise InputError("cliques: expected a file, or a list of cliques that each list their nodes.")
    cliques = [sorted(clique, key=str) if isinstance(clique, set | frozenset) else list(clique) for clique in listed]
    keys = {clean_name(str(node)): node for clique in cliques for node in clique}
    if "" in keys or not all(cliques):
        raise InputError("cliques: a clique or a node's name is empty.")
    return [(f"clique {n}", [clean_name(str(node)) for node in clique]) for n, clique in enumerate(cliques, 1)], keys
