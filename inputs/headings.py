"""What the heading of a column, or the name of an attribute, says that it holds."""

import re
from functools import lru_cache

from cliquegossip.inputs.table import key

_AFFIX = "(?:node|vertex|id|name|label)*"
_SOURCE = re.compile(f"{_AFFIX}(?:source|src|from|start|origin|sender|parent|tail){_AFFIX}")
_TARGET = re.compile(f"{_AFFIX}(?:target|tgt|dst|dest|destination|to|end|receiver|child|head){_AFFIX}")
_MEASURES = {
    "loss": re.compile(r"(packet|pkt|link)?loss(rate|ratio|prob(ability)?|chance|pct|perc(ent(age)?)?)?|plr"),
    "latency": re.compile(r".*(latenc|delay).*|(avg|mean|median|min|max)?(rtt|ping)(avg|mean|median|min|max)?(.?s)?"),
}


def endpoint_columns(header: list[str]) -> tuple[int, int] | None:
    """Return the columns headed source and target, or words to that effect."""
    headings = [key(cell) for cell in header]
    sources = [column for column, heading in enumerate(headings) if _SOURCE.fullmatch(heading)]
    targets = [column for column, heading in enumerate(headings) if _TARGET.fullmatch(heading)]
    return (sources[0], targets[0]) if sources and targets else None


@lru_cache(1024)
def measure(heading: str) -> str | None:
    """Return "loss" or "latency" if the heading names that measure of a link."""
    return next((kind for kind, words in _MEASURES.items() if words.fullmatch(key(heading))), None)


def in_percent(heading: str) -> bool:
    return re.search(r"%|pct|perc", heading, re.IGNORECASE) is not None
