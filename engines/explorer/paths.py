"""Single paths through the real worlds: walking one at random, and making one that ends in a violation shorter."""

from collections.abc import Callable, Hashable, Sequence
from random import Random
from typing import NamedTuple

from cliquegossip.engines.explorer.checks import LIVELOCK, Checks, Violation
from cliquegossip.engines.explorer.reactions import DELIVER, FIRE, SEND, START, WHOLE, Command
from cliquegossip.engines.explorer.world import Action, Budget, Envelopes, World

Work = Callable[[int], None]  # is told how much was done
_MOST_RETURNS = 50  # to worlds that a walk has been in, before it is taken to go round in circles
_LONGEST_WALK = 1000
_ACTION_WORK = 20


class Landmark(NamedTuple):
    """An event that shows: its actor comes to that view, sends those messages, and leaves that many faults."""

    actor: int
    view: Hashable
    sent: Envelopes
    budget: Budget


class Witness(NamedTuple):
    """A violation, and the events that lead to it."""

    violation: str
    path: list[Action]


def check_last(checks: Checks, world: World, model: int, most: int = 50_000) -> None:
    """Check what only the last world of a path can show: a bad end, or that no end can follow."""
    transitions = checks.transitions
    calm = world._replace(budget=Budget())
    if next(transitions.actions(calm), None) is None:
        checks.end(world, model)
    elif checks.must_end:
        seen = {calm}
        stack = [calm]
        while stack:
            world = stack.pop()
            following = {transitions.after(world, action, []) for action in transitions.actions(world)}
            if not following or len(seen) >= most:
                return
            stack += following - seen
            seen |= following
        raise Violation(LIVELOCK)


def walk(checks: Checks, world: World, landmarks: Sequence[Landmark], seed: int, work: Work) -> Witness | None:
    """Go past the landmarks if that can be done, and then on to an end."""
    transitions = checks.transitions
    chance = Random(seed)
    ahead = list(landmarks[::-1])
    fault_rate = (0, 0.02, 0.1, 0.3)[seed % 4]
    sent = set(world.flight)
    model = 0
    returns = 0
    path: list[Action] = []
    visited = {(world, model): 0}
    try:
        while returns < _MOST_RETURNS and len(path) < _LONGEST_WALK:
            actions = [*transitions.actions(world), *transitions.crashes(world)]
            work(_ACTION_WORK * (5 + len(actions)))
            plain = [action for action in actions if action.kind in (DELIVER, FIRE, START) and action.cut == WHOLE]
            faults = [action for action in actions if action.kind not in (DELIVER, FIRE, START) or action.cut != WHOLE]
            options = faults if faults and chance.random() < fault_rate else plain
            passing: list[Action] = []
            if ahead and not world.starting:
                passing, nearing = _towards(checks, world, actions, ahead[-1], sent)
                options = passing + [action for action in nearing if action in options] or options
            if not options:
                break
            path.append(chance.choice(options))
            if path[-1] in passing:
                ahead.pop()
            world, model = _step(checks, world, model, path[-1])
            sent.update(world.flight)
            length = visited.setdefault((world, model), len(path))
            if length < len(path):
                del path[length:]
                visited = {pair: at for pair, at in visited.items() if at <= length}
                returns = returns + 1
        check_last(checks, world, model, 2000)
    except Violation as violation:
        return Witness(str(violation), path)
    return None


def _step(checks: Checks, world: World, model: int, action: Action) -> tuple[World, int]:
    world = checks.transitions.after(world, action, done := list[Command]())
    model = checks.updates(model, done)
    checks.world(world)
    return world, model


def _towards(
    checks: Checks, world: World, actions: list[Action], landmark: Landmark, sent: set[int]
) -> tuple[list[Action], list[Action]]:
    """Return the actions of the landmark's actor that pass it, and those that show nothing."""
    transitions = checks.transitions
    actor = landmark.actor
    passing = []
    nearing = []

    def view(world: World) -> Hashable:
        return checks.view(actor, transitions.snapshots.values[world.actors[actor]])

    for action in actions:
        if transitions.actor_of(action) == actor:
            done: list[Command] = []
            after = transitions.after(world, action, done)
            sends = {envelope for verb, envelope in done if verb == SEND}
            fits = sends - sent <= set(landmark.sent) <= sends
            if fits and (view(after), after.budget) == (landmark.view, landmark.budget):
                passing.append(action)
            elif sends <= sent and (view(after), after.firings) == (view(world), world.firings):
                nearing.append(action)
    return passing, nearing


def shortened(checks: Checks, start: World, witness: Witness, work: Work) -> Witness:
    """Leave out every event that the violation can do without."""
    at = len(witness.path)
    while at and witness.violation != LIVELOCK:  # each try at a livelock would be a search of its own
        at -= 1
        work(5 * _ACTION_WORK * len(witness.path))
        witness = _followed(checks, start, witness.path[:at] + witness.path[at + 1 :]) or witness
        at = min(at, len(witness.path))
    return witness


def _followed(checks: Checks, world: World, actions: list[Action]) -> Witness | None:
    """Take those of the actions that can still happen."""
    transitions = checks.transitions
    model = 0
    path = []
    try:
        for action in actions:
            if action in transitions.actions(world) or action in transitions.crashes(world):
                path.append(action)
                world, model = _step(checks, world, model, action)
        check_last(checks, world, model, 0)
    except Violation as violation:
        return Witness(str(violation), path)
    return None
