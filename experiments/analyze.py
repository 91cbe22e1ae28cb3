"""`analyze`: whether a protocol converges, how fast, and whether cliques beat pairs."""

import contextlib
import math
from dataclasses import replace
from typing import Any

import numpy as np

from cliquegossip.basics.arrays import Integers
from cliquegossip.basics.errors import InputError
from cliquegossip.engines.cliques.times.clock import traffic
from cliquegossip.experiments.feedback import Feedback
from cliquegossip.experiments.models.acceleration import acceleration_of
from cliquegossip.experiments.models.designing import comparison
from cliquegossip.experiments.models.gossip import Gossip, load_gossip
from cliquegossip.experiments.models.wiring import build_system
from cliquegossip.experiments.options.commands import Analyzing
from cliquegossip.experiments.options.files import scenario_of
from cliquegossip.experiments.options.scenario import DEFAULT_TOL, Scenario
from cliquegossip.experiments.stored.folder import strict, writing
from cliquegossip.experiments.stored.inputs import write_blocks, write_cliques
from cliquegossip.inputs.files import text
from cliquegossip.inputs.network import covers, line_graph
from cliquegossip.inputs.network.cliques import Cliques
from cliquegossip.protocols import average, blocks, momentum
from cliquegossip.protocols.analysis import forecast, randomized, tuning
from cliquegossip.protocols.analysis.model import Model
from cliquegossip.protocols.analysis.orders import BestOrder, class_bounds, describe_line_graph, optimize_order
from cliquegossip.protocols.analysis.spectrum import DENSE, Spectrum, spectrum
from cliquegossip.scheduler.schedules import SCHEDULES, Drawn, Repeating

COSTS = ("steps", "multicasts", "deliveries")


def analyze(options: dict[str, Any], feedback: Feedback) -> dict[str, Any]:
    optimize = Analyzing.taken_from(options).optimize_order
    scenario = scenario_of(options, feedback)
    schedule = str(scenario.schedule).lower()
    if schedule not in SCHEDULES:
        raise InputError(f"analyze: the theory covers --schedule {', '.join(SCHEDULES)}. Use run for the others.")
    if optimize and schedule != "periodic":
        raise InputError("--optimize-order needs --schedule periodic.")
    if optimize and (scenario.accelerate or scenario.momentum is not None):
        raise InputError("--optimize-order does not go with --accelerate or --momentum. Find the order first.")
    scenario = replace(scenario, schedule=schedule)
    output = writing(scenario.out, "analyze") if scenario.out else contextlib.nullcontext()
    with output as folder, np.errstate(all="ignore"):
        gossip = load_gossip(scenario, feedback)
        for line in gossip.reading.notes:
            feedback.note(line)
        network = gossip.network
        order = list(range(len(gossip.cliques)))
        found = given = _figures(scenario, gossip, gossip.cliques)
        if optimize:
            best = BestOrder(order, given["lambda2"], 0, True)
            if given["order_matters"]:
                best = optimize_order(Model(gossip.protocol, gossip.cliques, *gossip.start.shape), order, scenario.seed)
            if best.order != order:  # the figures describe the order that is handed back
                order = best.order
                found = _figures(scenario, gossip, gossip.cliques, np.array(best.order))
            search = vars(best) | {"order": [clique + 1 for clique in order], "lambda2_before": given["lambda2"]}
            found = found | {"optimized": search}
        if schedule == "designed" and len(network) > 1:
            found = found | {"pairwise": None, "gain": None, "ways": comparison(scenario, network, feedback)}
        else:
            found = found | _against_pairs(scenario, gossip, found, given)
        head = {"format": text.FORMAT, "nodes": len(network), "edges": len(network.edges), "schedule": schedule}
        result: dict[str, Any] = strict(head | {"tol": scenario.tol or DEFAULT_TOL} | found)
        if folder:
            write_cliques(folder, gossip.cliques.reordered(order), network.names)
            if isinstance(gossip.protocol, blocks.Blocks):
                write_blocks(folder, "blocks.json", (gossip.protocol.matrices[clique] for clique in order))
            folder.write_json("analysis.json", result)
        return result


