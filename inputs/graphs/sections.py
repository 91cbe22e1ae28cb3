"""A list of nodes and then a list of edges in one file: TGF, GDF, BRITE, or two tables one below the other."""

import re

from cliquegossip.basics.errors import InputError
from cliquegossip.inputs.columns import Column
from cliquegossip.inputs.delimited import split_text
from cliquegossip.inputs.graphs.raw import RawGraph
from cliquegossip.inputs.source import Source

SUFFIXES = (".tgf", ".gdf")
_DIVIDER = re.compile(
    r'(?i)\n(#|edgedef>.*|[\[#* ]*(edges|links|arcs)[^\na-z]*|"?(source|from)"?[ \t,;]+"?(target|to)\b.*)[ \t]*\n'
)
_TITLE = re.compile(r"(?im)^(nodedef>.*|[\[* ]*(nodes|vertices)\b[^\na-z]*)$")
_HEADINGS = ("id", "node", "name")


def claims(file: Source) -> bool:
    return _parts(file) is not None


def read(file: Source) -> RawGraph:
    if not (parts := _parts(file)):
        raise InputError(f"{file.path}: expected a list of nodes, and below it a list of edges between them.")
    nodes, sources, targets = parts
    graph = RawGraph(file.path, "nodes, then edges", directed=None)
    graph.add_named([end for pair in zip(sources.cells, targets.cells) for end in pair], nodes)
    graph.remarks.append(f"ends in columns {sources} and {targets}, and all else left out")
    return graph


def _parts(file: Source) -> tuple[list[str], Column, Column] | None:
    """Each node must stand once above the divider, and each end of an edge must be one of them."""
    if not (divider := _DIVIDER.search(file.text)):
        return None
    above, below = _TITLE.split(file.text[: divider.start()])[-1], file.text[divider.end() :]
    try:
        first, second = (split_text(text, file.path, file.reading, (), None) for text in (above, below))
    except InputError:
        return None
    nodes = first.column(0)[first.rows[0][0].lower() in _HEADINGS :]
    columns = [Column(second, index) for index in range(3)]
    declared = set(nodes)
    numbered = file.starts("Topology:") or not declared.issuperset(columns[0].cells)
    sources, targets = columns[numbered:][:2]
    described = first.usual_width() != 2 or declared.isdisjoint(first.column(1)) or first.column(0) == first.column(1)
    fits = len(declared) == len(nodes) and described and declared.issuperset(sources.cells + targets.cells)
    return (nodes, sources, targets) if fits else None
