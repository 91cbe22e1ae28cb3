"""Why a run is not compiled. Importing these loads no compiler."""

from cliquegossip.runtime.agenda import RestartError


class UnfitError(RestartError):
    """The compiled engine cannot make this run, so the interpreter does. The text says why."""


class UnsupportedError(UnfitError):
    """The code uses a part of Python that is not compiled. `--engine fast` refuses it."""


class DifferenceError(UnfitError):
    """The machine code did otherwise than Python, so nothing that it gave may be used."""
