"""Why a run is not compiled. Importing these loads no compiler."""

from collections.abc import Sequence

from cliquegossip.runtime.agenda import RestartError

_MOST_LISTED = 40


class UnfitError(RestartError):
    """The compiled engine cannot make this run, so the interpreter does. The text says why."""


class UnsupportedError(UnfitError):
    """The code uses a part of Python that is not compiled. `--engine fast` refuses it."""


class DifferenceError(UnfitError):
    """The machine code did otherwise than Python, so nothing that it gave may be used."""


class SharedStateError(UnfitError):
    """The code changes a global, or uses up an iterator, that all nodes share. Machine code has only a copy."""


class NotCoveredError(UnfitError):
    """The scenario has an option that the compiled engine does not carry out. `--engine fast` refuses it."""

    def __init__(self, what: str) -> None:
        super().__init__(f"it does not cover {what}")
        self.what = what


def all_at_once(obstacles: Sequence[UnfitError]) -> UnfitError:
    """Return one error that lists them all, each on a line of its own."""
    texts = list(dict.fromkeys(map(str, obstacles)))
    if len(texts) == 1:
        return obstacles[0]
    kind = UnsupportedError if any(isinstance(one, UnsupportedError) for one in obstacles) else UnfitError
    listed = ".".join(f"\n  {text}" for text in texts[:_MOST_LISTED])
    more = f".\n  And {len(texts) - _MOST_LISTED:,} more" if texts[_MOST_LISTED:] else ""
    return kind(f"{len(texts)} things stand in the way:{listed}{more}")
