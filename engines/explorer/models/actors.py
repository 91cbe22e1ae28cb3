"""Users' actors in the explorer: their own --invariant and --at-rest, and the words for what they do."""

import zlib
from collections.abc import Hashable
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, cast

import numpy as np

from cliquegossip.basics import codec
from cliquegossip.basics.errors import brief, some
from cliquegossip.basics.reach import reached
from cliquegossip.basics.written import written
from cliquegossip.engines.explorer.checks import Checks, Violation
from cliquegossip.engines.explorer.reactions import REPORT, SAVE, SEND, Choices, Command
from cliquegossip.engines.explorer.story import Narrator
from cliquegossip.engines.explorer.world import Ordering, Transitions, World
from cliquegossip.monitor.checks import Actors, Check, first_failure, name_of
from cliquegossip.monitor.waiting import in_words
from cliquegossip.nodes.actors.actor import Actor
from cliquegossip.nodes.actors.attributes import attributes_of
from cliquegossip.nodes.actors.context import Output
from cliquegossip.nodes.actors.letter import Answer, Question
from cliquegossip.nodes.actors.rewinding import Rewinding
from cliquegossip.nodes.actors.system import ActorSystem
from cliquegossip.runtime.contract import Machine, Unfinished

_WHEN = {
    "invariant": ("always", ""),
    "at_rest": ("whenever no message is on its way", ", with no message on its way"),
    "at_end": ("when nothing more can happen", ", when nothing more can happen"),
}
_LONGEST = 160


@dataclass(kw_only=True)
class _Explored(ActorSystem):
    """The user's actors, made so that they can be put back into any earlier state."""

    used: set[str] = field(default_factory=set)
    logs: bool

    def actor(self, address: int) -> Machine:
        if self.awaits:
            from cliquegossip.nodes.actors.replaying import Replaying

            return Replaying(address, self.context, self.used, self.logs)
        return Rewinding(address, self.context, self.used, self.logs)


class _Frozen(Actors):
    """The actors of one state. They are copies, so a check cannot spoil the search."""

    now = 0.0

    def __init__(self, transitions: Transitions, world: World) -> None:
        self._transitions = transitions
        self._world = world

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
    """Calls the user's checks with the actors of each world."""

    must_end = False

    def __init__(
        self, system: ActorSystem, timers: int | None, checks: dict[str, list[Check]], is_calm: bool = False
    ) -> None:
        """`checks` has the invariants, and those at rest and at the end. A search that `is_calm` has no faults."""
        logs = any(isinstance(part, str) and part == "events" for part in reached(checks, libraries=False))
        explored = _Explored(**{item.name: getattr(system, item.name) for item in fields(system)}, logs=logs)
        explored.output = Output.UNSEEN
        ordering = Ordering.FIFO if system.links.fifo else Ordering.ANY_ORDER
        super().__init__(Transitions(explored, timers, each=True, ordering=ordering))
        self.system = explored
        self.timers = timers
        self.checks = checks
        self.is_calm = is_calm
        # A check that sees all actors and messages, or the log, can tell every order apart.
        # So can an actor that awaits, whose state is the order of its inputs.
        self.reducible = not (checks["invariant"] or logs or system.awaits)

    @property
    def timers_are_unbounded(self) -> bool:
        return self.timers is None and (self.system.awaits or type(self.system.plugin).on_timer is not Actor.on_timer)

    def names(self) -> list[str]:
        own = (f"{name_of(check)} is true {_WHEN[kind][0]}" for kind, checks in self.checks.items() for check in checks)
        return ["no handler fails", *own]

    def states(self, world: World) -> None:
        self._ask("invariant", world)

    def rest(self, world: World) -> None:
        self._ask("at_rest", world)

    def end(self, world: World, model: int) -> None:
        if self.system.awaits:
            self._check_the_tasks(world)
        self._ask("at_end", world)

    def _check_the_tasks(self, world: World) -> None:
        """After a fault, or with its timers used up, a task may well wait in vain."""
        pasts = (
            self.transitions.snapshots.values[one]
            for node, one in enumerate(world.actors)
            if not world.dead >> node & 1
        )
        left = Unfinished.of_all(past.rebuilt.unfinished() for past in pasts)
        if world.timers:
            return
        for _, message in left.failures:
            raise Violation(message)
        if self.is_calm and any(one.is_owed for one in left.awaited):
            raise Violation(
                "A deadlock: nothing more can happen." + in_words(left.awaited, self.system.names).replace("\n", " ")
            )

    def _ask(self, kind: str, world: World) -> None:
        if self.checks[kind] and (failed := first_failure(self.checks[kind], _Frozen(self.transitions, world), kind)):
            how = f"fails{_WHEN[kind][1]}: {failed[1]}" if failed[1] else f"is false{_WHEN[kind][1]}"
            raise Violation(f"{failed[0]} {how}.")


class ActorNarrator(Narrator):
    """A message is shown as Python would write it."""

    def message(self, message: Any) -> str:
        if isinstance(message, Question | Answer):  # a replay goes by the words, so they tell two calls apart
            lives, count = divmod(message.number, 2**32)
            which = f"call {count}" + (f" of life {lives + 1}" if lives else "")
            return f"{_shown(message.payload)} {'as' if isinstance(message, Question) else 'in answer to'} {which}"
        return _shown(message.payload)

    def timer(self, actor: int, key: Hashable, choices: Choices) -> str:
        return f"{self.who(actor)} wakes for timer {written(key)}{self.chosen(choices)}"

    def values(self, world: World) -> list[dict[str, str]]:
        attributes = map(attributes_of, _Frozen(self.transitions, world).actors)
        return [{name: brief(written(value), _LONGEST) for name, value in one.items()} for one in attributes]

    def effects(self, done: list[Command]) -> list[str]:
        words = []
        for verb, argument in done:
            if verb == SEND:
                receiver, letter = self.transitions.envelopes.values[argument]
                words.append(f"sends {self.message(letter)} to {self.who(receiver)}")
            elif verb == SAVE:
                words.append(f"saves {_shown(self.transitions.snapshots.values[argument][0])}")
            elif verb == REPORT and (estimate := argument[1][1]) is not None:
                numbers = [estimate] if isinstance(estimate, float) else np.frombuffer(estimate, "<f8")
                words.append(f"reports {some(f'{x:.6g}' for x in numbers)}")
        return words


def _shown(payload: bytes) -> str:
    """A replay goes by the words, so those of a long message end with a digest of the whole."""
    text = written(codec.decode(payload))
    if len(text) <= _LONGEST:
        return text
    return f"{brief(text, _LONGEST)} #{zlib.crc32(payload):08x}"
