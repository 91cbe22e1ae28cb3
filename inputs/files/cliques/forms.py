"""The forms that have more than members in them. Each reader returns None if the file is not of its form."""

import re

from cliquegossip.basics.errors import InputError, brief
from cliquegossip.basics.names import Names
from cliquegossip.inputs.files import literals
from cliquegossip.inputs.files.cliques import plain
from cliquegossip.inputs.files.columns import GROUP, counts_up, is_whole, playing
from cliquegossip.inputs.files.headers import with_row_names
from cliquegossip.inputs.files.literals import Value
from cliquegossip.inputs.files.source import Source
from cliquegossip.inputs.files.table import Row, Table, key
from cliquegossip.inputs.files.workbook import ERRORS, NEVER_COMPUTED, UNCOMPUTED

_LABELLED = re.compile(
    r"""( \d+[.)](?=\s) | [\[(]\d+[\])](?=\s) | [^:,;"\t]+:(?=\s) | \d+:(?!.*:) | \d+(?=\s+(?:frozenset)?[\[({])
        | (?:[a-zA-Z]+\ )?\w+\s+(?:=|->?|\|(?!.*\|))(?=\s) )\s*(.+)""",
    re.VERBOSE,
)
_LABEL_HEADING = re.compile(r"(clique|group)?(id|no|nr|number|index|name|label|step)?")


def read_printed(file: Source, names: Names | None) -> list[Row] | None:
    """Cliques as JSON, or as printed lists, tuples and sets."""
    value = file.literal
    if value is None:
        return None
    if isinstance(value, dict):  # the list of cliques among other keys, or a key for each clique
        nested = [item for item in value.values() if isinstance(item, list) and not _is_flat(item)]
        value = value.get("cliques") or (nested[0] if len(nested) == 1 else list(value.values()))
    records = all(isinstance(item, dict) and _is_flat(list(item.values())) for item in value)
    table = Table.of(literals.rows(value), file.path, file.reading) if records and any(value) else None
    if table and (rows := _of_table(table, file, names)):
        return rows
    cliques = value.values() if isinstance(value, dict) else value
    return [(number, _members(clique, file)) for number, clique in enumerate(cliques, 1)]


def _is_flat(items: list[Value]) -> bool:
    return all(isinstance(item, str) for item in items)


def _members(clique: Value, file: Source) -> list[str]:
    lists = [item for item in (clique.values() if isinstance(clique, dict) else [clique]) if isinstance(item, list)]
    if len(lists) != 1 or not lists[0] or "" in lists[0] or any(isinstance(item, dict) for item in lists[0]):
        raise InputError(f"{file.path}: expected a list of a clique's members, not {brief(literals.name(clique))!r}.")
    members = lists[0]
    if "null" in members and "null" not in file.names and '"null"' not in file.text:
        raise InputError(f"{file.path}: a member of {brief(literals.name(clique))!r} is missing.")
    if len(members) == 2 and isinstance(members[0], str) and isinstance(members[1], list):  # from enumerate()
        members = members[1]
    return list(map(literals.name, members))


def read_hmetis(file: Source, names: Names | None) -> list[Row] | None:
    """hMETIS: a line `cliques nodes [fmt]`, a line for each clique, and perhaps one for each node's weight."""
    named = file.suffix in (".hgr", ".hmetis")
    if not named and not file.starts(r"(?:\s++|[%#].*+)*+\d+[ \t]+\d+([ \t]+[01]{1,2})?[ \t]*\n"):
        return None
    (top, header), *rows = [(number, line.split()) for number, line in plain.data_lines(file)] or [(0, [])]
    if len(header) in (2, 3) and all(is_whole(cell) for _, cells in [(top, header), *rows] for cell in cells):
        count, nodes, form = (*map(int, header), 0)[:3]
        cliques = [(line, cells[form % 2 :]) for line, cells in rows[:count]]
        used = {int(cell) for _, cells in cliques for cell in cells}
        if len(rows) == count + (nodes if form >= 10 else 0) and used and min(used) > 0 and max(used) <= nodes:
            # Among pairs, a first line of two nodes is as likely a pair itself.
            pairs = all(len(cells) == 2 for _, cells in rows) and count in used
            if named or (max(used) == nodes and not pairs):
                file.reading.note(f"{file.path.name} was read as hMETIS: line {top} counts its cliques and nodes.")
                return cliques
        if len(header) == 2 and len(rows) == nodes and 4 < count == len({cell for _, row in rows for cell in row}):
            file.reading.note(f"{file.path.name}: line {top} was read as a clique. If it is a count, delete it.")
    if named:
        raise InputError(f"{file.path}: not valid hMETIS: its first line must count the cliques and the nodes below.")
    return None


def read_memberships(file: Source, names: Names | None) -> list[Row] | None:
    """Rows of a clique's label and one member, or of its label and a cell that lists its members."""
    if file.text and not file.starts(rf"(?:.*\n){{0,10}}?.*({GROUP}|member)"):
        return _without_header(file, names)
    return _of_table(file.table, file, names) or _without_header(file, names)


