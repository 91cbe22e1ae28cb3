"""Cytoscape's SIF: a node, a relation, and one or more nodes."""

import re

from cliquegossip.basics.errors import brief
from cliquegossip.inputs.columns import is_whole
from cliquegossip.inputs.graphs.raw import RawGraph
from cliquegossip.inputs.graphs.titles import split_heading
from cliquegossip.inputs.numbers import is_number
from cliquegossip.inputs.roles import endpoint_columns
from cliquegossip.inputs.source import Source
from cliquegossip.inputs.table import Table

SUFFIXES = (".sif",)
_RELATION = re.compile(r"p[pdrm]|rc|cr|gl|mp|interacts.with|<?[-=]+>?|[→↔–—]")


def claims(file: Source) -> bool:
    if any(len(row) == 2 or (len(row) > 2 and is_number(row[1])) for row in file.table.rows[-200:]):
        return False
    ending = file.table.rows[-5000:]
    if not {row[0] for row in ending}.isdisjoint(row[1] for row in ending if row[1:]):  # nodes, not relations
        return False
    header, body = split_heading(_table(file))
    rows = body.rows
    if endpoint_columns(header) or any(len(row) == 2 for row in rows):
        return False
    relations = {row[1] for row in rows if len(row) > 2}
    sources, targets = {row[0] for row in rows}, {cell for row in rows for cell in row[2:]}
    if not relations or not relations.isdisjoint(sources | targets):
        return False
    wide = any(len(row) > 3 for row in rows)
    if any(map(is_number, targets)):  # which could be weights
        ragged = len(set(map(len, rows))) > 1 and all(map(is_whole, sources | targets))
        return all(map(_RELATION.fullmatch, relations)) and (ragged or not wide)
    if wide and not all(row[-1] in sources for row in rows) and len(set(map(len, rows))) == 1:
        return False  # a further column, not further nodes
    return all(map(_RELATION.fullmatch, relations)) or (2 * len(relations) <= len(rows) and bool(sources & targets))


def read(file: Source) -> RawGraph:
    table = _table(file)
    if len(table.rows) > 1 and (endpoint_columns(table.rows[0]) or file.suffix != ".sif" or file.reading.header):
        table = split_heading(table)[1]
    for index, row in enumerate(table.rows):
        if len(row) == 2:
            raise table.error(index, f"expected a node, a relation and a node, not {brief(' '.join(row))!r}.")
    graph = RawGraph(file.path, "SIF", directed=None, remarks=["column 2 (the relation) left out"])
    graph.add_lists([[row[0], *filter(None, row[2:])] for row in table.rows])
    relations = (row[1] for row in table.rows for cell in row[2:] if cell)
    graph.one_way = {edge: "<" not in sign and ">" in sign for edge, sign in enumerate(relations) if sign[:1] in "<-="}
    return graph


def _table(file: Source) -> Table:
    """Tabs separate if there are any, even though a node with no relation has none."""
    return file.split_by("\t") if "\t" in file.text and file.table.separator != "\t" else file.table
