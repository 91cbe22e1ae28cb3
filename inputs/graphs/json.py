"""Node-link JSON, as NetworkX, D3 and topohub write it."""

import re
from typing import Any

from cliquegossip.basics import limits
from cliquegossip.basics.errors import InputError
from cliquegossip.basics.names import natural_order
from cliquegossip.inputs.graphs.raw import RawGraph, as_id
from cliquegossip.inputs.source import Source
from cliquegossip.inputs.text import parse_json

SUFFIXES = ()


def claims(file: Source) -> bool:
    keyed = file.starts(r'\s*\{\s*"') and re.search(r'(?i)"(nodes|links|edges|edge_index)"\s*:', file.text)
    return bool(keyed) or (file.suffix == ".json" and file.literal is None)


def read(file: Source) -> RawGraph:
    return from_node_link(parse_json(file.text, file.path), file.path)


def from_node_link(data: Any, source: object) -> RawGraph:
    top = _fields(data)
    if "nodes" not in top and "nodes" in _fields(top.get("graph")):  # the JSON Graph Format
        top = _fields(top["graph"])
    nodes, edges = top.get("nodes"), top.get("links", top.get("edges"))
    if edges is None and isinstance(index := top.get("edge_index"), list):  # PyTorch Geometric's: sources, targets
        if len(index) != 2 or not all(isinstance(row, list) and len(row) == len(index[0]) for row in index):
            raise InputError(f'{source}: "edge_index" needs a list of sources, and a list of as many targets.')
        edges, count = list(map(list, zip(*index))), top.get("num_nodes")
        if isinstance(count, int):
            limits.NODES.check(count, source)
            nodes = list(range(count))
    if isinstance(nodes, dict):
        nodes = [_fields(fields) | {"id": node_id} for node_id, fields in nodes.items()]
    if edges is None and isinstance(nodes, list) and isinstance(top.get("adjacency"), list):
        lists = [(_fields(node), row) for node, row in zip(nodes, top["adjacency"]) if isinstance(row, list)]
        edges = [
            _fields(to) | {"source": node.get("id"), "target": _fields(to).get("id")}
            for node, row in lists
            for to in row
        ]
    if nodes is None and isinstance(edges, list) and edges:
        nodes = natural_order(str(end) for edge in edges for end in _ends(edge) if end is not None)
    if not isinstance(nodes, list) or not isinstance(edges, list):
        raise InputError(f'{source}: node-link JSON needs a list "nodes" and a list "links" or "edges".')
    graph = RawGraph(source, "node-link JSON", directed=top["directed"] is True if "directed" in top else None)
    for place, node in enumerate(nodes):
        fields = _fields(node) if isinstance(node, dict) else {"id": node}
        graph.declare(as_id(fields.get("id", fields.get("key", place))), fields)
    by_name = {label: node_id for node_id, node in graph.index.items() if (label := graph.labels.get(node))}
    unique = len(by_name) == len(graph.labels)
    for edge in edges:
        ends = _ends(edge)
        if unique:  # D3 files often refer to nodes by name
            ends = [end if str(end) in graph.index else by_name.get(str(end), end) for end in ends]
        graph.link(ends[0], ends[1], _fields(edge))
    return graph


def _ends(edge: Any) -> list[Any]:
    fields = dict(zip(("source", "target"), edge)) if isinstance(edge, list) else _fields(edge)
    return [as_id(fields.get("source", fields.get("from"))), as_id(fields.get("target", fields.get("to")))]


def _fields(item: Any) -> dict[str, Any]:
    return {str(name).casefold(): value for name, value in item.items()} if isinstance(item, dict) else {}
