"""Runs the searches in turns, and takes the first answer that is certain.

The reduced search proves far more than the full one, but cannot always decide. Then random walks look for a violation
that lies deep. The full search goes on beside and after both, so whatever it would find is found. Turns go by work
done and not by time, so a result repeats.
"""

from array import array
from collections.abc import Callable, Generator
from contextlib import suppress
from dataclasses import replace
from itertools import count

import numpy as np

from cliquegossip.basics.arrays import Lists
from cliquegossip.basics.errors import InputError
from cliquegossip.basics.garbage import collecting_rarely
from cliquegossip.engines.explorer.checks import LIVELOCK, Checks, Finding, Violation
from cliquegossip.engines.explorer.paths import Witness, shortened, walk
from cliquegossip.engines.explorer.reactions import Command, Interned
from cliquegossip.engines.explorer.reduced import Reduced
from cliquegossip.engines.explorer.world import Action, World

_STRIDE = 200
# A unit of work is about half a microsecond.
_TURN = 40_000  # for each stride of the full search, which so has about a fifth of the time
_WORK_FOR_WALKS = 5_000_000
_STATES_FOR_THE_SHORTEST = 50_000  # with a counterexample in hand, the full search goes this far for a shortest one


def full_search(checks: Checks, start: World, most: int) -> Generator[int, None, Finding]:
    """Go breadth first, so that the first violation found has a shortest path.

    Yield the number of states found, at first and then after every `_STRIDE` events or so.
    """
    transitions = checks.transitions
    actions = Interned[Action]()
    worlds = [(start, 0)]
    numbers = {worlds[0]: 0}
    parents = array("i", [0])
    causes = array("i", [0])
    sources = array("i")
    targets = array("i")
    ends = []
    events = _STRIDE

    def found(violation: object, number: int, *last: Action) -> Finding:
        path = list(last)
        while number:
            path.append(actions.values[causes[number]])
            number = parents[number]
        return Finding(len(worlds), False, str(violation), path[::-1])

    def dead_end(number: int) -> Finding | None:
        depths = [0]
        for parent in parents[1:]:
            depths.append(depths[parent] + 1)
        for other in range(number + 1, len(worlds)):
            if depths[other] == depths[number] and next(transitions.actions(worlds[other][0]), None) is None:
                try:
                    checks.end(*worlds[other])
                except Violation as violation:
                    return found(violation, other)
        return None

    for number, (world, model) in enumerate(worlds):
        if events >= _STRIDE:
            yield len(worlds)
            events = 0
        possible = list(transitions.actions(world))
        events += 1 + len(possible)
        try:
            if not number:
                checks.world(world)
            if not possible:
                checks.end(world, model)
                ends.append(number)
        except Violation as violation:
            return found(violation, number)
        moves = [(number, action) for action in reversed(possible + transitions.crashes(world))]
        while moves:
            source, action = moves.pop()
            world, model = worlds[source]
            done: list[Command] = []
            following = transitions.after(world, action, done)
            try:
                pair = (following, checks.updates(model, done))
                target = numbers.get(pair)
                if target is None:
                    checks.world(following)
            except Violation as violation:
                # A dead end at this depth that the loop has yet to reach would be a shorter counterexample.
                return dead_end(number) or found(violation, source, action)
            if target is None:
                if len(worlds) >= most:
                    return Finding(len(worlds), False)
                target = numbers[pair] = len(worlds)
                worlds.append(pair)
                parents.append(source)
                causes.append(actions(action))
                if plain := transitions.plain_start(following):  # it is no event of a story, so it adds no depth
                    moves.append((target, plain))
            if following.budget == world.budget:  # progress must not depend on a further fault
                sources.append(source)
                targets.append(target)
    stuck = _first_unable_to_end(len(worlds), sources, targets, ends) if checks.must_end else None
    return Finding(len(worlds), True) if stuck is None else found(LIVELOCK, stuck)


def _first_unable_to_end(count: int, sources: "array[int]", targets: "array[int]", ends: list[int]) -> int | None:
    before = Lists.grouped(np.array(targets, np.int32), np.array(sources), count)
    able = np.zeros(count, bool)
    wave = np.array(ends, np.int64)
    while len(wave):
        able[wave] = True
        wave = np.unique(before.reordered(wave).members)
        wave = wave[~able[wave]]
    return None if able.all() else int(able.argmin())


class _Over(Exception):
    """The answer is in, or the user has stopped the search."""


class _Race:
    """Gives the search for a proof and those for a violation their turns."""

    def __init__(self, checks: Checks, start: World, most: int, poll: Callable[[int], bool]) -> None:
        self.checks = checks
        self.start = start
        self.poll = poll
        self.full = full_search(checks, start, most)
        self.reduced = Reduced(checks, start, most, self._worked)
        # Of the full search.
        self.finding = Finding(1, False)
        self.running = True
        self.failure: InputError | None = None
        self.work = 0
        self.next_turn = 0

    def stride(self) -> None:
        """Give the full search a turn."""
        try:
            if self.running:
                self.finding.states = next(self.full)
        except StopIteration as stop:
            self.finding = stop.value
            self.running = False
        except InputError as error:  # met on a real path, so the reduced search must not take it for a suspicion
            self.failure = error
        decided = self.failure or self.finding.complete or self.finding.violation
        if decided or self.poll(max(self.finding.states, self.reduced.states)):
            raise _Over

    def _worked(self, amount: int) -> None:
        self.work += amount
        while self.work >= self.next_turn:
            self.next_turn += _TURN
            self.stride()

    def prove(self) -> None:
        # An eviction turns on who has acknowledged what, which stages leave open.
        if self.checks.reducible and not self.start.budget.kills:
            self.reduced.run()
            if self.reduced.safe and self.reduced.ends:
                self.finding = Finding(self.reduced.states, True, reduced=True)
                raise _Over

    def refute(self) -> None:
        enough = self.work + _WORK_FOR_WALKS
        for seed in count():
            if witness := walk(self.checks, self.start, self.reduced.suspicion, seed, self._worked):
                self._settle_for(shortened(self.checks, self.start, witness, self._worked))
            if self.work > enough:
                return

    def _settle_for(self, witness: Witness) -> None:
        with suppress(_Over):
            while self.running and self.finding.states < _STATES_FOR_THE_SHORTEST:
                self.stride()
        if not self.finding.violation:
            states = max(self.finding.states, self.reduced.states)
            self.finding = Finding(states, False, *witness, shortest=False, reduced=True)
        raise _Over


def search(checks: Checks, start: World, most: int, poll: Callable[[int], bool], full: bool = False) -> Finding:
    """Each search gives up after `most` states. `poll` is told their number, and may stop them all."""
    race = _Race(checks, start, most, poll)
    with collecting_rarely(), suppress(_Over):
        if not full:
            race.prove()
            race.refute()
        while race.running:
            race.stride()
    if race.failure:
        raise race.failure
    return replace(race.finding, safe=race.reduced.safe and not race.finding.violation)
