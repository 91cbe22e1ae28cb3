"""Actors and their states make few reference cycles, and the collector's passes over them would take half the time."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

_RARELY = 1_000_003


@contextmanager
def collecting_rarely() -> Iterator[None]:
    thresholds = gc.get_threshold()
    gc.set_threshold(_RARELY)
    try:
        yield
    finally:
        if thresholds[0] != _RARELY:  # else a run in another thread restores it
            gc.set_threshold(*thresholds)
