"""Drawn edges: `a -> b`, `a -- b;` or `1-2`, perhaps with a weight. One a line, or all on one line."""

import re
from itertools import chain, islice

from cliquegossip.basics.errors import InputError
from cliquegossip.inputs.graphs.raw import RawGraph
from cliquegossip.inputs.source import Source
from cliquegossip.inputs.text import clean_name

SUFFIXES = ()
_NAME = r'("[^"]+"|[^\s,;"<>]+?)'
_DRAWN = re.compile(rf"{_NAME}\s*(<?[-=]+>|-{{2,}}|[→↔]|\s[-–—]\s)\s*{_NAME}(:?\s+[\d.]+(?:[eE][+-]?\d+)?)?\s*;?")
_JOINED = re.compile(r"(\w+)([-–:])(\w+)()")


def claims(file: Source) -> bool:
    """Words with a hyphen are more likely names, unless their halves recur on the other side."""
    edges = _edges(file)
    recurring = not {edge[1] for edge in edges}.isdisjoint(edge[3] for edge in edges)
    return bool(edges) and (recurring or edges[0].re is _DRAWN)


def read(file: Source) -> RawGraph:
    if not (edges := _edges(file)):
        raise InputError(f"{file.path}: expected one edge a line, as in a -> b.")
    graph = RawGraph(file.path, "edge list with arrows", directed=None)
    graph.add_named([clean_name(edge[end].strip('"')) for edge in edges for end in (1, 3)])
    graph.one_way = {place: edge[2][0] != "<" and edge[2][-1] in ">→" for place, edge in enumerate(edges)}
    if any(edge[4] for edge in edges):
        graph.remarks.append("weights left out")
    return graph


def _edges(file: Source) -> list[re.Match[str]]:
    edges, lines = [], (line for _, line in file.lines())
    first = list(islice(lines, 2))
    if len(first) == 1 and '"' not in first[0] and len(parts := re.split("[,;]", first[0].strip("{}[];"))) > 2:
        first = [part.strip() for part in parts]
    for line in chain(first, lines):
        if len(line) > 2100 or not (edge := _JOINED.fullmatch(line) or _DRAWN.fullmatch(line)):
            return []
        edges.append(edge)
    return edges
