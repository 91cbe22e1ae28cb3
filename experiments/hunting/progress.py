"""What a protocol got done under a hunt's faults. Checks that nothing reaches pass for no reason."""

from collections import Counter
from collections.abc import Iterable

from cliquegossip.basics.errors import brief
from cliquegossip.experiments.hunting.survey import REPLY, SAVE, Calm

_MOST = 6
_MEANS = ("saved something", "sent a message")  # which count only where nothing better shows


def achievements(happenings: Iterable[object], has_converged: bool) -> set[str]:
    return {*map(_in_words, happenings), *(["converged"] if has_converged else [])}


def _in_words(what: object) -> str:
    if what == REPLY:
        return "answered a request"
    if isinstance(what, tuple):
        return f"logged {brief(', '.join(what), 40)}"
    return _MEANS[0] if what is SAVE else _MEANS[1]


def progress(calm: Calm, achieved: Counter[str], runs: int) -> dict[str, int]:
    """Return in how many of the `runs` with faults each thing was done that a run with none does."""
    expected = sorted(achievements(calm.happenings, calm.converges))
    ends = [what for what in expected if what not in _MEANS] or expected
    return {"runs": runs} | {what: achieved[what] for what in ends[:_MOST]}


def in_words(counts: dict[str, int]) -> str:
    runs = counts["runs"]
    done = {what: count for what, count in counts.items() if what != "runs"}
    if not runs:
        return "Progress: no run had a fault."
    if not done:
        return "Progress: none. Even with no faults, the actors send, save, log and answer nothing."
    said = "; ".join(f"{count:,} {what}" if count else f"none {what}" for what, count in done.items())
    line = f"Progress under faults: of {runs:,} runs, {said}."
    if set(done) <= set(_MEANS):
        return f"{line} Nothing shows whether they got anything done: with no faults they log and answer nothing."
    if not any(done.values()):
        return f"{line} The protocol got nothing done while its faults lasted."
    return line
