"""Runs an actor compiled and interpreted, and compares all that a user can see."""

from collections import deque
from dataclasses import fields, is_dataclass

import numpy as np

import cliquegossip as cg

HANDED_OVER = "This run is interpreted"


def exactly(value):
    """Tells 1 from 1.0 and True, and 0.0 from -0.0."""
    if isinstance(value, set):
        return sorted(map(repr, value))
    if isinstance(value, dict):
        return type(value), getattr(value, "default_factory", None), [exactly(pair) for pair in value.items()]
    if isinstance(value, deque):
        return value.maxlen, exactly(list(value))
    if isinstance(value, list | tuple):
        return type(value), [exactly(part) for part in value]
    if is_dataclass(value):
        return type(value).__name__, [exactly(getattr(value, field.name)) for field in fields(value)]
    return repr(value.tolist() if type(value) is np.ndarray else value)


def outcome(engine, *network, **options):
    """Return what the run gave, or its error, and the engine that made it."""
    try:
        result = cg.run(*network, engine=engine, **options)
    except cg.InputError as error:
        return str(error), None
    notes = result.summary["notes"]
    # The check of each run would hide a fault of the compiler from these tests.
    assert not any("of the compiler" in note or "compiler failed" in note for note in notes), (notes, options)
    summary = result.summary | {"engine": 0, "wall_seconds": 0}
    summary["notes"] = [note for note in notes if not note.startswith(HANDED_OVER)]
    actors = [dict(sorted(vars(actor).items())) for actor in result.actors]
    history = None if result.history is None else result.history.tolist()
    seen = [summary, result.convergence, result.states.tolist(), result.events, actors, history]
    return exactly(seen), result.summary["engine"]


def ran_compiled(*network, **options):
    ours, engine = outcome("fast", *network, **options)
    theirs, _ = outcome("actors", *network, **options)
    assert ours == theirs, options
    return engine == "fast"
