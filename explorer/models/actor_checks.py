"""What the explorer checks of users' actors: their own --invariant and --at-rest."""

from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, cast

from cliquegossip.actors.actor import Actor
from cliquegossip.actors.rewinding import Rewinding
from cliquegossip.actors.system import ActorSystem
from cliquegossip.basics import codec
from cliquegossip.basics.reach import reached
from cliquegossip.explorer.checks import Checks, Violation
from cliquegossip.explorer.world import Transitions, Wire, World
from cliquegossip.monitor.checks import Actors, Check, first_failure, name_of

_WHEN = {
    "invariant": ("always", ""),
    "at_rest": ("whenever no message is on its way", ", with no message on its way"),
    "at_end": ("when nothing more can happen", ", when nothing more can happen"),
}


@dataclass(kw_only=True)
class _Explored(ActorSystem):
    used: set[str] = field(default_factory=set)
    logs: bool

    def actor(self, address: int) -> Rewinding:
        return Rewinding(address, self.cast, self.used, self.logs)


class _Frozen(Actors):
    """The actors of one state. They are copies, so a check cannot spoil the search."""

    now = 0.0

    def __init__(self, transitions: Transitions, world: World) -> None:
        self._transitions, self._world = transitions, world

    @cached_property
    def actors(self) -> list[Actor]:
        return [self._transitions.snapshots.values[snapshot].thawed().actor for snapshot in self._world.actors]

    @cached_property
    def events(self) -> list[dict[str, Any]]:
        system = cast(_Explored, self._transitions.system)
        if not system.logs:
            raise TypeError("explore keeps the events only for a check whose own code names them")
        return [system.event(0, node, codec.decode(row)) for node, row in self._world.log]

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

    def __init__(self, system: ActorSystem, timers: int | None, checks: dict[str, list[Check]]) -> None:
        """`checks` has the invariants, and those at rest and at the end."""
        logs = any(isinstance(part, str) and part == "events" for part in reached(checks, libraries=False))
        explored = _Explored(**{item.name: getattr(system, item.name) for item in fields(system)}, logs=logs)
        wire = Wire.FIFO if system.links.fifo else Wire.ANY_ORDER
        super().__init__(Transitions(explored, timers, each=True, wire=wire))
        self.system, self.timers, self.checks = explored, timers, checks
        # A check that sees all actors and messages, or the log, can tell every order apart.
        self.reducible = not (checks["invariant"] or logs)

    @property
    def timers_are_unbounded(self) -> bool:
        return self.timers is None and type(self.system.plugin).on_timer is not Actor.on_timer

    def names(self) -> list[str]:
        own = (f"{name_of(check)} is true {_WHEN[kind][0]}" for kind, checks in self.checks.items() for check in checks)
        return ["no handler fails", *own]

    def states(self, world: World) -> None:
        self._ask("invariant", world)

    def rest(self, world: World) -> None:
        self._ask("at_rest", world)

    def end(self, world: World, model: int) -> None:
        self._ask("at_end", world)

    def _ask(self, kind: str, world: World) -> None:
        if self.checks[kind] and (failed := first_failure(self.checks[kind], _Frozen(self.transitions, world), kind)):
            how = f"fails{_WHEN[kind][1]}: {failed[1]}" if failed[1] else f"is false{_WHEN[kind][1]}"
            raise Violation(f"{failed[0]} {how}.")
