"""An edge list below a line or two that count its nodes and edges."""

from collections import Counter

from cliquegossip.basics.errors import InputError
from cliquegossip.inputs.columns import is_whole
from cliquegossip.inputs.graphs import adjlist
from cliquegossip.inputs.graphs.edges import read_table
from cliquegossip.inputs.graphs.raw import RawGraph
from cliquegossip.inputs.source import Source
from cliquegossip.inputs.table import Table

SUFFIXES = ()


def claims(file: Source) -> bool:
    table = file.table
    top, counts = _counts(table)
    if not counts or file.reading.header is False:
        return False
    edges = len(table.rows) - top
    if edges == counts[0] and adjlist.claims(file):
        return False
    apart = len(table.rows[0]) != table.below(top).usual_width()  # so it is no edge itself
    if not apart and _counts_its_nodes(table, counts):
        if max(counts) in (edges, 2 * edges, edges / 2):
            return True
        raise table.error(
            0,
            f"looks like a count of nodes and edges, but {edges:,} edges follow. "
            "Pass --format counted if it is one, or --format edges if it is an edge.",
        )
    if len(counts) > 1 and edges != counts[1] and not (apart and edges in (counts[0], 2 * counts[1], counts[1] / 2)):
        if (
            apart
            and len(table.rows[0]) < len(table.rows[top])
            and counts[0] == len(_names(table, top))
            and edges < counts[1]
        ):
            raise table.error(0, f"promises {counts[1]:,} edges, but {edges:,} follow. Is the file cut short?")
        return False
    names, nodes = _names(table, top), _node_count(counts, edges)
    if nodes is None:
        return True
    if not apart and names.issuperset(table.rows[0][:2]):  # it could be an edge, as the one that closes a ring is
        degrees = Counter(cell for row in table.rows for cell in row[:2])
        if nodes == len(names) > 4 and max(degrees.values()) > 2:
            return True
        if nodes == len(names):
            file.reading.note(
                f"{file.path.name}: line {table.lines[0]} was read as an edge. "
                "If it counts the nodes and edges, pass --format counted."
            )
        return False
    if _numbers(names, nodes):
        return nodes == len(names) or apart or str(edges) not in names
    return nodes == len(names) and (apart or nodes > 4 or names.isdisjoint(table.rows[0][:2]))


def read(file: Source) -> RawGraph:
    top, counts = _counts(file.table)
    if not counts:
        raise InputError(f"{file.path}: does not start with a count of its nodes or edges.")
    body = file.table.below(top)
    graph = read_table(body, first_two=True)
    graph.remarks.append(f"line {file.table.lines[0]} read as a count")
    nodes = _node_count(counts, len(body.rows))
    if nodes and _numbers(set(graph.index), nodes):  # some may have no edge
        graph.renumber(nodes, first=0 if "0" in graph.index else 1)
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
    names, in_order = _names(table, 1), counts[0] < counts[1]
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
