"""Latency models. To add one, write its class and give it a row in MODELS.

The compiled engine calls a model's own `delay`, with a `Delay` for self. So that may read only the fields of `Delay`.
"""

import math
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from cliquegossip.basics.arrays import Integers
from cliquegossip.basics.chance import SECOND_FACTOR, UNIT, draw, exponential
from cliquegossip.basics.codec import Data
from cliquegossip.basics.errors import InputError, nearest
from cliquegossip.basics.units import LONGEST_DELAY, duration, number

BY_PLACE = ", geo, internet, regions:FILE"  # in a message, the forms that are for links alone
_Z99 = 2.3263478740408408  # the 99th percentile of a standard normal variable


class Delay(NamedTuple):
    """A model as compiled code holds it. There a link is a place in `table`, and among actors a (sender, receiver)."""

    kind: int
    low: int
    scale: float
    sigma: float
    table: Any


class Latency(Data):
    """One-way delays in nanoseconds."""

    mean: float
    high: int  # the largest delay, or the 99th percentile if there is none
    bounded = True
    instant = False  # whether delays of 0 are common

    low = 0
    scale = 0.0
    sigma = 0.0
    table: Any = ()

    def delay(self, key: int, link: Any) -> int:
        raise NotImplementedError

    def flat(self, table: Integers | None = None) -> Delay:
        table = np.array(self.table, np.int64) if table is None else table
        return Delay(KINDS.index(type(self).delay), self.low, float(self.scale), self.sigma, table)


class Fixed(Latency):
    """The same delay for every message."""

    def __init__(self, delay: int) -> None:
        self.mean = self.high = self.low = delay
        self.instant = not delay

    def delay(self, key: int, link: Any) -> int:
        return self.low


class Uniform(Latency):
    """Any delay between two, each as likely."""

    def __init__(self, low: int, high: int) -> None:
        if low > high:
            raise InputError("--latency uniform:LOW:HIGH: LOW is above HIGH.")
        self.low = low
        self.high = high
        self.mean = (low + high) / 2
        self.scale = (high - low) * UNIT
        self.instant = not high

    def delay(self, key: int, link: Any) -> int:
        return self.low + int(draw(key) * self.scale)


class ByLink(Latency):
    """Each link has its own delay. Subclasses give the table."""

    def delay(self, key: int, link: Any) -> int:
        return int(self.table[link])


class Exponential(Latency):
    """Exponential delays, which have no bound."""

    bounded = False

    def __init__(self, mean: int) -> None:
        self.mean = self.scale = mean
        self.high = int(mean * math.log(100))
        self.instant = not mean

    def delay(self, key: int, link: Any) -> int:
        return exponential(self.scale, key)


class LogNormal(Latency):
    """The logarithm of the delay is normal, around that of the median."""

    bounded = False

    def __init__(self, median: int, sigma: float) -> None:
        self.scale = median
        self.sigma = sigma
        self.instant = not median
        self.mean = median * math.exp(sigma**2 / 2)
        self.high = int(median * math.exp(_Z99 * sigma))

    def delay(self, key: int, link: Any) -> int:
        bits = draw(key)  # Box and Muller's two uniform numbers are its two halves
        radius = math.sqrt(-2 * math.log(((bits >> 26) + 0.5) * 2.0**-27))
        normal = radius * math.cos((bits & 0x3FFFFFF) * (2 * math.pi * 2.0**-26))
        return int(self.scale * math.exp(self.sigma * normal))


class Sampled(Latency):
    """One of a list of measured delays, drawn for each delivery."""

    def __init__(self, samples: list[int]) -> None:
        self.table = samples
        self.mean = sum(samples) / len(samples)
        self.high = max(samples)
        self.instant = 0 in samples

    def delay(self, key: int, link: Any) -> int:
        return int(self.table[int(draw(key) * UNIT * len(self.table))])


# The compiled engines take every model that is a direct subclass, and stands above this line.
KINDS: list[Any] = [kind.delay for kind in Latency.__subclasses__()]
CHOICES: list[Callable[[Delay, int, int], int]] = [KINDS[-1]]


def _either(kind: int, own: Any, other: Any) -> Callable[[Delay, int, int], int]:
    def delay(model: Delay, key: int, link: int) -> int:
        return own(model, key, link) if model.kind == kind else other(model, key, link)  # type: ignore[no-any-return]

    delay.__qualname__ += str(kind)
    return delay


for _kind in reversed(range(len(KINDS) - 1)):  # compiled code cannot index a list of functions, so it gets a chain
    CHOICES.append(_either(_kind, KINDS[_kind], CHOICES[-1]))
delay = CHOICES[-1]


class Jittered(Latency):
    """Any latency, and a second one on top of it with draws of its own."""

    def __init__(self, plain: Latency, jitter: Latency) -> None:
        self.plain = plain
        self.jitter = jitter
        self.mean = plain.mean + jitter.mean
        self.high = plain.high + jitter.high
        self.bounded = plain.bounded and jitter.bounded
        self.instant = plain.instant and jitter.instant

    def delay(self, key: int, link: Any) -> int:
        return self.plain.delay(key, link) + self.jitter.delay(key + SECOND_FACTOR, link)


def _time(text: str) -> int:
    return duration(text, "--latency", LONGEST_DELAY)


MODELS: dict[str, tuple[str, Callable[..., Latency]]] = {
    "uniform": ("uniform:LOW:HIGH", lambda low, high: Uniform(_time(low), _time(high))),
    "exp": ("exp:MEAN", lambda mean: Exponential(_time(mean))),
    "lognormal": ("lognormal:MEDIAN:SIGMA", lambda m, s: LogNormal(_time(m), number(s, "--latency SIGMA", 0, 3))),
}


def is_model(spec: str) -> bool:
    """Tell a model from the name of a file."""
    kind = spec.partition(":")[0].lower()
    is_time = re.fullmatch(r"[-+.]*\d[-+\d.e ]*[a-zµμ]{0,4}", kind) is not None and not re.search(r"\.[a-z]", kind)
    return kind in MODELS or kind == "geo" or is_time or spec.lower() == "internet"


def parse_latency(spec: str) -> Latency:
    """Return the model for any spec but those that need the network: `geo`, regions and files."""
    kind, *arguments = spec.lower().split(":")
    if kind in MODELS:
        form, make = MODELS[kind]
        if len(arguments) != form.count(":"):
            raise InputError(f"--latency: write {spec!r} as {form}.")
        return make(*arguments)
    if not is_model(spec):
        forms = ", ".join(form for form, _ in MODELS.values())
        hint = nearest(kind, [*MODELS, "geo", "internet", "regions"])
        raise InputError(f"--latency: {spec!r} is not a time, {forms}{BY_PLACE} or a file that exists.{hint}")
    return Fixed(_time(spec))