def _against_pairs(scenario: Scenario, gossip: Gossip, found: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    if isinstance(gossip.protocol, blocks.Blocks):  # which say nothing about pairs
        return {"pairwise": None, "gain": None}
    pairs = covers.cover(gossip.network, "edges")
    values = gossip.tables["values"]
    same = len(pairs) == len(gossip.cliques) and np.array_equal(pairs.members, gossip.cliques.members)
    if gossip.acceleration and not same:  # pairs get a method of their own
        own = acceleration_of(scenario, average.Average(), pairs)
        assert own
        gossip = replace(gossip, acceleration=own, protocol=own.protocol, start=own.protocol.start(values))
    pairwise = given if same else _figures(scenario, gossip, pairs)
    counts = {cost: (pairwise[f"predicted_{cost}"], found[f"predicted_{cost}"]) for cost in COSTS}
    known = all(all(both) for both in counts.values())
    return {"pairwise": pairwise, "gain": {cost: a / b for cost, (a, b) in counts.items()} if known else None}


def _figures(scenario: Scenario, gossip: Gossip, cliques: Cliques, order: Integers | None = None) -> dict[str, Any]:
    method = gossip.acceleration.method if gossip.acceleration else None
    count = len(cliques)
    tol = scenario.tol or DEFAULT_TOL
    states = momentum.shown(gossip.protocol, gossip.start)
    model = Model(average.averaging(method.relax) if method else gossip.protocol, cliques, *states.shape)
    colours, fewest = line_graph.classes(cliques, model.nodes)
    classes = int(colours.max()) + 1
    by_class = np.argsort(colours, kind="stable")
    listed = cliques if order is None else cliques.reordered(order)
    if order is None:
        order = by_class if scenario.schedule == "classes" else np.arange(count)
    steps: float | None = None  # at the rate of λ2
    followed = 0.0  # from these very states, where the model can follow them
    if scenario.schedule == "random":
        rates = randomized.random_rates(model)
        found = rates.mean
        rate = rates.bound or rates.mean_square
        slot_rate = None
        if found.convergent:
            steps = _steps_to(tol, math.sqrt(rates.mean_square or rate or 0))
            followed = forecast.any_steps(model, Drawn(count, scenario.seed).steps, states, tol, found.lambda2 or 0)
        extra = {"period": None, "mean_square_rate": rates.mean_square}
    else:
        found = _spectrum(model, order, method)
        passes = 2 if method and method.momentum is not None else 1
        in_classes = found if np.array_equal(order, by_class) else _spectrum(model, by_class, method)
        rate = None
        slot_rate = None
        if in_classes.convergent and in_classes.lambda2 is not None:
            slot_rate = in_classes.lambda2 ** (1 / (passes * classes))
        if found.convergent and found.lambda2 is not None:
            rate = found.lambda2 ** (1 / (passes * count))
            steps = max(count, count * _steps_to(tol, found.lambda2)) if rate else count * _exact_after(model, order)
            if rate and model.averaging:
                followed = forecast.periodic_steps(model, order, method or tuning.Method(), states, tol, found.lambda2)
            elif rate:
                followed = forecast.any_steps(model, Repeating(order, np.arange(count)).steps, states, tol, rate)
        extra = {"period": passes * count}
    if method:
        steps = followed or steps
    expected = 0 if model.averaging and not np.ptp(states, axis=0).any() else followed or steps
    facts = describe_line_graph(cliques, model.nodes, order)
    each = (1, len(cliques.members) / count, cliques.deliveries / count)
    members = [(np.flatnonzero(colours == c) + 1).tolist() for c in range(classes)] if count <= 1000 else None
    rated = {"eigenvalues": found.moduli, "lambda2": found.lambda2, "rate": rate, "rate_per_slot": slot_rate, **extra}
    verdict = {"convergent": found.convergent, "reason": found.reason, "estimate_converged": found.settled}
    costs = {f"predicted_{c}": math.ceil(steps * size) if steps else None for c, size in zip(COSTS, each)}
    wire = _wire(scenario, replace(gossip, cliques=listed), math.ceil(expected)) if expected is not None else None
    figures: dict[str, Any] = {"cliques": count, "largest_clique": int(cliques.sizes.max())}
    figures["acceleration"] = gossip.acceleration.described() if gossip.acceleration else None
    figures |= {
        **rated,
        **verdict,
        **costs,
        "wire": wire,
        "classes": classes,
        "classes_are_fewest": fewest,
        "class_bounds": class_bounds(facts),
    }
    return figures | {"class_members": members, "order_matters": facts["has_cycle"], "line_graph": facts}


def _wire(scenario: Scenario, gossip: Gossip, steps: int) -> dict[str, Any]:
    """Return all that a run sends, on the default links. With the other exchanges no theory gives the steps."""
    calm = Scenario(schedule=scenario.schedule, seed=scenario.seed)
    quiet = replace(gossip, reading=text.Reading())
    systems = {name: build_system(replace(calm, exchange=name), quiet) for name in ("ordered", "relay")}
    return {"steps": steps} | {name: traffic(system, steps) for name, system in systems.items()}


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
