"""--relax, --momentum and --accelerate: which method a scenario gets, and why."""

from dataclasses import dataclass
from time import perf_counter
from typing import Any

from cliquegossip.basics.errors import InputError
from cliquegossip.experiments.options.scenario import DEFAULT_TOL, METHOD_OPTIONS, Scenario, flag
from cliquegossip.inputs.network.cliques import Cliques
from cliquegossip.nodes.exchange import EXCHANGES
from cliquegossip.protocols.analysis.tuning import Method, tune_periodic, tune_random
from cliquegossip.protocols.average import Average, averaging
from cliquegossip.protocols.base import Protocol
from cliquegossip.protocols.momentum import Momentum
from cliquegossip.scheduler.schedules import SCHEDULES, Repeating

_NO_GAIN = "No other method is sure to be a tenth faster here."


@dataclass(frozen=True)
class Acceleration:
    method: Method
    protocol: Protocol
    reason: str
    tuning_seconds: float | None  # None if the method was given

    def described(self) -> dict[str, Any]:
        chosen = {"method": self.method.name, **vars(self.method)}
        return chosen | {"reason": self.reason, "tuning_seconds": self.tuning_seconds}


def acceleration_of(scenario: Scenario, protocol: Protocol, cliques: Cliques) -> Acceleration | None:
    """`protocol` is the one that the scenario names."""
    given = [flag(name) for name in METHOD_OPTIONS if getattr(scenario, name) is not getattr(Scenario, name)]
    if not given:
        return None
    if type(protocol) is not Average:
        raise InputError(f"{given[0]} changes how the members average, so it needs --protocol average.")
    if scenario.accelerate and len(given) > 1:
        raise InputError(f"--accelerate chooses the value of {given[0]} itself. Pass one of the two.")
    make = SCHEDULES.get(str(scenario.schedule).lower())
    repeating = signal if make and isinstance(signal := make(cliques, scenario.seed), Repeating) else None
    if scenario.accelerate:
        began = perf_counter()
        method, reason = _tuned(scenario, cliques, repeating)
        seconds = perf_counter() - began
    else:
        method = Method(scenario.relax or 1.0, scenario.momentum)
        reason = "As given."
        seconds = None
    if method.momentum is None:
        return Acceleration(method, averaging(method.relax), reason, seconds)
    if not repeating:
        raise InputError("--momentum needs --schedule periodic or classes. For other schedules there is --relax.")
    if not _is_exact(scenario):
        raise InputError("--momentum needs --exchange ordered or relay: steps that overlap would mix up its periods.")
    return Acceleration(method, Momentum(method.relax, method.momentum, cliques, repeating.order), reason, seconds)


def _is_exact(scenario: Scenario) -> bool:
    exchange = EXCHANGES.get(str(scenario.exchange).lower())
    return exchange is not None and exchange.exact


def _tuned(scenario: Scenario, cliques: Cliques, repeating: Repeating | None) -> tuple[Method, str]:
    nodes = int(cliques.members.max()) + 1
    if not _is_exact(scenario):
        return Method(), "Longer moves are sure to converge only with the exchanges ordered and relay."
    if len(cliques) == 1 or nodes == 1:
        return Method(), "One step gives the mean."
    if repeating:
        method = tune_periodic(cliques, nodes, repeating.order, scenario.tol or DEFAULT_TOL)
        reason = "The fastest for these cliques in this order."
    else:
        method = tune_random(cliques, nodes)
        reason = "Momentum needs a periodic schedule, so W is tuned for a random order."
    if method == Method():
        return method, _NO_GAIN
    return method, reason + " It also converges among the survivors of an eviction." * bool(scenario.evict_after)
