"""What the heading of a column, or the name of an attribute, says that it holds."""

import re
from functools import lru_cache

from cliquegossip.inputs.table import Table, key

_AFFIX = "(?:node|vertex|id|name|label)*"
_SOURCE = re.compile(f"{_AFFIX}(?:source|src|from|start|origin|sender|parent|tail|subject){_AFFIX}")
_TARGET = re.compile(f"{_AFFIX}(?:targets?|tgt|dst|dest|destinations?|to|end|receiver|child|head|object){_AFFIX}")
_TWINS = re.compile(
    r"u v|i j|(node|vertex|id|name|user|person|character|protein|gene|host|site)(?:1 \1[2]|a \1b|i \1j)"
)
_TIME = re.compile(
    r"(unix|epoch|utc|local|sample|log|event|reading|measurement)?(time(stamp)?|date(time)?|epoch|ts)(utc|s|sec|[mun]s)?"
    r"|(created|updated|recorded|measured|sampled|logged)at"
)
_NO_END = re.compile(r"(unnamed0)?|year|month|week|day|hour|minute|season|round|tick|frame|step")
_MEASURES = {
    "loss": re.compile(r"(packet|pkt|link)?loss(rate|ratio|prob(ability)?|chance|pct|perc(ent(age)?)?)?|plr"),
    "latency": re.compile(r".*(latenc|delay).*|(avg|mean|median|min|max)?(rtt|ping)(avg|mean|median|min|max)?(.?s)?"),
}


def endpoint_columns(header: list[str]) -> tuple[int, int] | None:
    """Return the columns headed source and target, or words to that effect."""
    headings = [key(cell) for cell in header]
    # Beside other such words, start and end are more likely times.
    plain = ["" if heading in ("start", "end") else heading for heading in headings]
    twins = (
        (column, column + 1)
        for column in range(len(header) - 1)
        if _TWINS.fullmatch(" ".join(headings[column : column + 2]))
    )
    return _named_ends(plain) or next(twins, None) or _named_ends(headings)


def commented_ends(table: Table) -> list[str]:
    """Return a header in a comment, if it names the two ends side by side."""
    header = table.commented_header()
    ends = endpoint_columns(header)
    return header if ends and ends[1] == ends[0] + 1 else []


def _named_ends(headings: list[str]) -> tuple[int, int] | None:
    sources = [column for column, heading in enumerate(headings) if _SOURCE.fullmatch(heading)]
    targets = [column for column, heading in enumerate(headings) if _TARGET.fullmatch(heading)]
    return (sources[0], targets[0]) if sources and targets else None


def ends_follow_the_first(header: list[str]) -> bool:
    """Recognise a first column that is a data frame's index or a time, or that has twins such as p1, p2 after it."""
    first, *pair = map(key, header[:3])
    twins = re.fullmatch(r"(\D+)(?:1 \1[2]|a \1b)", " ".join(pair))
    return bool(_NO_END.fullmatch(first) or (twins and not first.startswith(twins[1])))


def names_a_time(heading: str) -> bool:
    return _TIME.fullmatch(key(heading)) is not None


@lru_cache(1024)
def measure(heading: str) -> str | None:
    """Return "loss" or "latency" if the heading names that measure of a link."""
    return next((kind for kind, words in _MEASURES.items() if words.fullmatch(key(heading))), None)


def in_percent(heading: str) -> bool:
    return re.search(r"%|pct|perc", heading, re.IGNORECASE) is not None
