"""Inside a node, each line that is printed or logged begins with the node's time and its name."""

import builtins
import io
import logging
import sys
from collections.abc import Callable
from typing import Any

from cliquegossip.basics.units import SECOND
from cliquegossip.runtime.loops.inside import Inside, outside
from cliquegossip.runtime.loops.standins.standin import StandIn

Real = Callable[..., None]


def _prefix(loop: Inside) -> str:
    return f"[{loop.out.now / SECOND:.6f}s node {loop.home.names[loop.home.id]}] "


def _is_heard(loop: Inside) -> bool:
    return loop.is_alive and loop.home.is_heard


def _print(loop: Inside, real: Real, *values: Any, file: Any = None, flush: bool = False, **form: Any) -> None:
    stream = sys.stdout if file is None else file
    is_captured = isinstance(stream, io.StringIO) and stream not in loop.console  # by the program itself
    if is_captured or stream not in (sys.stdout, sys.stderr):
        real(*values, file=file, flush=flush, **form)
        return
    if not _is_heard(loop):
        return
    text = io.StringIO()
    real(*values, file=text, **form)
    for line in text.getvalue().splitlines(keepends=True):
        shown = line if loop.is_mid_line else _prefix(loop) + line
        loop.is_mid_line = not line.endswith("\n")
        if loop.home.is_far:
            loop.home.pass_on(shown)
        else:
            with outside():  # a notebook's stream has a thread of its own
                real(shown, end="", file=file, flush=flush)


def _call_handlers(loop: Inside, real: Real, logger: logging.Logger, record: logging.LogRecord) -> None:
    """The prefix goes into the message, so that it shows whatever the format is."""
    if not loop.is_alive:
        return
    vars(record).setdefault("node", loop.home.names[loop.home.id])
    vars(record).setdefault("sim_time", loop.out.now / SECOND)
    prefix = _prefix(loop)
    record.msg = (prefix.replace("%", "%%") if record.args else prefix) + str(record.msg)
    if loop.home.is_far:
        loop.home.pass_on(logging.Formatter().format(record) + "\n")
    real(logger, record)


def _handle(loop: Inside, real: Real, handler: logging.Handler, record: logging.LogRecord) -> None:
    """A handler of the console is the user's. Any other, such as of a file or a queue, is part of the program."""
    if not isinstance(handler, logging.StreamHandler) or isinstance(handler, logging.FileHandler):
        real(handler, record)
    elif loop.home.is_heard:
        with outside():
            real(handler, record)


OUTPUT = [
    StandIn(builtins, "print", _print),
    StandIn(logging.Logger, "callHandlers", _call_handlers),
    StandIn(logging.Handler, "handle", _handle),
]
