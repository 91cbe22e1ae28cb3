"""A user's file, in each of the forms in which a format may want to look at it."""

import re
from collections.abc import Container, Iterator
from functools import cached_property
from pathlib import Path

from cliquegossip.basics.errors import InputError
from cliquegossip.inputs import literals, markdown
from cliquegossip.inputs.archives import is_workbook, is_zip, open_zip, unpack
from cliquegossip.inputs.delimited import split_text
from cliquegossip.inputs.table import Table
from cliquegossip.inputs.text import Reading, decode
from cliquegossip.inputs.trimming import trimmed, unfenced
from cliquegossip.inputs.workbook import workbook_rows

COMMENTS = r"(?:\s++|[#%].*+|//.*+|/\*(?s:.*?)\*/)*+"


class Source:
    """A line that starts with one of `names` is data even if it looks like a comment."""

    def __init__(self, path: Path, reading: Reading, names: Container[str] = ()) -> None:
        self.path, self.reading, self.names = path, reading, names
        self.data, name = unpack(path)
        self.suffix = Path(name.lower()).suffix

    @cached_property
    def kind(self) -> str:
        if is_zip(self.data):
            return "workbook" if is_workbook(open_zip(self.data, self.path)) else "numpy"
        if self.data.startswith(b"\x93NUMPY"):
            return "numpy"
        unmarked = self.suffix == ".mat" and self.data[2:4] + self.data[14:16] == bytes(4)  # version 4
        return "matlab" if unmarked or re.match(rb"MATLAB \d\.\d MAT-file", self.data) else "text"

    @cached_property
    def text(self) -> str:
        """Empty for a file of another kind."""
        if self.kind != "text":
            return ""
        text = unfenced(decode(self.data, self.path, self.reading), self.path)
        if not text or text.isspace():
            raise InputError(f"{self.path}: the file is empty.")
        return text

    @cached_property
    def literal(self) -> literals.Value | None:
        """What the text holds, if it is printed lists, sets or dicts."""
        return literals.parse(self.text, self.path)

    @cached_property
    def table(self) -> Table:
        return trimmed(self._table(), self.names)

    def _table(self) -> Table:
        if self.kind == "workbook":
            return Table.of(workbook_rows(self.data, self.path, self.reading), self.path, self.reading)
        if self.kind != "text":
            raise InputError(f"{self.path}: holds binary arrays, where a table is needed. Save it as .csv.")
        if rows := literals.rows(self.literal) if self.literal else markdown.rows(self.text, self.path):
            return Table.of(rows, self.path, self.reading)
        return self.split_by(None)

    def split_by(self, separator: str | None) -> Table:
        return split_text(self.text, self.path, self.reading, self.names, separator)

    def starts(self, pattern: str) -> bool:
        return re.match(pattern, self.text[:65536], re.IGNORECASE) is not None

    def lines(self, comments: str = "#%") -> Iterator[tuple[str, str]]:
        """Yield the place and the text of each line that is neither empty nor a comment."""
        for number, match in enumerate(re.finditer(r"(?m)^.*", self.text), 1):
            if (line := match[0].strip()) and line[0] not in comments:
                yield f"{self.path}, line {number}", line
