"""GML, through NetworkX's parser."""

import re
from pathlib import Path

import networkx as nx

from cliquegossip.inputs.errors import InputError, brief
from cliquegossip.inputs.graphs.raw import RawGraph
from cliquegossip.inputs.text import check_nesting


def read(text: str, path: Path) -> RawGraph:
    check_nesting(text.replace("\\", ""), path)
    # NetworkX refuses repeated edges unless the file calls itself a multigraph.
    text = re.sub(r"(?m)(?:^|(?<=[\s\"]))graph\s*\[", r"\g<0> multigraph 1 ", text, count=1)
    try:
        parsed = nx.parse_gml(text, label=None)
    except nx.NetworkXError as error:
        raise InputError(f"{path}: not valid GML: {brief(str(error), 120)}.") from None
    except (AttributeError, TypeError, ValueError, IndexError, RecursionError):
        raise InputError(f"{path}: not valid GML: a graph, node or edge is malformed.") from None
    graph = RawGraph(path, "GML", directed=parsed.is_directed())
    for node, attributes in parsed.nodes(data=True):
        graph.declare(node, attributes)
    for source, target, length in parsed.edges(data="dist"):
        graph.link(source, target, length)
    return graph
