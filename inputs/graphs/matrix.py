"""Adjacency, mixing and distance matrices in a table. Zero or nothing means no edge."""

import numpy as np

from cliquegossip.basics.errors import InputError
from cliquegossip.inputs.graphs.raw import RawGraph
from cliquegossip.inputs.matrices import bare_matrix, is_like_a_matrix, labelled_matrix
from cliquegossip.inputs.roles import endpoint_columns
from cliquegossip.inputs.source import Source

SUFFIXES = ()


def claims(file: Source) -> bool:
    table = file.table
    named = [(row, ends) for row in table.rows[:10] if (ends := endpoint_columns(row))]
    if any(row[ends[0]] not in table.column(0)[1:] for row, ends in named):  # and not nodes called i and j
        return False
    if labelled_matrix(table):
        return True
    values = bare_matrix(table)
    if values is None or len(values) <= 2:
        return values is not None and bool((values[:, 0] % 1).any()) and np.allclose(values.sum(axis=1), 1)
    if is_like_a_matrix(values, symmetric=len(values) > 5):
        return True
    if len(values) > 5 or is_like_a_matrix(values):
        raise table.error(0, "could be a matrix or a list of edges. Pass --format matrix or --format edges.")
    return False


def read(file: Source) -> RawGraph:
    graph = RawGraph(file.path, "adjacency matrix")
    if labelled := labelled_matrix(file.table):
        graph.index = {name: node for node, name in enumerate(labelled[0])}
    values = labelled[1] if labelled else bare_matrix(file.table)
    if values is None:
        raise InputError(f"{file.path}: not a square matrix of numbers.")
    apart = values[~np.eye(len(values), dtype=bool)]
    # Among signs, or in a Laplacian, -1 is an edge. Among distances that are never 0, it marks the lack of one.
    if apart.all() and set(apart[apart < 0]) == {-1} and ((apart > 0) & (apart != 1)).any():
        values[values == -1] = 0
        graph.remarks.append("-1 read as no edge")
    graph.add_matrix(values)
    return graph
