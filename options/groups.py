"""What an option is, and the groups that say where each applies. `--help` and the refusals follow from these."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple


class Group(NamedTuple):
    title: str
    commands: tuple[str, ...]
    needs: str = ""  # a key of NEEDS


# What a group may need: whether a scenario has that, and else the end of a refusal.
NEEDS: dict[str, tuple[Callable[[Any], bool], str]] = {
    "cliques": (
        lambda scenario: scenario.actor is None,
        "is for clique protocols, so it does not go with --actor: an actor has its own messages and timers",
    ),
    "actors": (lambda scenario: scenario.actor is not None, "needs --actor"),
    "mqtt": (lambda scenario: scenario.transport == "mqtt", "needs --transport mqtt"),
}
RUNS = ("run", "sweep", "hunt")
_ALL = (*RUNS, "analyze", "plan", "explore")
NETWORK = Group("The network and its values", _ALL)
MOVING = Group("A network that moves", RUNS)
CODE = Group("Your own code", _ALL)
ACTORS = Group("Actors", _ALL, "actors")
CLIQUES = Group("Clique gossip", _ALL, "cliques")
METHOD = Group("Faster averaging", (*RUNS, "analyze", "explore"), "cliques")
DELIVERY = Group("How cliques exchange their shares", RUNS, "cliques")
LINKS = Group("Links", RUNS)
FAULTS = Group("Faults", RUNS)
CHECKS = Group("Checks", RUNS)
CLIENTS = Group("Clients", RUNS, "actors")
STOPPING = Group("When to stop", RUNS)
OUTPUT = Group("Output", RUNS)
WATCHING = Group("Watching", ("run",))
RUNNING = Group("Engine and transport", RUNS)
BROKER = Group("The MQTT broker", (*RUNS, "worker"), "mqtt")
WORKERS = Group("MQTT workers", RUNS, "mqtt")
FILES = Group("How files are read", _ALL)


@dataclass(frozen=True)
class Option:
    """`kind` is str, int, float, bool, list (of text; the flag repeats), dict (likewise, each NAME=VALUE)
    or object (text, or from Python anything)."""

    group: Group
    kind: type
    metavar: str
    help: str
    choices: tuple[str, ...] = ()
    low: float = 0
    high: float = math.inf
    between: bool = False  # low and high themselves are ruled out
    or_text: bool = False  # a number may also be text that is none
    several: bool = False  # of an object: there may be a list of them, or a dict by the nodes that they are for
    also: tuple[str, ...] = ()  # commands that take it beside its group's

    @property
    def commands(self) -> tuple[str, ...]:
        return self.group.commands + self.also


def option(default: Any, group: Group, kind: type, metavar: str, help: str, **more: Any) -> Any:
    return field(default=default, metadata={"option": Option(group, kind, metavar, help, **more)})


def choice(default: str | None, group: Group, choices: tuple[str, ...], help: str) -> Any:
    return option(default, group, str, "|".join(choices) if len(choices) < 6 else "NAME", help, choices=choices)
