"""UCINET's DL: whole or half matrices, edge lists and node lists, of one mode or two. Several matrices are united."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from cliquegossip.basics import limits
from cliquegossip.basics.errors import InputError, brief
from cliquegossip.basics.units import number
from cliquegossip.inputs.columns import is_whole
from cliquegossip.inputs.graphs.raw import RawGraph
from cliquegossip.inputs.numbers import is_missing
from cliquegossip.inputs.source import Source

_WORD = re.compile(r'"([^"\n]*)"|([^\s,]+)')
_LABELS = re.compile(r"\b(?:(row|col(?:umn)?|matrix|level)\s+)?labels\s*(?:(embedded)\s*:?|:|$)", re.I | re.M)
_FORMS = {"fm": "fullmatrix", "uh": "upperhalf", "lh": "lowerhalf"}
_FORMS |= {f"{kind[0]}l{mode}": f"{kind}list{mode}" for kind in ("edge", "node") for mode in "12"}
Ties = Iterator[tuple[int, int]]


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
    head, *data = re.split(r"(?im)\bdata\s*:|^\s*data\s*$", file.text, maxsplit=1)
    sizes = {name.lower(): int(size) for name, size in re.findall(r"(?i)\b(n[rcm]?)\s*[=\s]\s*(\d{1,18})", head)[::-1]}
    if not data or not ("n" in sizes or {"nr", "nc"} <= sizes.keys()):
        raise InputError(f"{file.path}: not valid DL: it needs n= (or nr= and nc=), and data:.")
    stated = re.search(r"(?i)\bformat\s*[=\s]\s*(\w+)", head)
    form = _FORMS.get(stated[1].lower(), stated[1].lower()) if stated else "fullmatrix"
    if form not in _FORMS.values():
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
    return [quoted or bare for quoted, bare in _WORD.findall(text) if bare not in ("!", "|")]


def _sides(head: str, sizes: dict[str, int], form: str) -> tuple[_Side, _Side, set[str]]:
    """Return the rows, the columns, and which of the two have their labels among the data."""
    listed: dict[str, list[str]] = {}
    embedded: set[str] = set()
    parts = _LABELS.split(head)[1:]
    for whose, inside, text in zip(parts[::3], parts[1::3], parts[2::3]):
        for side in [whose.lower()[:3]] if whose else ["row", "col"]:
            if inside:
                embedded.add(side)
            else:
                listed[side] = _words(re.split(r"(?im)^\s*(?:format|diagonal|n[rcm]?)\s*=", text)[0])
    rows, columns = _Side(sizes.get("nr", sizes.get("n", 0))), _Side(sizes.get("nc", sizes.get("n", 0)))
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
        if (cell := next(cells, None)) is None:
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
