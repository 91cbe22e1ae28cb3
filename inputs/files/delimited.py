"""Tables in text, delimited or in Markdown: what separates their cells, and which lines are comments."""

import csv
import re
from collections.abc import Container, Iterator
from pathlib import Path

from cliquegossip.basics import limits
from cliquegossip.basics.errors import InputError, brief
from cliquegossip.inputs.files.table import Row, Table, unshield
from cliquegossip.inputs.files.text import Reading, clean_name

SEPARATORS = {"tab": "\t", "semicolon": ";", "comma": ",", "pipe": "|", "space": " "}
_QUOTED = re.compile(r'"(?:[^"]++|"")*+"')
_WORD = re.compile(r'"((?:[^"]++|"")*+)"(?!\S)|(\S+)')
_NOT_DECIMAL_COMMA = re.compile(r"(?<!\d),|,(?!\d)|,[^\s,]*,")
_BRACKETED = re.compile(r"(?<![^\s,;|])(\([^()\"\n]*,[^()\"\n]*\)|\[\d*,\d*\])(?![^\s,;|])")
_SAMPLE = 200
_RULE = re.compile(r"(?m)^(?=.*\|)(?=.*--|.*:-|.*-:)[ \t|:+-]+$")


csv.field_size_limit(limits.FILE_BYTES.most)


def split_text(text: str, path: Path, reading: Reading, names: Container[str], separator: str | None) -> Table:
    limits.CELLS.check(sum(map(text.count, "\n\t;,")), path)
    limits.ROWS.check(text.count("\n") - 1000, path)
    lines = text.split("\n")
    last = next((index for index in reversed(range(len(lines))) if lines[index].strip()), 0)
    if _BRACKETED.match(lines[last].lstrip()):  # names such as (0, 1), and R's [1,]
        lines = [line if '"' in line else _BRACKETED.sub(r'"\1"', line) for line in lines]
    separator = separator or _separator(lines, reading)
    comments = _comment_lines(lines, separator, names)
    table = Table.of(_rows(lines, separator, path, comments), path, reading)
    above = table.lines[0] - 1
    if above in comments:
        cells = [cell.strip() for cell in lines[above - 1].split(None if separator == " " else separator)]
        table.comment = cells[cells[0] in "#%" and separator == " " :]
    if separator != " ":
        single = (line for line, row in zip(table.lines, table.rows) if len(row) < 2)
        table.uncut = {line for line in single if separator not in lines[line - 1]}
    table.separator = separator
    table.quoted = lines[last].lstrip().startswith('"')
    return table


def _separator(lines: list[str], reading: Reading) -> str:
    """Choose by what most data lines hold, so that a title or a name cannot mislead."""
    if declared := re.fullmatch(r'"?sep=(.)"?\W*', lines[0], re.IGNORECASE):
        lines[0] = ""
        return declared[1]
    sample = _sample(lines)
    if reading.separator and any(SEPARATORS[reading.separator] in line for line in sample):
        return SEPARATORS[reading.separator]
    middle = len(sample) // 2
    for mark in "\t;,|":
        holding = [line for line in sample if mark in line]
        if not holding or 2 * len(holding) < len(sample) or mark not in sample[-1] + sample[middle]:
            continue
        if mark == "," and _are_decimal_commas(holding):
            break
        if mark == "\t":
            if all("\t" in line.strip() for line in sample[middle:]):
                return mark
        elif not any(_inside_names(mark, other, sample) for other in ("|", None)):
            return mark
    return " "


def _sample(lines: list[str]) -> list[str]:
    """Return lines of data from both ends of the file, without quoted text or a last dict of attributes."""
    if len(lines) > 2 * _SAMPLE:
        lines = lines[:_SAMPLE] + lines[-_SAMPLE:]
    filled = [line for line in lines if line.strip(" \t,;")] or lines
    data = [line for line in filled if line.lstrip()[:1] not in "#%"]
    if not data:  # the names themselves may begin so
        data = [line for line in filled if re.match(r"\s*[#%]\w", line)] or filled
    return [_QUOTED.sub("q", re.sub(r"\{[^{}]*\}\s*$", "", line)).strip(" ") for line in data]