def _of_table(table: Table, file: Source, names: Names | None) -> list[Row] | None:
    """Return the cliques if the table has a heading for their labels and one for their members."""
    for top, row in enumerate(table.rows[:10]):
        if top + 1 == len(table.rows) or (names and all(cell in names for cell in row)):
            break
        body = table.below(top + 1)
        headings = [key(cell) for cell in with_row_names(row, body)]
        labels = playing(headings, "group")
        members = playing(headings, "member")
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
            members = plain.members(text.replace("|", ";"), line, file, names)
        cliques.setdefault(label, (line, []))[1].extend(members)
    if not cliques:
        raise InputError(f"{file.path}: holds no cliques.")
    what = "its members" if listing else "its member"
    file.reading.note(f"{file.path.name} was read as rows of a clique's label and {what}.")
    return list(cliques.values())


def read_numbered(file: Source, names: Names | None) -> list[Row] | None:
    """A clique after its number or label: `0: a b c`, `1. a, b`, `Clique 2: [a, b]`, or a column that counts."""
    if rows := _after_a_mark(file, names) or _after_a_column(file, names):
        note = "what starts each line was read as the clique's label or size, not as a member."
        file.reading.note(f"{file.path.name}: {note}")
    return rows


def _after_a_mark(file: Source, names: Names | None) -> list[Row] | None:
    lines = [line for line in plain.data_lines(file) if not re.fullmatch(r"\[\[\d+\]\]", line[1])]  # as R heads them
    if len(lines) > 2 and not _LABELLED.fullmatch(lines[0][1]):
        del lines[0]  # a title
    rows = []
    for number, line in lines:
        match = _LABELLED.fullmatch(line)
        if not match or match[1] in file.names:
            return None
        if re.search(r"\s(->?|\|)$", match[1]) and (len(match[2].split()) < 2 or f" {match[1][-1]} " in match[2]):
            return None  # the mark stands between members
        printed = literals.parse(match[2], file.path)
        if isinstance(printed, list) and len(printed) == 1 and isinstance(printed[0], list):
            rows.append((number, list(map(literals.name, printed[0]))))
        else:
            rows.append((number, plain.members(match[2], number, file, names)))
    return rows


def _after_a_column(file: Source, names: Names | None) -> list[Row] | None:
    """A first column is labels if its heading says so, or if it counts and cannot be members."""
    lines = plain.data_lines(file)
    if rows := _after_a_tab(file, lines, names):
        return rows
    rows = plain.lines(file, names)
    if len(rows) < 2:
        return None
    corner = rows[0][1][0]
    is_headed = bool(key(corner) and _LABEL_HEADING.fullmatch(key(corner))) and corner not in file.names
    is_indexed = bool(lines and re.match(r'("")?[,;]', lines[0][1]))  # by pandas or R, whose corner is empty
    has_header = is_headed or is_indexed
    body = rows[1:] if has_header else rows
    if _are_sizes(body) or _are_labels(body, has_header, names):
        return [(line, cells[1:]) for line, cells in body]
    return None


def _after_a_tab(file: Source, lines: list[tuple[int, str]], names: Names | None) -> list[Row] | None:
    """Each line has its number, a tab, and then members with something else between them."""
    if len(lines) < 2 or not all(re.fullmatch(r"\w+\t[^\t]+", line) for _, line in lines):
        return None
    labels, texts = zip(*(line.split("\t") for _, line in lines))
    if not counts_up(list(labels)):
        return None
    rows = [(number, plain.members(text, number, file, names)) for (number, _), text in zip(lines, texts)]
    are_whole_names = any(text in file.names for text in texts)
    return rows if all(len(members) > 1 for _, members in rows) and not are_whole_names else None


def _are_labels(body: list[Row], has_header: bool, names: Names | None) -> bool:
    """Say whether the first cells name the cliques, and are none of their members."""
    labels = [cells[0] for _, cells in body]
    members = {cell for _, cells in body for cell in cells[1:]}
    if len(set(labels)) < len(labels) or any(len(cells) < 2 for _, cells in body):
        return False
    if has_header:
        return counts_up(labels) or members.isdisjoint(labels)
    if len(body) < 3 or not counts_up(labels) or any(len(cells) < 3 for _, cells in body):
        return False
    if names is not None:
        return not any(label in names or label in names.ids for label in labels)
    shapes = {re.sub(r"\d+", "0", name) for name in members}
    looks_like_a_label = re.fullmatch(r"(?i)(c|clique)?_?\d+", labels[0]) is not None
    return looks_like_a_label and re.sub(r"\d+", "0", labels[0]) not in shapes


def _are_sizes(rows: list[Row]) -> bool:
    """Each line starts with the number of its members, and chance or a hub cannot explain that."""
    if not all(len(cells) > 2 and cells[0] == str(len(cells) - 1) for _, cells in rows):
        return False
    worded = not any(cell.isdigit() for _, cells in rows for cell in cells[1:])
    varied = len({len(cells) for _, cells in rows}) > 1
    return any(cells[0] in cells[1:] for _, cells in rows) or (varied and (worded or len(rows) > 4))
