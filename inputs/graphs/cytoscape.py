"""Cytoscape's JSON: `elements`, as one list or as nodes and edges, each with its `data`."""

from typing import Any

from cliquegossip.basics.errors import InputError
from cliquegossip.inputs.graphs.raw import RawGraph
from cliquegossip.inputs.source import Source
from cliquegossip.inputs.text import parse_json

SUFFIXES = (".cyjs",)
_ELEMENT = r'\[\s*\{[^{}]*"data"\s*:\s*\{'


def claims(file: Source) -> bool:
    return file.starts(
        rf'\s*(\{{(?s:.*?)"elements"\s*:\s*[\[{{]|{_ELEMENT}|\{{\s*"(nodes|edges)"\s*:\s*{_ELEMENT}\s*"(id|source)")'
    )


def read(file: Source) -> RawGraph:
    top = parse_json(file.text, file.path)
    graph = RawGraph(file.path, "Cytoscape JSON", directed=None)
    try:
        elements: Any = top.get("elements", top) if isinstance(top, dict) else top
        if isinstance(elements, dict):
            nodes, edges = elements.get("nodes", []), elements.get("edges", [])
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
