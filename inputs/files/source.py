"""A user's file, in each form in which a format may look at it, without what people put around their data."""

import math
import re
from collections.abc import Container, Iterator
from functools import cached_property
from itertools import zip_longest
from pathlib import Path

from cliquegossip.basics.errors import InputError
from cliquegossip.inputs.files import literals
from cliquegossip.inputs.files.archives import is_workbook, is_zip, open_zip, unpack
from cliquegossip.inputs.files.delimited import markdown_rows, split_text
from cliquegossip.inputs.files.numbers import as_float, is_number
from cliquegossip.inputs.files.table import Table
from cliquegossip.inputs.files.text import Reading, decode
from cliquegossip.inputs.files.workbook import workbook_rows

COMMENTS = r"(?:\s++|[#%].*+|//.*+|/\*(?s:.*?)\*/)*+"
_FENCE = re.compile(r"(?m)^ {0,3}(```|~~~)[`~]*[ \t]*[\w+-]*[ \t]*$")
_UNIT = re.compile(
    r"[\[(][^\])]*[\])]|[nuµμm]?s(ec)?|(nano|micro|milli)?seconds?|%|percent|[kcm]?m|° ?[CFK]?|deg(rees?)? ?[CF]?"
    r"|[kmg]?(bit/s|bps)|[km]?[gvwa]|k?wh|[hk]?pa|db(m)?|[km]?hz|ppm|lux|kelvin|celsius",
    re.IGNORECASE,
)
_NO_UNIT = re.compile(r"|[-–—]+|units?|id|name|text|n/?a", re.IGNORECASE)
_TOTAL = re.compile(r"(grand )?totals?|sum|summe|gesamt|mean|average|avg|count", re.IGNORECASE)


class Source:
    """A line that starts with one of `names` is data even if it looks like a comment."""

    def __init__(self, path: Path, reading: Reading, names: Container[str] = ()) -> None:
        self.path = path
        self.reading = reading
        self.names = names
        self.data, name = unpack(path)
        self.suffix = Path(name.lower()).suffix
        self.wrapper = ""  # what stands around its `literal`, which may state a unit

    @cached_property
    def kind(self) -> str:
        if is_zip(self.data):
            return "workbook" if is_workbook(open_zip(self.data, self.path)) else "numpy"
        if self.data.startswith(b"\x93NUMPY"):
            return "numpy"
        unmarked = self.suffix == ".mat" and self.data[2:4] + self.data[14:16] == bytes(4)  # version 4
        if unmarked or re.match(rb"MATLAB \d\.\d MAT-file", self.data):
            return "matlab"
        return "text"

    @cached_property
    def text(self) -> str:
        """Empty for a file of another kind."""
        if self.kind != "text":
            return ""
        text = _unfenced(decode(self.data, self.path, self.reading), self.path)
        if not text or text.isspace():
            raise InputError(f"{self.path}: the file is empty.")
        return text

    @cached_property
    def literal(self) -> literals.Value | None:
        """What the text holds, if it is printed lists, sets or dicts."""
        value, self.wrapper = literals.unwrapped(literals.parse(self.text, self.path))
        return value

    @cached_property
    def table(self) -> Table:
        if self.kind == "workbook":
            rows = workbook_rows(self.data, self.path, self.reading)
        elif self.kind != "text":
            raise InputError(f"{self.path}: holds binary arrays, where a table is needed. Save it as .csv.")
        elif not (rows := literals.rows(self.literal) if self.literal else markdown_rows(self.text, self.path)):
            return _trimmed(self.split_by(None), self.names)
        return _trimmed(Table.of(rows, self.path, self.reading), self.names)

    def split_by(self, separator: str | None) -> Table:
        return split_text(self.text, self.path, self.reading, self.names, separator)

    def starts(self, pattern: str) -> bool:
        return re.match(pattern, self.text[:65536], re.IGNORECASE) is not None

    def lines(self, comments: str = "#%") -> Iterator[tuple[str, str]]:
        """Yield the place and the text of each line that is neither empty nor a comment."""
        for number, match in enumerate(re.finditer(r"(?m)^.*", self.text), 1):
            line = match[0].strip()
            if line and line[0] not in comments:
                yield f"{self.path}, line {number}", line


def _unfenced(text: str, path: Path) -> str:
    """Keep what a fence holds, on the same lines. The text above a table is its title, which may state a unit."""
    fences = list(_FENCE.finditer(text)) if "```" in text or "~~~" in text else []
    if len(fences) > 2:
        line = text.count("\n", 0, fences[2].start()) + 1
        raise InputError(f"{path}, line {line}: a second fenced block. Keep one.")
    if len(fences) < 2:
        return text
    above = text[: fences[0].start()]
    inside = text[fences[0].end() : fences[1].start()]
    tabular = not re.match(r"\s*([\[{<*]|(strict|graph|digraph)\b)", inside)
    return (above if tabular else "\n" * above.count("\n")) + inside


def _trimmed(table: Table, names: Container[str]) -> Table:
    """Join a row of units to the header above it, and leave out the totals at the end."""
    rows = table.rows
    dropped = set()
    for index in range(1, min(10, len(rows) - 1)):
        if any(map(is_number, rows[index - 1][1:])):
            break
        if _are_units(rows[index], rows[index - 1], rows[index + 1 : index + 200], names):
            pairs = zip_longest(rows[index - 1], rows[index], fillvalue="")
            rows[index - 1] = [
                name if _NO_UNIT.fullmatch(unit.strip("[]()")) else f"{name} {unit}" for name, unit in pairs
            ]
            table.reading.note(f"{table.path.name}: line {table.lines[index]} was read as the columns' units.")
            dropped.add(index)
    last = len(rows) - 1
    while last > 1 and _are_totals(rows[last], rows[:last] if _TOTAL.match("".join(rows[last])) else [], names):
        table.reading.note(f"{table.path.name}: line {table.lines[last]} was read as totals, and left out.")
        dropped.add(last)
        last -= 1
    return table.without(dropped) if dropped else table


def _are_units(row: list[str], header: list[str], below: list[list[str]], names: Container[str]) -> bool:
    """Each unit stands over numbers and under a heading, and none of the cells is a node."""
    units = [column for column, cell in enumerate(row) if not _NO_UNIT.fullmatch(cell.strip("[]()"))]
    if not units or len(row) > len(header) or row[0] in names or not all(_UNIT.fullmatch(row[c]) for c in units):
        return False
    over_numbers = all(any(is_number(other[c]) for other in below if len(other) > c) for c in units)
    return over_numbers and not any(row[c] in other for c in units for other in below)


def _are_totals(row: list[str], above: list[list[str]], names: Container[str]) -> bool:
    """A node may be called Total. So the name must be new, and the numbers must add up unless the nodes are known."""
    label, *cells = [cell for cell in row if cell]
    if not above or not _TOTAL.fullmatch(label.rstrip(":")) or label in names or not all(map(is_number, cells)):
        return False
    if any(label in other for other in above):
        return False
    if names or "" in row[:2] or not cells:
        return True
    for column, cell in enumerate(row):
        values = [as_float(other[column]) for other in above if len(other) > column and is_number(other[column])]
        likely = (sum(values), sum(values) / len(values), len(values)) if values else (len(above), len(above) - 1)
        if is_number(cell) and not any(math.isclose(as_float(cell), one, rel_tol=0.005) for one in likely):
            return False
    return True
