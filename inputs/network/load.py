"""From what a user calls NETWORK to a graph: a recipe, a topohub name, a file or a Python object."""

import json
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

from cliquegossip.basics import limits
from cliquegossip.basics.arrays import Integers
from cliquegossip.basics.errors import InputError, brief, counted, nearest, some
from cliquegossip.inputs.files.graphs.raw import RawGraph
from cliquegossip.inputs.files.node_tables import read_positions
from cliquegossip.inputs.files.text import Reading
from cliquegossip.inputs.network.generators import GENERATORS, generate
from cliquegossip.inputs.network.geometry import links_within
from cliquegossip.inputs.network.graph import Network, components, simple_edges

TOPOHUB = {name: name for name in ("topozoo", "sndlib", "gabriel", "backbone", "caida")} | {"zoo": "topozoo"}
_OTHER_FORMAT = "--format names another format."
_TO_USE = {
    "loss": "--loss edges uses it.",
    "latency": "--latency FILE takes a table of from, to and latency, or this file.",
}


def is_recipe(given: object) -> bool:
    """Tell a built-in network's name from the name of a file."""
    if not isinstance(given, str) or given.partition(":")[0].lower() not in {*GENERATORS, *TOPOHUB}:
        return False
    return ":" in given or given.lower() == "paper13" or not Path(given).exists()


def load_network(
    given: Any, reading: Reading, seed: int = 0, file_format: str | None = None, radius: float | None = None
) -> Network:
    if radius is not None and (is_recipe(given) or not isinstance(given, str)):
        raise InputError("--radius needs NETWORK to be a table of node, x, y.")
    if reading.columns and (is_recipe(given) or not isinstance(given, str) or radius is not None):
        raise InputError("--columns needs NETWORK to be a table of edges.")
    if not isinstance(given, str):
        return _from_python(given, reading)
    if is_recipe(given):
        if reading.directed:
            reading.note(f"{given} has no direction, so every link goes both ways.")
        if given.partition(":")[0].lower() in GENERATORS:
            return generate(given, seed)
        return _from_topohub(given)
    from cliquegossip.inputs.files.graphs.reading import read_graph

    path = Path(given)
    if not path.exists():
        hint = nearest(given.partition(":")[0], [*GENERATORS, *TOPOHUB])
        raise InputError(f"{given}: no such file, and not a built-in network such as ring:8.{hint}")
    raw = read_graph(path, reading, file_format) if radius is None else read_positions(path, reading)
    network = _simplified(raw, reading.directed)
    if radius is not None and network.positions is not None:
        network.edges = links_within(network.positions, radius, network.geographic)
        raw.remarks.append(f"linked within {radius:g}{' km' if network.geographic else ''}")
    counts = f"{counted(len(network), 'node')}, {counted(len(network.edges), 'edge')}"
    reading.note(f"Read {path.name} ({raw.format}): {'; '.join([counts, *raw.remarks])}.")
    if any(remark.startswith("ends in columns") for remark in raw.remarks):
        reading.note(
            "If its rows are contacts in time, they are flattened into one graph. --contacts keeps their times."
        )
    account = "; ".join([raw.format, counts, *raw.remarks])
    doubt = f"First see that {path.name} was read rightly ({account}). {raw.hint or _OTHER_FORMAT}"
    network.hint = doubt if radius is None else "A larger --radius links more nodes."
    return network


def connected(network: Network, largest: bool, reading: Reading) -> Network:
    """Return the network if it is connected, or its largest component if that is asked for."""
    labels = components(len(network), network.edges)
    sizes = np.bincount(labels)
    parts = np.sort(sizes[sizes > 0])[::-1].tolist()
    if len(parts) == 1:
        return network
    if not largest:
        problem = f"The network is disconnected: {len(parts):,} parts, of {some(parts, 8)} nodes. They cannot agree."
        advice = f"{network.hint}\nIf it is as you meant, pass" if network.hint else "Pass"
        raise InputError(f"{problem} {advice} --largest-component to keep the largest.")
    kept = network.keep(np.flatnonzero(labels == sizes.argmax()))
    counts = f"{counted(len(kept), 'node')}, {counted(len(kept.edges), 'edge')}"
    reading.note(f"Kept the largest of {len(parts):,} components: {counts}.")
    if 2 * len(kept) <= len(network) and network.hint:
        reading.note(f"That leaves out {1 - len(kept) / len(network):.0%} of the nodes. {network.hint}")
    return kept


