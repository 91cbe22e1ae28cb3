"""Tables in which one cell lists several targets, as in `a,"b; c"`."""

import re

from cliquegossip.basics.errors import InputError, brief
from cliquegossip.inputs.columns import Column, chosen_columns, listed
from cliquegossip.inputs.graphs.raw import RawGraph
from cliquegossip.inputs.graphs.titles import split_heading
from cliquegossip.inputs.roles import endpoint_columns
from cliquegossip.inputs.source import Source
from cliquegossip.inputs.table import Table

SUFFIXES = ()
_MARKS = ";|, "


def claims(file: Source) -> bool:
    """The pieces of such cells must be nodes elsewhere in the file, since a name may hold a comma too."""
    if not (found := _find(file)):
        return False
    sources, targets, mark = found
    if any(cell.count("[") != cell.count("]") for cell in targets.sample):  # a printed list, cut at its commas
        return False
    split = {cell: _pieces(cell, mark) for cell in targets.distinct}
    known = sources.distinct | {pieces[0] for pieces in split.values() if len(pieces) == 1}
    pieces = [piece for pieces in split.values() if len(pieces) > 1 for piece in pieces]
    hits = sum(piece in known for piece in pieces)
    if 2 * hits > len(pieces) or all(cell[0] + cell[-1] == "[]" for cell in targets.distinct):
        return True
    if mark != " " and (hits or mark != ",") and not file.reading.columns and targets.kind == "text":
        cell = next(cell for cell in targets.cells if mark in cell)
        raise InputError(
            f"{file.path}: {brief(cell)!r} could be one name or several. Pass --format edges (one) or "
            f"--format targets (several). Its first rows are:{targets.table.opening()}".rstrip()
        )
    return False


def read(file: Source) -> RawGraph:
    if not (found := _find(file)):
        raise InputError(f"{file.path}: no cell lists several targets. Name the two columns with --columns.")
    sources, targets, mark = found
    if "" in sources.cells:
        raise sources.table.error(sources.cells.index(""), "the node's name is missing.")
    graph = RawGraph(file.path, "edge list with several targets in a cell", directed=None)
    graph.add_lists([[source, *_pieces(cell, mark)] for source, cell in zip(sources.cells, targets.cells)])
    others = set(range(max(map(len, sources.table.rows)))) - {sources.index, targets.index}
    if others:
        graph.remarks.append(f"{listed(Column(sources.table, index) for index in sorted(others))} left out")
    return graph


def _find(file: Source) -> tuple[Column, Column, str] | None:
    """Return the two columns, and a mark that stands in targets but in no source."""
    table = file.table
    if table.separator and not any(mark in file.text for mark in f'{_MARKS}"\t(['.replace(table.separator, "")):
        return None
    # Where the mark within cells was taken for the separator, the true one is in every first cell,
    # and no first cell is a second one too.
    outer = (mark for mark in "\t,;| " if all(mark in row[0] for row in table.rows[:200] if len(row) > 1))
    mark = next(outer, None) if table.separator and not table.quoted and not file.reading.separator else None
    whole = not {row[0] for row in table.rows[:200]}.isdisjoint(cell for row in table.rows[:200] for cell in row[1:2])
    found = _find_in(file.split_by(mark)) if mark and mark in table.rows[-1][0] and not whole else None
    return found or _find_in(table)


def _find_in(table: Table) -> tuple[Column, Column, str] | None:
    header, body = split_heading(table)
    chosen = table.reading.columns and chosen_columns(table.reading.columns, "--columns", header, body)
    ends = chosen or endpoint_columns(header) or ((1, 2) if header[:1] == [""] else (0, 1))
    sources, targets = Column(body, ends[0], header), Column(body, ends[-1], header)
    if targets.kind == "date" or (targets.kind == "decimal" and body.usual_width() > 2):
        return None
    inside = "".join(targets.cells)
    marks = [mark for mark in _MARKS if mark in inside]
    return (sources, targets, marks[0]) if marks and marks[0] not in "".join(sources.cells) else None


def _pieces(cell: str, mark: str) -> list[str]:
    inner = re.sub(r"^[\[({](.*)[\])}]$", r"\1", cell)
    return [name for piece in inner.split(mark) if (name := piece.strip(" " if inner == cell else " '\""))]
