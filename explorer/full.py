"""The full search. It goes breadth first, so that the first violation found has a shortest path."""

from array import array
from collections.abc import Callable, Generator

import numpy as np

from cliquegossip.basics.arrays import Lists
from cliquegossip.explorer.checks import LIVELOCK, Checks, Finding, Violation
from cliquegossip.explorer.reactions import Command, Interned
from cliquegossip.explorer.world import Action, World

_STRIDE = 200


def full_search(checks: Checks, start: World, most: int) -> Generator[int, None, Finding]:
    """Yield the number of states found, at first and then after every `_STRIDE` events or so."""
    transitions, actions = checks.transitions, Interned[Action]()
    worlds = [(start, 0)]
    numbers = {worlds[0]: 0}
    parents, causes = array("i", [0]), array("i", [0])
    sources, targets, ends, events = array("i"), array("i"), [], _STRIDE

    def found(violation: object, number: int, *last: Action) -> Finding:
        path = list(last)
        while number:
            path.append(actions.values[causes[number]])
            number = parents[number]
        return Finding(len(worlds), False, str(violation), path[::-1])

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
        moves = [(number, action) for action in possible + transitions.crashes(world)]
        moves.reverse()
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
                return _dead_end(checks, worlds, parents, number, found) or found(violation, source, action)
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


def _dead_end(
    checks: Checks,
    worlds: list[tuple[World, int]],
    parents: "array[int]",
    number: int,
    found: Callable[[object, int], Finding],
) -> Finding | None:
    depths = [0]
    for parent in parents[1:]:
        depths.append(depths[parent] + 1)
    for other in range(number + 1, len(worlds)):
        if depths[other] == depths[number] and next(checks.transitions.actions(worlds[other][0]), None) is None:
            try:
                checks.end(*worlds[other])
            except Violation as violation:
                return found(violation, other)
    return None


def _first_unable_to_end(count: int, sources: "array[int]", targets: "array[int]", ends: list[int]) -> int | None:
    into = np.array(targets, np.int32)
    before = Lists.grouped(into, np.array(sources), count)
    able = np.zeros(count, bool)
    wave = np.array(ends, np.int64)
    while len(wave):
        able[wave] = True
        wave = np.unique(before.reordered(wave).members)
        wave = wave[~able[wave]]
    return None if able.all() else int(able.argmin())
