"""The round trips in a log of ping or fping, on any system and in any language."""

import re

_REPLY = re.compile(
    r"(?im)^(?=.*(?:ttl=|icmp_seq|bytes|time[=<]))(?!.*\bDUP!)(?!.*min/).*?(?:[=<]|bytes,) ?(\d+(?:[.,]\d+)?) ?ms\b"
)
_SUMMARY = re.compile(r"min/avg/max\S* = [\d.]+/(\d+(?:\.\d+)?)/")


def round_trips(text: str) -> list[float]:
    """Return milliseconds: of each reply, or the averages if there are only summaries. Other texts have none."""
    if not re.search(r"(?i)ttl=|icmp_seq|bytes|time[=<]|packets transmitted", text[:65536]):
        return []
    return [float(time.replace(",", ".")) for time in _REPLY.findall(text) or _SUMMARY.findall(text)]
