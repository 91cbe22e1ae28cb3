"""What the explorer checks of users' actors: their own --invariant and --at-rest."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np

from cliquegossip.actors.actor import Actor
from cliquegossip.actors.rewinding import Rewinding
from cliquegossip.actors.system import ActorSystem
from cliquegossip.basics import codec
from cliquegossip.basics.errors import InputError, brief
from cliquegossip.explorer.checks import Checks, Violation
from cliquegossip.explorer.world import Transitions, Wire, World
from cliquegossip.plugins.loading import failure

Check = Callable[["Actors"], Any]


@dataclass(kw_only=True)
class _Explored(ActorSystem):
    used: set[str] = field(default_factory=set)

    def actor(self, address: int) -> Rewinding:
        return Rewinding(address, self.cast, self.used)


class Actors(Sequence[Any]):
    """The actors of one state, in node order. They are copies, so a check cannot spoil the search."""

    def __init__(self, transitions: Transitions, world: World) -> None:
        self._transitions, self._world = transitions, world

    @cached_property
    def _actors(self) -> list[Actor]:
        return [self._transitions.snapshots.values[snapshot].thawed().actor for snapshot in self._world.actors]

    def __len__(self) -> int:
        return len(self._world.actors)

    def __getitem__(self, node: Any) -> Any:
        return self._actors[node]

    @cached_property
    def in_flight(self) -> list[tuple[int, int, Any]]:
        """The sender, the receiver and the message of each delivery on its way."""
        letters: list[Any] = [self._transitions.envelopes.values[envelope] for envelope in self._world.flight]
        return [(letter.sender, receiver, codec.decode(letter.payload)) for receiver, letter in letters]

    @cached_property
    def up(self) -> list[bool]:
        return [not self._world.dead >> node & 1 for node in range(len(self))]


class ActorChecks(Checks):
    must_end = False

    def __init__(self, system: ActorSystem, timers: int | None, invariant: Check | None, at_rest: Check | None) -> None:
        explored = _Explored(**{name: getattr(system, name) for name in (item.name for item in fields(system))})
        wire = Wire.FIFO if system.links.fifo else Wire.ANY_ORDER
        super().__init__(Transitions(explored, timers, each=True, wire=wire))
        self.system, self.timers, self.invariant, self.at_rest = explored, timers, invariant, at_rest
        self.reducible = invariant is None  # one that sees all actors and messages can tell every order apart

    @property
    def timers_are_unbounded(self) -> bool:
        return self.timers is None and type(self.system.plugin).on_timer is not Actor.on_timer

    def names(self) -> list[str]:
        own = ((self.invariant, "always"), (self.at_rest, "whenever no message is on its way"))
        return ["no handler fails", *(f"{_name(check)} is true {when}" for check, when in own if check)]

    def states(self, world: World) -> None:
        if self.invariant:
            self._ask(self.invariant, "--invariant", world, "")

    def rest(self, world: World) -> None:
        if self.at_rest:
            self._ask(self.at_rest, "--at-rest", world, ", with no message on its way")

    def _ask(self, check: Check, flag: str, world: World, when: str) -> None:
        try:
            said = check(Actors(self.transitions, world))
        except AssertionError as error:
            raise Violation(f"{_name(check)} fails{when}: {str(error) or 'an assertion'}.") from None
        except (Exception, SystemExit) as error:
            raise failure(error, f"in {flag}") from error
        if not isinstance(said, int | np.bool_):
            raise InputError(f"{flag}: {_name(check)} must return true or false, not {brief(repr(said))}.")
        if not said:
            raise Violation(f"{_name(check)} is false{when}.")


def _name(check: Check) -> str:
    name = getattr(check, "__name__", "")
    return name if name.isidentifier() else "your check"
