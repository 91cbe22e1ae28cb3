"""Which deliveries are lost: each by itself, in bursts, or at a rate for each link."""

from collections import Counter
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cliquegossip.basics.arrays import Floats, Integers
from cliquegossip.basics.chance import RECEIVER, SENDER, STEP, draw, purpose, signed
from cliquegossip.basics.codec import Data
from cliquegossip.basics.errors import InputError
from cliquegossip.basics.units import LONGEST_DELAY, duration, number
from cliquegossip.inputs.network.graph import encode, look_up


class Losing(NamedTuple):
    """A model as compiled code holds it."""

    below: int
    slot: int
    key: int
    table: Any


def loses(model: Any, key: int, link: Any, sender: int, receiver: int, time: int) -> bool:
    """`model` is a `Loss` or a `Losing`, and a link is as for latencies."""
    if model.slot:
        pair = model.key + min(sender, receiver) * SENDER + max(sender, receiver) * RECEIVER
        key = pair + ((time + draw(pair) % model.slot) // model.slot + 1) * STEP
    return draw(key) < (int(model.table[link]) if len(model.table) else int(model.below))


class Loss(Data):
    """Each delivery is lost with the same chance."""

    burst = slot = key = 0  # how long losses go together, and the slots and the draws that make them
    table: Any = ()  # `below` for each link

    def __init__(self, chance: float) -> None:
        # On the worst link.
        self.chance = chance
        self.below = int(chance * 2**53)


class Bursts(Loss):
    """Each link has slots of its own, and is out in both directions for a whole slot at a time."""

    def __init__(self, chance: float, burst: int, seed: int) -> None:
        super().__init__(chance)
        self.burst = burst
        self.key = signed(purpose(seed, "bursts"))
        self.slot = max(1, round(burst * (1 - chance)))  # a burst is a run of 1 / (1 − chance) slots


class LossPerLink(Loss):
    """Nothing is lost between two that have no link, such as a node and the hub."""

    def __init__(self, edges: Integers, chances: Floats) -> None:
        """`chances` has a column for each direction."""
        super().__init__(float(chances.max(initial=0)))
        codes = np.r_[encode(edges), encode(edges[:, ::-1])]
        order = np.argsort(codes)
        self.codes = codes[order]
        self.thresholds = (chances.T.ravel()[order] * 2**53).astype(np.int64)

    def between(self, pairs: Integers) -> Integers:
        return look_up(self.codes, self.thresholds, pairs)

    @cached_property
    def table(self) -> dict[tuple[int, int], int]:
        links = zip(self.codes.tolist(), self.thresholds.tolist())
        return Counter({divmod(code, 2**32): below for code, below in links})


def parse_bursts(spec: str, seed: int) -> Bursts:
    _, *arguments = spec.split(":")
    if len(arguments) != 2 or not (burst := duration(arguments[1], "--loss burst:P:T", LONGEST_DELAY)):
        raise InputError(f"--loss: write {spec!r} as burst:P:T with T above 0, such as burst:0.1:20ms.")
    return Bursts(number(arguments[0], "--loss burst:P:T", 0, 1), burst, seed)
