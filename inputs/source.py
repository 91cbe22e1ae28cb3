"""A user's file, in each of the forms in which a format may want to look at it."""

import re
from collections.abc import Container, Iterator
from functools import cached_property
from pathlib import Path

from cliquegossip.inputs.errors import InputError
from cliquegossip.inputs.table import Table, parse_table
from cliquegossip.inputs.text import Reading, decode, is_zip, read_bytes

COMMENTS = r"(?:\s++|[#%].*+|//.*+|/\*(?s:.*?)\*/)*+"


class Source:
    def __init__(self, path: Path, reading: Reading, names: Container[str] = ()) -> None:
        self.path, self.reading, self.names = path, reading, names
        self.data = read_bytes(path)
        self.suffix = Path(path.name.lower().removesuffix(".gz")).suffix

    @cached_property
    def text(self) -> str:
        """Empty for a workbook."""
        if is_zip(self.data):
            return ""
        text = decode(self.data, self.path, self.reading)
        if not text.strip():
            raise InputError(f"{self.path}: the file is empty.")
        return text

    @cached_property
    def table(self) -> Table:
        return parse_table(self.data, self.path, self.reading, self.names)

    def starts(self, pattern: str) -> bool:
        return re.match(pattern, self.text[:65536], re.IGNORECASE) is not None

    def lines(self, comments: str = "#%") -> Iterator[tuple[str, str]]:
        """Yield the place and the text of each line that is neither empty nor a comment."""
        for number, match in enumerate(re.finditer(r"(?m)^.*", self.text), 1):
            if (line := match[0].strip()) and line[0] not in comments:
                yield f"{self.path}, line {number}", line
