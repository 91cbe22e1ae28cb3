"""What the cells of a column look like, and the columns that a flag names."""

import re
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import pairwise

from cliquegossip.basics.errors import InputError, brief, nearest, some
from cliquegossip.inputs.numbers import is_missing
from cliquegossip.inputs.roles import plays
from cliquegossip.inputs.table import Table, key

_CLOCK = r"\d\d?:\d\d(:\d\d([.,]\d+)?)?( ?[AP]M)?( ?(Z|UTC|[+-]\d\d:?\d\d))?"
_DATE = re.compile(rf"\[?((\d{{4}}([-/.])\d\d?\3\d\d?|\d\d?([-/.])\d\d?\4(19|20)?\d\d)([T ]{_CLOCK})?|{_CLOCK})\]?")
_KINDS = {
    "whole": re.compile(r"-?\d{1,30}"),
    "decimal": re.compile(r"[+-]?(\d+([.,]\d*)?|\.\d+)([eE][+-]?\d+)?"),
    "date": _DATE,
}
_WHEN = re.compile(r"time|date|stamp|epoch|unix|created|modified|seen|since|when|^t$")  # then in any years
_COUNTER = re.compile(r"(\D*)(\d{1,9})(\D*)")
_SAMPLE = 500


def is_date(cell: str) -> bool:
    return _DATE.fullmatch(cell) is not None


def is_whole(cell: str) -> bool:
    return cell.isascii() and cell.isdigit() and len(cell) < 19


def counts_up(cells: Sequence[str]) -> bool:
    """Recognise 0, 1, 2 and 1, 2, 3, also as in V1, V2, V3."""
    first = _COUNTER.fullmatch(cells[0])
    if not first or int(first[2]) > 1:
        return False
    digits = len(first[2])
    return all(cell == f"{first[1]}{n:0{digits}}{first[3]}" for n, cell in enumerate(cells, int(first[2])))


class Column:
    def __init__(self, table: Table, index: int, header: Sequence[str] = ()) -> None:
        self.table, self.index = table, index
        self.heading = header[index] if index < len(header) else ""

    def __str__(self) -> str:
        return f"{self.number} ({brief(self.heading, 30)})" if self.heading else str(self.number)

    @property
    def number(self) -> int:
        return self.index + self.table.margin + 1

    @cached_property
    def cells(self) -> list[str]:
        return self.table.column(self.index)

    @cached_property
    def distinct(self) -> set[str]:
        return set(self.cells) - {""}

    @cached_property
    def sample(self) -> list[str]:
        """Filled cells from all over the column, in order."""
        rows = self.table.rows[:: len(self.table.rows) // _SAMPLE + 1]
        return [row[self.index] for row in rows if self.index < len(row) and not is_missing(row[self.index])]

    @cached_property
    def kind(self) -> str:
        """One of whole, decimal, date and text."""
        return next((kind for kind, form in _KINDS.items() if all(map(form.fullmatch, self.sample))), "text")

    @cached_property
    def values(self) -> list[float]:
        """The sample as numbers, if it is numbers."""
        return [float(cell.replace(",", ".")) for cell in self.sample] if self.kind in ("whole", "decimal") else []

    @cached_property
    def is_row_number(self) -> bool:
        return len(self.table.rows) > 2 and counts_up(self.cells)

    @property
    def rises(self) -> bool:
        values = self.values
        return bool(values) and values[0] < values[-1] and all(a <= b for a, b in pairwise(values))

    @cached_property
    def is_time(self) -> bool:
        """By its heading, as dates, or as seconds (or thousandths, and so on) since 1970 that lie within a year."""
        if plays(self.heading, "time") or self.kind == "date":
            return True
        low, high = min(self.values, default=0), max(self.values, default=0)
        span = 1.3e9 if _WHEN.search(key(self.heading)) else 3.2e7
        return any(9e8 < low / unit < 2.2e9 and (high - low) / unit < span for unit in (1, 1e3, 1e6, 1e9))


def listed(columns: Iterable[Column]) -> str:
    columns = list(columns)
    return f"column{'' if len(columns) == 1 else 's'} {some(columns)}"


def chosen_columns(spec: str, flag: str, header: list[str], body: Table) -> list[int]:
    """Return the columns that a flag names, by heading or by number from 1."""
    width, chosen = max(len(header), *map(len, body.rows)), []
    for word in map(str.strip, spec.split(",")):
        if is_whole(word) and 0 < int(word) - body.margin <= width:
            chosen.append(int(word) - body.margin - 1)
        elif word and word in header:
            chosen.append(header.index(word))
        elif key(word) and key(word) in (keys := [key(heading) for heading in header]):
            chosen.append(keys.index(key(word)))
        else:
            has = f"Its headings are {some(header, 12)}." if header else f"It has {width} columns and no header."
            raise InputError(f"{flag}: {body.path} has no column {brief(word)!r}.{nearest(word, header)} {has}")
    if len(set(chosen)) < len(chosen):
        raise InputError(f"{flag}: names a column twice.")
    return chosen
