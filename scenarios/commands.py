"""The options that a command has beside its scenario's."""

from dataclasses import dataclass, fields
from typing import Any, Self

from cliquegossip.scenarios.options import OPTIONS, Option, Scenario, _option


@dataclass(frozen=True)
class _Command(Scenario):
    @classmethod
    def taken_from(cls, given: dict[str, Any]) -> Self:
        """Remove the command's own options from those given."""
        own = {item.name: given.pop(item.name, None) for item in fields(cls) if item.name not in OPTIONS}
        return cls(**{name: value for name, value in own.items() if value is not None})


@dataclass(frozen=True, kw_only=True)
class Analyzing(_Command):
    optimize_order: bool = _option(False, "analyze", bool, "", "Search for a faster order; --out gets its cliques.txt.")


@dataclass(frozen=True, kw_only=True)
class Planning(_Command):
    clique_size: int | None = _option(None, "plan", int, "M", "Every clique has M members (Theorem 3).")
    weighted: bool = _option(False, "plan", bool, "", "Plan with weights, on any connected network.")


@dataclass(frozen=True, kw_only=True)
class Sweeping(_Command):
    vary: Any = _option(None, "sweep", list, "KEY=A,B,…", "An option and its values. Repeatable.")
    seeds: int = _option(1, "sweep", int, "N", "Run each combination with N seeds, from --seed up.")
    jobs: int | None = _option(None, "sweep", int, "N", "Processes; by default one for each core.")
    dask: str | None = _option(None, "sweep", str, "ADDRESS", "Run on this Dask scheduler's workers.")


@dataclass(frozen=True, kw_only=True)
class Exploring(_Command):
    drops: int = _option(0, "explore", int, "N", "Lose up to N messages.")
    duplicates: int = _option(0, "explore", int, "N", "Deliver up to N messages twice.")
    crashes: int = _option(0, "explore", int, "N", "Crash and recover up to N times.")
    kills: int = _option(0, "explore", int, "N", "Crash up to N nodes for good; the scheduler evicts them.")
    full: bool = _option(False, "explore", bool, "", "Visit every state, with no reduced search.")
    max_states: int = _option(1_000_000, "explore", int, "N", "Give up after N states (1,000,000).")
    invariant: Any = _option(
        None, "explore", object, "file.py:name", "A function of the n×b states, or of the actors, that must stay true."
    )
    at_rest: Any = _option(
        None, "explore", object, "file.py:name", "For --actor: one that is true with no message on its way."
    )
    timers: int | None = _option(None, "explore", int, "K", "For --actor: each node's timers fire at most K times.")
    replay: Any = _option(None, "explore", object, "FILE", "Repeat a counterexample.")


OWN_OPTIONS: dict[str, Option] = {
    item.name: item.metadata["option"]
    for command in _Command.__subclasses__()
    for item in fields(command)
    if item.name not in OPTIONS
}
