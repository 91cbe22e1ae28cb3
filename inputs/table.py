"""The one table reader: delimited text or a workbook, as rows of trimmed text cells."""

import csv
import re
from collections import Counter
from collections.abc import Container, Iterator
from dataclasses import dataclass
from pathlib import Path

from cliquegossip.inputs import limits
from cliquegossip.inputs.errors import InputError, brief
from cliquegossip.inputs.text import Reading, clean_name, decode, is_zip, read_bytes
from cliquegossip.inputs.workbook import workbook_rows

SEPARATORS = {"tab": "\t", "semicolon": ";", "comma": ",", "pipe": "|", "space": " "}
_QUOTED = re.compile(r'"(?:[^"]++|"")*+"')
_WORD = re.compile(r'"((?:[^"]++|"")*+)"(?!\S)|(\S+)')
_NOT_DECIMAL_COMMA = re.compile(r"(?<!\d),|,(?!\d)|,[^\s,]*,")
_FORMULA = re.compile(r"'*[=+\-@]")
_PLAIN_NUMBER = re.compile(r"[+-]\d+(\.\d+)?([eE][+-]?\d+)?")
_SAMPLE = 200

Row = tuple[int, list[str]]


@dataclass
class Table:
    path: Path
    reading: Reading
    rows: list[list[str]]
    lines: list[int]
    separator: str

    def error(self, row: int, problem: str) -> InputError:
        return InputError(f"{self.path}, line {self.lines[row]}: {problem}")

    def skip(self, count: int) -> list[str]:
        """Drop the title and header rows, and return the last of them."""
        header = self.rows[count - 1] if count else []
        del self.rows[:count], self.lines[:count]
        if not self.rows:
            raise InputError(f"{self.path}: holds a header but no data.")
        return header

    def usual_width(self) -> int:
        """The most common width. On a tie, empty cells make rows short, and a title in words makes one long."""
        widths = Counter(map(len, self.rows[-_SAMPLE:]))
        tied = [width for width, count in widths.items() if count == max(widths.values())]
        last = len(self.rows[-1])
        return last if last in tied and last > 1 and self.separator == " " else max(tied)


def read_table(path: Path, reading: Reading, names: Container[str] = ()) -> Table:
    """Read a table. A line that starts with one of `names` is data even if it looks like a comment."""
    return parse_table(read_bytes(path), path, reading, names)


def parse_table(data: bytes, path: Path, reading: Reading, names: Container[str] = ()) -> Table:
    if is_zip(data):
        separator, rows = "", workbook_rows(data, path, reading)
    else:
        text = decode(data, path, reading)
        limits.CELLS.check(sum(map(text.count, "\n\t;,")), path)
        limits.EDGES.check(text.count("\n") - 1000, path)
        lines = text.split("\n")
        separator = _separator(lines, reading)
        rows = _rows(lines, separator, path, names)
    table = Table(path, reading, [], [], separator)
    for line, cells in rows:
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            table.rows.append(cells)
            table.lines.append(line)
    if not table.rows:
        raise InputError(f"{path}: holds no data.")
    while not any(row[0] for row in table.rows):
        table.rows = [row[1:] for row in table.rows]
    return table


