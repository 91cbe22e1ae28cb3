"""NetworkX's multi-line adjacency list: a node and its degree, then a line for each neighbour."""

from cliquegossip.basics.errors import InputError
from cliquegossip.inputs.columns import is_whole
from cliquegossip.inputs.graphs.raw import RawGraph
from cliquegossip.inputs.source import Source

SUFFIXES = ()


def claims(file: Source) -> bool:
    return any(len(row) > 1 for row in _lists(file))


def read(file: Source) -> RawGraph:
    if not (lists := _lists(file)):
        raise InputError(f"{file.path}: expected a node and its degree, and then a line for each neighbour.")
    graph = RawGraph(file.path, "multi-line adjacency list", directed=None)
    graph.add_lists(lists)
    return graph


def _lists(file: Source) -> list[list[str]]:
    rows, lists, at = file.table.rows, [], 0
    while at < len(rows):
        if len(rows[at]) != 2 or not is_whole(rows[at][1]):
            return []
        end = at + 1 + int(rows[at][1])
        if end > len(rows) or any(row[1:] and not row[1].startswith("{") for row in rows[at + 1 : end]):
            return []
        lists.append([row[0] for row in rows[at:end]])
        at = end
    return lists
