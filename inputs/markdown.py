"""A Markdown table. The text above it is kept as its title, which may state a unit."""

import re
from pathlib import Path

from cliquegossip.basics.errors import InputError
from cliquegossip.inputs.table import Row
from cliquegossip.inputs.text import clean_name

_RULE = re.compile(r"(?m)^(?=.*\|)(?=.*--|.*:-|.*-:)[ \t|:+-]+$")


def rows(text: str, path: Path) -> list[Row] | None:
    if not _RULE.search(text[:65536]):
        return None
    lines = text.split("\n")
    rule, *others = (index for index, line in enumerate(lines) if _RULE.match(line))
    end = next((index for index in range(rule + 1, len(lines)) if "|" not in lines[index]), len(lines))
    if others and others[-1] > end:
        raise InputError(f"{path}, line {others[-1] + 1}: a second table starts. Keep one in a file.")
    title = " ".join(line.strip("# ") for line in lines[: max(rule - 1, 0)] if "|" not in line)
    table = [(n + 1, _cells(lines[n])) for n in range(max(rule - 1, 0), end) if not _RULE.match(lines[n])]
    return [(1, [clean_name(title)]), *table]


def _cells(line: str) -> list[str]:
    cells = re.split(r"(?<!\\)\|", line.strip().removeprefix("|"))
    return [re.sub(r"^(\*\*?|__|`)(.+)\1$", r"\2", clean_name(cell)).replace("\\|", "|") for cell in cells]
