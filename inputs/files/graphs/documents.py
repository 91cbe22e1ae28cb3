"""Formats that declare each node and edge with its attributes, in XML, GML or JSON."""

import io
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from cliquegossip.basics import limits
from cliquegossip.basics.errors import InputError, brief
from cliquegossip.basics.names import natural_order
from cliquegossip.inputs.files.graphs.raw import RawGraph, as_id
from cliquegossip.inputs.files.source import Source
from cliquegossip.inputs.files.text import check_nesting, parse_json

_TRUTH = {"true": True, "1": True, "false": False, "0": False}
_ONE_WAY = {"directed": True, "undirected": False, "mutual": False}


def read_graphml(file: Source) -> RawGraph:
    """GraphML, with defaults, nested graphs and yEd's labels."""
    graph = RawGraph(file.path, "GraphML")
    keys: dict[str | None, str] = {}
    defaults: dict[str, dict[str, str | None]] = {"node": {}, "edge": {}}
    edges = []
    groups = {}
    graphs = 0
    for element, depth in _elements(file):
        if element.tag == "key":
            name = keys[element.get("id")] = element.get("attr.name", element.get("id", "")).casefold()
            for kind, values in defaults.items():
                if element.get("for", "all") in (kind, "all") and (default := element.findtext("default")):
                    values[name] = default
        elif element.tag == "hyperedge":
            raise InputError(f"{file.path}: hyperedges are not read. List them in a --cliques file.")
        elif element.tag == "graph" and depth == 1:
            graph.directed = element.get("edgedefault") == "directed"
            graphs += 1
            if graphs > 1:
                raise InputError(f"{file.path}: holds more than one graph.")
        elif element.tag in defaults:
            own = {keys.get(item.get("key"), ""): item.text for item in element.findall("data")}
            data = defaults[element.tag] | own
            if element.tag == "edge":
                one_way = _TRUTH.get(element.get("directed", ""))
                edges.append((element.get("source"), element.get("target"), data, one_way))
            else:
                label = element.find(".//NodeLabel")
                if label is not None and "label" not in own:
                    data["label"] = label.text
                if element.find("graph") is None:
                    graph.declare(element.get("id"), data)
                else:
                    groups[element.get("id")] = data
            element.clear()
    for source, target, data, one_way in edges:
        for end in (source, target):
            if end in groups:  # a node with a graph inside counts only if an edge ends on it
                graph.declare(end, groups.pop(end))
        graph.link(source, target, data, one_way)
    return graph


def read_gexf(file: Source) -> RawGraph:
    """GEXF of any version, with defaults and hierarchies."""
    graph = RawGraph(file.path, "GEXF")
    titles: dict[str | None, dict[str | None, str]] = defaultdict(dict)
    defaults: dict[str | None, dict[str, Any]] = defaultdict(dict)
    nodes = []
    edges = []
    parents: set[str | None] = set()
    for element, _ in _elements(file):
        if element.tag == "attributes":
            for item in element:
                titles[element.get("class")][item.get("id")] = item.get("title", "")
                if default := item.findtext("default"):
                    defaults[element.get("class")][item.get("title", "")] = default
        elif element.tag == "graph":
            graph.directed = element.get("defaultedgetype") == "directed"
        elif element.tag in ("node", "edge"):
            known = titles[element.tag]
            values = element.iterfind("attvalues/attvalue")
            data = defaults[element.tag] | {known.get(v.get("for", v.get("id")), ""): v.get("value") for v in values}
            if element.tag == "edge":
                edges.append((element.get("source"), element.get("target"), data, element.get("type", "")))
            else:
                position = element.find("position")
                if position is not None:
                    data |= position.attrib
                nodes.append((element.get("id"), data | {"label": element.get("label")}))
                parents |= {element.get("pid"), *(item.get("for") for item in element.iterfind("parents/parent"))}
                if element.find("nodes/node") is not None:
                    parents.add(element.get("id"))
            element.clear()
    groups = parents - {None} - {end for edge in edges for end in edge[:2]}
    for node_id, data in nodes:
        if node_id not in groups:  # a parent counts only if an edge ends on it
            graph.declare(node_id, data)
    for source, target, data, kind in edges:
        graph.link(source, target, data, _ONE_WAY.get(kind))
    return graph


def _elements(file: Source) -> Iterator[tuple[Element, int]]:
    """Yield each element, with its depth, as it closes. Tags lose their namespace, which old writers got wrong."""
    depth = 0
    try:
        for event, element in iterparse(io.StringIO(file.text.lstrip()), ("start", "end")):
            if event == "start":
                depth += 1
                limits.NESTING.check(depth, file.path)
                element.tag = element.tag.rpartition("}")[2]
            else:
                depth -= 1
                yield element, depth
    except DefusedXmlException:
        raise InputError(f"{file.path}: declares XML entities, which are never expanded.") from None
    except ParseError as error:
        raise InputError(f"{file.path}: not well-formed XML: {error}.") from None


