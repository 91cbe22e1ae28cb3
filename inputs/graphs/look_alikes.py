"""Tables that would read as an edge list, but probably are something else."""

import re

from cliquegossip.basics.errors import InputError
from cliquegossip.inputs.columns import Column
from cliquegossip.inputs.graphs.ends import Pair
from cliquegossip.inputs.graphs.raw import RawGraph
from cliquegossip.inputs.numbers import is_number
from cliquegossip.inputs.table import key

OTHER_READINGS = (
    "--columns names the two ends of an edge, --separator what stands between cells, and --format another form, "
    "such as adjlist or matrix."
)
_RADIUS = "If it lists node, x, y, pass --radius R"
_LISTS = "pass --format adjlist if a row lists a node's neighbours, or use --cliques if it lists a clique"


def check_look_alikes(header: list[str], ends: Pair, columns: list[Column], graph: RawGraph) -> None:
    others = [column for column in columns if column.index > ends.right.index]
    doubt = _positions(header, ends, columns, graph) or _rectangle(ends, columns) or _lists(header, ends, others)
    if doubt:
        raise _refusal(ends, doubt)


def check_overflow(header: list[str], ends: Pair, columns: list[Column]) -> None:
    """Cells past the last heading may be weights or remarks, but not nodes."""
    extra = columns[len(header) :]
    named = any(column.kind == "text" and not ends.names.isdisjoint(column.sample) for column in extra)
    listing = len(extra) > 1 and all(ends.names.issuperset(column.sample) for column in extra)
    if named or (listing and len(set(map(len, ends.left.table.rows))) > 1):
        raise _refusal(ends, f"some rows have more cells than the header. Quote names that hold commas; {_LISTS}")


def _refusal(ends: Pair, doubt: str) -> InputError:
    table = ends.left.table
    return InputError(
        f"{table.path}: {doubt}; if it lists edges, pass --format edges or --columns. "
        f"Its first rows are:{table.opening()}".rstrip()
    )


def _positions(header: list[str], ends: Pair, columns: list[Column], graph: RawGraph) -> str | None:
    headings = {key(cell) for cell in header}
    if ({"x", "y"} <= headings and len(header) > 2) or {"lat", "latitude"} & headings:
        return f"its header names coordinates. {_RADIUS}"
    names = columns[0]
    if len(columns) == 3 and columns[1].values and columns[2].values and len(names.distinct) == ends.rows > 1:
        graph.hint = f"{_RADIUS}. "
        if any(cell not in names.distinct and re.search(r"[.,-]", cell) for cell in columns[1].cells):
            return f"looks like positions, not edges. {_RADIUS}"
    return None


def _rectangle(ends: Pair, columns: list[Column]) -> str | None:
    if len(columns) < 3 or ends.rows < 3 or not all(column.values for column in columns[1:3]):
        return None
    marks = all(set(column.values) == {0, 1} for column in columns[1:3]) and ends.rows > 3
    if marks or (ends.loops and (len(ends.names) <= 2 or (len(columns) > 4 and 4 * ends.loops >= ends.rows))):
        return "looks like a matrix, but is not a square one. An adjacency matrix has a row and a column for each node"
    return None


def _lists(header: list[str], ends: Pair, others: list[Column]) -> str | None:
    rows = ends.left.table.rows
    if not others or rows[0][-1].endswith("}"):
        return None
    extra = [cell for row in rows[:2000] for cell in row[others[0].index :] if cell]
    if not extra:
        return None
    if len(rows) == 1 and len(extra) > 2 and not header:
        return f"it is one row of {len(rows[0]):,} cells. Put each edge on a line of its own; {_LISTS}"
    if len(set(map(len, rows))) > 1 and not header:
        spaced = ends.left.table.separator == " " and not all(map(is_number, extra))
        if spaced or ends.names.issuperset(extra):
            return f"rows differ in length. Quote names that hold spaces or commas; {_LISTS}"
    if others[0].kind == "text":
        named = 2 * sum(cell in ends.names for cell in others[0].sample) > len(others[0].sample)
    else:  # small whole numbers on a short ring are as likely its weights
        once = len(ends.left.distinct) == len(rows) and all(len(set(row)) == len(row) for row in rows)
        unlike_weights = len(others) > 1 or len(rows) > 30 or ends.names.isdisjoint("012")
        named = once and unlike_weights and ends.left.distinct.issuperset(extra) and 2 * len(set(extra)) > len(rows)
    return f"column {others[0]} holds nodes too. To read all of it, {_LISTS}" if named else None
