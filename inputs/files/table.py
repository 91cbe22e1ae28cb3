"""A table: rows of trimmed text cells, whatever they were read from."""

import gc
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path

from cliquegossip.basics.errors import InputError, brief
from cliquegossip.inputs.files.text import Reading

_FORMULA = re.compile(r"'*[=+\-@]")
_PLAIN_NUMBER = re.compile(r"[+-]\d+(\.\d+)?([eE][+-]?\d+)?")
_SAMPLE = 200

Row = tuple[int, list[str]]


@dataclass
class Table:
    """The rows, with the line that each came from, so that a refusal can name it."""

    path: Path
    reading: Reading
    rows: list[list[str]]  # without empty cells at their ends
    lines: list[int]
    separator: str = ""
    quoted: bool = False  # the first cells stand in quotation marks
    uncut: set[int] = field(default_factory=set)  # the lines that hold no separator
    margin: int = 0  # empty columns that were dropped on the left
    comment: list[str] = field(default_factory=list)  # the cells of the last comment above the rows

    @classmethod
    def of(cls, rows: Iterable[Row], path: Path, reading: Reading) -> "Table":
        table = cls(path, reading, [], [])
        collecting = gc.isenabled()
        gc.disable()  # it would walk all earlier rows again and again, which doubles the time
        try:
            for line, cells in rows:
                while cells and not cells[-1]:
                    cells.pop()
                if cells:
                    table.rows.append(cells)
                    table.lines.append(line)
        finally:
            if collecting:
                gc.enable()
        if not table.rows:
            raise InputError(f"{path}: holds no data.")
        while not any(row[0] for row in table.rows):
            table.rows = [row[1:] for row in table.rows]
            table.margin = table.margin + 1
        return table

    def error(self, row: int, problem: str) -> InputError:
        return InputError(f"{self.path}, line {self.lines[row]}: {problem}")

    def below(self, count: int) -> "Table":
        """Return the table without its first rows."""
        if count >= len(self.rows):
            raise InputError(f"{self.path}: holds a header but no data.")
        if count:
            return replace(self, rows=self.rows[count:], lines=self.lines[count:])
        return self

    def without(self, indices: set[int]) -> "Table":
        kept = (row for index, row in enumerate(zip(self.lines, self.rows)) if index not in indices)
        rest = Table.of(kept, self.path, self.reading)
        return replace(self, rows=rest.rows, lines=rest.lines, margin=self.margin + rest.margin)

    def column(self, index: int) -> list[str]:
        return [row[index] if index < len(row) else "" for row in self.rows]

    def opening(self) -> str:
        """Show the first rows as they were cut into cells."""
        return "".join(f"\n  {brief(' | '.join(row[:20]), 100)}" for row in self.rows[:4]) + "\n"

    def usual_width(self) -> int:
        """The most common width. On a tie, empty cells make rows short, and a title in words makes one long."""
        widths = Counter(map(len, self.rows[-_SAMPLE:]))
        tied = [width for width, count in widths.items() if count == max(widths.values())]
        last = len(self.rows[-1])
        if last in tied and last > 1 and self.separator == " ":
            return last
        return max(tied)


def shield(text: str) -> str:
    """Prefix an apostrophe to text that a spreadsheet would take for a formula."""
    if _FORMULA.match(text) and not _PLAIN_NUMBER.fullmatch(text):
        return "'" + text
    return text


def unshield(text: str) -> str:
    return text[1:] if text[:1] == "'" and _FORMULA.match(text) else text


def cell(text: str) -> str:
    """Write a name so that the table and cliques readers, and a spreadsheet, get it back as it is."""
    if text.isalnum():
        return text
    text = shield(text)
    odd = re.search(r'[\s,;|"#%{}]|^[(\[]|:$|^[-=:<>]+$|^[^(\[]*[)\]]$', text)
    return '"' + text.replace('"', '""') + '"' if odd else text


def key(heading: str) -> str:
    """Reduce a column's heading to lower-case letters and digits."""
    return re.sub(r"[\W_]+", "", heading.casefold())
