"""Which tactics a run has. Each is here because it finds some fault of `benchmarks/planted.py` soonest."""

from random import Random
from typing import NamedTuple

from cliquegossip.experiments.hunting.tactics.chase import Chase
from cliquegossip.experiments.hunting.tactics.crashes import Interruptions, Reboots
from cliquegossip.experiments.hunting.tactics.orders import BareMajorities, Echoes, HalfDone, Latencies, Together
from cliquegossip.experiments.hunting.tactics.storm import Storm
from cliquegossip.experiments.hunting.tactics.tactic import Tactic
from cliquegossip.experiments.hunting.threat import Threat


class Recipe(NamedTuple):
    """Its weights say how often it is drawn, by the kind of hunt."""

    tactics: tuple[type[Tactic], ...]
    waits: float  # its shortest run, in the protocol's longest waits
    with_invariants: int  # and nothing else: runs may then be short, and those that need no more are cheap
    with_a_register: int  # whose runs may be short too, but need some requests
    otherwise: int


_RECIPES = (
    Recipe((BareMajorities,), 1.2, 14, 8, 8),
    Recipe((BareMajorities, Reboots), 1.2, 42, 24, 8),
    Recipe((BareMajorities, Reboots, Together), 1.2, 10, 7, 5),
    Recipe((BareMajorities, Echoes, Together), 1.2, 5, 9, 6),
    Recipe((HalfDone,), 4, 3, 7, 7),
    Recipe((HalfDone, Echoes), 4, 1, 4, 4),
    Recipe((Latencies,), 4, 5, 9, 13),
    Recipe((Latencies, Reboots), 4, 4, 6, 9),
    Recipe((Reboots,), 5, 3, 4, 5),
    Recipe((Interruptions,), 4, 4, 6, 11),
    Recipe((Chase,), 8, 8, 15, 12),
    Recipe((Storm,), 8, 7, 14, 22),
)


def draw_recipe(manner: Random, threat: Threat) -> Recipe:
    def weight(recipe: Recipe) -> int:
        if all(tactic.needs and set(tactic.needs).isdisjoint(threat.kinds) for tactic in recipe.tactics):
            return 0
        if not threat.may_end_early:
            return recipe.otherwise
        return recipe.with_a_register if threat.calm.between_requests else recipe.with_invariants

    return manner.choices(_RECIPES, list(map(weight, _RECIPES)))[0]
