"""Makes users' ordinary habits repeat: the shared generators follow the seed. What cannot repeat is pointed out."""

import contextlib
import dis
import os
import random
import secrets
import threading
import time
import types
import uuid
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from cliquegossip.basics.errors import some
from cliquegossip.basics.reach import reached

_lock = threading.Lock()
_callers: list[tuple[int, Any]] = []  # for each block that is open: its thread, and the states before it
_CLOCKS = ("time", "time_ns", "monotonic", "monotonic_ns", "perf_counter", "perf_counter_ns")
_GENERATORS = ("default_rng", "Random", "RandomState")
_UNREPEATABLE: dict[object, str] = {getattr(time, name): f"time.{name}" for name in _CLOCKS}
_UNREPEATABLE |= {os.urandom: "os.urandom", uuid.uuid1: "uuid.uuid1", uuid.uuid4: "uuid.uuid4"}
_UNREPEATABLE |= {secrets: "secrets", random.SystemRandom: "random.SystemRandom"}


def reseed(key: object) -> None:
    """Start `random` and `np.random` anew."""
    random.seed(f"numpy {key}")
    np.random.seed(random.getrandbits(32))
    random.seed(f"random {key}")


def generators() -> Any:
    return random.getstate(), np.random.get_state(legacy=False)


def set_generators(states: Any) -> None:
    random.setstate(states[0])
    np.random.set_state(states[1])


@contextlib.contextmanager
def seeded(key: object) -> Iterator[None]:
    """Afterwards the generators are the caller's again. Runs in several threads share them, and the last restores."""
    with _lock:
        _callers.append((threading.get_ident(), generators()))
        reseed(key)
    try:
        yield
    finally:
        with _lock:
            thread, states = _callers.pop()
            if not _callers or _callers[-1][0] == thread:
                set_generators(states)


def unrepeatable(plugins: object) -> list[str]:
    """Return a note if that code reaches the wall clock or the system's randomness."""
    found: dict[str, None] = {}
    for part in reached(plugins, libraries=False):
        if isinstance(part, types.CodeType):
            if "datetime" in part.co_names and {"now", "utcnow", "today"} & set(part.co_names):
                found["datetime.now"] = None
            if not set(_GENERATORS).isdisjoint(part.co_names):
                for load, call in pairwise(dis.get_instructions(part)):
                    if call.opname in ("PRECALL", "CALL") and not call.arg and str(load.argval) in _GENERATORS:
                        found[f"{load.argval}() with no seed"] = None
        elif callable(part) or isinstance(part, types.ModuleType):
            found |= {name: None for known, name in _UNREPEATABLE.items() if part is known}
    advice = "If that decides anything, each run will differ. An actor has node.now and node.random."
    return [f"The code uses {some(found)}, which no seed repeats. {advice}"] if found else []
