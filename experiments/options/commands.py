"""The options that a command has beside its scenario's."""

from dataclasses import dataclass, fields
from typing import Any, Self

from cliquegossip.experiments.options.converting import convert
from cliquegossip.experiments.options.option import Group, Option, flag, option
from cliquegossip.experiments.options.scenario import OPTIONS, Scenario

_ANALYZE, _PLAN, _SWEEP, _HUNT, _EXPLORE = (Group(n, (n,)) for n in ("analyze", "plan", "sweep", "hunt", "explore"))
_NODE = Group("node", ("node",))


@dataclass(frozen=True)
class _Command(Scenario):
    """A scenario with a command's own options, so that editors and mypy know all its keywords."""

    @classmethod
    def taken_from(cls, given: dict[str, Any]) -> Self:
        """Remove the command's own options from those given."""
        own = {item.name: given.pop(item.name, None) for item in fields(cls) if item.name not in OPTIONS}
        own = {name: convert(value, OWN_OPTIONS[name], flag(name)) for name, value in own.items() if value is not None}
        return cls(**own)


@dataclass(frozen=True, kw_only=True)
class Analyzing(_Command):
    """The options of `analyze`."""

    optimize_order: bool = option(False, _ANALYZE, bool, "", "Search for a faster order; --out gets its cliques.txt.")


@dataclass(frozen=True, kw_only=True)
class Planning(_Command):
    """The options of `plan`."""

    clique_size: int | None = option(None, _PLAN, int, "M", "Every clique has M members (Theorem 3).", low=2)
    weighted: bool = option(False, _PLAN, bool, "", "Plan with weights, on any connected network.")


@dataclass(frozen=True, kw_only=True)
class _Pooled(_Command):
    """The options of a command that makes many runs."""

    jobs: int | None = option(None, _SWEEP, int, "N", "Processes; by default one for each core.", low=1, also=("hunt",))
    dask: str | None = option(None, _SWEEP, str, "ADDRESS", "Run on this Dask scheduler's workers.", also=("hunt",))


@dataclass(frozen=True, kw_only=True)
class Hunting(_Pooled):
    """The options of `hunt`."""

    runs: int | None = option(None, _HUNT, int, "N", "Give up after N runs.", low=1)
    seconds: float | None = option(None, _HUNT, float, "S", "Give up after S seconds; 60 without --runs.", low=1e-3)
    faults: str | Any = option(
        None, _HUNT, str, "A,B,…", "Of crash, partition, loss, duplicate, delay, pause, skew, chop."
    )
    heal: str | None = option(None, _HUNT, str, "T", "Nothing goes wrong from T on; with checks at the end, half way.")


@dataclass(frozen=True, kw_only=True)
class Sweeping(_Pooled):
    """The options of `sweep`."""

    vary: Any = option(None, _SWEEP, object, "KEY=A,B,…", "An option and its values. Repeatable.")
    seeds: int = option(1, _SWEEP, int, "N", "Run each combination with N seeds, from --seed up.", low=1)


@dataclass(frozen=True, kw_only=True)
class Exploring(_Command):
    """The options of `explore`."""

    drops: int = option(0, _EXPLORE, int, "N", "Lose up to N messages.")
    duplicates: int = option(0, _EXPLORE, int, "N", "Deliver up to N messages twice.")
    crashes: int = option(0, _EXPLORE, int, "N", "Crash and recover up to N times.")
    kills: int = option(0, _EXPLORE, int, "N", "Crash up to N nodes for good; the scheduler evicts them.")
    full: bool = option(False, _EXPLORE, bool, "", "Visit every state, with no reduced search.")
    max_states: int = option(1_000_000, _EXPLORE, int, "N", "Give up after N states (1,000,000).", low=1)
    at_rest: Any = option(
        None, _EXPLORE, object, "file.py:name", "For --actor: one that is true with no message on its way."
    )
    timers: int | None = option(None, _EXPLORE, int, "K", "For --actor: each node's timers fire at most K times.")
    replay: Any = option(None, _EXPLORE, object, "FILE", "Repeat a counterexample.")


@dataclass(frozen=True, kw_only=True)
class Joining(_Command):
    """The options of `node` and `join`."""

    value: Any = option(None, _NODE, object, "X", "Its first value. Each line of standard input is a new one.")
    peers: str | Any = option(None, _NODE, str, "FILE", "Rows of node, host and port: talk over UDP, with no broker.")
    state: str | Any = option(None, _NODE, str, "DIR", "Keep what the actor saves there, for its next start.")
    shared_key_file: str | Any = option(
        None, _NODE, str, "FILE", "The key that signs the fleet's packets, if it is not in CLIQUEGOSSIP_KEY."
    )


OWN_OPTIONS: dict[str, Option] = {
    item.name: item.metadata["option"]
    for command in (Analyzing, Planning, Hunting, Sweeping, Exploring, Joining)
    for item in fields(command)
    if item.name not in OPTIONS
}
