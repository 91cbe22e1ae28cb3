"""Pajek networks: vertices of one mode or two, then any number of edge, arc, list and matrix sections."""

import re

from cliquegossip.basics.errors import InputError, brief
from cliquegossip.basics.units import number, whole
from cliquegossip.inputs.graphs.raw import RawGraph, point
from cliquegossip.inputs.source import COMMENTS, Source

SUFFIXES = (".paj",)
_SECTIONS = ("network", "vertices", "edges", "arcs", "edgeslist", "arcslist", "matrix")


def claims(file: Source) -> bool:
    return file.starts(rf"{COMMENTS}\*(vertices|network)\b")


def read(file: Source) -> RawGraph:
    graph = RawGraph(file.path, "Pajek")
    section, matrix_row, first_mode = "", 0, 0
    for where, line in file.lines():
        cells = [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"|(\S+)', line)]
        if line.startswith("*"):
            section, matrix_row = cells[0][1:].lower().partition(":")[0], 0
            if section in ("partition", "vector", "permutation", "cluster"):
                break  # a project file goes on with data about the vertices
            if section not in _SECTIONS or (section == "vertices" and (graph.index or len(cells) < 2)):
                raise InputError(f"{where}: unexpected section {brief(line)!r}.")
            if section == "vertices":
                graph.number_nodes(whole(cells[1], where))
                first_mode = whole(cells[2], where) if cells[2:] and cells[2].isdigit() else 0
        elif section == "vertices":
            node = graph.numbered(cells[0], where)
            graph.node(str(node + 1), cells[1] if len(cells) > 1 else None, point(cells[2:4]))
        elif section == "matrix":
            # In a two-mode network the rows are the first mode, and the columns the second.
            square = len(cells) == len(graph.index)
            rows, skipped = (len(cells), 0) if square else (first_mode or len(graph.index), first_mode)
            if skipped + len(cells) != len(graph.index) or matrix_row >= rows:
                raise InputError(f"{where}: the matrix must have {rows} rows and {len(graph.index) - skipped} columns.")
            for column, cell in enumerate(cells, skipped):
                if number(cell, where, -1e308):
                    graph.edge(matrix_row, column, one_way=square)
            matrix_row += 1
        else:
            if cells[0].endswith(":"):  # the number of a relation
                del cells[0]
            if not section.startswith(("edges", "arcs")) or len(cells) < (1 if section.endswith("list") else 2):
                raise InputError(f"{where}: expected *Vertices or an edge, not {brief(line)!r}.")
            for other in cells[1:] if section.endswith("list") else cells[1:2]:
                graph.edge(graph.numbered(cells[0], where), graph.numbered(other, where), section.startswith("arcs"))
    return graph
