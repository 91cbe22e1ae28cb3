"""Tables with one row a node: values, linear systems and positions."""

import re
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cliquegossip.basics import limits
from cliquegossip.basics.errors import InputError, brief, counted, some
from cliquegossip.basics.names import Names, natural_order
from cliquegossip.inputs.files.columns import Column, chosen_columns, is_date, listed, plays
from cliquegossip.inputs.files.graphs.raw import RawGraph
from cliquegossip.inputs.files.headers import split_header, with_row_names
from cliquegossip.inputs.files.numbers import is_missing, is_number, numbers
from cliquegossip.inputs.files.source import Source
from cliquegossip.inputs.files.table import Table, key
from cliquegossip.inputs.files.text import Reading
from cliquegossip.inputs.files.workbook import ERRORS, NEVER_COMPUTED, UNCOMPUTED

_OWN_HEADING = re.compile(r"([xh])(\d{1,9})")  # as our own files have them
_AXES = (("longitude", "latitude"), ("x", "y"))


def read_node_table(path: Path, names: Names, reading: Reading, last: str = "") -> NDArray[np.float64]:
    """Return one row of numbers for each node. A system names its `last` column, which is moved to the end."""
    spec = None if last else reading.value_columns
    header, body = _split_heading(Source(path, reading, names).table, names, spec)
    if errors := {index for index, row in enumerate(body.rows) if row[0] in ERRORS and row[0] not in names}:
        reading.note(f"{path.name}: {counted(len(errors), 'row')} with an error such as #N/A for a name skipped.")
        body = body.without(errors)
    chosen = chosen_columns(spec, "--value-columns", header, body) if spec else []
    columns = _columns(header, body)
    naming = _name_column([column for column in columns if column.index not in chosen], names)
    others = [column for column in columns if column is not naming]
    used = [Column(body, index, header) for index in chosen] or _in_order(_data_columns(others, header, naming), last)
    limits.STATE_WIDTH.check(len(used) - bool(last), path)
    indexes = {column.index for column in used}
    left_out = [column for column in others if column.index not in indexes]
    if left_out or (len(used) > 1 and not last and not _OWN_HEADING.fullmatch(used[0].heading)):
        rest = f"; {listed(left_out)} left out" if left_out else ""
        advice = "" if last or spec else " (--value-columns chooses)"
        reading.note(f"{path.name}: nodes in column {naming}, numbers in {listed(used)}{rest}{advice}.")
    names = names.suiting(naming.cells)
    rows = np.full(len(names), -1)
    for index, name in enumerate(_names(naming)):
        node = names.find(name)
        if node is not None:
            rows[node] = index
        elif name not in names:
            raise body.error(index, names.unknown(name))
    values = numbers(body, [column.index for column in used])
    if missing := np.flatnonzero(rows < 0).tolist():
        raise InputError(f"{path}: values are missing for node {some(names[node] for node in missing)}.")
    return values.take(rows, axis=0)


def _name_column(columns: list[Column], names: Names) -> Column:
    """Take a column headed node or the like, else the first; but not an index beside a column of the nodes."""
    if not columns:
        raise InputError("--value-columns: leave out the column that names the nodes.")

    def names_nodes(column: Column) -> bool:
        known = names.suiting(column.sample)
        return all(cell in known for cell in column.sample) and len(column.distinct) == len(column.cells)

    if headed := [column for column in columns if key(column.heading) and plays(column.heading, "node")]:
        headed.sort(key=lambda column: key(column.heading) == "id" and column.is_row_number)
        return next(filter(names_nodes, headed), headed[0])
    first, *others = columns[:12]
    indexed = len(others) > 1 and bool(others[0].heading) and _is_index(first)
    if names_nodes(first) and not indexed:
        return first
    if indexed and len(others) > 2 and _is_index(others[0]):  # a data frame that was saved twice
        return _name_column(others, names)
    return next(filter(names_nodes, others[:1] if names_nodes(first) else others), first)


def _is_index(column: Column) -> bool:
    whole = bool(column.values) and not any(value % 1 for value in column.values)
    counts = whole and len(column.distinct) == len(column.cells)
    heading = key(column.heading)
    return counts and plays(heading, "index") and (column.is_row_number or not heading or "named" in heading)


def _data_columns(columns: list[Column], header: list[str], naming: Column) -> list[Column]:
    """Leave out remarks, times and row numbers, as long as some numbers remain."""

    def is_remarks(column: Column) -> bool:
        filled = [cell for cell in column.cells if cell]
        words = all(not is_missing(cell) and cell != UNCOMPUTED and not re.match(r"\W?\d", cell) for cell in filled)
        sparse = 2 * len(filled) < len(column.cells) and column is columns[-1]
        return (sparse and (words or bool(header))) or (words and bool(header) and len(column.cells) > 1)

    def is_bookkeeping(column: Column) -> bool:
        if _OWN_HEADING.fullmatch(column.heading):
            return False
        if not header:  # a first column is not the nodes' only if it counts rows
            return column.is_time or (column.index == 0 and column.is_row_number)
        if column.index < naming.index and column.is_row_number:
            return True
        named = bool(key(column.heading)) and plays(column.heading, "node")
        return named or column.is_time or (_is_index(column) and (column.index == 0 or bool(column.heading)))

    numeric = [column for column in columns if not is_remarks(column)] or columns
    empty = [column for column in columns if column.heading and not column.distinct]  # a time is no stand-in for it
    return [column for column in numeric if not is_bookkeeping(column)] or empty or numeric


