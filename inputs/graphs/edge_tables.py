"""Graphs in tables: edge lists, adjacency matrices and adjacency lists."""

import re
from array import array
from pathlib import Path

import numpy as np

from cliquegossip.inputs import limits
from cliquegossip.inputs.errors import InputError, brief, counted
from cliquegossip.inputs.graphs.raw import RawGraph
from cliquegossip.inputs.headings import endpoint_columns, measure
from cliquegossip.inputs.matrices import Matrix, bare_matrix, labelled_matrix
from cliquegossip.inputs.names import natural_order
from cliquegossip.inputs.numbers import is_number
from cliquegossip.inputs.table import Table, key

_TWINS = re.compile(r"u v|(node|vertex|id|name|user|person|character|col(?:umn)?)(?:1 (?:\1)2|a (?:\1)b)")
_USE_RADIUS = "If it lists node, x, y, pass --radius R"


def read(table: Table, chosen: str | None) -> RawGraph:
    path = table.path
    if chosen == "adjlist":
        ends = [end for row in table.rows for other in row[1:] if other for end in (row[0], other)]
        return _from_ends(RawGraph(path, "adjacency list", directed=None), ends, [row[0] for row in table.rows])
    if chosen not in ("edges", "edgelist") and (matrix := _matrix(table, chosen == "matrix")):
        return _from_matrix(path, matrix)
    if chosen == "matrix":
        raise InputError(f"{path}: not a square matrix of numbers.")
    return _edge_list(table, sure=chosen in ("edges", "edgelist"))


def _matrix(table: Table, sure: bool) -> Matrix | None:
    if not sure and any(endpoint_columns(row) for row in table.rows[:10]):
        return None
    if labelled := labelled_matrix(table):
        return labelled
    bare = bare_matrix(table)
    if bare is None or sure:
        return bare
    values = bare[1]
    binary = np.isin(values, (0, 1)).all()
    if len(values) <= 2:
        return None
    if binary or not values.diagonal().any() or (len(values) > 5 and (values == values.T).all()):
        return bare
    if len(values) > 5 or (values == values.T).all():
        raise table.error(0, "could be a matrix or a list of edges. Pass --format matrix or --format edges.")
    return None


def _from_matrix(path: Path, matrix: Matrix) -> RawGraph:
    names, values = matrix
    graph = RawGraph(path, "adjacency matrix", index={name: node for node, name in enumerate(names)})
    linked = np.nan_to_num(values) != 0
    graph.directed = not (linked == linked.T).all()
    graph.ends = array("i", np.argwhere(linked if graph.directed else np.triu(linked)).astype("i").tobytes())
    return graph


def _edge_list(table: Table, sure: bool) -> RawGraph:
    graph = RawGraph(table.path, "edge list", directed=None)
    count = _heading_rows(table)
    header = table.skip(count)
    if count:
        graph.remarks.append(f"{counted(count, 'heading line')} skipped")
    indexed = header[:1] == [""] and len(header) > 2  # a data frame saved with its index
    source, target = endpoint_columns(header) or ((1, 2) if indexed else (0, 1))
    if not sure and not endpoint_columns(header):
        _refuse_look_alikes(table, header, graph)
    ends: list[str] = []
    alone = []
    last = max(source, target)
    for index, row in enumerate(table.rows):
        if len(row) > last and row[source] and row[target]:
            ends += (row[source], row[target])
        elif len(table.rows) == len(row) == 1 and not re.search(r"\W", row[0]):
            alone.append(row[0])
        else:
            raise table.error(index, f"an edge needs two nodes, but this is {brief(' '.join(row))!r}.")
    if not count and len(table.rows) > 1 and ends.count(ends[0]) == ends.count(ends[1]) == 1:
        graph.hint = f"If line {table.lines[0]} is a header, pass --header."
    for column, heading in enumerate(header):
        cells = ((edge, row[column]) for edge, row in enumerate(table.rows) if column < len(row))
        if key(heading) == "type":  # Gephi's
            graph.one_way = {edge: key(cell) == "directed" for edge, cell in cells if key(cell).endswith("directed")}
        elif measure(heading):
            for edge, cell in cells:
                graph.describe(edge, heading, cell)
    if len(table.rows[0]) > 2:
        graph.remarks.append("other columns ignored")
    return _from_ends(graph, ends, alone)


