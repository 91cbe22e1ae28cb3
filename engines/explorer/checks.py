"""What must hold in the worlds that the explorer reaches."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

from cliquegossip.engines.explorer.reactions import Command
from cliquegossip.engines.explorer.world import Action, Transitions, World

ENDS = "nothing deadlocks"
LIVELOCK = "Livelock: from here the actors stay busy, but no order of events finishes the steps."


class Violation(Exception):
    """A check has failed. The text says how."""


@dataclass
class Finding:
    """What a search has shown, and any path to a violation."""

    states: int
    complete: bool
    violation: str | None = None
    path: list[Action] | None = None
    shortest: bool = True  # no shorter path leads to a violation
    reduced: bool = False  # the states are those of the reduced search
    safe: bool = False  # at least the checks on the way are complete


class Checks:
    """What the searches ask of a model. Each method raises `Violation` if what it is shown is wrong."""

    must_end = True
    """Whether it is a violation that no order of events leads to an end."""

    reducible = False
    """A promise that the reduced search needs: `states` reads no more of a world than each actor's `view`, `updates`
    no more of an event than what it `heeds`, and `rest` and `end` only snapshots, and `end` the firings left.
    Where messages are sent again, `rest` must check nothing."""

    def __init__(self, transitions: Transitions) -> None:
        self.transitions = transitions

    def names(self) -> list[str]:
        """Say in words what is checked."""
        raise NotImplementedError

    def names_on_the_way(self) -> list[str]:
        """Return those of the names that `updates` and `states` establish by themselves."""
        return []

    def updates(self, model: int, done: list[Command]) -> int:
        """Check what one event did. `model` numbers what the checks remember of the path, and is 0 at first."""
        return model

    def states(self, world: World) -> None:
        """Check any world."""

    def rest(self, world: World) -> None:
        """Check a world with no message on its way."""

    def end(self, world: World, model: int) -> None:
        """Check a world in which nothing more can happen."""

    def world(self, world: World) -> None:
        """Make the checks that do not depend on what can follow."""
        if not world.starting:
            self.states(world)
            if not world.flight:
                self.rest(world)

    # For the reduced search

    def view(self, actor: int, snapshot: Any) -> Hashable:
        """Return all that `states` reads of an actor."""
        return None

    def heeds(self, command: Command) -> bool:
        return False

    def only_listens(self, actor: int, snapshot: Any) -> bool:
        """Vouch that this actor has nothing new to send, ever, and comes to one state in whatever order it hears.

        Its orders are then not searched. It must have no view, never crash, and keep the rules of `Reliable`.
        """
        return False