def read_gml(file: Source) -> RawGraph:
    """GML, through NetworkX's parser."""
    import networkx as nx

    text = file.text
    path = file.path
    check_nesting(text.replace("\\", ""), path)
    # NetworkX refuses repeated edges unless the file calls itself a multigraph.
    text = re.sub(r"(?m)(?:^|(?<=[\s\"]))graph\s*\[", r"\g<0> multigraph 1 ", text, count=1)
    # It reads 1e-05 as a 1 and an attribute e.
    text = re.sub(r'("[^"]*")|(?<![\w.])(\d+)(?=[eE][+-]?\d)', lambda match: match[1] or f"{match[2]}.0", text)
    try:
        parsed = nx.parse_gml(text, label=None)
    except nx.NetworkXError as error:
        raise InputError(f"{path}: not valid GML: {brief(str(error), 120)}.") from None
    except (AttributeError, TypeError, ValueError, IndexError, RecursionError):
        raise InputError(f"{path}: not valid GML: a graph, node or edge is malformed.") from None
    graph = RawGraph(path, "GML", directed=parsed.is_directed())
    for node, attributes in parsed.nodes(data=True):
        graph.declare(as_id(node), attributes)
    for source, target, attributes in parsed.edges(data=True):
        graph.link(as_id(source), as_id(target), attributes)
    return graph


def read_cytoscape(file: Source) -> RawGraph:
    """Cytoscape's JSON: `elements`, as one list or as nodes and edges, each with its `data`."""
    top = parse_json(file.text, file.path)
    graph = RawGraph(file.path, "Cytoscape JSON", directed=None)
    try:
        elements: Any = top.get("elements", top) if isinstance(top, dict) else top
        if isinstance(elements, dict):
            nodes = elements.get("nodes", [])
            edges = elements.get("edges", [])
        else:
            edges = [item for item in elements if {"source", "target"} <= item["data"].keys()]
            nodes = [item for item in elements if not {"source", "target"} <= item["data"].keys()]
        ends = {str(edge["data"].get(end)) for edge in edges for end in ("source", "target")}
        groups = {str(node["data"]["parent"]) for node in nodes if "parent" in node["data"]} - ends
        for node in nodes:
            if str(node["data"].get("id")) not in groups:  # a parent counts only if an edge ends on it
                graph.declare(node["data"].get("id"), node.get("position", {}) | node["data"])
        for edge in edges:
            graph.link(edge["data"].get("source"), edge["data"].get("target"), edge["data"])
    except (AttributeError, KeyError, TypeError):
        raise InputError(f'{file.path}: Cytoscape JSON needs "elements" that each have their "data".') from None
    if isinstance(top, dict) and "directed" in top:
        graph.directed = top["directed"] is True
    return graph


def is_json(file: Source) -> bool:
    keyed = file.starts(r'\s*\{\s*"') and re.search(r'(?i)"(nodes|links|edges|edge_index)"\s*:', file.text)
    return bool(keyed) or (file.suffix == ".json" and file.literal is None)


def read_json(file: Source) -> RawGraph:
    """Node-link JSON, as NetworkX, D3 and topohub write it."""
    return from_node_link(parse_json(file.text, file.path), file.path)


def _nodes_and_edges(top: dict[str, Any], source: object) -> tuple[list[Any], list[Any]]:
    """Bring the many dialects of node-link JSON to two lists."""
    nodes = top.get("nodes")
    edges = top.get("links", top.get("edges"))
    if edges is None and isinstance(index := top.get("edge_index"), list):  # PyTorch Geometric's: sources, targets
        if len(index) != 2 or not all(isinstance(row, list) and len(row) == len(index[0]) for row in index):
            raise InputError(f'{source}: "edge_index" needs a list of sources, and a list of as many targets.')
        edges = list(map(list, zip(*index)))
        count = top.get("num_nodes")
        if isinstance(count, int):
            limits.NODES.check(count, source)
            nodes = list(range(count))
    if isinstance(nodes, dict):
        nodes = [_fields(fields) | {"id": node_id} for node_id, fields in nodes.items()]
    if edges is None and isinstance(nodes, list) and isinstance(top.get("adjacency"), list):
        lists = [(_fields(node), row) for node, row in zip(nodes, top["adjacency"]) if isinstance(row, list)]
        arcs = ((node.get("id"), _fields(to)) for node, row in lists for to in row)
        edges = [to | {"source": start, "target": to.get("id")} for start, to in arcs]
    if nodes is None and isinstance(edges, list) and edges:
        nodes = natural_order(str(end) for edge in edges for end in _ends(edge) if end is not None)
    if not isinstance(nodes, list) or not isinstance(edges, list):
        raise InputError(f'{source}: node-link JSON needs a list "nodes" and a list "links" or "edges".')
    return nodes, edges


def from_node_link(data: Any, source: object) -> RawGraph:
    top = _fields(data)
    if "nodes" not in top and "nodes" in _fields(top.get("graph")):  # the JSON Graph Format
        top = _fields(top["graph"])
    nodes, edges = _nodes_and_edges(top, source)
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
    if isinstance(item, dict):
        return {str(name).casefold(): value for name, value in item.items()}
    return {}
