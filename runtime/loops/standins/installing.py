"""Puts the stand-ins in place while any run needs them. Outside a node, each is the real thing."""

import gc
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from cliquegossip.runtime.loops.inside import here
from cliquegossip.runtime.loops.standins.chance import CHANCE, divide_the_generator
from cliquegossip.runtime.loops.standins.clocks import CLOCKS, move_wall_clocks
from cliquegossip.runtime.loops.standins.guards import GUARDS
from cliquegossip.runtime.loops.standins.network import NETWORK
from cliquegossip.runtime.loops.standins.output import OUTPUT

_lock = threading.RLock()
_runs: list[object] = []
_undo = ExitStack()
_interrupted = threading.local()  # the loop whose code the collector has interrupted


@contextmanager
def standing_in() -> Iterator[None]:
    run = object()
    try:
        with _lock:
            _runs.append(run)
            if len(_runs) == 1:
                _install()
        yield
    finally:
        with _lock:
            _runs.remove(run)
            if not _runs:
                _undo.close()


def _install() -> None:
    _undo.callback(move_wall_clocks())
    _undo.callback(divide_the_generator())
    for stand_in in (*CLOCKS, *CHANCE, *NETWORK, *GUARDS, *OUTPUT):
        _undo.callback(stand_in.install())
    gc.callbacks.append(_collect_outside)
    _undo.callback(gc.callbacks.remove, _collect_outside)


def _collect_outside(phase: str, details: Any) -> None:
    """The collector comes when it pleases, so a finalizer that it calls must not act as the node that is running."""
    if phase == "start":
        _interrupted.loop = here.loop
        here.loop = None
    else:
        here.loop = getattr(_interrupted, "loop", None)
        _interrupted.loop = None
