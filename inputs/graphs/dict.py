"""A printed or JSON dict from each node to its neighbours: a list or set of them, or a dict of them."""

from cliquegossip.inputs.errors import InputError, brief
from cliquegossip.inputs.graphs.raw import RawGraph
from cliquegossip.inputs.literals import Value, name
from cliquegossip.inputs.source import Source

SUFFIXES = ()


def claims(file: Source) -> bool:
    return isinstance(file.literal, dict)


def read(file: Source) -> RawGraph:
    around = file.literal
    if not isinstance(around, dict):
        raise InputError(f"{file.path}: not a dict from each node to its neighbours.")

    def neighbour(item: Value) -> str:
        weighted = isinstance(item, list) and len(item) == 2 and name(item) not in around
        return name(item[0] if weighted and isinstance(item, list) else item)

    rows = []
    for node, others in around.items():
        if isinstance(others, str) or (isinstance(others, list) and any(isinstance(item, dict) for item in others)):
            raise InputError(f"{file.path}: expected the neighbours of {brief(node)!r}, not {brief(name(others))!r}.")
        rows.append([node, *map(neighbour, others)])
    if len(rows) > 1 and around.keys().isdisjoint(other for row in rows for other in row[1:]):
        raise InputError(
            f"{file.path}: its keys, such as {brief(rows[0][0])!r}, are no node's neighbours. "
            "Expected a dict from each node to its neighbours, or node-link JSON."
        )
    graph = RawGraph(file.path, "dict of neighbours", directed=None)
    graph.add_lists(rows)
    return graph
