"""How long a node stays up, or down, under churn. Measured sessions have far longer tails than exponential ones."""

import math
from collections.abc import Callable

from cliquegossip.basics.chance import UNIT, draw
from cliquegossip.basics.errors import InputError, nearest
from cliquegossip.basics.units import LONGEST_SECONDS, SECOND, duration, number
from cliquegossip.runtime.links.latency import Exponential, Latency, LogNormal

_LONGEST = 2 * LONGEST_SECONDS * SECOND  # it outlasts any run


class Weibull(Latency):
    """A part exp(−(t / scale)^shape) of them lasts longer than t."""

    def __init__(self, scale: int, shape: float) -> None:
        self.scale = scale
        self.shape = shape
        self.mean = scale * math.gamma(1 + 1 / shape)

    def delay(self, key: int, link: object) -> int:
        return int(self.scale * (-math.log(1 - draw(key) * UNIT)) ** (1 / self.shape))


class Pareto(Latency):
    """None is shorter than `least`, and a part (least / t)^shape of them lasts longer than t."""

    def __init__(self, least: int, shape: float) -> None:
        if shape <= 1:
            raise InputError("--churn pareto:LEAST:SHAPE: SHAPE must be above 1, or the sessions have no mean.")
        self.low = least
        self.shape = shape
        self.mean = least * shape / (shape - 1)

    def delay(self, key: int, link: object) -> int:
        return int(self.low * (1 - draw(key) * UNIT) ** (-1 / self.shape))


def length(sessions: Latency, key: int) -> int:
    return 1 + min(sessions.delay(key, 0), _LONGEST)


def _time(text: str) -> int:
    time = duration(text, "--churn")
    if not time:
        raise InputError("--churn: its times must be above 0, as in 2s:100ms.")
    return time


def _shape(text: str) -> float:
    return number(text, "--churn SHAPE", 0.1, 100)


_MODELS: dict[str, tuple[str, Callable[..., Latency]]] = {
    "exp": ("exp:MEAN", lambda mean: Exponential(_time(mean))),
    "weibull": ("weibull:SCALE:SHAPE", lambda scale, shape: Weibull(_time(scale), _shape(shape))),
    "pareto": ("pareto:LEAST:SHAPE", lambda least, shape: Pareto(_time(least), _shape(shape))),
    "lognormal": ("lognormal:MEDIAN:SIGMA", lambda m, s: LogNormal(_time(m), number(s, "--churn SIGMA", 0, 3))),
}


def parse_sessions(text: str) -> tuple[Latency, Latency]:
    """Read UP:DOWN. A bare time is the mean of exponential ones."""
    forms = ", ".join(form for form, _ in _MODELS.values())
    advice = f"write {text!r} as UP:DOWN, such as 2s:100ms. Each is a mean time or one of {forms}."
    words = [word.strip() for word in text.lower().replace(",", ":").split(":")]
    found: list[Latency] = []
    while words:
        kind = words.pop(0) if words[0].isalpha() else "exp"
        if kind not in _MODELS:
            raise InputError(f"--churn: {advice}{nearest(kind, _MODELS)}")
        form, make = _MODELS[kind]
        needed = form.count(":")
        if len(words) < needed or len(found) == 2:
            raise InputError(f"--churn: {advice}")
        found.append(make(*words[:needed]))
        del words[:needed]
    if len(found) != 2:
        raise InputError(f"--churn: {advice}")
    return found[0], found[1]
