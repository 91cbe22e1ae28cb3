"""--relax, --momentum and --accelerate: which method a scenario gets, and why."""

from dataclasses import dataclass
from time import perf_counter
from typing import Any

from cliquegossip.basics.arrays import Integers
from cliquegossip.basics.errors import InputError
from cliquegossip.experiments.options.settings import DeliverySettings, MethodSettings
from cliquegossip.inputs.network.cliques import Cliques
from cliquegossip.nodes.exchange import EXCHANGES
from cliquegossip.protocols.analysis.tuning import Method, tune_periodic, tune_random
from cliquegossip.protocols.average import Average, averaging
from cliquegossip.protocols.base import Protocol
from cliquegossip.protocols.momentum import Momentum
from cliquegossip.scheduler.schedules import SCHEDULES, Repeating


@dataclass(frozen=True)
class Acceleration:
    """A faster way to average, and the protocol that carries it out."""

    method: Method
    protocol: Protocol
    reason: str
    tuning_seconds: float | None  # None if the method was given

    def described(self) -> dict[str, Any]:
        return {
            "method": self.method.name,
            **vars(self.method),
            "reason": self.reason,
            "tuning_seconds": self.tuning_seconds,
        }


def acceleration_of(
    settings: MethodSettings, delivery: DeliverySettings, protocol: Protocol, cliques: Cliques
) -> Acceleration | None:
    """`protocol` is the one that the scenario names."""
    flags = {
        "--relax": settings.relax is not None,
        "--momentum": settings.momentum is not None,
        "--accelerate": settings.accelerate,
    }
    given = [name for name, is_given in flags.items() if is_given]
    if not given:
        return None
    if type(protocol) is not Average:
        raise InputError(f"{given[0]} changes how the members average, so it needs --protocol average.")
    if settings.accelerate and len(given) > 1:
        raise InputError(f"--accelerate chooses the value of {given[0]} itself. Pass one of the two.")

    period = _period(settings, cliques)
    method = Method(settings.relax or 1.0, settings.momentum)
    reason = "As given."
    seconds = None
    if settings.accelerate:
        began = perf_counter()
        method, reason = _tuned(settings, delivery, cliques, period)
        seconds = perf_counter() - began

    if method.momentum is None:
        return Acceleration(method, averaging(method.relax), reason, seconds)
    if period is None:
        raise InputError("--momentum needs --schedule periodic or classes. For other schedules there is --relax.")
    if not _is_exact(delivery):
        cause = "steps that overlap would mix up its periods"
        raise InputError(f"--momentum needs --exchange ordered or relay, or split: {cause}.")
    return Acceleration(method, Momentum(method.relax, method.momentum, cliques, period), reason, seconds)


def _period(settings: MethodSettings, cliques: Cliques) -> Integers | None:
    """Return the cliques of one period, if the schedule repeats."""
    make = SCHEDULES.get(str(settings.schedule))
    signal = make(cliques, settings.seed) if make else None
    return signal.order if isinstance(signal, Repeating) else None


def _is_exact(delivery: DeliverySettings) -> bool:
    exchange = EXCHANGES.get(str(delivery.exchange))
    return exchange is not None and exchange.exact


def _tuned(
    settings: MethodSettings, delivery: DeliverySettings, cliques: Cliques, period: Integers | None
) -> tuple[Method, str]:
    nodes = int(cliques.members.max()) + 1
    if not _is_exact(delivery):
        return Method(), "Longer moves are sure to converge only with the exchanges ordered, relay and split."
    if len(cliques) == 1 or nodes == 1:
        return Method(), "One step gives the mean."
    if period is None:
        method = tune_random(cliques, nodes)
        reason = "Momentum needs a periodic schedule, so W is tuned for a random order."
    else:
        method = tune_periodic(cliques, nodes, period, settings.tol)
        reason = "The fastest for these cliques in this order."
    if method == Method():
        return method, "No other method is sure to be a tenth faster here."
    if delivery.evict_after:
        reason += " It also converges among the survivors of an eviction."
    return method, reason
