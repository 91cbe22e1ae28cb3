"""What the theory predicts for some cliques under a scenario's schedule. These are the figures of `analyze`."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cliquegossip.basics.arrays import Floats, Integers
from cliquegossip.engines.cliques.times.clock import traffic
from cliquegossip.experiments.models.gossip import Gossip
from cliquegossip.experiments.models.wiring import build_system
from cliquegossip.experiments.options.parsing import parse
from cliquegossip.experiments.options.scenario import Scenario
from cliquegossip.experiments.options.settings import MethodSettings
from cliquegossip.inputs.files.text import Reading
from cliquegossip.inputs.network import line_graph
from cliquegossip.inputs.network.cliques import Cliques
from cliquegossip.protocols import momentum
from cliquegossip.protocols.analysis import forecast, randomized, tuning
from cliquegossip.protocols.analysis.model import Model
from cliquegossip.protocols.analysis.orders import class_bounds, describe_line_graph
from cliquegossip.protocols.analysis.spectrum import DENSE, Spectrum, spectrum
from cliquegossip.protocols.average import averaging
from cliquegossip.scheduler.schedules import Drawn, Repeating

COSTS = ("steps", "multicasts", "deliveries")
_MOST_LISTED = 1000  # cliques, for which the classes' members are given


@dataclass
class _Rates:
    """How fast the error shrinks. Each is None where it does not, or where that is not known."""

    found: Spectrum
    period: int | None = None  # in steps
    a_step: float | None = None
    a_slot: float | None = None  # if the cliques of a class act at once
    mean_square: float | None = None  # under a random schedule
    steps: float | None = None  # to the tolerance, at the rate of λ2
    followed: float = 0  # the same from these very states, where the model can follow them


def figures(
    settings: MethodSettings, gossip: Gossip, cliques: Cliques, order: Integers | None = None
) -> dict[str, Any]:
    """`order` takes the place of the schedule's own."""
    method = gossip.acceleration.method if gossip.acceleration else None
    count = len(cliques)
    states = momentum.shown(gossip.protocol, gossip.start)
    model = Model(averaging(method.relax) if method else gossip.protocol, cliques, *states.shape)
    colours, are_fewest = line_graph.classes(cliques, model.nodes)
    classes = int(colours.max()) + 1
    by_class = np.argsort(colours, kind="stable")
    listed = cliques if order is None else cliques.reordered(order)
    if order is None:
        order = by_class if settings.schedule == "classes" else np.arange(count)

    if settings.schedule == "random":
        rates = _at_random(model, count, states, settings)
    else:
        rates = _in_turn(model, order, by_class, classes, method, states, settings.tol)
    steps = (rates.followed or rates.steps) if method else rates.steps
    agree_already = model.averaging and not np.ptp(states, axis=0).any()
    expected = 0 if agree_already else rates.followed or steps
    a_step_costs = (1, len(cliques.members) / count, cliques.deliveries / count)
    facts = describe_line_graph(cliques, model.nodes, order)
    members = None
    if count <= _MOST_LISTED:
        members = [(np.flatnonzero(colours == colour) + 1).tolist() for colour in range(classes)]
    return {
        "cliques": count,
        "largest_clique": int(cliques.sizes.max()),
        "acceleration": gossip.acceleration.described() if gossip.acceleration else None,
        "eigenvalues": rates.found.moduli,
        "lambda2": rates.found.lambda2,
        "rate": rates.a_step,
        "rate_per_slot": rates.a_slot,
        "period": rates.period,
        **({"mean_square_rate": rates.mean_square} if settings.schedule == "random" else {}),
        "convergent": rates.found.convergent,
        "reason": rates.found.reason,
        "estimate_converged": rates.found.settled,
        **{f"predicted_{cost}": math.ceil(steps * each) if steps else None for cost, each in zip(COSTS, a_step_costs)},
        "wire": None if expected is None else _wire(settings, replace(gossip, cliques=listed), math.ceil(expected)),
        "classes": classes,
        "classes_are_fewest": are_fewest,
        "class_bounds": class_bounds(facts),
        "class_members": members,
        "order_matters": facts["has_cycle"],
        "line_graph": facts,
    }


def _at_random(model: Model, count: int, states: Floats, settings: MethodSettings) -> _Rates:
    drawn = randomized.random_rates(model)
    rates = _Rates(drawn.mean, a_step=drawn.bound or drawn.mean_square, mean_square=drawn.mean_square)
    if drawn.mean.convergent:
        sigma = Drawn(count, settings.seed).steps
        rates.steps = _steps_to(settings.tol, math.sqrt(drawn.mean_square or rates.a_step or 0))
        rates.followed = forecast.any_steps(model, sigma, states, settings.tol, drawn.mean.lambda2 or 0)
    return rates


def _in_turn(
    model: Model,
    order: Integers,
    by_class: Integers,
    classes: int,
    method: tuning.Method | None,
    states: Floats,
    tol: float,
) -> _Rates:
    count = len(order)
    passes = 2 if method and method.momentum is not None else 1  # momentum goes there and back
    found = _spectrum(model, order, method)
    rates = _Rates(found, period=passes * count)
    in_classes = found if np.array_equal(order, by_class) else _spectrum(model, by_class, method)
    if in_classes.convergent and in_classes.lambda2 is not None:
        rates.a_slot = in_classes.lambda2 ** (1 / (passes * classes))
    if not found.convergent or found.lambda2 is None:
        return rates

    rate = rates.a_step = found.lambda2 ** (1 / (passes * count))
    if not rate:
        rates.steps = count * _exact_after(model, order)
        return rates
    rates.steps = max(count, count * _steps_to(tol, found.lambda2))
    if model.averaging:
        rates.followed = forecast.periodic_steps(model, order, method or tuning.Method(), states, tol, found.lambda2)
    else:
        rates.followed = forecast.any_steps(model, Repeating(order, np.arange(count)).steps, states, tol, rate)
    return rates


def _wire(settings: MethodSettings, gossip: Gossip, steps: int) -> dict[str, Any]:
    """Return all that a run sends, on the default links. With the other exchanges no theory gives the steps."""
    quiet = replace(gossip, reading=Reading())
    sent: dict[str, Any] = {"steps": steps}
    for exchange in ("ordered", "relay"):
        calm = parse(Scenario(schedule=settings.schedule, seed=settings.seed, exchange=exchange))
        sent[exchange] = traffic(build_system(calm, quiet), steps)
    return sent


def _spectrum(model: Model, order: Integers, method: tuning.Method | None) -> Spectrum:
    if method is None or method.momentum is None:
        return spectrum(model, order)
    return forecast.with_momentum(spectrum(model, np.r_[order, order[::-1]]), method.momentum)


def _steps_to(tol: float, factor: float) -> float:
    if factor > 0:
        return max(1, math.log(tol) / math.log(min(factor, 1 - 1e-15)))
    return 1


def _exact_after(model: Model, order: Integers) -> int:
    """With λ2 = 0 the states are exact after finitely many periods. Count them."""
    periods = 1
    if model.size <= DENSE:
        power = matrix = model.period_matrix(order)
        while periods < model.size and not np.allclose(power, matrix @ power, 0, 1e-12):
            periods = periods + 1
            power = matrix @ power
    return periods