def _simplified(raw: RawGraph, directed: bool = False) -> Network:
    if not raw.index:
        raise InputError(f"{raw.source}: holds no nodes.")
    pairs = np.array(raw.ends, np.int32).reshape(-1, 2)
    edges = simple_edges(pairs)
    network = Network(raw.names(), edges, geographic=raw.geographic)
    _direct(network, raw, pairs, directed)
    if loops := int((pairs[:, 0] == pairs[:, 1]).sum()):
        raw.remarks.append(f"{counted(loops, 'self-loop')} dropped")
    repeats = len(pairs) - loops - len(edges)
    if repeats and network.ways is None:
        raw.remarks.append(f"{counted(repeats, 'repeated or reversed edge')} merged")
    if raw.positions:
        network.positions = np.full((len(network), 2), np.nan)
        network.positions[list(raw.positions)] = list(raw.positions.values())
        if raw.geographic and np.nanmax(np.abs(network.positions[:, 1])) > 90:
            network.geographic = False
            network.drawn = True
    if raw.kilometres:
        found, first = np.unique(network.find_edges(pairs), return_index=True)
        network.kilometres = np.array([raw.kilometres.get(row, np.nan) for row in first[found >= 0].tolist()])
    if raw.losses:
        network.losses = network.by_direction(pairs[list(raw.losses)], np.array(list(raw.losses.values())))
    for kind, name in raw.measures.items():
        network.unused[kind] = f"The edges' {brief(name)!r} is not used. {_TO_USE[kind]}"
    for way in raw.rates:
        network.unused[way] = f"The nodes' {way} rates are not used. --{way} takes this file."
    return network


def _direct(network: Network, raw: RawGraph, pairs: Integers, wanted: bool) -> None:
    """Keep the edges' direction if that is wanted, and else say that it is lost."""
    one_way = np.full(len(pairs), wanted if raw.directed is None else raw.directed)
    one_way[list(raw.one_way)] = list(raw.one_way.values())
    if not wanted:
        if one_way.any():
            raw.remarks.append("direction ignored")
        return
    arcs = np.r_[pairs, pairs[~one_way, ::-1]]
    arcs = arcs[arcs[:, 0] != arcs[:, 1]]
    ways = np.zeros((len(network.edges), 2), bool)
    ways[network.find_edges(arcs), (arcs[:, 0] > arcs[:, 1]).astype(int)] = True
    network.ways = None if ways.all() else ways
    raw.remarks.append("all go both ways" if ways.all() else f"{(~ways).sum():,} of them one way")


def _from_topohub(spec: str) -> Network:
    from cliquegossip.inputs.files.graphs.documents import from_node_link

    group, _, name = spec.partition(":")
    folder = Path(str(files("topohub"))) / "data" / TOPOHUB[group.lower()]
    known = {path.relative_to(folder).with_suffix("").as_posix(): path for path in sorted(folder.rglob("*.json"))}
    wanted = name.replace(":", "/").casefold()
    matches = [key for key in known if wanted in (key.casefold(), key.removesuffix("/0"))]
    if group.lower() == "caida":  # its one folder is named after a date
        matches += [key for key in known if key.endswith(f"/{wanted}")]
    if not matches:
        hint = nearest(name, known) or f" It has {some(known)}."
        raise InputError(f"{spec}: topohub has no such network.{hint}")
    raw = from_node_link(json.loads(known[matches[0]].read_text("utf-8")), spec)
    raw.geographic = group.lower() != "gabriel"
    network = _simplified(raw)
    if network.drawn:  # topohub worked its lengths out from the drawing
        network.kilometres = None
    return network


def _from_python(given: Any, reading: Reading) -> Network:
    """Take a NetworkX graph, or whatever NetworkX makes one from: a matrix, a dict or a list of edges."""
    import networkx as nx

    try:
        graph = given if isinstance(given, nx.Graph) else nx.DiGraph(given)
    except (nx.NetworkXError, TypeError, ValueError):
        raise InputError(f"network: cannot make a graph from this {type(given).__name__}.") from None
    limits.NODES.check(len(graph), "network")
    raw = RawGraph("network", "NetworkX", directed=graph.is_directed() if graph is given else None)
    if hasattr(given, "shape"):  # a matrix
        raw.directed = any(not graph.has_edge(v, u) for u, v in graph.edges)
    for node, attributes in graph.nodes(data=True):
        raw.declare(node, attributes)
    raw.labels.clear()
    for source, target, attributes in graph.edges(data=True):
        raw.link(source, target, attributes)
    network = _simplified(raw, reading.directed)
    if "direction ignored" in raw.remarks:
        reading.note("The graph is directed, and its direction was ignored. An actor keeps it with directed=True.")
    network.keys = list(graph)
    return network
