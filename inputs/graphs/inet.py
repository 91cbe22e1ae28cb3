"""Inet: a line `n m`, then n lines of id, x, y, then m lines of id, id, weight."""

from cliquegossip.basics.errors import InputError
from cliquegossip.inputs.columns import counts_up, is_whole
from cliquegossip.inputs.graphs.raw import RawGraph, point
from cliquegossip.inputs.source import Source

SUFFIXES = (".inet",)


def claims(file: Source) -> bool:
    top, *rows = file.table.rows
    if len(top) != 2 or not all(map(is_whole, top)) or not 1 < int(top[0]) < len(rows):
        return False
    nodes = rows[: int(top[0])]
    fits = all(len(row) == 3 for row in nodes) and is_whole(nodes[0][0]) and counts_up([row[0] for row in nodes])
    return fits and int(top[1]) != len(rows) and all(len(row) > 1 for row in rows)


def read(file: Source) -> RawGraph:
    table = file.table
    if not claims(file):
        raise InputError(f"{file.path}: not valid Inet: it needs its two counts, a line for each node, and edges.")
    count, edges = map(int, table.rows[0])
    if len(table.rows) != 1 + count + edges:
        raise table.error(0, f"promises {edges:,} edges, but {len(table.rows) - count - 1:,} follow the nodes.")
    graph = RawGraph(file.path, "Inet")
    for row in table.rows[1 : count + 1]:
        graph.node(row[0], position=point(row[1:]))
    for row in table.rows[count + 1 :]:
        graph.link(row[0], row[1])
    return graph
