"""One clique a line, after its number or label: `0: a b c`, `1. a, b`, `Clique 2: [a, b]`, or a column that counts."""

import re

from cliquegossip.basics.names import Names
from cliquegossip.inputs import literals
from cliquegossip.inputs.cliques import plain
from cliquegossip.inputs.columns import counts_up
from cliquegossip.inputs.source import Source
from cliquegossip.inputs.table import Row, key

_LABELLED = re.compile(
    r"""( \d+[.)](?=\s) | [\[(]\d+[\])](?=\s) | [^:,;"\t]+:(?=\s) | \d+:(?!.*:) | \d+(?=\s+(?:frozenset)?[\[({])
        | (?:[a-zA-Z]+\ )?\w+\s+(?:=|->?|\|(?!.*\|))(?=\s) )\s*(.+)""",
    re.VERBOSE,
)
_LABEL_HEADING = re.compile(r"(clique|group)?(id|no|nr|number|index|name|label|step)?")


def read(file: Source, names: Names | None) -> list[Row] | None:
    rows = _after_a_mark(file, names) or _after_a_column(file, names)
    if rows:
        file.reading.note(
            f"{file.path.name}: what starts each line was read as the clique's label or size, not as a member."
        )
    return rows


def _after_a_mark(file: Source, names: Names | None) -> list[Row] | None:
    lines = [line for line in plain.data_lines(file) if not re.fullmatch(r"\[\[\d+\]\]", line[1])]  # as R heads them
    if len(lines) > 2 and not _LABELLED.fullmatch(lines[0][1]):
        del lines[0]  # a title
    rows = []
    for number, line in lines:
        if not (match := _LABELLED.fullmatch(line)) or match[1] in file.names:
            return None
        if re.search(r"\s(->?|\|)$", match[1]) and (len(match[2].split()) < 2 or f" {match[1][-1]} " in match[2]):
            return None  # the mark stands between members
        printed = literals.parse(match[2], file.path)
        if isinstance(printed, list) and len(printed) == 1 and isinstance(printed[0], list):
            rows.append((number, list(map(literals.name, printed[0]))))
        else:
            rows.append((number, plain.members(match[2], f"{file.path}, line {number}", file, names)))
    return rows


def _after_a_column(file: Source, names: Names | None) -> list[Row] | None:
    """A first column is labels if its heading says so, or if it counts and cannot be members."""
    lines = plain.data_lines(file)
    tabbed = [re.fullmatch(r"(\w+)\t([^\t]+)", line) for _, line in lines]
    if len(lines) > 1 and all(tabbed) and counts_up([match[1] for match in tabbed if match]):
        rows = [(n, plain.members(line.split("\t")[1], f"{file.path}, line {n}", file, names)) for n, line in lines]
        if all(len(members) > 1 for _, members in rows) and not any(
            line.split("\t")[1] in file.names for _, line in lines
        ):
            return rows
    rows = plain.lines(file, names)
    if len(rows) < 2:
        return None
    heading = rows[0][1]
    headed = _LABEL_HEADING.fullmatch(key(heading[0])) and heading[0] not in file.names and key(heading[0])
    indexed = bool(lines) and re.match(r'("")?[,;]', lines[0][1])  # by pandas or R, whose corner is empty
    body = rows[1:] if headed or indexed else rows
    labels, members = [cells[0] for _, cells in body], {cell for _, cells in body for cell in cells[1:]}
    if _are_sizes(body):
        return [(line, cells[1:]) for line, cells in body]
    if len(set(labels)) < len(labels) or any(len(cells) < 2 for _, cells in body):
        return None
    if headed or indexed:
        apart = counts_up(labels) or members.isdisjoint(labels)
    elif len(body) < 3 or not counts_up(labels) or any(len(cells) < 3 for _, cells in body):
        apart = False
    elif names is not None:
        apart = not any(label in names or label in names.ids for label in labels)
    else:
        alike = {re.sub(r"\d+", "0", name) for name in members}
        apart = bool(re.fullmatch(r"(?i)(c|clique)?_?\d+", labels[0])) and re.sub(r"\d+", "0", labels[0]) not in alike
    return [(line, cells[1:]) for line, cells in body] if apart else None


def _are_sizes(rows: list[Row]) -> bool:
    """Each line starts with the number of its members, and chance or a hub cannot explain that."""
    if not all(len(cells) > 2 and cells[0] == str(len(cells) - 1) for _, cells in rows):
        return False
    worded = not any(cell.isdigit() for _, cells in rows for cell in cells[1:])
    varied = len({len(cells) for _, cells in rows}) > 1
    return any(cells[0] in cells[1:] for _, cells in rows) or (varied and (worded or len(rows) > 4))
