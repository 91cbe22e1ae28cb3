"""Edges that are laid out otherwise than as a plain edge list, and are known by that shape."""

import re
from array import array
from collections import Counter
from itertools import chain, islice

import numpy as np

from cliquegossip.basics.errors import InputError
from cliquegossip.inputs.files.columns import Column, endpoint_columns, is_whole
from cliquegossip.inputs.files.delimited import split_text
from cliquegossip.inputs.files.graphs.edges import read_table
from cliquegossip.inputs.files.graphs.lists import is_adjlist
from cliquegossip.inputs.files.graphs.raw import RawGraph
from cliquegossip.inputs.files.matrices import bare_matrix, is_like_a_matrix, labelled_matrix
from cliquegossip.inputs.files.source import Source
from cliquegossip.inputs.files.table import Table
from cliquegossip.inputs.files.text import clean_name

_NAME = r'("[^"]+"|[^\s,;"<>]+?)'
_DRAWN = re.compile(rf"{_NAME}\s*(<?[-=]+>|-{{2,}}|[→↔]|\s[-–—]\s)\s*{_NAME}(:?\s+[\d.]+(?:[eE][+-]?\d+)?)?\s*;?")
_JOINED = re.compile(r"(\w+)([-–:])(\w+)()")
_DIVIDER = re.compile(
    r'(?i)\n(#|edgedef>.*|[\[#* ]*(edges|links|arcs)[^\na-z]*|"?(source|from)"?[ \t,;]+"?(target|to)\b.*)[ \t]*\n'
)
_TITLE = re.compile(r"(?im)^(nodedef>.*|[\[* ]*(nodes|vertices)\b[^\na-z]*)$")
_HEADINGS = ("id", "node", "name")


def is_arrows(file: Source) -> bool:
    """Words with a hyphen are more likely names, unless their halves recur on the other side."""
    edges = _drawn_edges(file)
    recurring = not {edge[1] for edge in edges}.isdisjoint(edge[3] for edge in edges)
    return bool(edges) and (recurring or edges[0].re is _DRAWN)


def read_arrows(file: Source) -> RawGraph:
    """Drawn edges: `a -> b`, `a -- b;` or `1-2`, perhaps with a weight. One a line, or all on one line."""
    edges = _drawn_edges(file)
    if not edges:
        raise InputError(f"{file.path}: expected one edge a line, as in a -> b.")
    graph = RawGraph(file.path, "edge list with arrows", directed=None)
    graph.add_named([clean_name(edge[end].strip('"')) for edge in edges for end in (1, 3)])
    graph.one_way = {place: edge[2][0] != "<" and edge[2][-1] in ">→" for place, edge in enumerate(edges)}
    if any(edge[4] for edge in edges):
        graph.remarks.append("weights left out")
    return graph


def _drawn_edges(file: Source) -> list[re.Match[str]]:
    edges = []
    lines = (line for _, line in file.lines())
    first = list(islice(lines, 2))
    if len(first) == 1 and '"' not in first[0] and len(parts := re.split("[,;]", first[0].strip("{}[];"))) > 2:
        first = [part.strip() for part in parts]
    for line in chain(first, lines):
        if len(line) > 2100 or not (edge := _JOINED.fullmatch(line) or _DRAWN.fullmatch(line)):
            return []
        edges.append(edge)
    return edges


def read_sections(file: Source) -> RawGraph:
    """A list of nodes and then a list of edges in one file: TGF, GDF, BRITE, or two tables one below the other."""
    parts = sections(file)
    if not parts:
        raise InputError(f"{file.path}: expected a list of nodes, and below it a list of edges between them.")
    nodes, sources, targets = parts
    graph = RawGraph(file.path, "nodes, then edges", directed=None)
    graph.remarks.append(f"ends in columns {sources} and {targets}, and all else left out")
    return graph.add_named([end for pair in zip(sources.cells, targets.cells) for end in pair], nodes)


def sections(file: Source) -> tuple[list[str], Column, Column] | None:
    """Each node must stand once above the divider, and each end of an edge must be one of them."""
    divider = _DIVIDER.search(file.text)
    if not divider:
        return None
    above = _TITLE.split(file.text[: divider.start()])[-1]
    below = file.text[divider.end() :]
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


def is_matrix(file: Source) -> bool:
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


def read_matrix(file: Source) -> RawGraph:
    """Adjacency, mixing and distance matrices in a table. Zero or nothing means no edge."""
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


def is_transposed(file: Source) -> bool:
    """Two edges with weights have that shape too, but their weights are not each other's nodes."""
    if not _is_two_rows(file) or len(file.table.rows[0]) < 5:
        return False
    sources, targets = file.table.rows
    alike = len({cell.isdigit() for cell in sources + targets}) == 1
    apart = all(source != target for source, target in zip(sources, targets))
    return alike and apart and len(set(sources) & set(targets)) > 1 and len({*sources, *targets}) > 2


