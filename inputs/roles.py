"""The role of a column, or of an attribute, as its heading says it. Every reader asks here."""

import re
from collections.abc import Sequence
from functools import lru_cache

from cliquegossip.inputs.table import key

_AFFIX = "(?:node|vertex|id|name|label)*"
GROUP = "clique|group|community|cluster|team|meeting|event|committee|cid|(?:hyper)?edge|set"
_PERSON = "member|node|vertex|vertices|person|participant|attendee|author|user|sensor|agent"
_TWINS = re.compile(
    r"u v|i j|(node|vertex|id|name|user|person|character|protein|gene|host|site)(?:1 \1[2]|a \1b|i \1j)"
)
# Each is matched against a heading's lower-case letters and digits.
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
    twins = (
        (column, column + 1)
        for column in range(len(header) - 1)
        if _TWINS.fullmatch(" ".join(headings[column : column + 2]))
    )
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


def in_percent(heading: str) -> bool:
    return re.search(r"%|pct|perc", heading, re.IGNORECASE) is not None
