"""Text formats that state how many nodes there are, and then refer to them by number."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice

from cliquegossip.basics import limits
from cliquegossip.basics.errors import InputError, brief
from cliquegossip.basics.units import number, whole
from cliquegossip.inputs.files.archives import refusing
from cliquegossip.inputs.files.columns import counts_up, is_whole
from cliquegossip.inputs.files.graphs.raw import RawGraph, point
from cliquegossip.inputs.files.numbers import is_missing
from cliquegossip.inputs.files.source import Source

_PAJEK_SECTIONS = ("network", "vertices", "edges", "arcs", "edgeslist", "arcslist", "matrix")
_DL_WORD = re.compile(r'"([^"\n]*)"|([^\s,]+)')
_DL_LABELS = re.compile(r"\b(?:(row|col(?:umn)?|matrix|level)\s+)?labels\s*(?:(embedded)\s*:?|:|$)", re.I | re.M)
_DL_FORMS = {"fm": "fullmatrix", "uh": "upperhalf", "lh": "lowerhalf"}
_DL_FORMS |= {f"{kind[0]}l{mode}": f"{kind}list{mode}" for kind in ("edge", "node") for mode in "12"}
Ties = Iterator[tuple[int, int]]


def read_mtx(file: Source) -> RawGraph:
    """Matrix Market. The size line may be commented out, as in some of Network Repository's files."""
    text = file.text
    path = file.path
    lines = [(n, line.strip()) for n, line in enumerate(text.split("\n"), 1) if line.strip()]
    banner = lines[0][1].lower() if lines else ""
    rows = [(n, line.split()) for n, line in lines if line[0] not in "%#"]
    dense = " array" in banner
    commented = [m.groups() for _, line in lines if (m := re.fullmatch(r"%+\s*(\d+)\s+(\d+)\s+(\d+)", line))]
    if commented and not dense and commented[-1][2] == str(len(rows)):
        size = list(commented[-1])
    elif rows and len(rows[0][1]) == (2 if dense else 3):
        size = rows.pop(0)[1]
    else:
        raise InputError(f"{path}: no size line matches the {len(rows):,} entries. Is the file cut short?")
    count, columns, *entries = (whole(cell, f"{path}, size line") for cell in size)
    if count != columns:
        raise InputError(f"{path}: a {count} by {columns} matrix is not a graph's adjacency matrix.")
    limits.NODES.check(count, path)
    general = "symmetric" not in banner and "hermitian" not in banner
    below = 1 if "skew" in banner else 0
    if entries:
        expected = entries[0]
    elif general:
        expected = count * count
    else:  # the lower triangle
        expected = (count - below) * (count - below + 1) // 2
    limits.EDGES.check(expected, path)
    if len(rows) != expected:
        raise InputError(f"{path}: the size line promises {expected:,} entries, but there are {len(rows):,}.")
    graph = RawGraph(path, "Matrix Market", directed=general, index={str(i + 1): i for i in range(count)})
    places = ((i, j) for j in range(count) for i in range(0 if general else j + below, count))
    for line, cells in rows:
        where = f"{path}, line {line}"
        if dense:
            i, j = next(places)
            values = cells
        else:
            ends = [whole(cell, where) - 1 for cell in cells[:2]]
            if len(ends) < 2 or min(ends) < 0 or max(ends) >= count:
                raise InputError(f"{where}: {brief(' '.join(cells))!r} is not an entry within 1..{count}.")
            i, j = ends
            values = cells[2:]
        if not values or any(number(value, where, -1e308) for value in values):
            graph.edge(i, j)
    return graph


