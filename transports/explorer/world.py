"""The actors as a transition system: which events can come next, and what state each leads to.

Two reductions keep it small. An acknowledgement does nothing but stop a re-send, so it arrives at once,
or is dropped. And a re-send time-out fires only when its message is no longer on the way: one that fires
early makes a second copy, which is what the budget of duplicates explores.
"""

from collections.abc import Hashable, Iterator, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

import msgspec

from cliquegossip.actors.contract import SCHEDULER, Message, Timing
from cliquegossip.actors.reliable import Ack
from cliquegossip.inputs.plugins import failure
from cliquegossip.transports.system import System

T = TypeVar("T", bound=Hashable)
DELIVER, DUPLICATE, DROP, DROP_ACK, FIRE, CRASH, START = range(7)
SEND, ACK, SET, CANCEL, REPORT, SAVE = range(6)
Command = tuple[int, Any]
WHOLE = -1


class Action(NamedTuple):
    kind: int
    subject: int  # an envelope, a timer or a node
    choices: tuple[int, ...] = ()  # the outcome of each `choose`
    cut: int = WHOLE  # the actor crashes after this many of its commands


class World(NamedTuple):
    actors: tuple[int, ...]  # snapshots, the scheduler's last
    saved: tuple[int, ...]  # what each would recover to; empty once no crash is left
    flight: int  # a bit for each envelope on its way
    timers: int
    drops: int
    duplicates: int
    crashes: int
    firings: int | None  # how many more timers may fire, apart from time-outs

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


class Reaction(NamedTuple):
    snapshot: int
    commands: list[Command]
    sent: int  # a bit for each envelope
    outcomes: list[int]  # how many each `choose` had


def bits(mask: int) -> Iterator[int]:
    while mask:
        lowest = mask & -mask
        yield lowest.bit_length() - 1
        mask ^= lowest


class Transitions:
    now, timing = 0, Timing()

    def __init__(self, system: System, firings: int | None) -> None:
        self.system, self.firings, self.nodes = system, firings, len(system.names)
        addresses = [*range(self.nodes), *([SCHEDULER] if SCHEDULER in system.starters() else [])]
        self.actors = [system.actor(address) for address in addresses]
        self.snapshots = Interned[Any]()
        self.envelopes = Interned[tuple[int, Message]]()  # (receiver, message)
        self.timers = Interned[tuple[int, Hashable, bool]]()  # (actor, key, whether it is a time-out)
        self._reactions: dict[tuple[int, int, int, int, tuple[int, ...]], Reaction] = {}
        self._actor, self._commands = self.actors[0], list[Command]()
        self._choices: tuple[int, ...] = ()
        self._outcomes: list[int] = []
        self._timeouts: set[Hashable] = set()

    def initial(self, drops: int, duplicates: int, crashes: int) -> tuple[World, list[Command]]:
        actors = tuple(self.snapshots(actor.snapshot()) for actor in self.actors)
        world = World(actors, actors if crashes else (), 0, 0, drops, duplicates, crashes, self.firings)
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
            actor, _, timeout = self.timers.values[timer]
            if timeout and not self._react(actor, world.actors[actor], FIRE, timer, ()).sent & ~world.flight:
                continue
            if timeout or world.firings != 0:
                for action in self._outcomes_of(world, actor, Action(FIRE, timer)):
                    yield action
                    if world.crashes:
                        yield from self._cuts(world, actor, action)

    def _outcomes_of(self, world: World, actor: int, action: Action) -> Iterator[Action]:
        outcomes, made = self._react(actor, world.actors[actor], *action[:3]).outcomes, action.choices
        if len(outcomes) == len(made):
            yield action
            return
        for choice in range(outcomes[len(made)]):
            yield from self._outcomes_of(world, actor, action._replace(choices=(*made, choice)))

    def crashes(self, world: World) -> list[Action]:
        return [Action(CRASH, node) for node in range(self.nodes)] if world.crashes else []

    def _cuts(self, world: World, actor: int, action: Action) -> Iterator[Action]:
        if actor != SCHEDULER:
            commands = self._react(actor, world.actors[actor], *action[:3]).commands
            yield from (action._replace(cut=at) for at, (verb, _) in enumerate(commands) if verb in (SEND, ACK, SAVE))

    def after(self, world: World, action: Action, done: list[Command]) -> World:
        """Return the next world, and add the commands that took effect to `done`."""
        kind, subject = action.kind, action.subject
        actors, saved, flight, timers, drops, duplicates, crashes, firings = world
        if kind == CRASH:
            return self._crash(world, subject, done)
        if kind == FIRE:
            actor, _, timeout = self.timers.values[subject]
            timers &= ~(1 << subject)
            firings = firings if firings is None or timeout else firings - 1
        else:
            actor = self.envelopes.values[subject][0]
            flight &= ~(0 if kind == DUPLICATE else 1 << subject)
            drops, duplicates = drops - (kind in (DROP, DROP_ACK)), duplicates - (kind == DUPLICATE)
        world = World(actors, saved, flight, timers, drops, duplicates, crashes, firings)
        if kind != DROP:
            world = self._run(world, actor, FIRE if kind == FIRE else DELIVER, subject, action, done)
        return world if action.cut == WHOLE else self._crash(world, actor, done)

    def _run(self, world: World, actor: int, kind: int, subject: int, action: Action, done: list[Command]) -> World:
        snapshot, commands, _, _ = self._react(actor, world.actors[actor], kind, subject, action.choices)
        if action.cut != WHOLE:
            commands = commands[: action.cut]
            if not any(verb == SAVE for verb, _ in commands):
                commands = [command for command in commands if command[0] != REPORT]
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
        world = World(tuple(actors), saved, flight, timers, *world.budgets, world.firings)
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

    def _react(self, address: int, snapshot: int, kind: int, subject: int, choices: tuple[int, ...]) -> Reaction:
        """Run the real actor, once for each state and input."""
        key = (address, snapshot, kind, subject, choices)
        if key not in self._reactions:
            actor = self._actor = self.actors[address]
            commands = self._commands = []
            self._choices, self._outcomes = choices, []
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
            self._reactions[key] = Reaction(self.snapshots(actor.snapshot()), commands, sent, self._outcomes)
        return self._reactions[key]

    # The actors' commands. A multicast is a send to each, so that a crash can fall between them.

    def send(self, receivers: Sequence[int], message: Message) -> None:
        verb, first = ACK if type(message) is Ack else SEND, msgspec.structs.replace(message, attempt=0)
        self._commands += [(verb, self.envelopes((receiver, first))) for receiver in receivers]

    def set_timer(self, key: Hashable, delay: int) -> None:
        self._commands.append((SET, self.timers((self._actor.id, key, False))))

    def set_timeout(self, key: Hashable, delay: int, account: int | None) -> None:
        self._timeouts.add(key)
        self._commands.append((SET, self.timers((self._actor.id, key, True))))

    def cancel_timer(self, key: Hashable) -> None:
        self._commands.append((CANCEL, self.timers((self._actor.id, key, key in self._timeouts))))

    def choose(self, count: int, drawn: int) -> int:
        self._outcomes.append(count)
        return self._choices[len(self._outcomes) - 1] if len(self._outcomes) <= len(self._choices) else 0

    def report(self, news: Any) -> None:
        self._commands.append((REPORT, (self._actor.id, news)))

    def save(self) -> None:
        self._commands.append((SAVE, self.snapshots(self._actor.saved())))
