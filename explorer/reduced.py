"""The reduced search: every order of the events that show, with each actor's quiet events folded into its stage.

It reaches every combination of views that the full search does, and perhaps more. So it can prove a check, but a
violation is only a suspicion until a real path shows it.
"""

from collections.abc import Callable, Iterator
from functools import cache
from itertools import product
from operator import sub
from typing import NamedTuple

from cliquegossip.basics.errors import InputError
from cliquegossip.explorer.checks import Checks, Violation
from cliquegossip.explorer.endings import Unproven, check_nothing_is_lost, ends
from cliquegossip.explorer.paths import Landmark
from cliquegossip.explorer.reactions import Command, bits
from cliquegossip.explorer.stages import FREE, Local, Shown, Stage, Stages, Unsuited
from cliquegossip.explorer.world import Budget, World

_WORLD_WORK = 10
_STAGE_WEIGHT = 5  # where stages are large the full search often ends first, so it then gets half of the time


class Sketch(NamedTuple):
    """All the worlds in which each actor is in some state of its stage."""

    stages: tuple[Stage, ...]
    model: int
    budget: Budget
    firings: tuple[int, ...]


class Reduced:
    def __init__(self, checks: Checks, start: World, most: int, work: Callable[[int], None]) -> None:
        self.checks, self.transitions, self.start, self.most = checks, checks.transitions, start, most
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
                        if (following := self._after(sketch, actor, shown)) and following not in self._parents:
                            self._parents[following] = (sketch, stage.actor, shown)
                            queue.append(following)
            self.safe = True
        except (Violation, InputError):  # a plug-in may fail in a state that it never really meets
            self.suspicion = self._way_to(sketch)
        except Unsuited:
            pass

    def _first(self, world: World, model: int) -> Iterator[Sketch]:
        transitions, stages = self.transitions, []
        if world.starting:
            for action in transitions.actions(world):
                done: list[Command] = []
                yield from self._first(transitions.after(world, action, done), self.checks.updates(model, done))
            return
        for actor in (actor.id for actor in transitions.actors):
            timers = sum(1 << timer for timer in bits(world.timers) if transitions.timer(timer)[0] == actor)
            saved = (world.saved or transitions.unsaved)[actor] if self.start.budget.crashes else 0
            local = Local(actor, world.actors[actor], saved, timers, ())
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
            states = self.stages.locals.values
            for actors in product(*(sorted({states[state].snapshot for state in stage.full}) for stage in stages)):
                self._work(_WORLD_WORK)
                self.checks.rest(world._replace(actors=actors))
        try:
            if self.ends and self.stages.resent and (self.start.budget.drops or self.start.budget.crashes):
                for stage in set(stages) - self._lossless:
                    check_nothing_is_lost(self.stages, stage)
                    self._lossless.add(stage)
            for actors in ends(self.stages, stages, firings) if self.ends and full else ():
                self._work(_WORLD_WORK)
                self.checks.end(world._replace(actors=actors), model)
        except (Unproven, Violation):
            self.ends, self.suspicion = False, self._way_to(sketch)

    def _way_to(self, sketch: Sketch | None) -> list[Landmark]:
        way = []
        while sketch and (parent := self._parents[sketch]):
            way.append(Landmark(parent[1], parent[2].view, parent[2].sent, sketch.budget))
            sketch = parent[0]
        return way[::-1]
