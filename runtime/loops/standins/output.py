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
    if file not in (None, sys.stdout, sys.stderr):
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
    if not _is_heard(loop):
        return
    vars(record).setdefault("node", loop.home.names[loop.home.id])
    vars(record).setdefault("sim_time", loop.out.now / SECOND)
    prefix = _prefix(loop)
    record.msg = (prefix.replace("%", "%%") if record.args else prefix) + str(record.msg)
    if loop.home.is_far:
        loop.home.pass_on(logging.Formatter().format(record) + "\n")
    with outside():
        real(logger, record)


OUTPUT = [StandIn(builtins, "print", _print), StandIn(logging.Logger, "callHandlers", _call_handlers)]
