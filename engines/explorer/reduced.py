"""The reduced search: every order of the events that show, with each actor's quiet events folded into its stage.

It reaches every combination of views that the full search does, and perhaps more. So it can prove a check, but a
violation is only a suspicion until a real path shows it.

Stages alone also show that the actors can always come to an end. Take any real world, and go on without faults to a
part of the graph that cannot be left. There every message that was sent has been taken, if none is lost for good.
Nothing new is sent or taken and no timer is used up, so each actor goes round in a cycle of quiet moves, or stands
still. If no such cycles can feed each other, that part is one world: an end.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import product
from operator import sub
from typing import NamedTuple

import numpy as np

from cliquegossip.basics.errors import InputError
from cliquegossip.engines.explorer.checks import Checks, Violation
from cliquegossip.engines.explorer.paths import Landmark
from cliquegossip.engines.explorer.reactions import Command
from cliquegossip.engines.explorer.stages import FREE, NO_MESSAGE, Local, Move, Shown, Stage, Stages, Unsuited
from cliquegossip.engines.explorer.world import Budget, World

_WORLD_WORK = 10
_STAGE_WEIGHT = 5  # where stages are large the full search often ends first, so it then gets half of the time


class Sketch(NamedTuple):
    """All the worlds in which each actor is in some state of its stage."""

    stages: tuple[Stage, ...]
    model: int
    budget: Budget
    firings: tuple[int, ...]


class Reduced:
    """One reduced search. Its worlds hold a stage for each actor, in the place of a state."""

    def __init__(self, checks: Checks, start: World, most: int, work: Callable[[int], None]) -> None:
        self.checks = checks
        self.transitions = checks.transitions
        self.start = start
        self.most = most
        self._report_work = work
        self.stages = Stages(checks, start.budget, lambda amount: self._work(_STAGE_WEIGHT * amount))
        self.safe = False  # the checks on the way hold
        self.ends = True  # and, if so, the others too
        self.suspicion: list[Landmark] = []  # the way to what may be a violation
        self._parents: dict[Sketch, tuple[Sketch, int, Shown] | None] = {}
        self._lossless: set[Stage] = set()
        self._updates = cache(lambda model, shown: checks.updates(model, list(shown.heeded)))

    @property
    def states(self) -> int:
        return len(self._parents) + len(self.stages.locals.values)

    def _work(self, amount: int) -> None:
        if self.states > self.most:
            raise Unsuited
        self._report_work(amount)

    def run(self) -> None:
        sketch = None
        try:
            self._parents = dict.fromkeys(self._first(self.start, 0))
            queue = list(self._parents)
            for sketch in queue:
                self._check(sketch)
                for actor, stage in enumerate(sketch.stages):
                    for shown in stage.exits:
                        following = self._after(sketch, actor, shown)
                        if following and following not in self._parents:
                            self._parents[following] = (sketch, stage.actor, shown)
                            queue.append(following)
            self.safe = True
        except (Violation, InputError):  # a plug-in may fail in a state that it never really meets
            self.suspicion = self._way_to(sketch)
        except Unsuited:
            pass

    def _first(self, world: World, model: int) -> Iterator[Sketch]:
        transitions = self.transitions
        stages = []
        if world.starting:
            for action in transitions.actions(world):
                done: list[Command] = []
                yield from self._first(transitions.after(world, action, done), self.checks.updates(model, done))
            return
        for actor in (actor.id for actor in transitions.actors):
            saved = (world.saved or transitions.unsaved)[actor] if self.start.budget.crashes else 0
            local = Local(actor, world.actors[actor], saved, transitions.timers_of(actor, world), ())
            sent, inbox = (tuple(e for e in world.flight if transitions.link(e)[end] == actor) for end in (0, 1))
            stages.append(self.stages.stage([self.stages.number(local)], sent, inbox))
        yield Sketch(tuple(stages), model, world.budget, world.firings)

    def _after(self, sketch: Sketch, actor: int, shown: Shown) -> Sketch | None:
        _, model, budget, firings = sketch
        if shown.faults != FREE and min(budget := Budget(*map(sub, budget, shown.faults))) < 0:
            return None
        if shown.fires:
            if not self.transitions.may_fire(firings, actor):
                return None
            firings = self.transitions.fired(firings, actor)
        if shown.heeded:
            model = self._updates(model, shown)
        stages = list(sketch.stages)
        stages[actor] = self.stages.after(stages[actor], shown)
        for envelope in shown.sent:
            receiver = self.transitions.envelopes.values[envelope][0]
            stages[receiver] = self.stages.hearing(stages[receiver], envelope)
        return Sketch(tuple(stages), model, budget, firings)

    def _check(self, sketch: Sketch) -> None:
        stages, model, budget, firings = sketch
        self._work(_WORLD_WORK * len(stages))
        world = World(tuple([stage.snapshot for stage in stages]), (), (), 0, budget, firings)
        self.checks.states(world)
        full = all([stage.full for stage in stages])  # noqa: C419
        if full and not self.stages.resent:
            for actors in product(*(self.stages.snapshots_of(stage.full) for stage in stages)):
                self._work(_WORLD_WORK)
                self.checks.rest(world._replace(actors=actors))
        try:
            if self.ends and self.stages.resent and (self.start.budget.drops or self.start.budget.crashes):
                for stage in set(stages) - self._lossless:
                    check_nothing_is_lost(self.stages, stage)
                    self._lossless.add(stage)
            if self.ends and full:
                for actors in ends(self.stages, stages, firings):
                    self._work(_WORLD_WORK)
                    self.checks.end(world._replace(actors=actors), model)
        except (Unproven, Violation):
            self.ends = False
            self.suspicion = self._way_to(sketch)

    def _way_to(self, sketch: Sketch | None) -> list[Landmark]:
        way = []
        while sketch and (parent := self._parents[sketch]):
            way.append(Landmark(parent[1], parent[2].view, parent[2].sent, sketch.budget))
            sketch = parent[0]
        return way[::-1]


class Unproven(Exception):
    """The argument for an end does not hold here. That alone is no violation."""


def check_nothing_is_lost(stages: Stages, stage: Stage) -> None:
    """Check that in each state every message sent is acknowledged, or will be sent again."""
    if len(set(map(stages.ack_of, stage.sent))) < len(stage.sent):  # then one stands for another
        raise Unproven
    for state in stage.states:
        if not stages.listens[state]:
            got = stages.locals.values[state].got
            again = stages.sends_again(state)
            if not all(envelope in again or stages.ack_of(envelope) in got for envelope in stage.sent):
                raise Unproven


def ends(stages: Stages, world: Sequence[Stage], firings: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
    """Yield the snapshots of every end that these stages hold."""
    staying = [_staying(stages, stage, firings) for stage in world]
    if not all(staying):
        return
    if stages.checks.must_end:
        edges = [(state, move) for states in staying for state, moves in states.items() for move in moves]
        # A listener was taken to have all its acknowledgements.
        heard = {e for stage in world if any(stages.listens[state] for state in stage.full) for e in stage.sent}
        if any(move.taken in heard and not move.acknowledges for _, move in edges) or _can_go_round(stages, edges):
            raise Unproven
    idle = ((s for s, moves in states.items() if all(m.taken != NO_MESSAGE for m in moves)) for states in staying)
    yield from product(*map(stages.snapshots_of, idle))


def _staying(stages: Stages, stage: Stage, firings: tuple[int, ...]) -> dict[int, list[Move]]:
    """Return the states that the actor need not leave this stage from, with their moves that are no faults."""
    staying = {}
    may_fire = stages.transitions.may_fire(firings, stage.actor)
    for state in stage.full:
        last = state
        if stages.listens[state]:
            for envelope in (*stage.inbox, *map(stages.ack_of, stage.sent)):
                last = stages.moves_on(last, envelope)[0].target  # a listener, having heard all
        moves = stages.moves(last, stage.sent, stage.inbox)
        moves = [move for move in moves if move.faults == FREE and (may_fire or not move.fires)]
        showing = [(move, shown) for move in moves if (shown := stages.shown(last, move, stage.sent))]
        if any(move.taken == NO_MESSAGE and (shown.sent or shown.fires) for move, shown in showing):
            continue
        if any(not shown.sent for _, shown in showing):  # it could be undone, on a cycle through several stages
            raise Unproven
        staying[last] = [move for move in moves if not stages.shown(last, move, stage.sent)]
    return staying


def _can_go_round(stages: Stages, edges: list[tuple[int, Move]]) -> bool:
    """Strike out the moves that cannot come again and again, and say whether any are left."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    ack_of = stages.ack_of
    while edges:
        stages.work(len(edges))
        states, pairs = np.unique([(source, move.target) for source, move in edges], return_inverse=True)
        graph = coo_array((np.ones(len(edges)), tuple(pairs.reshape(-1, 2).T)), shape=(len(states),) * 2)
        cycle = dict(zip(states.tolist(), connected_components(graph, connection="strong")[1].tolist()))
        inner = [(source, move) for source, move in edges if cycle[source] == cycle[move.target]]
        sent = {NO_MESSAGE}
        taken = set()
        answers = defaultdict[int, set[bool]](set)
        for source, move in inner:
            sent.update(move.sent, [ack_of(move.taken)] if move.acknowledges else [])
            taken.add((cycle[source], move.taken))
            answers[move.taken].add(move.acknowledges)
        # What a move takes must be sent. What it sends must be taken, and the acknowledgement too, on its own cycle.
        kept = [
            (source, move)
            for source, move in inner
            if move.taken in sent
            and all(False in answers[e] or (answers[e] and (cycle[source], ack_of(e)) in taken) for e in move.sent)
        ]
        if len(kept) == len(edges):
            return True
        edges = kept
    return False
