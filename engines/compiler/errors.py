"""Why a run is not compiled. Importing these loads no compiler."""

from cliquegossip.runtime.agenda import RestartError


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
