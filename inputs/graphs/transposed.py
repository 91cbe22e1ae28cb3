"""Edges in two long rows, the sources above their targets, as in PyTorch Geometric's `edge_index`."""

from cliquegossip.basics.errors import InputError
from cliquegossip.inputs.graphs.raw import RawGraph
from cliquegossip.inputs.source import Source

SUFFIXES = ()


def claims(file: Source) -> bool:
    """Two edges with weights have that shape too, but their weights are not each other's nodes."""
    if not _fits(file) or len(file.table.rows[0]) < 5:
        return False
    sources, targets = file.table.rows
    alike = len({cell.isdigit() for cell in sources + targets}) == 1
    apart = all(source != target for source, target in zip(sources, targets))
    return alike and apart and len(set(sources) & set(targets)) > 1 and len({*sources, *targets}) > 2


def read(file: Source) -> RawGraph:
    if not _fits(file):
        raise InputError(f"{file.path}: expected a row of sources, and a row of as many targets.")
    graph = RawGraph(file.path, "a row of sources and a row of targets", directed=None)
    graph.add_named([end for pair in zip(*file.table.rows) for end in pair])
    return graph


def _fits(file: Source) -> bool:
    rows = file.table.rows
    return len(rows) == 2 and len(rows[0]) == len(rows[1])
