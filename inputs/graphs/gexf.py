"""GEXF of any version, with defaults and hierarchies."""

from collections import defaultdict
from typing import Any

from cliquegossip.inputs.graphs.markup import elements, has_root
from cliquegossip.inputs.graphs.raw import RawGraph
from cliquegossip.inputs.source import Source

SUFFIXES = (".gexf",)
_ONE_WAY = {"directed": True, "undirected": False, "mutual": False}


def claims(file: Source) -> bool:
    return has_root(file, "gexf")


def read(file: Source) -> RawGraph:
    graph = RawGraph(file.path, "GEXF")
    titles: dict[str | None, dict[str | None, str]] = defaultdict(dict)
    defaults: dict[str | None, dict[str, Any]] = defaultdict(dict)
    nodes, edges = [], []
    parents: set[str | None] = set()
    for element, _ in elements(file):
        if element.tag == "attributes":
            for item in element:
                titles[element.get("class")][item.get("id")] = item.get("title", "")
                if default := item.findtext("default"):
                    defaults[element.get("class")][item.get("title", "")] = default
        elif element.tag == "graph":
            graph.directed = element.get("defaultedgetype") == "directed"
        elif element.tag in ("node", "edge"):
            data = defaults[element.tag] | {
                titles[element.tag].get(item.get("for", item.get("id")), ""): item.get("value")
                for item in element.iterfind("attvalues/attvalue")
            }
            if element.tag == "edge":
                edges.append((element.get("source"), element.get("target"), data, element.get("type", "")))
            else:
                if (position := element.find("position")) is not None:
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
