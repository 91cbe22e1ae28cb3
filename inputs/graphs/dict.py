"""A printed or JSON dict from each node to its neighbours: a list or set of them, or a dict of them."""

import re

from cliquegossip.basics.errors import InputError, brief
from cliquegossip.inputs.graphs.raw import RawGraph
from cliquegossip.inputs.literals import Value, is_table, name
from cliquegossip.inputs.numbers import is_missing
from cliquegossip.inputs.source import Source

SUFFIXES = ()
_PAIR = re.compile(r"\(([^,()]+), ([^,()]+)\)")


def claims(file: Source) -> bool:
    return isinstance(file.literal, dict) and not is_table(file.literal)


def read(file: Source) -> RawGraph:
    around = file.literal
    if not isinstance(around, dict):
        raise InputError(f"{file.path}: not a dict from each node to its neighbours.")

    def neighbour(item: Value) -> str:
        weighted = isinstance(item, list) and len(item) == 2 and name(item) not in around
        return name(item[0] if weighted and isinstance(item, list) else item)

    graph = RawGraph(file.path, "dict of neighbours", directed=None)
    pairs = [_PAIR.fullmatch(key) for key, entry in around.items() if isinstance(entry, str)]
    if len(pairs) == len(around) and all(pairs):
        graph.format = "dict of edges"
        graph.add_lists([[pair[1], pair[2]] for pair in pairs if pair])
        return graph
    rows = []
    for node, others in around.items():
        if isinstance(others, dict):  # a matrix from a data frame has an entry for each pair
            others = [other for other, entry in others.items() if not _is_nothing(entry)]
        if isinstance(others, str) or (isinstance(others, list) and any(isinstance(item, dict) for item in others)):
            raise InputError(f"{file.path}: expected the neighbours of {brief(node)!r}, not {brief(name(others))!r}.")
        lists = [item for item in others if isinstance(item, list) and name(item) not in around]
        if lists and (len(around) == 1 or any(len(item) != 2 for item in lists)):
            raise InputError(
                f"{file.path}: {brief(node)!r} holds lists, which are not a node's neighbours. If they are the edges, "
                "save that list alone."
            )
        rows.append([node, *map(neighbour, others)])
    if len(rows) > 1 and around.keys().isdisjoint(other for row in rows for other in row[1:]):
        raise InputError(
            f"{file.path}: its keys, such as {brief(rows[0][0])!r}, are no node's neighbours. "
            "Expected a dict from each node to its neighbours, or node-link JSON."
        )
    graph.add_lists(rows)
    return graph


def _is_nothing(entry: Value) -> bool:
    return isinstance(entry, str) and (is_missing(entry) or entry.lower() in ("0", "0.0", "false"))
