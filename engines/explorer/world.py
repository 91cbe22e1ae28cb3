"""The actors as a transition system: which events can come next, and what state each leads to.

Two rules keep it small. An acknowledgement arrives at once, or is dropped. And a re-send time-out fires only when
its message is no longer on the way: one that fires early makes a second copy, which is what the budget of duplicates
explores.
"""

from collections.abc import Callable, Hashable, Iterable, Iterator
from enum import Enum, auto
from typing import NamedTuple

from cliquegossip.basics.names import HUB
from cliquegossip.engines.explorer import reactions
from cliquegossip.engines.explorer.reactions import (
    ACK,
    DELIVER,
    FIRE,
    LOG,
    SAVE,
    SEND,
    START,
    WHOLE,
    Command,
    Reaction,
    bits,
)
from cliquegossip.runtime.system import System

DUPLICATE, DROP, DROP_ACK, CRASH = range(START + 1, START + 5)
Envelopes = tuple[int, ...]


class Ordering(Enum):
    """How messages travel."""

    RESENT = auto()  # in any order, and equal ones are one message, sent again
    ANY_ORDER = auto()
    FIFO = auto()


class Action(NamedTuple):
    """One thing that can happen next: a delivery, a timer, a start or a fault."""

    kind: int
    subject: int  # an envelope, a timer or a node
    choices: reactions.Choices = ()
    cut: int = WHOLE  # the actor crashes after this many of its commands
    fatal: bool = False  # the crash is for good


class Budget(NamedTuple):
    """The faults that may still strike."""

    drops: int = 0
    duplicates: int = 0
    crashes: int = 0
    kills: int = 0


class World(NamedTuple):
    """The state of everything, as small integers, so that equal states are found to be equal."""

    actors: tuple[int, ...]  # snapshots, the scheduler's last
    saved: tuple[int, ...]  # what each would recover from; empty once no crash is left
    flight: Envelopes  # on their way
    timers: int  # a mask
    budget: Budget
    firings: tuple[int, ...]  # how many more timers may fire, apart from time-outs: in all, at each node, or empty
    dead: int = 0  # a mask of the nodes that crashed for good
    starting: tuple[int, ...] = ()  # actors whose start has a choice to make or can be cut short, before all else
    log: tuple[tuple[int, bytes], ...] = ()  # who has logged what, if a check asks


