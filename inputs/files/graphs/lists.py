"""Formats that give a node and then its neighbours."""

import re

from cliquegossip.basics.errors import InputError, brief, counted
from cliquegossip.inputs.files.columns import Column, chosen_columns, endpoint_columns, is_whole, listed, plays
from cliquegossip.inputs.files.graphs.raw import RawGraph
from cliquegossip.inputs.files.headers import split_heading
from cliquegossip.inputs.files.literals import Value, name
from cliquegossip.inputs.files.numbers import is_missing, is_number
from cliquegossip.inputs.files.source import Source
from cliquegossip.inputs.files.table import Table, key
from cliquegossip.inputs.files.text import clean_name

_POINTED = re.compile(r"([^:,;\t]+?)\s*(?::|->|→|\s(?=\[))\s*([^:]*)")
_PAIR = re.compile(r"\(([^,()]+), ([^,()]+)\)")
_RELATION = re.compile(r"p[pdrm]|rc|cr|gl|mp|interacts.with|<?[-=]+>?|[→↔–—]")
_MARKS = ";|, "
_ROUTER = re.compile(r"(\d+)\s+@[^>]*->([^=]*)(=.*)?")


def is_adjlist(file: Source) -> bool:
    """Every node has one row, and either the rows agree with each other or they cannot be edges with weights."""
    if pointed := _pointed(file):
        heads = {row[0] for row in pointed}
        others = {cell for row in pointed for cell in row[1:]}
        return len(heads) == len(pointed) and 3 * len(heads & others) >= len(heads) and _is_simple(pointed)
    if _by_position(file.table.rows):
        return True
    if len({row[0] for row in file.table.rows[1:500]}) < min(len(file.table.rows), 500) - 1:
        return False
    rows = _adjlist_rows(file)
    around = {row[0]: set(row[1:]) for row in rows}
    if len(around) < len(rows) or max(map(len, rows)) < 3 or not _is_simple(rows):
        return False
    if not all(other in around for others in around.values() for other in others):
        return False
    mutual = (node in around[other] for node in around for other in around[node])
    return _heads_neighbours(file.table.rows) or min(map(len, rows)) == 1 or all(mutual)


def read_adjlist(file: Source) -> RawGraph:
    """Adjacency lists: a node, perhaps a colon or an arrow, and then its neighbours."""
    rows = _pointed(file) or _by_position(file.table.rows) or _adjlist_rows(file)
    return RawGraph(file.path, "adjacency list", directed=None).add_lists(rows)


def _is_simple(rows: list[list[str]]) -> bool:
    return all(len(set(row)) == len(row) for row in rows)


def _heads_neighbours(rows: list[list[str]]) -> bool:
    """Recognise a header such as `pupil,friend1,friend2`."""
    headings = rows[0][1:]
    numbered = len(headings) > 1 and all(plays(cell, "neighbour") for cell in headings)
    return numbered and all(set(headings).isdisjoint(row) for row in rows[1:])