def _from_ends(graph: RawGraph, ends: list[str], alone: list[str]) -> RawGraph:
    limits.EDGES.check(len(ends) // 2, graph.source)
    graph.index = {name: node for node, name in enumerate(natural_order(alone + ends if alone else ends))}
    graph.ends = array("i", map(graph.index.__getitem__, ends))
    return graph


def _heading_rows(table: Table) -> int:
    """Count the title and header rows. Unless it says source and target, such a row names no node."""
    rows, wanted = table.rows, table.reading.header
    if wanted is False:
        return 0
    for index, row in enumerate(rows[:10]):
        columns = endpoint_columns(row)
        if columns and not _is_edge([row[column] for column in columns], rows, index):
            return index + 1
    width, count = table.usual_width(), 0
    while count < min(len(rows) - 1, 10) and _is_heading(rows, count, width):
        count += 1
    return count + 1 if wanted and not (count and len(rows[count - 1]) == width) else count


def _is_edge(cells: list[str], rows: list[list[str]], index: int) -> bool:
    """Tell nodes that are called start and end from a header with those words."""
    elsewhere = (row for row in rows[:index] + rows[index + 1 : 5000] if not endpoint_columns(row))
    return any(cell in row for row in elsewhere for cell in cells if len(row) > 1)


def _is_heading(rows: list[list[str]], index: int, width: int) -> bool:
    row, below = rows[index], rows[index + 1 :]
    if all(map(is_number, row[:2])):
        return False
    if not row[0]:
        return index == 0 and not any(map(is_number, row))
    words = {cell for cell in (row if len(row) > width else row[:2]) if not is_number(cell)}
    if any(not words.isdisjoint(other[:2]) for other in below if len(other) == width):
        return False
    if len(row) < 2 or len(row) != width:
        return len(row) < 2 or len(words) >= 2 or all(len(other) == width for other in below[1:200])
    body = below if len(below) < 3 else below[1:][-20:]
    numeric = [all(len(other) > column and is_number(other[column]) for other in body) for column in range(width)]
    clashes = [numeric[column] and not is_number(cell) for column, cell in enumerate(row)]
    apart = any(clashes[:2]) and not any(row[0] in other or row[1] in other for other in below)
    return apart or any(clashes[2:]) or _names_two_ends(row) or _names_two_ends(below[0])


def _names_two_ends(row: list[str]) -> bool:
    """Recognise headings such as node1, node2."""
    return _TWINS.fullmatch(" ".join(map(key, row[:2]))) is not None


def _refuse_look_alikes(table: Table, header: list[str], graph: RawGraph) -> None:
    """Stop at tables that would read as an edge list but probably are something else."""
    rows, headings = table.rows, {key(cell) for cell in header}
    edges = "if it lists edges, pass --format edges."
    if ({"x", "y"} <= headings and len(header) > 2) or {"lat", "latitude"} & headings:
        raise InputError(f"{table.path}: its header names coordinates. {_USE_RADIUS}; {edges}")
    if all(len(row) == 3 and is_number(row[1]) and is_number(row[2]) for row in rows):
        firsts = {row[0] for row in rows}
        if len(firsts) == len(rows) > 1:
            graph.hint = f"{_USE_RADIUS}."
            if any(row[1] not in firsts and re.search(r"[.,-]", row[1]) for row in rows):
                raise InputError(f"{table.path}: looks like positions, not edges. {_USE_RADIUS}; {edges}")
    widths = set(map(len, rows))
    if len(widths) > 1 and not header and not any(row[-1].endswith("}") for row in rows):
        names = {cell for row in rows for cell in row[:2]}
        extra = [cell for row in rows for cell in row[2:]]
        if (table.separator == " " and not all(map(is_number, extra))) or all(cell in names for cell in extra):
            index = next(i for i, row in enumerate(rows) if len(row) != len(rows[0]))
            raise table.error(
                index,
                "rows differ in length. Quote names that hold spaces; pass --format adjlist if a row lists "
                f"a node's neighbours, or use --cliques if it lists a clique; {edges}",
            )
