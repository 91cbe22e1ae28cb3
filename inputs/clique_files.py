"""Files with one clique a line, in time order."""

import re
from collections.abc import Iterable
from pathlib import Path

from cliquegossip.inputs import limits
from cliquegossip.inputs.errors import InputError, brief
from cliquegossip.inputs.names import Names
from cliquegossip.inputs.table import Row, cell, key, unshield
from cliquegossip.inputs.text import Reading, clean_name, decode, is_zip, read_bytes
from cliquegossip.inputs.workbook import workbook_rows

_TOKEN = re.compile(r'"((?:[^"]++|"")*+)"|(#.*)|([^\s,;"][^\s,;]*)|(")')
_HEADING = re.compile(r"(clique|member|node)s?([a-z]|\d*)|source|target|from|to")


def read_cliques(path: Path, reading: Reading, names: Names | None) -> list[Row]:
    """Return each clique's line number and members. `names` are the network's, if there is one."""
    data = read_bytes(path)
    if is_zip(data):
        rows = [(line, list(filter(None, cells))) for line, cells in workbook_rows(data, path, reading)]
    else:
        lines = decode(data, path, reading).split("\n")
        if re.fullmatch(r"sep=.", lines[0]):
            lines[0] = ""
        rows = [(n, _members(line, f"{path}, line {n}", names, reading)) for n, line in enumerate(lines, 1)]
    rows = [row for row in rows if row[1]]
    while len(rows) > 1 and _is_heading(rows, names):
        reading.note(f"{path.name}: line {rows.pop(0)[0]} names no node, and was read as a heading.")
    if not rows:
        raise InputError(f"{path}: holds no cliques.")
    return rows


def _members(line: str, where: str, names: Names | None, reading: Reading) -> list[str]:
    members = []
    for quoted, comment, bare, stray in _TOKEN.findall(line):
        if stray:
            raise InputError(f"{where}: a quotation mark is not closed in {brief(line)!r}.")
        if comment:
            line = line[: -len(comment)]
        elif name := unshield(clean_name(bare or quoted.replace('""', '"'))):
            members.append(name)
    limits.CLIQUE_SIZE.check(len(members), where)
    # A spreadsheet leaves "New York" unquoted between its separators.
    cells = [name for part in re.split(r"[,;\t]", line) if (name := unshield(clean_name(part)))]
    if '"' in line or len(cells) in (1, len(members)) or reading.separator == "space":
        return members
    if names is not None:
        return cells if all(name in names for name in cells) else members
    if reading.separator or all(_HEADING.fullmatch(key(name)) for name in cells):
        return cells
    if all(name.isdigit() for name in members):
        return members
    spaced = next(name for name in cells if " " in name)
    raise InputError(
        f"{where}: {brief(spaced)!r} could be one name or several. "
        "Quote it, or pass --separator comma (one name) or --separator space (several)."
    )


def _is_heading(rows: list[Row], names: Names | None) -> bool:
    first = rows[0][1]
    if all(name.isdigit() for name in first):
        return False
    if names is not None:
        words = [name for name in first if not name.isdigit()]
        known = any(name in names or name in names.ids for name in words)
        return not known and (2 * len(words) > len(first) or not any(name in names for name in first))
    if not set(first).isdisjoint(name for _, members in rows[1:] for name in members):
        return False
    numbered = all(name.isdigit() for name in rows[-1][1])
    return numbered or all(_HEADING.fullmatch(key(name)) for name in first)


def clique_line(members: Iterable[str]) -> str:
    return " ".join(map(cell, members)) + "\n"