class Transitions(reactions.Reactions):
    """Says which actions a world allows, and which world each leads to."""

    def __init__(
        self, system: System, firings: int | None, each: bool = False, ordering: Ordering = Ordering.RESENT
    ) -> None:
        """`firings` limits the timers in all, or at `each` node."""
        super().__init__(system)
        self.each = each
        self.ordering = ordering
        # In place of a failure detector: the key of a timer that a node's death sets at the scheduler.
        self.notice: Callable[[int], Hashable] | None = None
        self.firings = () if firings is None else (firings,) * (len(self.actors) if each else 1)

    def initial(self, budget: Budget) -> tuple[World, list[Command]]:
        world = World(self.fresh, self.unsaved if budget.crashes else (), (), 0, budget, self.firings)
        done: list[Command] = []
        for actor in self.actors:
            world = self._start(world, actor.id, done)
        return world, done

    # Messages

    def link(self, envelope: int) -> tuple[int, int]:
        receiver, message = self.envelopes.values[envelope]
        return message.sender, receiver

    def arranged(self, envelopes: Iterable[int]) -> Envelopes:
        """Return them in a form that is equal when the wire cannot tell them apart."""
        if self.ordering is Ordering.FIFO:
            return tuple(sorted(envelopes, key=self.link))
        return tuple(sorted(set(envelopes) if self.ordering is Ordering.RESENT else envelopes))

    def arriving(self, envelopes: Envelopes) -> Iterable[int]:
        """Return those that can arrive next."""
        if self.ordering is Ordering.FIFO:
            return {self.link(envelope): envelope for envelope in reversed(envelopes)}.values()
        return dict.fromkeys(envelopes)

    # What can happen

    def actor_of(self, action: Action) -> int:
        if action.kind in (START, CRASH):
            return action.subject
        if action.kind == FIRE:
            return self.timer(action.subject)[0]
        return self.envelopes.values[action.subject][0]

    def timers_of(self, actor: int, world: World) -> int:
        return sum(1 << timer for timer in bits(world.timers) if self.timer(timer)[0] == actor)

    def may_fire(self, firings: tuple[int, ...], actor: int) -> bool:
        return not firings or firings[actor if self.each else 0] > 0

    def fired(self, firings: tuple[int, ...], actor: int) -> tuple[int, ...]:
        at = actor if self.each else 0
        return _replaced(firings, at, firings[at] - 1) if firings else ()

    def actions(self, world: World) -> Iterator[Action]:
        """Yield what can happen next, apart from a crash between events."""
        for actor in world.starting[:1]:
            for choices, reaction in self.each_way(actor, world.actors[actor], START, 0):
                yield (action := Action(START, actor, choices))
                yield from self._cut_short(action, actor, reaction, world.budget)
            return
        budget = world.budget
        for envelope in self.arriving(world.flight):
            actor = self.envelopes.values[envelope][0]
            for index, (choices, reaction) in enumerate(self.each_way(actor, world.actors[actor], DELIVER, envelope)):
                yield (action := Action(DELIVER, envelope, choices))
                if budget.duplicates:
                    yield (first_copy := Action(DUPLICATE, envelope, choices))
                    yield from self._cut_short(first_copy, actor, reaction, budget)
                if budget.drops and not index:
                    yield Action(DROP, envelope)
                if budget.drops and any(verb == ACK for verb, _ in reaction.commands):
                    yield Action(DROP_ACK, envelope, choices)
                yield from self._cut_short(action, actor, reaction, budget)
        for timer in bits(world.timers):
            actor, _, timeout = self.timer(timer)
            if timeout or self.may_fire(world.firings, actor):
                for choices, reaction in self.each_way(actor, world.actors[actor], FIRE, timer):
                    if not timeout or any(e not in world.flight and self._arrives(world, e) for e in reaction.sent):
                        yield (action := Action(FIRE, timer, choices))
                        yield from self._cut_short(action, actor, reaction, budget)

    def plain_start(self, world: World) -> Action | None:
        """Return the next start if it goes without saying: it has no choice to make, and is not cut short."""
        if not world.starting or self.react(actor := world.starting[0], world.actors[actor], START, 0).outcomes:
            return None
        return Action(START, actor)

    def crashes(self, world: World) -> list[Action]:
        if world.starting:
            return []
        up = [node for node in range(self.nodes) if not world.dead >> node & 1]
        of_nodes = [Action(CRASH, node, fatal=fatal) for fatal in _fatalities(world.budget) for node in up]
        has_hub = len(self.actors) > self.nodes
        return [*of_nodes, Action(CRASH, HUB)] if has_hub and world.budget.crashes else of_nodes

    def _cut_short(self, action: Action, actor: int, reaction: Reaction, budget: Budget) -> list[Action]:
        fatalities = _fatalities(budget._replace(kills=0) if actor == HUB else budget)
        return [Action(*action[:3], cut, fatal) for fatal in fatalities for cut in reaction.cuts()]

    def _arrives(self, world: World, envelope: int) -> bool:
        receiver = self.envelopes.values[envelope][0]
        return receiver == HUB or not world.dead >> receiver & 1

    # What follows

    def after(self, world: World, action: Action, done: list[Command]) -> World:
        """Return the next world, and add the commands that took effect to `done`."""
        kind = action.kind
        subject = action.subject
        actor = self.actor_of(action)
        actors, saved, flight, timers, budget, firings, dead, starting, log = world
        if kind == START:
            starting = starting[1:]
            subject = 0
        elif kind == FIRE:
            timers &= ~(1 << subject)
            firings = firings if self.timer(subject)[2] else self.fired(firings, actor)
        elif kind == DUPLICATE:
            budget = budget._replace(duplicates=budget.duplicates - 1)
        elif kind != CRASH:
            at = flight.index(subject)
            flight = flight[:at] + flight[at + 1 :]
            budget = budget if kind == DELIVER else budget._replace(drops=budget.drops - 1)
        world = World(actors, saved, flight, timers, budget, firings, dead, starting, log)
        if kind not in (DROP, CRASH):
            world = self._run(world, actor, kind if kind in (FIRE, START) else DELIVER, subject, action, done)
        if kind != CRASH and action.cut == WHOLE:
            return world
        timers = world.timers & ~self.timers_of(actor, world)
        if actor == HUB and self.notice:  # it would notice the dead again
            timers |= sum(1 << self.timer_of(HUB, self.notice(node)) for node in bits(dead))
        world = world._replace(timers=timers)
        if action.fatal:
            return self._kill(world, actor)
        actors = _replaced(world.actors, actor, self.recovered(actor, world.saved[actor]))
        saved = world.saved if budget.crashes > 1 else ()
        budget = budget._replace(crashes=budget.crashes - 1)
        return self._start(world._replace(actors=actors, saved=saved, budget=budget), actor, done)

    def _start(self, world: World, actor: int, done: list[Command]) -> World:
        reaction = self.react(actor, world.actors[actor], START, 0)
        if reaction.outcomes or self._cut_short(Action(START, actor), actor, reaction, world.budget):
            return world._replace(starting=(*world.starting, actor))
        return self._run(world, actor, START, 0, Action(START, actor), done)

    def _run(self, world: World, actor: int, kind: int, subject: int, action: Action, done: list[Command]) -> World:
        actors, saved, flight, timers, *rest = world
        reaction = self.react(actor, actors[actor], kind, subject, action.choices)
        commands = reaction.until(action.cut)
        # A check may read a dead actor's attributes, so it has those that its start sets.
        if action.cut == WHOLE or kind == START or any(verb == SAVE for verb, _ in commands):
            actors = _replaced(actors, actor, reaction.snapshot)
        sent = []
        acks = []
        for verb, argument in commands:
            if verb in (reactions.SET, reactions.CANCEL):
                timers = reactions.with_timer(timers, verb, argument)
            elif verb == SAVE and saved:
                saved = _replaced(saved, actor, argument)
            elif verb == LOG:
                rest[-1] = (*world.log, *(row for verb, row in commands if verb == LOG))
            elif verb == SEND and self._arrives(world, argument):
                sent.append(argument)
            elif verb == ACK and action.kind != DROP_ACK and self._arrives(world, argument):
                acks.append(argument)
        done += commands
        world = World._make((actors, saved, self.arranged((*flight, *sent)) if sent else flight, timers, *rest))
        for ack in acks:
            world = self._run(world, self.envelopes.values[ack][0], DELIVER, ack, Action(DELIVER, ack), done)
        return world

    def _kill(self, world: World, node: int) -> World:
        return world._replace(
            flight=tuple([envelope for envelope in world.flight if self.envelopes.values[envelope][0] != node]),
            timers=world.timers | (1 << self.timer_of(HUB, self.notice(node)) if self.notice else 0),
            budget=world.budget._replace(kills=world.budget.kills - 1),
            dead=world.dead | 1 << node,
        )


def _fatalities(budget: Budget) -> list[bool]:
    """Return, for each kind of crash that may still strike, whether it is for good."""
    return [fatal for fatal, left in ((False, budget.crashes), (True, budget.kills)) if left]


def _replaced(numbers: tuple[int, ...], at: int, number: int) -> tuple[int, ...]:
    changed = list(numbers)
    changed[at] = number
    return tuple(changed)
