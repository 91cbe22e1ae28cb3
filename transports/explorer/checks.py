"""What must hold in the worlds that the explorer reaches."""

from cliquegossip.transports.explorer.world import Command, Transitions, World


class Violation(Exception):
    pass


class Checks:
    def __init__(self, transitions: Transitions) -> None:
        self.transitions = transitions

    def names(self) -> list[str]:
        """Say in words what is checked."""
        raise NotImplementedError

    def updates(self, model: int, done: list[Command]) -> int:
        """Check what one event did. `model` numbers what the checks remember of the path, and is 0 at first."""
        return model

    def states(self, world: World) -> None:
        """Check any world."""

    def end(self, world: World, model: int) -> None:
        """Check a world in which nothing more can happen."""
