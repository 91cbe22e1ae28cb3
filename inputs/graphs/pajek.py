"""Pajek networks: vertices, then any number of edge, arc, list and matrix sections."""

import re
from pathlib import Path

from cliquegossip.inputs import limits
from cliquegossip.inputs.errors import InputError, brief
from cliquegossip.inputs.graphs.raw import RawGraph, point
from cliquegossip.inputs.units import number, whole

_SECTIONS = ("network", "vertices", "edges", "arcs", "edgeslist", "arcslist", "matrix")


def read(text: str, path: Path) -> RawGraph:
    graph = RawGraph(path, "Pajek")
    section, matrix_row = "", 0
    for line_number, line in enumerate(text.split("\n"), 1):
        where = f"{path}, line {line_number}"
        cells = [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"|(\S+)', line)]
        if not cells or line.lstrip()[0] in "%#":
            continue
        if cells[0].startswith("*"):
            section, matrix_row = cells[0][1:].lower(), 0
            if section in ("partition", "vector", "permutation", "cluster"):
                break  # a project file goes on with data about the vertices
            if section not in _SECTIONS or (section == "vertices" and (graph.index or len(cells) < 2)):
                raise InputError(f"{where}: unexpected section {brief(line)!r}.")
            if section == "vertices":
                count = whole(cells[1], where)
                limits.NODES.check(count, where)
                graph.index = {str(node + 1): node for node in range(count)}
        elif section == "vertices":
            node = _vertex(graph, cells[0], where)
            graph.node(str(node + 1), cells[1] if len(cells) > 1 else None, point(cells[2:4]))
        elif section == "matrix":
            matrix_row += 1
            if len(cells) != len(graph.index) or matrix_row > len(cells):
                raise InputError(f"{where}: the matrix must have {len(graph.index)} rows and columns.")
            for column, cell in enumerate(cells):
                if number(cell, where, -1e308):
                    graph.edge(matrix_row - 1, column)
        elif section.endswith("list") or (section in ("edges", "arcs") and len(cells) > 1):
            graph.directed |= section.startswith("arcs")
            for other in cells[1:] if section.endswith("list") else cells[1:2]:
                graph.edge(_vertex(graph, cells[0], where), _vertex(graph, other, where))
        else:
            raise InputError(f"{where}: expected *Vertices or an edge, not {brief(line)!r}.")
    return graph


def _vertex(graph: RawGraph, cell: str, where: str) -> int:
    vertex = whole(cell, where)
    if not 1 <= vertex <= len(graph.index):
        raise InputError(f"{where}: vertex {vertex} is not one of the {len(graph.index)} declared.")
    return vertex - 1