def _separator(lines: list[str], reading: Reading) -> str:
    """Choose by what most data lines hold, so that a title or a name cannot mislead."""
    if declared := re.fullmatch(r'"?sep=(.)"?\W*', lines[0], re.IGNORECASE):
        lines[0] = ""
        return declared[1]
    ends = lines if len(lines) <= 2 * _SAMPLE else lines[:_SAMPLE] + lines[-_SAMPLE:]
    filled = [line for line in ends if line.strip(" \t,;")] or ends
    data = [line for line in filled if line.lstrip()[:1] not in "#%"]
    data = data or [line for line in filled if re.match(r"\s*[#%]\w", line)] or filled
    sample = [_QUOTED.sub("q", re.sub(r"\{[^{}]*\}\s*$", "", line)).strip(" ") for line in data]
    if reading.separator and any(SEPARATORS[reading.separator] in line for line in sample):
        return SEPARATORS[reading.separator]
    for mark in "\t;,|":
        holding = [line for line in sample if mark in line]
        if 2 * len(holding) < len(sample) or not holding or mark not in sample[-1] + sample[len(sample) // 2]:
            continue
        if mark == "," and all(" " in line and not _NOT_DECIMAL_COMMA.search(line) for line in holding):
            # "a 1,5" has a decimal comma, unless the first words repeat, as in "Room 1,5".
            firsts = [line.split()[0] for line in holding]
            if len(set(firsts)) == len(firsts) or all(first.isdigit() for first in firsts):
                break
        if mark == "\t" and not all("\t" in line.strip() for line in sample[len(sample) // 2 :]):
            continue
        return mark
    return " "


def _rows(lines: list[str], separator: str, path: Path, names: Container[str]) -> Iterator[Row]:
    comments = _comment_lines(lines, separator, names)
    split_on = None if separator == " " else separator
    numbered = enumerate(lines, 1)
    for number, line in numbered:
        if number in comments:
            continue
        if '"' in line:
            cells = _quoted_cells(line, numbered, separator, f"{path}, line {number}")
        else:
            cells = line.split(split_on)
            if split_on == "\t" and len(cells) == 1 and re.fullmatch(r"[\d. ]+", line):
                cells = line.split()
            if split_on is None and "#" in cells:
                del cells[cells.index("#") :]
        if "'" in line or '"' in line or not line.isascii() or not line.replace("\t", "").isprintable():
            yield number, [unshield(clean_name(cell)) for cell in cells]
        else:
            yield number, cells if split_on is None else [cell.strip() for cell in cells]


def _comment_lines(lines: list[str], separator: str, names: Container[str]) -> set[int]:
    """Return the numbers of the comment lines. '#python' is a name if it also stands in a later column."""
    split_on = None if separator == " " else separator
    marked = {
        number: [cell.strip() for cell in line.split(split_on)]
        for number, line in enumerate(lines, 1)
        if "#" in line or "%" in line
    }
    tagged = {cell for cells in marked.values() for cell in cells[1:] if re.match(r"[#%]\w", cell)}

    def is_comment(cells: list[str]) -> bool:
        if not cells[0].startswith(("#", "%")) or cells[0] in tagged or cells[0] in names:
            return False
        return not (re.match(r"[#%]\w", cells[0]) and len(cells) > 1 and cells[1] in tagged)

    return {number for number, cells in marked.items() if is_comment(cells)}


def _quoted_cells(line: str, following: Iterator[tuple[int, str]], separator: str, where: str) -> list[str]:
    if separator == " ":
        return [bare or quoted.replace('""', '"') for quoted, bare in _WORD.findall(line)]
    for _ in range(100):  # a quoted cell may hold line breaks
        try:
            tidy = re.sub(rf'(?<=") +(?={re.escape(separator)}|$)(?=(?:[^"]*"[^"]*")*+[^"]*$)', "", line)
            return next(csv.reader([tidy], delimiter=separator, skipinitialspace=True, strict=True))
        except csv.Error as error:
            more = next(following, None) if "end of data" in str(error) else None
            if more is None:
                break
            line += " " + more[1]
    raise InputError(f"{where}: a quotation mark is not closed properly in {brief(line)!r}.")


def shield(text: str) -> str:
    """Prefix an apostrophe to text that a spreadsheet would take for a formula."""
    return "'" + text if _FORMULA.match(text) and not _PLAIN_NUMBER.fullmatch(text) else text


def unshield(text: str) -> str:
    return text[1:] if text[:1] == "'" and _FORMULA.match(text) else text


def cell(text: str) -> str:
    """Write a name so that the table and cliques readers, and a spreadsheet, get it back as it is."""
    if text.isalnum():
        return text
    text = shield(text)
    return '"' + text.replace('"', '""') + '"' if re.search(r'[\s,;|"#%{}]', text) else text


def key(heading: str) -> str:
    """Reduce a column's heading to lower-case letters and digits."""
    return re.sub(r"[\W_]+", "", heading.casefold())
