"""Which deliveries are lost: each by itself, in bursts, or at a rate for each link."""

from functools import cached_property

import numpy as np

from cliquegossip.actors.codec import Data
from cliquegossip.inputs.errors import InputError
from cliquegossip.inputs.units import duration, number
from cliquegossip.network.arrays import Floats, Integers
from cliquegossip.network.chance import RECEIVER, SENDER, STEP, draw, purpose
from cliquegossip.network.graph import encode, look_up


class Loss(Data):
    """Each delivery is lost with the same chance."""

    spell = 0  # how long losses go together

    def __init__(self, chance: float) -> None:
        self.chance, self.below = chance, int(chance * 2**53)  # on the worst link

    def loses(self, key: int, sender: int, receiver: int, time: int) -> bool:
        return draw(key) < self.below


class Bursts(Loss):
    """Each link has slots of its own, and is out in both directions for a whole slot at a time."""

    def __init__(self, chance: float, spell: int, seed: int) -> None:
        super().__init__(chance)
        self.spell, self.key = spell, purpose(seed, "bursts")
        self.slot = max(1, round(spell * (1 - chance)))  # a spell is a run of 1 / (1 − chance) slots

    def loses(self, key: int, sender: int, receiver: int, time: int) -> bool:
        link = self.key + min(sender, receiver) * SENDER + max(sender, receiver) * RECEIVER
        return draw(link + ((time + draw(link) % self.slot) // self.slot + 1) * STEP) < self.below


class LossPerLink(Loss):
    """Nothing is lost between two that have no link, such as a node and the scheduler."""

    def __init__(self, edges: Integers, chances: Floats) -> None:
        """`chances` has a column for each direction."""
        super().__init__(float(chances.max(initial=0)))
        codes = np.r_[encode(edges), encode(edges[:, ::-1])]
        order = np.argsort(codes)
        self.codes, self.thresholds = codes[order], (chances.T.ravel()[order] * 2**53).astype(np.int64)

    def between(self, pairs: Integers) -> Integers:
        return look_up(self.codes, self.thresholds, pairs)

    @cached_property
    def _known(self) -> dict[int, int]:
        return dict(zip(self.codes.tolist(), self.thresholds.tolist()))

    def loses(self, key: int, sender: int, receiver: int, time: int) -> bool:
        return draw(key) < self._known.get(sender << 32 | receiver, 0)


def parse_bursts(spec: str, seed: int) -> Bursts:
    _, *arguments = spec.split(":")
    if len(arguments) != 2 or not (spell := duration(arguments[1], "--loss burst:P:T")):
        raise InputError(f"--loss: write {spec!r} as burst:P:T with T above 0, such as burst:0.1:20ms.")
    return Bursts(number(arguments[0], "--loss burst:P:T", 0, 1), spell, seed)
