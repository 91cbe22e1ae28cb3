"""Times, rates and plain numbers as people type them."""

import math
import re

from cliquegossip.basics.errors import InputError

SECOND = 10**9
NEVER = 2**62
NANOSECONDS = {
    "ns": 1,
    "us": 10**3,
    "µs": 10**3,
    "μs": 10**3,
    "ms": 10**6,
    "s": SECOND,
    "min": 60 * SECOND,
    "h": 3600 * SECOND,
    "d": 86_400 * SECOND,
}
LONGEST_SECONDS = 3650 * 86_400  # of a run, a trace or a timer. The compiled engine's times end at 18 years
LONGEST_DELAY = 1000 * NANOSECONDS["h"]  # of what is multiplied or summed: a latency, a wait, a mean
LARGEST_VALUE = 1e150  # of a node, so that sums and squares stay finite
_PREFIXES = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12, "ki": 2**10, "mi": 2**20, "gi": 2**30, "ti": 2**40}
_QUANTITY = re.compile(r"\s*((?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*(\S*)\s*")


def duration(text: str, what: str, longest: int = LONGEST_SECONDS * SECOND) -> int:
    """Return whole nanoseconds. Only zero may go without a unit."""
    match = _QUANTITY.fullmatch(text)
    if match and not match[2] and float(match[1]) == 0:
        return 0
    if not match or match[2].lower() not in NANOSECONDS:
        advice = "Write a number of 0 or more and a unit, as in 5ms (ns, us, ms, s, min, h, d)."
        raise InputError(f"{what}: {text!r} is not a time. {advice}")
    nanoseconds = float(match[1]) * NANOSECONDS[match[2].lower()]
    if nanoseconds > longest:
        limit = "1000h" if longest == LONGEST_DELAY else f"{longest // NANOSECONDS['d']}d"
        raise InputError(f"{what}: {text} is past the limit of {limit}.")
    return round(nanoseconds)


def bits_per_second(text: str, what: str) -> float:
    match = _QUANTITY.fullmatch(text)
    unit = re.fullmatch(r"((?:[kmgt]i?)?)(?:bits?(?:/s)?|bps|b/s)", match[2].lower()) if match else None
    # "MBps" means bytes to most people, so it is not taken for "Mbps".
    in_bytes = "Bps" in text or "B/s" in text
    if not match or not unit or in_bytes or not 1 <= float(match[1]) * _PREFIXES[unit[1]] < math.inf:
        raise InputError(f"{what}: {text!r} is not a rate in bits of 1bit or more. Write it as in 250kbit or 1Mbit.")
    return float(match[1]) * _PREFIXES[unit[1]]


def number(text: str, what: str, low: float = 0, high: float = math.inf) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not (math.isfinite(value) and low <= value <= high):
        span = f"of {low:g} or more" if high == math.inf else f"from {low:g} to {high:g}"
        raise InputError(f"{what}: {text!r} is not a number {span}.")
    return value


def whole(text: str, what: str, low: int = 0) -> int:
    if re.fullmatch(r"\d{1,15}(\.\d*)?([eE]\+?\d{1,2})?", text) and float(text).is_integer() and float(text) < 2**53:
        text = str(int(float(text)))
    if not re.fullmatch(r"\s*\d[\d_]{0,24}(?<!_)\s*", text) or int(text.replace("_", "")) < low:
        raise InputError(f"{what}: {text[:40]!r} is not a whole number of {low} or more.")
    return int(text.replace("_", ""))


def show_time(nanoseconds: float) -> str:
    for unit in ("s", "ms", "µs"):
        if nanoseconds >= NANOSECONDS[unit]:
            value = nanoseconds / NANOSECONDS[unit]
            return f"{value:,.0f} {unit}" if value >= 1000 else f"{value:.4g} {unit}"
    return f"{nanoseconds:.0f} ns"
