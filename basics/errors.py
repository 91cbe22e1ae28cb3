"""The one error type, and the wording that its messages share."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input or set-up. The message names the cause, and the command line exits with status 2."""


def nearest(word: str, choices: Iterable[str]) -> str:
    """Return ' Did you mean ...?' for the closest choice, or nothing."""
    folded = {choice.casefold(): choice for choice in choices}
    word = word.casefold()
    begun = [choice for choice in folded if len(word) > 3 and choice.startswith(word)]
    close = difflib.get_close_matches(word, begun or folded, n=1, cutoff=0 if begun else 0.6)
    return f" Did you mean {folded[close[0]]!r}?" if close else ""


def some(items: Iterable[object], most: int = 6) -> str:
    """List the first few items and count the rest."""
    everything = list(items)
    shown = ", ".join(brief(str(item)) for item in everything[:most])
    if len(everything) <= most:
        return shown
    return f"{shown} and {len(everything) - most:,} more"


def brief(text: str, most: int = 60) -> str:
    """Cut a user's text to a length that suits a message."""
    return text if len(text) <= most else text[: most - 1] + "…"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
