"""GML, through NetworkX's parser."""

import re

from cliquegossip.basics.errors import InputError, brief
from cliquegossip.inputs.graphs.raw import RawGraph, as_id
from cliquegossip.inputs.source import COMMENTS, Source
from cliquegossip.inputs.text import check_nesting

SUFFIXES = (".gml",)


def claims(file: Source) -> bool:
    return file.starts(rf'{COMMENTS}(\w+[ \t]+("[^"]*"|[\d.]+){COMMENTS})*+graph\s*\[')


def read(file: Source) -> RawGraph:
    import networkx as nx

    text, path = file.text, file.path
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
