"""Tables with one row a node: values, linear systems and positions."""

import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cliquegossip.inputs import limits
from cliquegossip.inputs.errors import InputError, brief, some
from cliquegossip.inputs.graphs.raw import RawGraph
from cliquegossip.inputs.names import Names, natural_order
from cliquegossip.inputs.numbers import is_number, numbers
from cliquegossip.inputs.table import Table, key, read_table
from cliquegossip.inputs.text import Reading

_NAME_HEADING = re.compile(r"(node|vertex|sensor|mote|router|host)?(id|name|label)?")
_AXES = ((("lon", "long", "lng", "longitude"), ("lat", "latitude")), (("x", "xm"), ("y", "ym")))
_MISSING = {"", "na", "nan", "inf", "infinity", "null", "none"}


def read_node_table(path: Path, names: Names, reading: Reading, last: str = "") -> NDArray[np.float64]:
    """Return one row of numbers for each node. A column headed `last` is moved to the end."""
    table = read_table(path, reading, names)
    header, column = _take_header(table, names)
    names = names.suiting([row[column] for row in table.rows if column < len(row)])
    columns = _number_columns(table, header, column)
    if header:
        columns = _by_heading(table, header, columns, last)
    limits.STATE_WIDTH.check(len(columns) - bool(last), path)
    rows = np.full(len(names), -1)
    for index, name in enumerate(_names(table, column)):
        node = names.find(name)
        if node is not None:
            rows[node] = index
        elif name not in names:
            raise table.error(index, names.unknown(name))
    values = numbers(table, columns)
    if missing := np.flatnonzero(rows < 0).tolist():
        raise InputError(f"{path}: values are missing for node {some(names[node] for node in missing)}.")
    return values.take(rows, axis=0)


def _by_heading(table: Table, header: list[str], columns: list[int], last: str) -> list[int]:
    """Leave out columns of remarks, put x2 after x1, and put `last` last."""

    def is_remarks(column: int) -> bool:
        cells = [row[column] for row in table.rows if column < len(row)]
        return len(cells) > 1 and all(key(cell) not in _MISSING and not re.search(r"\d", cell) for cell in cells)

    kept = [column for column in columns if not is_remarks(column)] or columns
    if remarks := [header[column] for column in columns if column not in kept]:
        table.reading.note(f"{table.path.name}: column {some(remarks)} holds no numbers, and was left out.")
    final = [column for column in kept if last and key(header[column]) == last]
    others = [column for column in kept if column not in final]
    numbered = [re.fullmatch(r"([xh])(\d{1,4})", key(header[column])) for column in others]
    if all(numbered) and len({match[1] for match in numbered if match}) == 1:
        others.sort(key=lambda column: int(key(header[column])[1:]))
    return others + final


def read_positions(path: Path, reading: Reading) -> RawGraph:
    """Return nodes with positions and no edges. Columns headed lat and lon are degrees."""
    table = read_table(path, reading)
    header, column = _take_header(table, Names([]))
    headings = [key(cell) for cell in header]
    columns, geographic = _number_columns(table, header, column), False
    for axes in _AXES:
        found = [index for axis in axes for index, heading in enumerate(headings) if heading in axis]
        if len(found) == 2:
            columns, geographic = found, axes is _AXES[0]
            break
    if len(columns) != 2 or column in columns:
        raise table.error(0, f"--radius needs rows of node, x, y, but this has {table.usual_width()} columns.")
    points = dict(zip(_names(table, column), numbers(table, columns).tolist()))
    graph = RawGraph(path, "positions", geographic=geographic)
    for name in natural_order(points):
        graph.node(name, position=(points[name][0], points[name][1]))
    return graph


def _names(table: Table, column: int) -> list[str]:
    seen: dict[str, int] = {}
    for index, row in enumerate(table.rows):
        name = row[column] if column < len(row) else ""
        if not name:
            raise table.error(index, "the node's name is missing.")
        if seen.setdefault(name, index) != index:
            raise table.error(index, f"node {brief(name)!r} already stands on line {table.lines[seen[name]]}.")
    return list(seen)


def _number_columns(table: Table, header: list[str], name_column: int) -> list[int]:
    width = table.usual_width()
    if table.separator != " " and len(header) > 1 and len(header) != width:
        hint = " Decimal commas need semicolons or tabs between cells." if width > len(header) else ""
        raise table.error(0, f"{width} cells, but the header has {len(header)}.{hint}")
    for index, row in enumerate(table.rows):
        if len(row) > width:
            raise table.error(index, f"{len(row)} cells, but the other rows have {width}.")
    # A data frame saved with its index has an unnamed first column.
    first = 1 if header[:1] == [""] and name_column else 0
    columns = [column for column in range(first, width) if column != name_column]
    if not columns:
        raise table.error(0, "each row needs a node's name and then its numbers.")
    return columns


def _take_header(table: Table, names: Names) -> tuple[list[str], int]:
    """Drop the title and header; return the header and the column that names the nodes."""
    rows, count = table.rows, 0
    width = table.usual_width()
    while count < min(len(rows), 20):
        row = rows[count]
        known = row[0] in names and not any(other[0] == row[0] for other in rows[count + 1 :])
        worded = any(not is_number(cell) and key(cell) not in _MISSING for cell in row[1:])
        headed = _NAME_HEADING.fullmatch(key(row[0])) and not is_number(row[0]) and row[0] not in names
        titled = len(row) != width and not is_number(row[0])
        if known or (is_number(row[0]) and len(row) == width) or not (worded or headed or titled):
            break
        count += 1
        if headed and len(row) == width and row[0]:
            break
        if count > 1 and len(row) == width and any(map(is_number, row)) and not headed:
            count -= 1  # numbers below a header: a data row, whose fault is reported later
            break
        if len(row) == width and any(key(cell) and _NAME_HEADING.fullmatch(key(cell)) for cell in row):
            break
    if count == len(rows) > 1:
        raise table.error(count - 1, "no row holds a node's name and then its numbers.")
    header = table.skip(count)
    if len(header) != width and (table.separator == " " or len(header) < 2 or any(map(is_number, header))):
        return [], 0
    named = [i for i, cell in enumerate(header) if key(cell) and _NAME_HEADING.fullmatch(key(cell))]
    return header, named[0] if named else 0
