"""GraphML and GEXF. Tags are matched without their namespace, which old writers got wrong."""

import io
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from cliquegossip.inputs import limits
from cliquegossip.inputs.errors import InputError
from cliquegossip.inputs.graphs.raw import RawGraph


def read_graphml(text: str, path: Path) -> RawGraph:
    graph = RawGraph(path, "GraphML")
    keys: dict[str | None, str] = {}
    edges, graphs = [], 0
    for element, depth in _elements(text, path):
        if element.tag == "key":
            keys[element.get("id")] = element.get("attr.name", "")
        elif element.tag == "hyperedge":
            raise InputError(f"{path}: hyperedges are not read. List them in a --cliques file.")
        elif element.tag == "graph":
            graph.directed |= element.get("edgedefault") == "directed"
            graphs += depth == 1
            if graphs > 1:
                raise InputError(f"{path}: holds more than one graph.")
        elif element.tag in ("node", "edge"):
            data = {keys.get(item.get("key"), "").casefold(): item.text for item in element.findall("data")}
            if element.tag == "edge":
                edges.append((element.get("source"), element.get("target"), data.get("dist")))
            elif element.find("graph") is None:  # a node with a graph inside is only a group
                if (label := element.find(".//NodeLabel")) is not None:  # yEd
                    data.setdefault("label", label.text)
                graph.declare(element.get("id"), data)
            element.clear()
    for source, target, length in edges:
        graph.link(source, target, length)
    return graph


def read_gexf(text: str, path: Path) -> RawGraph:
    graph = RawGraph(path, "GEXF")
    titles: dict[str | None, str] = {}
    edges = []
    for element, _ in _elements(text, path):
        if element.tag == "attributes" and element.get("class") == "node":
            titles |= {item.get("id"): item.get("title", "") for item in element}
        elif element.tag == "graph":
            graph.directed |= element.get("defaultedgetype") == "directed"
        elif element.tag == "edge":
            edges.append((element.get("source"), element.get("target")))
            element.clear()
        elif element.tag == "node":
            values = element.iterfind("attvalues/attvalue")
            data = {titles.get(item.get("for", item.get("id")), ""): item.get("value") for item in values}
            if (position := element.find("position")) is not None:
                data |= position.attrib
            graph.declare(element.get("id"), data | {"label": element.get("label")})
            element.clear()
    for source, target in edges:
        graph.link(source, target)
    return graph


def _elements(text: str, path: Path) -> Iterator[tuple[Element, int]]:
    """Yield each element, with its depth, as it closes."""
    depth = 0
    try:
        for event, element in iterparse(io.StringIO(text.lstrip()), ("start", "end")):
            if event == "start":
                depth += 1
                limits.NESTING.check(depth, path)
                element.tag = element.tag.rpartition("}")[2]
            else:
                depth -= 1
                yield element, depth
    except DefusedXmlException:
        raise InputError(f"{path}: declares XML entities, which are never expanded.") from None
    except ParseError as error:
        raise InputError(f"{path}: not well-formed XML: {error}.") from None