def _are_decimal_commas(lines: list[str]) -> bool:
    """`a 1,5` has one, unless the first words repeat, as in `Room 1,5`."""
    if not all(" " in line and not _NOT_DECIMAL_COMMA.search(line) for line in lines):
        return False
    firsts = [line.split()[0] for line in lines]
    return len(set(firsts)) == len(firsts) or all(first.isdigit() for first in firsts)


def _rows(lines: list[str], separator: str, path: Path, comments: set[int]) -> Iterator[Row]:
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
        if "'" in line or '"' in line or "+" in line or not line.isascii() or not line.replace("\t", "").isprintable():
            yield number, [unshield(clean_name(cell)) for cell in cells]
        elif split_on and (" " in line or (split_on != "\t" and "\t" in line)):
            yield number, [cell.strip() for cell in cells]
        else:
            yield number, cells


def _comment_lines(lines: list[str], separator: str, names: Container[str]) -> set[int]:
    """Return the numbers of the comment lines. '#python' is a name if it also stands in a later column."""
    split_on = None if separator == " " else separator
    holding = ((number, line) for number, line in enumerate(lines, 1) if "#" in line or "%" in line)
    marked = {number: [cell.strip() for cell in line.split(split_on)] for number, line in holding}
    tagged = {cell for cells in marked.values() for cell in cells[1:] if re.match(r"[#%]\w", cell)}
    named = {number for number, cells in marked.items() if cells[0] in tagged or cells[0] in names}
    paired = {n for n, cells in marked.items() if re.match(r"[#%]\w", cells[0]) and not tagged.isdisjoint(cells[1:2])}
    return {number for number, cells in marked.items() if cells[0].startswith(("#", "%"))} - named - paired


def _quoted_cells(line: str, following: Iterator[tuple[int, str]], separator: str, where: str) -> list[str]:
    if separator == " ":
        return [bare or quoted.replace('""', '"') for quoted, bare in _WORD.findall(line)]
    for _ in range(100):  # a quoted cell may hold line breaks
        try:
            tidy = re.sub(rf'(?<=") +(?={re.escape(separator)}|$)(?=(?:[^"]*"[^"]*")*+[^"]*$)', "", line)
            return next(csv.reader([tidy], delimiter=separator, skipinitialspace=True, strict=True))
        except csv.Error as error:
            if "end of data" not in str(error) or (more := next(following, None)) is None:
                break
            line += " " + more[1]
    raise InputError(f"{where}: a quotation mark is not closed properly in {brief(line)!r}.")


def _inside_names(mark: str, other: str | None, lines: list[str]) -> bool:
    """Say whether the first two cells share names when `other` (None: spaces) separates, but not when `mark` does."""

    def recur(separator: str | None) -> bool:
        rows = [row for line in lines if len(row := line.split(separator)) > 1]
        return not {row[0] for row in rows}.isdisjoint(row[1] for row in rows)

    if other:
        return all(other in line for line in lines) and recur(other) and not recur(mark)
    spaced = all(" " in line and f"{mark} " not in line and f" {mark}" not in line for line in lines)
    return spaced and any(mark in line.split()[0] for line in lines) and recur(None) and not recur(mark)


def markdown_rows(text: str, path: Path) -> list[Row]:
    """A Markdown table. The text above it is kept as its title, which may state a unit."""
    if not _RULE.search(text[:65536]):
        return []
    lines = text.split("\n")
    rule, *others = (index for index, line in enumerate(lines) if _RULE.match(line))
    end = next((index for index in range(rule + 1, len(lines)) if "|" not in lines[index]), len(lines))
    if others and others[-1] > end:
        raise InputError(f"{path}, line {others[-1] + 1}: a second table starts. Keep one in a file.")
    title = " ".join(line.strip("# ") for line in lines[: max(rule - 1, 0)] if "|" not in line)
    table = [(n + 1, _markdown_cells(lines[n])) for n in range(max(rule - 1, 0), end) if not _RULE.match(lines[n])]
    return [(1, [clean_name(title)]), *table]


def _markdown_cells(line: str) -> list[str]:
    cells = re.split(r"(?<!\\)\|", line.strip().removeprefix("|"))
    return [re.sub(r"^(\*\*?|__|`)(.+)\1$", r"\2", clean_name(cell)).replace("\\|", "|") for cell in cells]
