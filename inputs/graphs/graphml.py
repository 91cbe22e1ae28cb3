"""GraphML, with defaults, nested graphs and yEd's labels."""

from cliquegossip.basics.errors import InputError
from cliquegossip.inputs.graphs.markup import elements, has_root
from cliquegossip.inputs.graphs.raw import RawGraph
from cliquegossip.inputs.source import Source

SUFFIXES = (".graphml",)
_TRUTH = {"true": True, "1": True, "false": False, "0": False}


def claims(file: Source) -> bool:
    return has_root(file, "graphml")


def read(file: Source) -> RawGraph:
    graph = RawGraph(file.path, "GraphML")
    keys: dict[str | None, str] = {}
    defaults: dict[str, dict[str, str | None]] = {"node": {}, "edge": {}}
    edges, groups, graphs = [], {}, 0
    for element, depth in elements(file):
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
                if (label := element.find(".//NodeLabel")) is not None and "label" not in own:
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
