"""Where a table's data begins, below its title and header. A reader says only what its header and data look like."""

from collections.abc import Callable, Container
from itertools import chain

from cliquegossip.inputs.columns import Column
from cliquegossip.inputs.roles import endpoint_columns, playing
from cliquegossip.inputs.table import Table, key

_DEEPEST = 20
Test = Callable[[int], object]  # of a row, by its index


def split_header(table: Table, is_header: Test, is_data: Test, flag: str | None = None) -> tuple[list[str], Table]:
    """Return the header, which may be empty, and the rows below it.

    It is the row with a heading that the `flag` names; else the first that surely `is_header`; else the last one above
    the data; else a comment that has a word for each column.
    """
    top = range(min(len(table.rows), _DEEPEST))
    words = {key(word) for word in (flag or "").split(",") if not word.strip().isdigit()} - {""}
    flagged = (index + 1 for index in top if words.intersection(map(key, table.rows[index])))
    sure = (index + 1 for index in top[:10] if is_header(index))
    count = next(chain(flagged, sure, filter(is_data, range(len(table.rows)))), 0)
    body = table.below(count)
    return table.rows[count - 1] if count else _commented(table), body


def _commented(table: Table) -> list[str]:
    """Take a comment such as `# from to rtt`, if it names a node or two ends side by side."""
    if not table.comment or any(cell[:1].isdigit() for cell in table.comment):
        return []
    bare = [table.comment[0].lstrip("#% "), *table.comment[1:]]
    header = next((cells for cells in (bare, bare[not bare[0] :]) if len(cells) == table.usual_width()), [])
    ends = endpoint_columns(header)
    return header if (ends[1] == ends[0] + 1 if ends else playing(header, "node")) else []


def with_row_names(header: list[str], body: Table) -> list[str]:
    """R leaves its row names without a heading, and so does a printed data frame. Give them an empty one."""
    if not header or len(header) != body.usual_width() - 1:
        return header
    names = Column(body, 0)
    distinct = len(names.distinct) == len(body.rows)
    return ["", *header] if (body.quoted and distinct) or (names.is_row_number and names.cells[0] == "1") else header


def names_the_ends(row: list[str], names: Container[str]) -> bool:
    """Recognise a header with from and to, as against nodes of those names."""
    ends = endpoint_columns(row)
    return ends is not None and row[ends[0]] not in names