def _in_order(columns: list[Column], last: str) -> list[Column]:
    """Put x2 after x1, and `last` last."""
    final = [column for column in columns if last and key(column.heading) == last]
    others = [column for column in columns if column not in final]
    numbered = [_OWN_HEADING.fullmatch(key(column.heading)) for column in others]
    if all(numbered) and len({match[1] for match in numbered if match}) == 1:
        others.sort(key=lambda column: int(key(column.heading)[1:]))
    return others + final


def read_positions(path: Path, reading: Reading) -> RawGraph:
    """Return nodes with positions and no edges. Columns headed lat and lon are degrees."""
    header, body = _split_heading(Source(path, reading).table, Names([]), None)
    everything = _columns(header, body)
    indexed = len(everything) == 4 and bool(header) and _is_index(everything[0])
    naming = _name_column(everything[indexed:], Names([]))
    columns = [column for column in everything[indexed:] if column is not naming]
    geographic = False
    for axes in _AXES:
        found = [column for axis in axes for column in everything if plays(column.heading, axis)]
        if len(found) == 2:
            columns = found
            geographic = axes is _AXES[0]
            break
    if len(columns) != 2 or naming in columns:
        raise body.error(0, f"--radius needs rows of node, x, y, but this has {len(everything)} columns.")
    points = dict(zip(_names(naming), numbers(body, [column.index for column in columns]).tolist()))
    graph = RawGraph(path, "positions", geographic=geographic)
    for name in natural_order(points):
        graph.node(name, position=(points[name][0], points[name][1]))
    return graph


def _names(column: Column) -> list[str]:
    seen: dict[str, int] = {}
    table = column.table
    for index, name in enumerate(column.cells):
        if name == UNCOMPUTED:
            raise table.error(index, NEVER_COMPUTED)
        if not name or (name in ERRORS and not table.separator):
            raise table.error(index, f"the node's name is {name or 'missing'}.")
        if seen.setdefault(name, index) != index:
            raise table.error(index, f"node {brief(name)!r} already stands on line {table.lines[seen[name]]}.")
    return list(seen)


def _columns(header: list[str], body: Table) -> list[Column]:
    width = body.usual_width()
    if body.separator != " " and 1 < len(header) < width:
        hint = "Decimal commas need semicolons or tabs between cells."
        raise body.error(0, f"{width} cells, but the header has {len(header)}. {hint}")
    if body.separator != " " and not header:  # a few rows may end with a remark
        width += any(len(row) == width + 1 and not is_number(row[-1]) for row in body.rows)
    width = max(width, len(header))
    for index, row in enumerate(body.rows):
        if len(row) > width:
            raise body.error(index, f"{len(row)} cells, but the other rows have {width}.")
    if width < 2:
        raise body.error(0, "each row needs a node's name and then its numbers.")
    return [Column(body, index, header) for index in range(width)]


def _split_heading(table: Table, names: Names, spec: str | None) -> tuple[list[str], Table]:
    """Return the header, which may be empty, and the rows below it."""
    header, body = split_header(table, lambda index: False, partial(_is_data, table, names), spec)
    if not any(_is_data(table, names, index) for index in range(len(table.rows))) and len(table.rows) > 1:
        raise table.error(len(table.rows) - 1, "no row holds a node's name and then its numbers.")
    # Before one heading too few, R's row names are the nodes' unless the first heading already names those.
    shifted = with_row_names(header, body)
    if shifted is not header and (body.quoted or not plays(header[0], "node") or body.separator != ","):
        header = shifted
    elif len(header) == body.usual_width() - 1 > 1 and body.separator == " " and Column(body, 0).is_row_number:
        header = ["", *header]  # a printed data frame
    if len(header) != body.usual_width() and (table.separator == " " or len(header) < 2 or any(map(is_number, header))):
        return [], body
    return header, body


def _is_data(table: Table, names: Names, index: int) -> bool:
    """Say whether that row holds a node and its numbers, and is no title or header."""
    rows = table.rows
    row = rows[index]
    width = table.usual_width()

    def is_full(row: list[str]) -> bool:
        return len(row) == width or (len(row) > width and table.separator != " ")

    if index >= 20:
        return True
    if index and is_full(rows[index - 1]) and any(key(cell) and plays(cell, "node") for cell in rows[index - 1]):
        return True  # the header is just above
    if row[0] in names and not any(other[0] == row[0] for other in rows[index + 1 :]):
        return True
    if is_full(row) and (is_number(row[0]) or is_date(row[0])):
        return True
    if plays(row[0], "node") and not is_number(row[0]) and row[0] not in names:
        return False
    has_words = any(not is_number(cell) and not is_missing(cell) for cell in row[1:])
    is_a_title = len(row) != width and not is_number(row[0])
    if not has_words and not is_a_title:
        return True
    # Numbers below a header are a row of data, whose fault is reported later.
    return index > 0 and is_full(row) and any(map(is_number, row))