def read_pajek(file: Source) -> RawGraph:
    """Pajek networks: vertices of one mode or two, then any number of edge, arc, list and matrix sections."""
    graph = RawGraph(file.path, "Pajek")
    section = ""
    matrix_row = 0
    first_mode = 0
    for where, line in file.lines():
        cells = [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"|(\S+)', line)]
        if line.startswith("*"):
            section = cells[0][1:].lower().partition(":")[0]
            matrix_row = 0
            if section in ("partition", "vector", "permutation", "cluster"):
                break  # a project file goes on with data about the vertices
            if section not in _PAJEK_SECTIONS or (section == "vertices" and (graph.index or len(cells) < 2)):
                raise InputError(f"{where}: unexpected section {brief(line)!r}.")
            if section == "vertices":
                graph.number_nodes(whole(cells[1], where))
                first_mode = whole(cells[2], where) if cells[2:] and cells[2].isdigit() else 0
        elif section == "vertices":
            node = graph.numbered(cells[0], where)
            graph.node(str(node + 1), cells[1] if len(cells) > 1 else None, point(cells[2:4]))
        elif section == "matrix":
            # In a two-mode network the rows are the first mode, and the columns the second.
            square = len(cells) == len(graph.index)
            rows, skipped = (len(cells), 0) if square else (first_mode or len(graph.index), first_mode)
            if skipped + len(cells) != len(graph.index) or matrix_row >= rows:
                raise InputError(f"{where}: the matrix must have {rows} rows and {len(graph.index) - skipped} columns.")
            for column, cell in enumerate(cells, skipped):
                if number(cell, where, -1e308):
                    graph.edge(matrix_row, column, one_way=square)
            matrix_row += 1
        else:
            if cells[0].endswith(":"):  # the number of a relation
                del cells[0]
            if not section.startswith(("edges", "arcs")) or len(cells) < (1 if section.endswith("list") else 2):
                raise InputError(f"{where}: expected *Vertices or an edge, not {brief(line)!r}.")
            for other in cells[1:] if section.endswith("list") else cells[1:2]:
                graph.edge(graph.numbered(cells[0], where), graph.numbered(other, where), section.startswith("arcs"))
    return graph


def is_dimacs(file: Source) -> bool:
    start = r"(?:\s++|[c#%].*+)*+p[ \t]+[a-z]+([ \t]+\d+){2,}"
    return file.starts(rf"{start}(?:\s++|[c#%].*+)*+([aenvdx][ \t]+)?\d") or file.starts(rf"{start}\s*$")


def read_dimacs(file: Source) -> RawGraph:
    """DIMACS: `p edge n m` and lines of `e u v`, or arcs `a u v w`. PACE's form has no letter before an edge."""
    graph = RawGraph(file.path, "DIMACS")
    promised = None
    for where, line in file.lines("cC#%"):
        letter, *cells = line.lower().split()
        if letter == "p" and promised is None and len(cells) > 2 and cells[0] not in ("cnf", "wcnf"):
            graph.number_nodes(whole(cells[1], where))
            promised = whole(cells[2], where)
        elif letter in ("e", "a") and len(cells) > 1:
            graph.edge(graph.numbered(cells[0], where), graph.numbered(cells[1], where), one_way=letter == "a")
        elif letter.isdigit() and cells:
            graph.edge(graph.numbered(letter, where), graph.numbered(cells[0], where))
        elif letter not in ("n", "v", "d", "x"):  # these describe the nodes
            raise InputError(f"{where}: {brief(line)!r} is not a line of a DIMACS graph.")
    found = len(graph.ends) // 2
    if promised not in (found, 2 * found, found / 2):  # writers differ on counting an edge once or twice
        raise InputError(f"{file.path}: its p line promises {promised or 0:,} edges, but there are {found:,}.")
    return graph


def is_graph6(file: Source) -> bool:
    word = re.match(r"\s*([?-~]{3,})\s*?(\n|$)", file.text)
    if word and re.fullmatch(r"[?-~\n]+", file.text.strip()):
        count, digits = _graph6_size(word[1])
        return len(word[1]) == digits + (count * (count - 1) // 2 + 5) // 6
    return file.starts(r"\s*(>>(graph|sparse)6<<|:[?-~]+\s*$)")


def read_graph6(file: Source) -> RawGraph:
    """nauty's graph6 and sparse6, through NetworkX. Nodes are numbered from 0."""
    import networkx as nx

    words = re.sub(r">>\w+6<<", "", file.text).split()
    if len(words) != 1:
        raise InputError(f"{file.path}: holds {len(words):,} graphs. Keep one line of it.")
    if not re.fullmatch(r":?[?-~]+", words[0]):
        raise InputError(f"{file.path}: not valid graph6 or sparse6.")
    sparse = words[0].startswith(":")
    graph = RawGraph(file.path, "sparse6" if sparse else "graph6")
    graph.number_nodes(_graph6_size(words[0].removeprefix(":"))[0], first=0)
    limits.CELLS.check(6 * len(words[0]), file.path)
    with refusing(f"{file.path}: not valid {graph.format}. Is it cut short?", nx.NetworkXError, ValueError, IndexError):
        parsed = (nx.from_sparse6_bytes if sparse else nx.from_graph6_bytes)(words[0].encode())
    for source, target in parsed.edges():
        graph.edge(source, target)
    return graph


def _graph6_size(word: str) -> tuple[int, int]:
    """Return the number of nodes, and the characters that state it."""
    tildes = len(word[:2]) - len(word[:2].lstrip("~"))  # they say how long the count of nodes is
    start, end = ((0, 1), (1, 4), (2, 8))[tildes]
    return sum((ord(digit) - 63) << 6 * place for place, digit in enumerate(reversed(word[start:end]))), end


def is_metis(file: Source) -> bool:
    """It has no mark, but its counts must be right and each edge must stand in the lines of both its ends."""
    if not file.starts(r"(?:\s++|%.*+)*+\d+[ \t]+\d+([ \t]+[01]{1,3}([ \t]+\d+)?)?[ \t]*\n"):
        return False
    try:
        _metis_neighbours(file)
    except InputError:
        return False
    return True


def read_metis(file: Source) -> RawGraph:
    """METIS and Chaco: a line `n m [fmt [ncon]]`, then line k lists the neighbours of node k."""
    around = _metis_neighbours(file)
    graph = RawGraph(file.path, "METIS")
    graph.number_nodes(len(around))
    for node, others in enumerate(around):
        for other in others:
            if node < other:
                graph.edge(node, other)
    return graph


def _metis_neighbours(file: Source) -> list[list[int]]:
    def refuse(problem: str) -> InputError:
        return InputError(f"{file.path}: not valid METIS: {problem}.")

    header = next((line.split() for _, line in file.lines("%")), [])
    if not 2 <= len(header) <= 4 or not all(map(is_whole, header)):
        raise refuse("it must start with the numbers of nodes and edges")
    count = int(header[0])
    edges = int(header[1])
    if next(islice(file.lines("%"), count + 1, None), None):
        raise refuse(f"it needs one line for each of {count:,} nodes")
    lines = [line for line in file.text.split("\n") if not line.lstrip().startswith("%")]
    lines = lines[next(index for index, line in enumerate(lines) if line.strip()) + 1 :]
    if len(lines) > count and sum(map(bool, map(str.strip, lines))) == count:
        lines = [line for line in lines if line.strip()]  # otherwise an empty line is a node with no edge
    if len(lines) < count or any(map(str.strip, lines[count:])):
        raise refuse(f"it needs one line for each of {count:,} nodes")
    sizes, weights, lengths = (digit == "1" for digit in "".join(header[2:3]).zfill(3)[-3:])
    skipped = sizes + weights * int(header[3] if header[3:] else 1)
    cells = [line.split()[skipped :: 1 + lengths] for line in lines[:count]]
    if sum(map(len, cells)) != 2 * edges or not edges or not all(is_whole(cell) for row in cells for cell in row):
        raise refuse(f"its lines must list {edges:,} edges, each twice")
    first = 0 if any("0" in row for row in cells) else 1
    around = [[int(cell) - first for cell in row] for row in cells]
    arcs = {(node, other) for node, others in enumerate(around) for other in others}
    if len(arcs) != 2 * edges or any(node == other or (other, node) not in arcs for node, other in arcs):
        raise refuse("each edge must stand once in the line of each of its ends")
    return around


def is_inet(file: Source) -> bool:
    top, *rows = file.table.rows
    if len(top) != 2 or not all(map(is_whole, top)) or not 1 < int(top[0]) < len(rows):
        return False
    nodes = rows[: int(top[0])]
    fits = all(len(row) == 3 for row in nodes) and is_whole(nodes[0][0]) and counts_up([row[0] for row in nodes])
    return fits and int(top[1]) != len(rows) and all(len(row) > 1 for row in rows)


def read_inet(file: Source) -> RawGraph:
    """Inet: a line `n m`, then n lines of id, x, y, then m lines of id, id, weight."""
    table = file.table
    if not is_inet(file):
        raise InputError(f"{file.path}: not valid Inet: it needs its two counts, a line for each node, and edges.")
    count, edges = map(int, table.rows[0])
    if len(table.rows) != 1 + count + edges:
        raise table.error(0, f"promises {edges:,} edges, but {len(table.rows) - count - 1:,} follow the nodes.")
    graph = RawGraph(file.path, "Inet")
    for row in table.rows[1 : count + 1]:
        graph.node(row[0], position=point(row[1:]))
    for row in table.rows[count + 1 :]:
        graph.link(row[0], row[1])
    return graph


@dataclass
class _Side:
    """The rows or the columns. In a network of one mode they are one object."""

    count: int
    places: dict[str, int] = field(default_factory=dict)  # by label, in capitals as UCINET compares them
    labels: list[str] = field(default_factory=list)

    def add(self, label: str) -> int:
        if label.upper() not in self.places:
            self.places[label.upper()] = len(self.labels)
            self.labels.append(label)
        return self.places[label.upper()]

    def find(self, cell: str, embedded: bool, where: object) -> int:
        place = int(cell) - 1 if is_whole(cell) and not embedded else self.add(cell)
        if not 0 <= place < self.count:
            raise InputError(f"{where}: {brief(cell)!r} is not one of the {self.count:,} nodes declared.")
        return place


def read_dl(file: Source) -> RawGraph:
    """UCINET's DL: whole or half matrices (several are united), edge lists and node lists, of one mode or two."""
    head, *data = re.split(r"(?im)\bdata\s*:|^\s*data\s*$", file.text, maxsplit=1)
    sizes = {name.lower(): int(size) for name, size in re.findall(r"(?i)\b(n[rcm]?)\s*[=\s]\s*(\d{1,18})", head)[::-1]}
    if not data or not ("n" in sizes or {"nr", "nc"} <= sizes.keys()):
        raise InputError(f"{file.path}: not valid DL: it needs n= (or nr= and nc=), and data:.")
    stated = re.search(r"(?i)\bformat\s*[=\s]\s*(\w+)", head)
    form = _DL_FORMS.get(stated[1].lower(), stated[1].lower()) if stated else "fullmatrix"
    if form not in _DL_FORMS.values():
        raise InputError(f"{file.path}: DL's format {brief(form)} is not read. Export it as fullmatrix or edgelist1.")
    rows, columns, embedded = _sides(head, sizes, form)
    graph = RawGraph(file.path, "UCINET DL", directed=None if "list" in form and rows is columns else False)
    shift = 0 if rows is columns else rows.count
    graph.number_nodes(shift + columns.count)
    if "list" in form:
        ties = _listed(data[0], form, rows, columns, bool(embedded), file.path)
    else:
        diagonal = not re.search(r"(?i)diagonal\s*=?\s*absent", head)
        ties = _filled(data[0], form, rows, columns, embedded, diagonal, sizes.get("nm", 1), file.path)
    pairs = dict.fromkeys(ties)
    for row, column in pairs:
        graph.edge(row, shift + column)
    if form == "fullmatrix" and rows is columns:
        graph.directed = any((column, row) not in pairs for row, column in pairs)
    for start, side in ((0, rows), (shift, columns)):
        for place, label in enumerate(side.labels[: side.count]):
            graph.node(str(start + place + 1), label)
    if sizes.get("nm", 1) > 1:
        graph.remarks.append(f"its {sizes['nm']} matrices united")
    return graph


def _words(text: str) -> list[str]:
    return [quoted or bare for quoted, bare in _DL_WORD.findall(text) if bare not in ("!", "|")]


def _sides(head: str, sizes: dict[str, int], form: str) -> tuple[_Side, _Side, set[str]]:
    """Return the rows, the columns, and which of the two have their labels among the data."""
    listed: dict[str, list[str]] = {}
    embedded: set[str] = set()
    parts = _DL_LABELS.split(head)[1:]
    for whose, inside, text in zip(parts[::3], parts[1::3], parts[2::3]):
        for side in [whose.lower()[:3]] if whose else ["row", "col"]:
            if inside:
                embedded.add(side)
            else:
                listed[side] = _words(re.split(r"(?im)^\s*(?:format|diagonal|n[rcm]?)\s*=", text)[0])
    rows = _Side(sizes.get("nr", sizes.get("n", 0)))
    columns = _Side(sizes.get("nc", sizes.get("n", 0)))
    same = set(listed.get("row", ())) == set(listed.get("col", ())) or len(listed.keys() & {"row", "col"}) < 2
    if rows.count == columns.count and not form.endswith("2") and ("n" in sizes or (same and not embedded)):
        columns = rows
        listed["row"] = listed.get("row") or listed.get("col", [])
        listed["col"] = []
    for side, labels in ((rows, listed.get("row", [])), (columns, listed.get("col", []))):
        side.labels += labels
        side.places |= {label.upper(): place for place, label in enumerate(labels)}
    return rows, columns, embedded & {"row", "col"}


def _listed(data: str, form: str, rows: _Side, columns: _Side, embedded: bool, where: object) -> Ties:
    for cells in filter(None, map(_words, data.split("\n"))):
        row = rows.find(cells[0], embedded, where)
        others = [columns.find(cell, embedded, where) for cell in (cells[1:2] if "edge" in form else cells[1:])]
        if "node" in form or not cells[2:] or _is_tie(cells[2], where):
            yield from ((row, other) for other in others)


def _filled(
    data: str, form: str, rows: _Side, columns: _Side, embedded: set[str], diagonal: bool, count: int, where: object
) -> Ties:
    limits.CELLS.check(rows.count * columns.count * count, where)
    cells = iter(_words(data))

    def take() -> str:
        cell = next(cells, None)
        if cell is None:
            raise InputError(f"{where}: the data ends before its matrices are full. Is the file cut short?")
        return cell

    for _ in range(count if rows.count * columns.count else 0):
        order = [columns.find(take(), True, where) if "col" in embedded else n for n in range(columns.count)]
        for line in range(rows.count):
            row = rows.find(take(), True, where) if "row" in embedded else line
            for place in range(line if form == "upperhalf" else 0, line + 1 if form == "lowerhalf" else columns.count):
                if (diagonal or place != line) and _is_tie(take(), where):
                    yield row, order[place]
    if next(cells, None) is not None:
        raise InputError(f"{where}: holds more entries than its n= and nm= allow.")


def _is_tie(cell: str, where: object) -> bool:
    return cell != "." and not is_missing(cell) and number(cell, str(where), -1e308) != 0
