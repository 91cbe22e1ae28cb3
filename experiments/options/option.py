"""What an option is: its type, its limits, its help, and the group that says where it applies."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple


class Group(NamedTuple):
    """Says where an option applies. `--help` and the refusals follow from these."""

    title: str
    commands: tuple[str, ...]
    needs: str = ""  # a key of NEEDS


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
    or_object: bool = False  # in the place of its text, Python may give an array, a dict or the like
    several: bool = False  # of an object: there may be a list of them, or a dict by the nodes that they are for
    also: tuple[str, ...] = ()  # commands that take it beside its group's

    @property
    def commands(self) -> tuple[str, ...]:
        return self.group.commands + self.also


def option(default: Any, group: Group, kind: type, metavar: str, help: str, **more: Any) -> Any:
    return field(default=default, metadata={"option": Option(group, kind, metavar, help, **more)})


def choice(default: str | None, group: Group, choices: tuple[str, ...], help: str) -> Any:
    return option(default, group, str, "|".join(choices) if len(choices) < 6 else "NAME", help, choices=choices)


def flag(name: str) -> str:
    return "NETWORK" if name == "network" else "--" + name.replace("_", "-")
