"""One actor by itself: all the states that it can be in between two events that show.

An event shows if it sends a new message, changes the actor's view, does what the checks heed, or uses up a timer or a
fault. Any other event is quiet: no other actor and no check can tell when it happened. A stage is the set of states
that quiet events lead to, given all that has been sent to the actor so far.

Invariant: along any real path, each actor's state is in its stage. Where messages are sent again, a stage allows more
than can really happen: a message may arrive any number of times, its acknowledgement at any time after it was sent, a
time-out may fire early, and quiet crashes are not counted. So it covers all drops and duplicates at once.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

from cliquegossip.engines.explorer import reactions
from cliquegossip.engines.explorer.checks import Checks
from cliquegossip.engines.explorer.reactions import (
    ACK,
    CANCEL,
    DELIVER,
    FIRE,
    SAVE,
    SEND,
    SET,
    START,
    WHOLE,
    Command,
    bits,
)
from cliquegossip.engines.explorer.world import Budget, Envelopes, Ordering
from cliquegossip.runtime.reliable import Ack

NO_MESSAGE = -1
FREE = Budget()
_DROP = Budget(drops=1)
_REACTION_WORK = 80  # following a known move is one unit of work
_MOST_MOVES = 500_000  # about a gigabyte
_LONGEST_INBOX = 200  # actors that talk for ever have no last stage, though their worlds may repeat


class Unsuited(Exception):
    """The reduced search cannot say anything about this system."""


class Local(NamedTuple):
    """One state of one actor, with its timers and what it has received."""

    actor: int
    snapshot: int
    saved: int  # 0 if no crash can come
    timers: int
    got: Envelopes  # the messages that it has taken, and the acknowledgements that made a difference


class Move(NamedTuple):
    """An event of one actor."""

    target: int  # a local state
    taken: int  # an envelope, or NO_MESSAGE
    sent: Envelopes = ()
    acknowledges: bool = False
    heeded: tuple[Command, ...] = ()
    faults: Budget = FREE
    fires: bool = False  # a timer that counts


class Shown(NamedTuple):
    """What an event shows."""

    view: Hashable
    sent: Envelopes  # for the first time
    heeded: tuple[Command, ...]
    faults: Budget
    fires: bool


@dataclass(eq=False, slots=True)
class Stage:
    """The states that an actor can reach by quiet events, and the events that lead out of them."""

    actor: int
    sent: Envelopes
    inbox: Envelopes
    states: frozenset[int]
    snapshot: int  # of any of them, since all have one view
    exits: dict[Shown, set[int]]  # and the states that each leads to
    full: list[int]  # the states that have taken the whole inbox, or only listen
    following: dict[Shown | Envelopes, "Stage"] = field(default_factory=dict)


class Stages:
    """Works out each stage once, and remembers it."""

    def __init__(self, checks: Checks, budget: Budget, work: Callable[[int], None]) -> None:
        self.checks = checks
        self.transitions = checks.transitions
        self.budget = budget
        self.work = work
        self.resent = self.transitions.ordering is Ordering.RESENT
        self.locals = reactions.Interned[Local]()
        self.views: list[Hashable] = []
        self.listens: list[bool] = []
        self._moves: dict[tuple[int, int], list[Move]] = {}
        self._stages: dict[tuple[Envelopes, Envelopes, frozenset[int]], Stage] = {}
        self.ack_of = cache(self._ack_of)

    def number(self, local: Local) -> int:
        number = self.locals(local)
        if number == len(self.views):
            snapshot = self.transitions.snapshots.values[local.snapshot]
            self.views.append(self.checks.view(local.actor, snapshot))
            only_timeouts = all(self.transitions.timer(timer)[2] for timer in bits(local.timers))
            self.listens.append(only_timeouts and self.checks.only_listens(local.actor, snapshot))
        return number

    def snapshots_of(self, states: Iterable[int]) -> list[int]:
        return sorted({self.locals.values[state].snapshot for state in states})

    def _ack_of(self, envelope: int) -> int:
        receiver, message = self.transitions.envelopes.values[envelope]
        return self.transitions.envelopes((message.sender, Ack(message.mark[0], receiver, 0, message.kind + 1)))

    def sends_again(self, state: int) -> set[int]:
        """Return what its time-outs would send."""
        actor, snapshot, _, timers, _ = self.locals.values[state]
        timeouts = [timer for timer in bits(timers) if self.transitions.timer(timer)[2]]
        return {sent for timer in timeouts for sent in self.transitions.react(actor, snapshot, FIRE, timer).sent}

    # Stages

    def after(self, stage: Stage, shown: Shown) -> Stage:
        known = stage.following.get(shown)
        if known is None:
            sent = self.transitions.arranged(stage.sent + shown.sent)
            known = stage.following[shown] = self.stage(stage.exits[shown], sent, stage.inbox)
        return known

    def hearing(self, stage: Stage, envelope: int) -> Stage:
        known = stage.following.get((envelope,))
        if known is None:
            inbox = self.transitions.arranged((*stage.inbox, envelope))
            known = stage.following[envelope,] = self.stage(stage.states, stage.sent, inbox)
        return known

    def stage(self, first: Iterable[int], sent: Envelopes, inbox: Envelopes) -> Stage:
        """Return the stage that begins with those states."""
        states = set(first)
        exits = defaultdict[Shown, set[int]](set)
        queue = list(states)
        if len(inbox) > _LONGEST_INBOX:
            raise Unsuited
        for state in queue:
            moves = [] if self.listens[state] else self.moves(state, sent, inbox)
            self.work(len(moves) + len(inbox))
            for move in moves:
                if shown := self.shown(state, move, sent):
                    exits[shown].add(move.target)
                elif move.target not in states:
                    states.add(move.target)
                    queue.append(move.target)
        key = (sent, inbox, frozenset(states))
        stage = self._stages.get(key)
        if stage is None:
            full = [state for state in queue if self.listens[state] or not self.waiting(state, inbox)]
            actor, snapshot = self.locals.values[queue[0]][:2]
            stage = self._stages[key] = Stage(actor, *key, snapshot, dict(exits), full)
        return stage

    def shown(self, state: int, move: Move, sent: Envelopes) -> Shown | None:
        new = tuple([e for e in move.sent if e not in sent]) if self.resent and move.sent else move.sent
        counted = move.fires or (not self.resent and move.faults != FREE)
        if new or counted or move.heeded or self.views[move.target] != self.views[state]:
            return Shown(self.views[move.target], new, move.heeded, move.faults, move.fires)
        return None

    def waiting(self, state: int, inbox: Envelopes) -> Envelopes:
        got = self.locals.values[state].got
        if self.resent:
            return tuple([envelope for envelope in inbox if envelope not in got])
        left = list(inbox)
        for envelope in got:
            left.remove(envelope)
        return tuple(left)

    # Moves

    def moves(self, state: int, sent: Envelopes, inbox: Envelopes) -> list[Move]:
        arriving = self.transitions.arriving
        inputs = [*inbox, *map(self.ack_of, sent)] if self.resent else arriving(self.waiting(state, inbox))
        return [move for taken in (NO_MESSAGE, *inputs) for move in self.moves_on(state, taken)]

    def moves_on(self, state: int, taken: int) -> list[Move]:
        known = self._moves.get((state, taken))
        if known is None:
            if len(self._moves) > _MOST_MOVES:
                raise Unsuited
            local = self.locals.values[state]
            known = list(dict.fromkeys(self._by_itself(local) if taken == NO_MESSAGE else self._taking(local, taken)))
            self._moves[state, taken] = known
            self.work(_REACTION_WORK * len(known))
        return known

    def _by_itself(self, local: Local) -> Iterator[Move]:
        for timer in bits(local.timers):
            timeout = self.transitions.timer(timer)[2]
            left = local._replace(timers=local.timers & ~(1 << timer))
            for _, reaction in self.transitions.each_way(local.actor, local.snapshot, FIRE, timer):
                if reaction.sent or not timeout:
                    counts = not timeout and bool(self.transitions.firings)
                    yield from (move._replace(fires=counts) for move in self._reacting(left, NO_MESSAGE, reaction))
        if self.budget.crashes:
            yield from self._crashing(local, NO_MESSAGE, [])

    def _taking(self, local: Local, taken: int) -> Iterator[Move]:
        for _, reaction in self.transitions.each_way(local.actor, local.snapshot, DELIVER, taken):
            if type(self.transitions.envelopes.values[taken][1]) is Ack:  # it comes within its sender's event
                idle = reaction.snapshot == local.snapshot and not reaction.commands
                after = local if idle else self._got(local, taken)
                yield self._move(after, taken, reaction.commands, reaction.snapshot)
                continue
            yield from self._reacting(local, taken, reaction)
            if self.budget.duplicates and not self.resent:
                for move in self._reacting(local, taken, reaction, stays=True):
                    yield move._replace(faults=move.faults._replace(duplicates=1))
        if self.budget.drops and not self.resent:
            yield Move(self.number(self._got(local, taken)), taken, faults=_DROP)

    def _reacting(self, local: Local, taken: int, reaction: reactions.Reaction, stays: bool = False) -> Iterator[Move]:
        """Yield the whole reaction, and each that a crash cuts short. With `stays`, a copy is still on its way."""
        for cut in [WHOLE, *(reaction.cuts() if self.budget.crashes else ())]:
            commands = reaction.until(cut)
            untouched = self.resent and cut != WHOLE and not any(verb in (ACK, SAVE) for verb, _ in commands)
            after = local if taken == NO_MESSAGE or untouched or stays else self._got(local, taken)
            if cut == WHOLE:
                yield self._move(after, taken, commands, reaction.snapshot)
            else:
                yield from self._crashing(after, taken, commands)

    def _crashing(self, local: Local, taken: int, commands: list[Command], crashes: int = 1) -> Iterator[Move]:
        kept = [command for command in commands if command[0] not in (SET, CANCEL)]
        saved = next((argument for verb, argument in reversed(kept) if verb == SAVE), local.saved)
        snapshot = self.transitions.recovered(local.actor, saved)
        for _, start in self.transitions.each_way(local.actor, snapshot, START, 0):
            move = self._move(local._replace(timers=0), taken, kept + start.commands, start.snapshot)
            target = self._forgetting(move.target) if self.resent else move.target
            yield move._replace(target=target, faults=Budget(crashes=crashes))
            if crashes < self.budget.crashes:
                for cut in start.cuts():
                    yield from self._crashing(local, taken, kept + start.until(cut), crashes + 1)

    def _forgetting(self, state: int) -> int:
        """Strike out the acknowledgements that a crash has undone."""
        local = self.locals.values[state]
        undone = set(map(self.ack_of, self.sends_again(state)))
        return self.number(local._replace(got=tuple([envelope for envelope in local.got if envelope not in undone])))

    def _got(self, local: Local, envelope: int) -> Local:
        return local._replace(got=self.transitions.arranged((*local.got, envelope)))

    def _move(self, local: Local, taken: int, commands: list[Command], snapshot: int) -> Move:
        actor, _, saved, timers, got = local
        sent = []
        acknowledges = False
        for verb, argument in commands:
            if verb in (SET, CANCEL):
                timers = reactions.with_timer(timers, verb, argument)
            elif verb == SAVE and self.budget.crashes:
                saved = argument
            elif verb == SEND:
                sent.append(argument)
            elif verb == ACK:
                if not self.resent or taken == NO_MESSAGE or argument != self.ack_of(taken):
                    raise Unsuited
                acknowledges = True
        target = self.number(Local(actor, snapshot, saved, timers, got))
        return Move(target, taken, tuple(sent), acknowledges, tuple(filter(self.checks.heeds, commands)))
