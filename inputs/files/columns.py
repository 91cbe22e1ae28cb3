"""A table's columns: the role that a heading says, what the cells look like, and the columns that a flag names."""

import re
from collections.abc import Iterable, Sequence
from functools import cached_property, lru_cache
from itertools import pairwise

from cliquegossip.basics.errors import InputError, brief, nearest, some
from cliquegossip.inputs.files.numbers import is_missing
from cliquegossip.inputs.files.table import Table, key

_AFFIX = "(?:node|vertex|id|name|label)*"
GROUP = "clique|group|community|cluster|team|meeting|event|committee|cid|(?:hyper)?edge|set"
_PERSON = "member|node|vertex|vertices|person|participant|attendee|author|user|sensor|agent"
_TWINS = re.compile(
    r"u v|i j|(node|vertex|id|name|user|person|character|protein|gene|host|site)(?:1 \1[2]|a \1b|i \1j)"
)
# Each is matched against the lower-case letters and digits of a heading, or of an attribute's name.
_ROLES = {
    "source": f"{_AFFIX}(?:source|src|from|start|origin|sender|parent|tail|subject){_AFFIX}",
    "target": f"{_AFFIX}(?:targets?|tgt|dst|dest|destinations?|to|end|receiver|child|head|object){_AFFIX}",
    "neighbour": r"(neighbou?r|nbr|friend|target|contact|choice|link|peer)\d+",
    "attribute": r"(weight|remark|note|comment|type|kind|label|relation(ship)?|interaction|neighbou?r|peer|friend|link)"
    r"s?\d*",
    "node": "(node|vertex|sensor|mote|router|host)?(id|name|label)?",
    "index": r"(unnamed\d+|level0|index|idx|row(id|names?|number)?|no|nr)?",
    "stamp": "(edge|link|row|line)(id|no|nr|number)?|index|idx|no|nr|step|round|day|when",
    "period": "(unnamed0)?|year|month|week|day|hour|minute|season|round|tick|frame|step",
    "time": "(unix|epoch|utc|local|sample|log|event|reading|measurement)?(time(stamp)?|date(time)?|epoch|ts)"
    "(utc|s|sec|[mun]s)?|(created|updated|recorded|measured|sampled|logged)at",
    "loss": "(packet|pkt|link)?loss(rate|ratio|prob(ability)?|chance|pct|perc(ent(age)?)?)?|plr",
    "latency": ".*(latenc|delay).*|(avg|mean|median|min|max)?(rtt|ping)(avg|mean|median|min|max)?(.?s)?",
    "group": f"({GROUP})(id|no|nr|number|name|index|label)?",
    "member": f"({_PERSON})s?(ids?|names?)?|name",
    "longitude": "lon|long|lng|longitude",
    "latitude": "lat|latitude",
    "x": "xm?",
    "y": "ym?",
}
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


@lru_cache(4096)
def plays(heading: str, *roles: str) -> bool:
    return any(re.fullmatch(_ROLES[role], key(heading)) for role in roles)


def playing(header: Sequence[str], role: str) -> list[int]:
    return [column for column, heading in enumerate(header) if plays(heading, role)]


def endpoint_columns(header: list[str]) -> tuple[int, int] | None:
    """Return the columns headed source and target, or words to that effect."""
    headings = [key(cell) for cell in header]
    # Beside other such words, start and end are more likely times.
    plain = ["" if heading in ("start", "end") else heading for heading in headings]
    pairs = enumerate(map(" ".join, pairwise(headings)))
    twins = ((column, column + 1) for column, pair in pairs if _TWINS.fullmatch(pair))
    return _named_ends(plain) or next(twins, None) or _named_ends(headings)


def _named_ends(headings: list[str]) -> tuple[int, int] | None:
    return next(zip(playing(headings, "source"), playing(headings, "target")), None)


def ends_follow_the_first(header: list[str]) -> bool:
    """Recognise a first column that is a data frame's index or a time, or that has twins such as p1, p2 after it."""
    first, *pair = map(key, header[:3])
    twins = re.fullmatch(r"(\D+)(?:1 \1[2]|a \1b)", " ".join(pair))
    return bool(plays(first, "period") or (twins and not first.startswith(twins[1])))


def measure(heading: str) -> str | None:
    """Return "loss" or "latency" if the heading names that measure of a link."""
    return next((kind for kind in ("loss", "latency") if plays(heading, kind)), None)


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
    """One column of a table, and what its cells look like. Each of those is worked out when first asked for."""

    def __init__(self, table: Table, index: int, header: Sequence[str] = ()) -> None:
        self.table = table
        self.index = index
        self.number = index + table.margin + 1
        self.heading = header[index] if index < len(header) else ""

    def __str__(self) -> str:
        if self.heading:
            return f"{self.number} ({brief(self.heading, 30)})"
        return str(self.number)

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
        if self.kind in ("whole", "decimal"):
            return [float(cell.replace(",", ".")) for cell in self.sample]
        return []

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
        low = min(self.values, default=0)
        high = max(self.values, default=0)
        span = 1.3e9 if _WHEN.search(key(self.heading)) else 3.2e7
        return any(9e8 < low / unit < 2.2e9 and (high - low) / unit < span for unit in (1, 1e3, 1e6, 1e9))


def listed(columns: Iterable[Column]) -> str:
    columns = list(columns)
    return f"column{'' if len(columns) == 1 else 's'} {some(columns)}"


def chosen_columns(spec: str, flag: str, header: list[str], body: Table) -> list[int]:
    """Return the columns that a flag names, by heading or by number from 1."""
    width = max(len(header), *map(len, body.rows))
    chosen = []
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
