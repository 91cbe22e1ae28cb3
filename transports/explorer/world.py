"""The actors as a transition system: which events can come next, and what state each leads to.

Two reductions keep it small. An acknowledgement does nothing but stop a re-send, so it arrives at once,
or is dropped. And a re-send time-out fires only when its message is no longer on the way: one that fires
early makes a second copy, which is what the budget of duplicates explores.
"""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, NamedTuple, TypeVar

import msgspec

from cliquegossip.inputs.plugins import failure
from cliquegossip.nodes.actor import Actor
from cliquegossip.nodes.messages import SCHEDULER, Ack, Message
from cliquegossip.nodes.unscheduled import WAKE, Alarm
from cliquegossip.protocols.base import State, Step
from cliquegossip.transports.system import System

T = TypeVar("T", bound=Hashable)
DELIVER, DUPLICATE, DROP, DROP_ACK, FIRE, CRASH, START = range(7)
SEND, ACK, SET, CANCEL, APPLY, SAVE = range(6)
Command = tuple[int, Any]
WHOLE = -1


class Action(NamedTuple):
    kind: int
    subject: int  # an envelope, a timer or a node
    choice: int = 0  # the clique that a waking node picks, among its own
    cut: int = WHOLE  # the actor crashes after this many of its commands


class World(NamedTuple):
    actors: tuple[int, ...]  # snapshots, the scheduler's last
    saved: tuple[int, ...]  # what each would recover to; empty once no crash is left
    flight: int  # a bit for each envelope on its way
    timers: int
    drops: int
    duplicates: int
    crashes: int
    wakes: int

    @property
    def budgets(self) -> tuple[int, int, int]:
        return self.drops, self.duplicates, self.crashes


class Interned(Generic[T]):
    """Numbers for values, so that a world is a few small integers."""

    def __init__(self) -> None:
        self.values: list[T] = []
        self._numbers: dict[T, int] = {}

    def __call__(self, value: T) -> int:
        number = self._numbers.setdefault(value, len(self.values))
        if number == len(self.values):
            self.values.append(value)
        return number


@dataclass(frozen=True)
class _Picks(Alarm):
    """Lets the search make the choice that is otherwise a node's random one."""

    picked: list[int]

    def choice(self, node: int, wake: int, count: int) -> int:
        return self.picked[0]


def bits(mask: int) -> Iterator[int]:
    while mask:
        lowest = mask & -mask
        yield lowest.bit_length() - 1
        mask ^= lowest