def read_transposed(file: Source) -> RawGraph:
    """Edges in two long rows, the sources above their targets, as in PyTorch Geometric's `edge_index`."""
    if not _is_two_rows(file):
        raise InputError(f"{file.path}: expected a row of sources, and a row of as many targets.")
    graph = RawGraph(file.path, "a row of sources and a row of targets", directed=None)
    return graph.add_named([end for pair in zip(*file.table.rows) for end in pair])


def _is_two_rows(file: Source) -> bool:
    rows = file.table.rows
    return len(rows) == 2 and len(rows[0]) == len(rows[1])


def is_counted(file: Source) -> bool:
    table = file.table
    top, counts = _counts(table)
    if not counts or file.reading.header is False:
        return False
    edges = len(table.rows) - top
    if edges == counts[0] and is_adjlist(file):
        return False
    apart = len(table.rows[0]) != table.below(top).usual_width()  # so it is no edge itself
    if not apart and _counts_its_nodes(table, counts):
        if max(counts) in (edges, 2 * edges, edges / 2):
            return True
        advice = "Pass --format counted if it is one, or --format edges if it is an edge."
        raise table.error(0, f"looks like a count of nodes and edges, but {edges:,} edges follow. {advice}")
    if len(counts) > 1 and edges != counts[1] and not (apart and edges in (counts[0], 2 * counts[1], counts[1] / 2)):
        narrow = apart and len(table.rows[0]) < len(table.rows[top])
        if narrow and counts[0] == len(_names(table, top)) and edges < counts[1]:
            raise table.error(0, f"promises {counts[1]:,} edges, but {edges:,} follow. Is the file cut short?")
        return False
    names = _names(table, top)
    nodes = _node_count(counts, edges)
    if nodes is None:
        return True
    if not apart and names.issuperset(table.rows[0][:2]):  # it could be an edge, as the one that closes a ring is
        degrees = Counter(cell for row in table.rows for cell in row[:2])
        if nodes == len(names) > 4 and max(degrees.values()) > 2:
            return True
        if nodes == len(names):
            advice = "If it counts the nodes and edges, pass --format counted."
            file.reading.note(f"{file.path.name}: line {table.lines[0]} was read as an edge. {advice}")
        return False
    if _numbers(names, nodes):
        return nodes == len(names) or apart or str(edges) not in names
    return nodes == len(names) and (apart or nodes > 4 or names.isdisjoint(table.rows[0][:2]))


def read_counted(file: Source) -> RawGraph:
    """An edge list below a line or two that count its nodes and edges."""
    top, counts = _counts(file.table)
    if not counts:
        raise InputError(f"{file.path}: does not start with a count of its nodes or edges.")
    body = file.table.below(top)
    graph = read_table(body, first_two=True)
    graph.remarks.append(f"line {file.table.lines[0]} read as a count")
    nodes = _node_count(counts, len(body.rows))
    if nodes and _numbers(set(graph.index), nodes):  # some may have no edge
        ids = list(graph.index)
        graph.number_nodes(nodes, first=0 if "0" in graph.index else 1)
        graph.ends = array("i", (graph.index[ids[node]] for node in graph.ends))
    return graph


def _counts(table: Table) -> tuple[int, list[int]]:
    """Return how many rows hold only counts, and those: n; m; n m; or n n m, as over a sparse matrix."""
    rows = table.rows
    top = 2 if len(rows) > 2 and len(rows[0]) == len(rows[1]) == 1 else 1
    cells = [cell for row in rows[:top] for cell in row]
    if len(cells) == 3 and cells[0] == cells[1]:
        del cells[0]
    elif len(cells) == 3 and cells[1] == str(len(rows) - 1) and cells[2] in ("0", "1"):  # whether weighted, or directed
        cells = cells[:2] if _counts_its_nodes(table, [int(cell) for cell in cells[:2] if is_whole(cell)]) else cells
    fits = len(rows) > top and len(cells) <= 2 and all(map(is_whole, cells))
    return top, list(map(int, cells)) if fits and all(len(row) > 1 for row in rows[top : top + 200]) else []


def _counts_its_nodes(table: Table, counts: list[int]) -> bool:
    """One of two numbers is that of the nodes below. The other lies well beyond them, and near that of the edges."""
    edges = len(table.rows) - 1
    if len(counts) != 2 or not 4 < min(counts) < max(counts) - 1 or not edges / 2 <= max(counts) <= 2 * edges:
        return False
    names = _names(table, 1)
    in_order = counts[0] < counts[1]
    return len(names) == min(counts) and _numbers(names, len(names)) and (in_order or edges == counts[0])


def _node_count(counts: list[int], edges: int) -> int | None:
    if len(counts) == 1:
        return None if counts[0] == edges else counts[0]
    return counts[1] if counts[0] == edges != counts[1] else counts[0]


def _names(table: Table, top: int) -> set[str]:
    return {cell for row in table.rows[top:] for cell in row[:2]}


def _numbers(names: set[str], count: int) -> bool:
    """Say whether the names are among the numbers of that many nodes, from 0 or from 1."""
    last = count - ("0" in names)
    return all(is_whole(name) and str(int(name)) == name and int(name) <= last for name in names)