def _adjlist_rows(file: Source) -> list[list[str]]:
    table = file.table
    worded = any(key(cell).startswith(("node", "neighbo", "source")) for cell in table.rows[0])
    if len(table.rows) > 1 and _heads_neighbours(table.rows) and file.reading.header is not False:
        table = table.below(1)
    elif len(table.rows) > 1 and (worded or file.reading.header):
        table = split_heading(table)[1]
    rows = [[cell for cell in row if cell] for row in table.rows]
    # The first row may count the nodes below, and perhaps their edges. It must then not be a node's own.
    (count, *more), *below = rows
    if below and count == str(len(below)):
        named = [cell for row in below for cell in row[1:]]
        own = count in named and all(row[0] != count for row in below)
        rows = below if not own and more in ([], [str(len(named))], [str(len(named) // 2)]) else rows
    if all(row[1:2] == [str(len(row) - 2)] for row in rows) and len(rows) > 2:  # each node's degree
        return [[row[0], *row[2:]] for row in rows]
    return rows


def _by_position(rows: list[list[str]]) -> list[list[str]]:
    """Put each node before its row, if row k holds only the neighbours of node k and all rows agree."""
    for first in (0, 1):
        place = int(rows[0][0]) - first if is_whole(rows[0][0]) else 0
        cells = ((node, cell) for node, row in enumerate(rows, first) for cell in row)
        others = (is_whole(cell) and first <= int(cell) < first + len(rows) and int(cell) != n for n, cell in cells)
        if 0 < place < len(rows) and str(first) in rows[place] and all(others):
            arcs = {(place + first, int(cell)) for place, row in enumerate(rows) for cell in row}
            if len(arcs) == sum(map(len, rows)) and all(arc[::-1] in arcs for arc in arcs):
                if max(map(len, rows)) > 2:
                    return [[str(node), *row] for node, row in enumerate(rows, first)]
                return []
    return []


def _pointed(file: Source) -> list[list[str]]:
    """Return the rows if each line is as in `a: b, c`."""
    rows = []
    for _, line in file.lines():
        match = _POINTED.fullmatch(line)
        if not match:
            return []
        others = re.split("[,;]|->" if re.search("[,;]|->", match[2]) else r"\s", match[2].strip("[]{}()"))
        rows.append([name for cell in (match[1], *others) if (name := clean_name(cell).strip("'\""))])
    spaced = {row[0] for row in rows if row and " " in row[0]}  # a lone neighbour's name must not be cut up
    return [[row[0], " ".join(row[1:])] if " ".join(row[1:]) in spaced else row for row in rows if row]


def is_multiline(file: Source) -> bool:
    return any(len(row) > 1 for row in _multiline_rows(file))


def read_multiline(file: Source) -> RawGraph:
    """NetworkX's multi-line adjacency list: a node and its degree, then a line for each neighbour."""
    lists = _multiline_rows(file)
    if not lists:
        raise InputError(f"{file.path}: expected a node and its degree, and then a line for each neighbour.")
    return RawGraph(file.path, "multi-line adjacency list", directed=None).add_lists(lists)


def _multiline_rows(file: Source) -> list[list[str]]:
    rows = file.table.rows
    lists = []
    at = 0
    while at < len(rows):
        if len(rows[at]) != 2 or not is_whole(rows[at][1]):
            return []
        end = at + 1 + int(rows[at][1])
        if end > len(rows) or any(row[1:] and not row[1].startswith("{") for row in rows[at + 1 : end]):
            return []
        lists.append([row[0] for row in rows[at:end]])
        at = end
    return lists


def read_dict(file: Source) -> RawGraph:
    """A printed or JSON dict from each node to its neighbours: a list or set of them, or a dict of them."""
    around = file.literal
    if not isinstance(around, dict):
        raise InputError(f"{file.path}: not a dict from each node to its neighbours.")

    def neighbour(item: Value) -> str:
        weighted = isinstance(item, list) and len(item) == 2 and name(item) not in around
        return name(item[0] if weighted and isinstance(item, list) else item)

    pairs = [_PAIR.fullmatch(key) for key, entry in around.items() if isinstance(entry, str)]
    if len(pairs) == len(around) and all(pairs):
        return RawGraph(file.path, "dict of edges", directed=None).add_lists([[p[1], p[2]] for p in pairs if p])
    rows = []
    for node, others in around.items():
        if isinstance(others, dict):  # a matrix from a data frame has an entry for each pair
            texts = ((other, entry) for other, entry in others.items() if isinstance(entry, str))
            absent = {other for other, text in texts if is_missing(text) or text.lower() in ("0", "0.0", "false")}
            others = [other for other in others if other not in absent]
        if isinstance(others, str) or (isinstance(others, list) and any(isinstance(item, dict) for item in others)):
            raise InputError(f"{file.path}: expected the neighbours of {brief(node)!r}, not {brief(name(others))!r}.")
        lists = [item for item in others if isinstance(item, list) and name(item) not in around]
        if lists and (len(around) == 1 or any(len(item) != 2 for item in lists)):
            advice = "If they are the edges, save that list alone."
            raise InputError(f"{file.path}: {brief(node)!r} holds lists, which are not a node's neighbours. {advice}")
        rows.append([node, *map(neighbour, others)])
    if len(rows) > 1 and around.keys().isdisjoint(other for row in rows for other in row[1:]):
        advice = "Expected a dict from each node to its neighbours, or node-link JSON."
        raise InputError(f"{file.path}: its keys, such as {brief(rows[0][0])!r}, are no node's neighbours. {advice}")
    return RawGraph(file.path, "dict of neighbours", directed=None).add_lists(rows)


def is_sif(file: Source) -> bool:
    if any(len(row) == 2 or (len(row) > 2 and is_number(row[1])) for row in file.table.rows[-200:]):
        return False
    ending = file.table.rows[-5000:]
    if not {row[0] for row in ending}.isdisjoint(row[1] for row in ending if row[1:]):  # nodes, not relations
        return False
    header, body = split_heading(_sif_table(file))
    rows = body.rows
    if endpoint_columns(header) or any(len(row) == 2 for row in rows):
        return False
    relations = {row[1] for row in rows if len(row) > 2}
    sources = {row[0] for row in rows}
    targets = {cell for row in rows for cell in row[2:]}
    if not relations or not relations.isdisjoint(sources | targets):
        return False
    wide = any(len(row) > 3 for row in rows)
    if any(map(is_number, targets)):  # which could be weights
        ragged = len(set(map(len, rows))) > 1 and all(map(is_whole, sources | targets))
        return all(map(_RELATION.fullmatch, relations)) and (ragged or not wide)
    if wide and not all(row[-1] in sources for row in rows) and len(set(map(len, rows))) == 1:
        return False  # a further column, not further nodes
    return all(map(_RELATION.fullmatch, relations)) or (2 * len(relations) <= len(rows) and bool(sources & targets))


def read_sif(file: Source) -> RawGraph:
    """Cytoscape's SIF: a node, a relation, and one or more nodes."""
    table = _sif_table(file)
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


def _sif_table(file: Source) -> Table:
    """Tabs separate if there are any, even though a node with no relation has none."""
    if "\t" in file.text and file.table.separator != "\t":
        return file.split_by("\t")
    return file.table


def is_targets(file: Source) -> bool:
    """The pieces of such cells must be nodes elsewhere in the file, since a name may hold a comma too."""
    found = _find_targets(file)
    if not found:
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


def read_targets(file: Source) -> RawGraph:
    """Tables in which one cell lists several targets, as in `a,"b; c"`."""
    found = _find_targets(file)
    if not found:
        raise InputError(f"{file.path}: no cell lists several targets. Name the two columns with --columns.")
    sources, targets, mark = found
    if "" in sources.cells:
        raise sources.table.error(sources.cells.index(""), "the node's name is missing.")
    graph = RawGraph(file.path, "edge list with several targets in a cell", directed=None)
    graph.add_lists([[source, *_pieces(cell, mark)] for source, cell in zip(sources.cells, targets.cells)])
    if others := set(range(max(map(len, sources.table.rows)))) - {sources.index, targets.index}:
        graph.remarks.append(f"{listed(Column(sources.table, index) for index in sorted(others))} left out")
    return graph


def _find_targets(file: Source) -> tuple[Column, Column, str] | None:
    """Return the two columns, and a mark that stands in targets but in no source."""
    table = file.table
    if table.separator and not any(mark in file.text for mark in f'{_MARKS}"\t(['.replace(table.separator, "")):
        return None
    # Where the mark within cells was taken for the separator, the true one is in every first cell,
    # and no first cell is a second one too.
    outer = (mark for mark in "\t,;| " if all(mark in row[0] for row in table.rows[:200] if len(row) > 1))
    mark = next(outer, None) if table.separator and not table.quoted and not file.reading.separator else None
    whole = not {row[0] for row in table.rows[:200]}.isdisjoint(cell for row in table.rows[:200] for cell in row[1:2])
    found = _targets_in(file.split_by(mark)) if mark and mark in table.rows[-1][0] and not whole else None
    return found or _targets_in(table)


def _targets_in(table: Table) -> tuple[Column, Column, str] | None:
    header, body = split_heading(table)
    chosen = table.reading.columns and chosen_columns(table.reading.columns, "--columns", header, body)
    ends = chosen or endpoint_columns(header) or ((1, 2) if header[:1] == [""] else (0, 1))
    sources = Column(body, ends[0], header)
    targets = Column(body, ends[-1], header)
    if targets.kind == "date" or (targets.kind == "decimal" and body.usual_width() > 2):
        return None
    inside = "".join(targets.cells)
    marks = [mark for mark in _MARKS if mark in inside]
    if marks and marks[0] not in "".join(sources.cells):
        return sources, targets, marks[0]
    return None


def _pieces(cell: str, mark: str) -> list[str]:
    inner = re.sub(r"^[\[({](.*)[\])}]$", r"\1", cell)
    return [name for piece in inner.split(mark) if (name := piece.strip(" " if inner == cell else " '\""))]


def read_rocketfuel(file: Source) -> RawGraph:
    """Rocketfuel's router maps: `uid @place + bb (n) &ext -> <uid> <uid> {-external} =name r0`."""
    graph = RawGraph(file.path, "Rocketfuel map")
    rows = []
    external = 0
    for where, line in file.lines():
        if router := _ROUTER.fullmatch(line):
            rows.append([router[1], *re.findall(r"<(\d+)>", router[2])])
            external += router[2].count("{")
        elif not re.match(r"-\d+\s", line):  # a router of another provider
            raise InputError(f"{where}: {brief(line)!r} is not a router of a Rocketfuel map.")
    if external:
        graph.remarks.append(f"{counted(external, 'link')} to other providers left out")
    return graph.add_lists(rows)
