"""Which tactics a run has. Each is here because it finds some fault of `benchmarks/planted.py` soonest."""

from random import Random
from typing import NamedTuple

from cliquegossip.experiments.hunting.tactics.chase import Chase
from cliquegossip.experiments.hunting.tactics.crashes import Interruptions, Reboots
from cliquegossip.experiments.hunting.tactics.orders import BareMajorities, Latencies, Together
from cliquegossip.experiments.hunting.tactics.storm import Storm
from cliquegossip.experiments.hunting.tactics.tactic import Tactic


class Recipe(NamedTuple):
    """Where a run may end early, the recipes that need only a short one are cheap, and so are drawn often."""

    tactics: tuple[type[Tactic], ...]
    waits: float  # its shortest run, in the protocol's longest waits
    weight_if_short: float
    weight: float


_RECIPES = (
    Recipe((BareMajorities,), 1.2, 14, 8),
    Recipe((BareMajorities, Reboots), 1.2, 40, 8),
    Recipe((BareMajorities, Reboots, Together), 1.2, 10, 5),
    Recipe((Latencies,), 4, 6, 14),
    Recipe((Latencies, Reboots), 4, 5, 10),
    Recipe((Reboots,), 5, 3, 5),
    Recipe((Interruptions,), 4, 4, 12),
    Recipe((Chase,), 8, 10, 13),
    Recipe((Storm,), 8, 8, 25),
)


def draw_recipe(manner: Random, may_be_short: bool) -> Recipe:
    return manner.choices(_RECIPES, [one.weight_if_short if may_be_short else one.weight for one in _RECIPES])[0]
