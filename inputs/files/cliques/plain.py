"""One clique a line, in text or in a workbook."""

import re

from cliquegossip.basics import limits
from cliquegossip.basics.errors import InputError, brief
from cliquegossip.basics.names import Names
from cliquegossip.inputs.files.source import Source
from cliquegossip.inputs.files.table import Row, key, unshield
from cliquegossip.inputs.files.text import clean_name
from cliquegossip.inputs.files.workbook import ERRORS, NEVER_COMPUTED, UNCOMPUTED

_TOKEN = re.compile(r'"((?:[^"]++|"")*+)"|(#.*|%(?:\s.*|$))|([^\s,;"][^\s,;]*)|(")')
_DEBRIS = re.compile(r"^(?:[-=|:<>]+|[\[({][^\])}]*|[^\[({]*[\])}])$")  # a lone mark, or half of a bracket
_HEADING = re.compile(r"(clique|member|node)s?([a-z]|\d*)|source|target|from|to")


def read(file: Source, names: Names | None) -> list[Row]:
    rows = lines(file, names)
    while len(rows) > 1 and _is_heading(rows, names):
        line, _ = rows.pop(0)
        file.reading.note(f"{file.path.name}: line {line} was read as a heading, not as a clique.")
    if file.text and '"' not in file.text:  # whoever quotes a name has meant its odd characters
        for line, found in rows:
            if odd := next((name for name in found if _DEBRIS.search(name) and name not in file.names), None):
                advice = "List one clique a line, with only its members, and quote such a name."
                raise InputError(
                    f"{file.path}, line {line}: {brief(odd)!r} does not look like a member's name. {advice}"
                )
    return rows


def lines(file: Source, names: Names | None) -> list[Row]:
    """Return the members on each line that has some."""
    if file.kind != "text":
        rows = zip(file.table.lines, file.table.rows)
        if uncomputed := [index for index, row in enumerate(file.table.rows) if UNCOMPUTED in row]:
            raise file.table.error(uncomputed[0], NEVER_COMPUTED)
        if any(not ERRORS.isdisjoint(row) for row in file.table.rows):
            file.reading.note(f"{file.path.name}: cells with an error such as #N/A were left out.")
        found = [(line, [cell for cell in row if cell and cell not in ERRORS]) for line, row in rows]
    else:
        found = [(n, members(line, n, file, names)) for n, line in data_lines(file)]
    return [row for row in found if row[1]]


def data_lines(file: Source) -> list[tuple[int, str]]:
    """Return the numbered lines that are neither empty nor comments."""
    lines = []
    for number, line in enumerate(map(str.strip, file.text.split("\n")), 1):
        if not line.strip(",;") or line.startswith(("#", "// ")):
            continue
        if line[0] == "%" and re.split(r"[\s,;]", line)[0] not in file.names:
            continue
        if number == 1 and re.fullmatch(r"sep=.?", line):  # a spreadsheet's hint
            continue
        lines.append((number, line))
    return lines


def members(line: str, number: int, file: Source, names: Names | None) -> list[str]:
    found = []
    where = f"{file.path}, line {number}"
    for quoted, comment, bare, stray in _TOKEN.findall(line):
        if stray:
            raise InputError(f"{where}: a quotation mark is not closed in {brief(line)!r}.")
        if comment:
            line = line[: -len(comment)]
        elif name := unshield(clean_name(bare or quoted.replace('""', '"'))):
            found.append(name)
    limits.CLIQUE_SIZE.check(len(found), where)
    # A spreadsheet leaves "New York" unquoted between its separators.
    cells = [name for part in re.split(r"[,;\t]", line) if (name := unshield(clean_name(part)))]
    if '"' in line or len(cells) in (1, len(found)) or file.reading.separator == "space":
        return found
    if names is not None:
        return cells if all(name in names for name in cells) else found
    if file.reading.separator or all(_HEADING.fullmatch(key(name)) for name in cells):
        return cells
    if all(name.isdigit() for name in found):
        return found
    spaced = next(name for name in cells if " " in name)
    advice = "Quote it, or pass --separator comma (one name) or --separator space (several)."
    raise InputError(f"{where}: {brief(spaced)!r} could be one name or several. {advice}")


def _is_heading(rows: list[Row], names: Names | None) -> bool:
    """Say whether the first row is a title or a header, and no clique."""
    first = rows[0][1]
    rest = [members for _, members in rows[1:]]
    if all(name.isdigit() for name in first):
        return _is_a_count(first, rest, names)
    if names is not None:
        words = [name for name in first if not name.isdigit()]
        if any(name in names or name in names.ids for name in words):
            return False
        return 2 * len(words) > len(first) or not any(name in names for name in first)
    if not set(first).isdisjoint(name for members in rest for name in members):
        return False
    others_are_numbers = all(name.isdigit() for name in rows[-1][1])
    return others_are_numbers or all(_HEADING.fullmatch(key(name)) for name in first)


def _is_a_count(first: list[str], rest: list[list[str]], names: Names | None) -> bool:
    """Say whether a row of numbers counts the cliques, or numbers the columns of a data frame."""
    counts_cliques = first == [str(len(rest))]
    if counts_cliques and len(rest) > 2 and all(len(members) > 1 for members in rest):
        return True
    numbers_columns = len(first) > 1 and first == [str(column) for column in range(len(first))]
    if names is not None and any(name in names or name in names.ids for name in first):
        return False
    others_are_words = not any(name.isdigit() for members in rest for name in members)
    return (counts_cliques or numbers_columns) and others_are_words
