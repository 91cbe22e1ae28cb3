"""Latency models. To add one, write its class and give it a row in MODELS."""

import math
import re
from collections.abc import Callable

from cliquegossip.actors.codec import Data
from cliquegossip.inputs.errors import InputError, nearest
from cliquegossip.inputs.units import duration, number
from cliquegossip.network.chance import UNIT, draw

_Z99 = 2.3263478740408408  # the 99th percentile of a standard normal variable


class Latency(Data):
    """One-way delays in nanoseconds."""

    mean: float
    high: int  # the largest delay, or the 99th percentile if there is none
    bounded = True
    instant = False  # whether delays of 0 are common

    def delay(self, key: int, sender: int, receiver: int) -> int:
        raise NotImplementedError


class Fixed(Latency):
    def __init__(self, delay: int) -> None:
        self.mean = self.high = delay
        self.instant = not delay

    def delay(self, key: int, sender: int, receiver: int) -> int:
        return self.high


class Uniform(Latency):
    def __init__(self, low: int, high: int) -> None:
        if low > high:
            raise InputError("--latency uniform:LOW:HIGH: LOW is above HIGH.")
        self.low, self.high, self.mean, self.scale = low, high, (low + high) / 2, (high - low) * UNIT
        self.instant = not high

    def delay(self, key: int, sender: int, receiver: int) -> int:
        return self.low + int(draw(key) * self.scale)


class Exponential(Latency):
    bounded = False

    def __init__(self, mean: int) -> None:
        self.mean, self.high = mean, int(mean * math.log(100))
        self.instant = not mean

    def delay(self, key: int, sender: int, receiver: int) -> int:
        return int(-self.mean * math.log(1 - draw(key) * UNIT))


class LogNormal(Latency):
    """The logarithm of the delay is normal, around that of the median."""

    bounded = False

    def __init__(self, median: int, sigma: float) -> None:
        self.median, self.sigma, self.instant = median, sigma, not median
        self.mean, self.high = median * math.exp(sigma**2 / 2), int(median * math.exp(_Z99 * sigma))

    def delay(self, key: int, sender: int, receiver: int) -> int:
        bits = draw(key)  # Box and Muller's two uniform numbers are its two halves
        radius = math.sqrt(-2 * math.log(((bits >> 26) + 0.5) * 2.0**-27))
        normal = radius * math.cos((bits & 0x3FFFFFF) * (math.tau * 2.0**-26))
        return int(self.median * math.exp(self.sigma * normal))


class Sampled(Latency):
    """One of a list of measured delays, drawn for each delivery."""

    def __init__(self, samples: list[int]) -> None:
        self.samples, self.mean, self.high = samples, sum(samples) / len(samples), max(samples)
        self.instant = 0 in samples

    def delay(self, key: int, sender: int, receiver: int) -> int:
        return self.samples[int(draw(key) * UNIT * len(self.samples))]


def _time(text: str) -> int:
    return duration(text, "--latency")


MODELS: dict[str, tuple[str, Callable[..., Latency]]] = {
    "uniform": ("uniform:LOW:HIGH", lambda low, high: Uniform(_time(low), _time(high))),
    "exp": ("exp:MEAN", lambda mean: Exponential(_time(mean))),
    "lognormal": ("lognormal:MEDIAN:SIGMA", lambda m, s: LogNormal(_time(m), number(s, "--latency SIGMA", 0, 3))),
}


def is_model(spec: str) -> bool:
    """Tell a model from the name of a file."""
    kind = spec.partition(":")[0].lower()
    return (
        kind in MODELS
        or kind == "geo"
        or (re.fullmatch(r"[-+.]*\d[-+\d.e ]*[a-zµμ]{0,4}", kind) is not None and not (re.search(r"\.[a-z]", kind)))
    )


def parse_latency(spec: str) -> Latency:
    """Return the model for any spec but `geo` and files, which need the network."""
    kind, *arguments = spec.lower().split(":")
    if kind in MODELS:
        form, make = MODELS[kind]
        if len(arguments) != form.count(":"):
            raise InputError(f"--latency: write {spec!r} as {form}.")
        return make(*arguments)
    if not is_model(spec):
        forms = ", ".join(form for form, _ in MODELS.values())
        hint = nearest(kind, [*MODELS, "geo"])
        raise InputError(f"--latency: {spec!r} is not a time, {forms}, geo or a file that exists.{hint}")
    return Fixed(_time(spec))