class Transitions:
    def __init__(self, system: System) -> None:
        self.picked = [0]
        self.system = replace(system, schedule=_Picks(0, 1, self.picked)) if system.alarm else system
        self.actors: list[Actor] = [self.system.node(node) for node in range(len(system.start))]
        if scheduler := self.system.scheduler(self, remember=True):
            self.actors.append(scheduler)
        self.snapshots = Interned[Any]()
        self.envelopes = Interned[tuple[int, Message]]()  # (receiver, message)
        self.timers = Interned[tuple[int, int]]()  # (actor, key)
        self._reactions: dict[tuple[int, int, int, int, int], tuple[int, list[Command], int]] = {}
        self._actor, self._commands = self.actors[0], list[Command]()

    def initial(self, drops: int, duplicates: int, crashes: int) -> tuple[World, list[Command]]:
        actors = tuple(self.snapshots(actor.snapshot()) for actor in self.actors)
        world = World(actors, actors if crashes else (), 0, 0, drops, duplicates, crashes, self.system.steps or 0)
        done: list[Command] = []
        for actor in self.actors:
            world = self._run(world, actor.id, START, 0, Action(START, 0), done)
        return world, done

    def actions(self, world: World) -> Iterator[Action]:
        """Yield what can happen next, apart from a crash between events."""
        for envelope in bits(world.flight):
            yield Action(DELIVER, envelope)
            if world.duplicates:
                yield Action(DUPLICATE, envelope)
            if world.drops:
                yield from (Action(DROP, envelope), Action(DROP_ACK, envelope))
            if world.crashes:
                yield from self._cuts(world, self.envelopes.values[envelope][0], Action(DELIVER, envelope))
        for timer in bits(world.timers):
            actor, key = self.timers.values[timer]
            waking = key == WAKE and actor != SCHEDULER and self.system.alarm
            if waking and not world.wakes:
                continue
            if key >= 0 and not self._react(actor, world.actors[actor], FIRE, timer, 0)[2] & ~world.flight:
                continue
            for choice in range(len(self.system.held[actor]) if waking else 1):
                yield Action(FIRE, timer, choice)
                if world.crashes:
                    yield from self._cuts(world, actor, Action(FIRE, timer, choice))

    def crashes(self, world: World) -> list[Action]:
        return [Action(CRASH, node) for node in range(len(self.system.start))] if world.crashes else []

    def _cuts(self, world: World, actor: int, action: Action) -> Iterator[Action]:
        if actor != SCHEDULER:
            commands = self._react(actor, world.actors[actor], *action[:3])[1]
            yield from (action._replace(cut=at) for at, (verb, _) in enumerate(commands) if verb in (SEND, ACK, SAVE))

    def after(self, world: World, action: Action, done: list[Command]) -> World:
        """Return the next world, and add the commands that took effect to `done`."""
        kind, subject = action.kind, action.subject
        actors, saved, flight, timers, drops, duplicates, crashes, wakes = world
        if kind == CRASH:
            return self._crash(world, subject, done)
        if kind == FIRE:
            actor, key = self.timers.values[subject]
            timers &= ~(1 << subject)
            wakes -= key == WAKE and actor != SCHEDULER and bool(self.system.alarm)
        else:
            actor = self.envelopes.values[subject][0]
            flight &= ~(0 if kind == DUPLICATE else 1 << subject)
            drops, duplicates = drops - (kind in (DROP, DROP_ACK)), duplicates - (kind == DUPLICATE)
        world = World(actors, saved, flight, timers, drops, duplicates, crashes, wakes)
        if kind != DROP:
            world = self._run(world, actor, FIRE if kind == FIRE else DELIVER, subject, action, done)
        return world if action.cut == WHOLE else self._crash(world, actor, done)

    def _run(self, world: World, actor: int, kind: int, subject: int, action: Action, done: list[Command]) -> World:
        snapshot, commands, _ = self._react(actor, world.actors[actor], kind, subject, action.choice)
        if action.cut != WHOLE:
            commands = commands[: action.cut]
            if not any(verb == SAVE for verb, _ in commands):
                commands = [command for command in commands if command[0] != APPLY]
        actors, saved, flight, timers = list(world.actors), world.saved, world.flight, world.timers
        actors[actor] = snapshot
        acks = []
        for verb, argument in commands:
            if verb == SEND:
                flight |= 1 << argument
            elif verb == ACK and action.kind != DROP_ACK:
                acks.append(argument)
            elif verb == SET:
                timers |= 1 << argument
            elif verb == CANCEL:
                timers &= ~(1 << argument)
            elif verb == SAVE and saved and actor != SCHEDULER:
                saved = (*saved[:actor], argument, *saved[actor + 1 :])
        done += commands
        world = World(tuple(actors), saved, flight, timers, *world.budgets, world.wakes)
        for ack in acks:
            world = self._run(world, self.envelopes.values[ack][0], DELIVER, ack, Action(DELIVER, ack), done)
        return world

    def _crash(self, world: World, node: int, done: list[Command]) -> World:
        own = sum(1 << timer for timer in bits(world.timers) if self.timers.values[timer][0] == node)
        world = world._replace(
            actors=(*world.actors[:node], world.saved[node], *world.actors[node + 1 :]),
            saved=world.saved if world.crashes > 1 else (),
            timers=world.timers & ~own,
            crashes=world.crashes - 1,
        )
        return self._run(world, node, START, 0, Action(START, 0), done)

    def _react(
        self, address: int, snapshot: int, kind: int, subject: int, choice: int
    ) -> tuple[int, list[Command], int]:
        """Run the real actor, once for each state and input. Return its new state, commands and envelopes."""
        key = (address, snapshot, kind, subject, choice)
        if key not in self._reactions:
            actor = self._actor = self.actors[address]
            commands = self._commands = []
            self.picked[0] = choice
            actor.restore(self.snapshots.values[snapshot])
            try:
                if kind == DELIVER:
                    actor.receive(self.envelopes.values[subject][1], self)
                elif kind == FIRE:
                    actor.fire(self.timers.values[subject][1], self)
                else:
                    actor.start(self)
            except Exception as error:
                who = "the scheduler" if address == SCHEDULER else f"node {self.system.names[address]!r}"
                raise failure(error, f"at {who}") from error
            sent = sum({1 << envelope for verb, envelope in commands if verb == SEND})
            self._reactions[key] = (self.snapshots(actor.snapshot()), commands, sent)
        return self._reactions[key]

    # The actors' commands. A multicast is a send to each, so that a crash can fall between them.

    def send(self, receivers: Sequence[int], message: Message) -> None:
        verb, first = ACK if type(message) is Ack else SEND, msgspec.structs.replace(message, attempt=0)
        self._commands += [(verb, self.envelopes((receiver, first))) for receiver in receivers]

    def set_timer(self, key: int, delay: int) -> None:
        self._commands.append((SET, self.timers((self._actor.id, key))))

    def cancel_timer(self, key: int) -> None:
        self._commands.append((CANCEL, self.timers((self._actor.id, key))))

    def applied(self, step: Step, turn: int, before: State, after: State) -> None:
        self._commands.append((APPLY, (step.node, step.number, step.clique, before, after)))

    def save(self) -> None:
        self._commands.append((SAVE, self.snapshots(self._actor.snapshot())))

    def issued(self, batch: object) -> None:
        """The explorer has no monitor to tell."""

    def evicted(self, node: int) -> None:
        """Nor does it evict."""
