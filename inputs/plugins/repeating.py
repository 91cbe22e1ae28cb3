"""Makes users' ordinary habits repeat: the shared generators follow the seed. What cannot repeat is pointed out."""

import contextlib
import dis
import os
import random
import secrets
import sys
import threading
import time
import types
import uuid
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from cliquegossip.basics.errors import some
from cliquegossip.basics.reach import names_in, reached

_lock = threading.Lock()
_callers: list[tuple[int, Any]] = []  # for each block that is open: its thread, and the states before it
_CLOCKS = ("time", "time_ns", "monotonic", "monotonic_ns", "perf_counter", "perf_counter_ns")
_GENERATORS = ("default_rng", "Random", "RandomState")
_TAKING_TIME = {("LOAD_ATTR", "time"), ("LOAD_METHOD", "time")}
_UNREPEATABLE: dict[object, str] = {getattr(time, name): f"time.{name}" for name in _CLOCKS}
_UNREPEATABLE |= {
    os.urandom: "os.urandom",
    uuid.uuid1: "uuid.uuid1",
    uuid.uuid4: "uuid.uuid4",
    secrets: "secrets",
    random.SystemRandom: "random.SystemRandom",
}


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
    parts = list(reached(plugins, libraries=False))
    for part in parts:
        if isinstance(part, types.CodeType):
            found |= dict.fromkeys(_habits_in(part))
        elif callable(part) or isinstance(part, types.ModuleType):
            found |= {name: None for known, name in _UNREPEATABLE.items() if part is known}
    # Code that names the module `time` for anything seems to reach its function of that name too.
    if any(part is time for part in parts) and not any(map(_names_the_clock, parts)):
        found.pop("time.time", None)
    advice = "If that decides anything, each run will differ. An actor has node.now and node.random."
    if found:
        return [f"The code uses {some(found)}, which no seed repeats. {advice}"]
    return []


def _steps(code: types.CodeType) -> Iterator[dis.Instruction]:
    """From Python 3.13 on, a PUSH_NULL stands between a function and its call."""
    return (step for step in dis.get_instructions(code) if step.opname != "PUSH_NULL")


def _habits_in(code: types.CodeType) -> Iterator[str]:
    if "datetime" in code.co_names and {"now", "utcnow", "today"} & set(code.co_names):
        yield "datetime.now"
    if not set(_GENERATORS).isdisjoint(code.co_names):
        for load, call in pairwise(_steps(code)):
            if call.opname in ("PRECALL", "CALL") and not call.arg and str(load.argval) in _GENERATORS:
                yield f"{load.argval}() with no seed"


def _names_the_clock(part: object) -> bool:
    if isinstance(part, types.CodeType) and "time" in part.co_names:
        return any(
            load.opname in ("LOAD_GLOBAL", "LOAD_DEREF") and (step.opname, step.argval) in _TAKING_TIME
            for load, step in pairwise(_steps(part))
        )
    if isinstance(part, types.FunctionType):
        named = [*(part.__globals__.get(name) for name in names_in(part.__code__)), *(part.__defaults__ or ())]
        return any(value is time.time for value in named)
    return isinstance(part, type) and any(value is time.time for value in vars(part).values())


@contextlib.contextmanager
def no_breakpoints() -> Iterator[None]:
    """For runs that the user has not asked to see."""
    hook = sys.breakpointhook
    sys.breakpointhook = lambda *arguments, **keywords: None
    try:
        yield
    finally:
        sys.breakpointhook = hook
