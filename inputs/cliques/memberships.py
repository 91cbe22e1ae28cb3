"""Rows of a clique's label and one member, or of its label and a cell that lists its members."""

import re

from cliquegossip.basics.errors import InputError
from cliquegossip.basics.names import Names
from cliquegossip.inputs.cliques import plain
from cliquegossip.inputs.columns import counts_up
from cliquegossip.inputs.headers import with_row_names
from cliquegossip.inputs.roles import GROUP, playing
from cliquegossip.inputs.source import Source
from cliquegossip.inputs.table import Row, Table, key
from cliquegossip.inputs.workbook import ERRORS, NEVER_COMPUTED, UNCOMPUTED


def read(file: Source, names: Names | None) -> list[Row] | None:
    if file.text and not file.starts(rf"(?:.*\n){{0,10}}?.*({GROUP}|member)"):
        return _without_header(file, names)
    return of_table(file.table, file, names) or _without_header(file, names)


def of_table(table: Table, file: Source, names: Names | None) -> list[Row] | None:
    """Return the cliques if the table has a heading for their labels and one for their members."""
    for top, row in enumerate(table.rows[:10]):
        if top + 1 == len(table.rows) or (names and all(cell in names for cell in row)):
            break
        body = table.below(top + 1)
        headings = [key(cell) for cell in with_row_names(row, body)]
        labels, members = playing(headings, "group"), playing(headings, "member")
        if not labels and headings[1:] == ["members"]:
            labels = [0]
        if labels and len(members) == 1 and max(map(len, body.rows)) <= len(headings):
            return _grouped(file, names, _cells(body, labels[0], members[0]))
    return None


def _cells(body: Table, label: int, member: int) -> list[Row]:
    rows = []
    for index, cells in enumerate(zip(body.column(label), body.column(member))):
        if UNCOMPUTED in cells or "" in cells:
            raise body.error(index, "a row needs a clique and a member." if "" in cells else NEVER_COMPUTED)
        if ERRORS.isdisjoint(cells):
            rows.append((body.lines[index], list(cells)))
        else:
            body.reading.note(f"{body.path.name}: rows with an error such as #N/A were skipped.")
    return rows


def _without_header(file: Source, names: Names | None) -> list[Row] | None:
    """Pairs are cliques of two, unless one column only counts, repeats each number, and cannot be nodes."""
    if file.text and any(len(re.findall(r"[^\s,;]+", line)) != 2 for _, line in plain.data_lines(file)[-3:]):
        return None
    rows = plain.lines(file, names)
    if len(rows) < 4 or any(len(cells) != 2 for _, cells in rows):
        return None
    for side in (0, 1):
        labels, members = ([cells[column] for _, cells in rows] for column in (side, 1 - side))
        distinct = sorted(set(labels), key=lambda label: (len(label), label))
        if names is not None and all(member in names for member in members):
            foreign = not any(label in names.suiting(labels + members) for label in distinct)
        else:
            foreign = all(re.fullmatch(r"(?i)(c|clique)?_?\d+", label) for label in distinct)
            foreign &= counts_up(distinct) and _shapes(distinct).isdisjoint(_shapes(members))
        own_member = counts_up(distinct) and any(label == member for label, member in zip(labels, members))
        if (foreign or (own_member and not side)) and 1 < len(distinct) <= len(rows) / 2:
            return _grouped(file, names, [(line, [cells[side], cells[1 - side]]) for line, cells in rows])
    return None


def _shapes(names: list[str]) -> set[str]:
    return {re.sub(r"\d+", "0", name.lower()) for name in names}


def _grouped(file: Source, names: Names | None, rows: list[Row]) -> list[Row]:
    cliques: dict[str, Row] = {}
    listing = len({label for _, (label, _) in rows}) == len(rows)  # one row a clique, so a cell lists its members
    for line, (label, cell) in rows:
        members = [cell]
        if listing:
            text = re.sub(r"'([^']*)'", r'"\1"', cell[1:-1]) if cell[0] in "[({" else cell
            members = plain.members(text.replace("|", ";"), f"{file.path}, line {line}", file, names)
        cliques.setdefault(label, (line, []))[1].extend(members)
    if not cliques:
        raise InputError(f"{file.path}: holds no cliques.")
    file.reading.note(f"{file.path.name} was read as rows of a clique's label and its member{'s' * listing}.")
    return list(cliques.values())
