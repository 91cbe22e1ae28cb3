"""`analyze`: whether a protocol converges, how fast, and whether cliques beat pairs."""

import contextlib
from dataclasses import replace
from typing import Any

import numpy as np

from cliquegossip.basics.errors import InputError
from cliquegossip.experiments.feedback import Feedback
from cliquegossip.experiments.models.acceleration import acceleration_of
from cliquegossip.experiments.models.designing import comparison, has_rates, seconds_of
from cliquegossip.experiments.models.gossip import Gossip, load_gossip
from cliquegossip.experiments.models.predicting import COSTS, figures
from cliquegossip.experiments.options.commands import Analyzing
from cliquegossip.experiments.options.files import scenario_of
from cliquegossip.experiments.options.parsing import parse
from cliquegossip.experiments.options.settings import MethodSettings, Settings
from cliquegossip.experiments.stored.folder import strict, writing
from cliquegossip.experiments.stored.inputs import write_blocks, write_cliques
from cliquegossip.inputs.files.text import FORMAT
from cliquegossip.inputs.network import line_graph
from cliquegossip.inputs.network.cliques import Cliques
from cliquegossip.inputs.network.covers import cover
from cliquegossip.protocols.analysis.model import Model
from cliquegossip.protocols.analysis.orders import BestOrder, optimize_order
from cliquegossip.protocols.average import Average, Relaxed
from cliquegossip.protocols.blocks import Blocks
from cliquegossip.scheduler.schedules import SCHEDULES

Found = dict[str, Any]


def analyze(options: dict[str, Any], feedback: Feedback) -> dict[str, Any]:
    optimize = Analyzing.taken_from(options).optimize_order
    scenario = scenario_of(options, feedback)
    settings = parse(scenario)
    method = settings.method
    _refuse_what_has_no_theory(method, optimize)
    output = writing(scenario.out, "analyze") if scenario.out else contextlib.nullcontext()
    with output as folder, np.errstate(all="ignore"):
        gossip = load_gossip(settings, feedback)
        for line in gossip.reading.notes:
            feedback.note(line)
        network = gossip.network
        as_given = figures(method, gossip, gossip.cliques)
        found = as_given
        order = list(range(len(gossip.cliques)))
        if optimize:
            order, found = _optimized(method, gossip, as_given)
        found |= _time_of(settings, gossip, gossip.cliques.reordered(order))
        if method.schedule == "designed" and len(network) > 1:
            ways = comparison(settings, network, gossip.start.shape[1], feedback)
            beside = {"pairwise": None, "gain": None, "ways": ways}
        else:
            beside = _against_pairs(settings, gossip, found, as_given)
        head = {
            "format": FORMAT,
            "nodes": len(network),
            "edges": len(network.edges),
            "schedule": method.schedule,
            "tol": method.tol,
        }
        result: dict[str, Any] = strict(head | found | beside)
        if folder:
            write_cliques(folder, gossip.cliques.reordered(order), network.names)
            if isinstance(gossip.protocol, Blocks):
                write_blocks(folder, "blocks.json", (gossip.protocol.matrices[clique] for clique in order))
            folder.write_json("analysis.json", result)
        return result


def _refuse_what_has_no_theory(method: MethodSettings, optimize: bool) -> None:
    if str(method.schedule) not in SCHEDULES:
        raise InputError(f"analyze: the theory covers --schedule {', '.join(SCHEDULES)}. Use run for the others.")
    if optimize and method.schedule != "periodic":
        raise InputError("--optimize-order needs --schedule periodic.")
    if optimize and (method.accelerate or method.momentum is not None):
        raise InputError("--optimize-order does not go with --accelerate or --momentum. Find the order first.")


def _time_of(settings: Settings, gossip: Gossip, cliques: Cliques) -> Found:
    """Under --upload or --download, time depends on the states' width, and so is worth a figure of its own."""
    if not has_rates(settings) or len(gossip.network) == 1:
        return {}
    protocol = gossip.protocol
    if settings.method.schedule == "random" or not isinstance(protocol, Average | Relaxed):
        raise InputError("analyze predicts time under --upload and --download for plain or relaxed averaging in turn.")
    if settings.method.schedule == "classes":
        cliques = cliques.reordered(np.argsort(line_graph.classes(cliques, len(gossip.network))[0], kind="stable"))
    relax = protocol.relax if isinstance(protocol, Relaxed) else 1.0
    return {"predicted_seconds": seconds_of(settings, gossip.network, gossip.start.shape[1], cliques, relax)}


def _optimized(method: MethodSettings, gossip: Gossip, as_given: Found) -> tuple[list[int], Found]:
    """Return the best order that is found, and the figures of that order."""
    order = list(range(len(gossip.cliques)))
    best = BestOrder(order, as_given["lambda2"], 0, True)
    if as_given["order_matters"]:
        best = optimize_order(Model(gossip.protocol, gossip.cliques, *gossip.start.shape), order, method.seed)
    found = as_given if best.order == order else figures(method, gossip, gossip.cliques, np.array(best.order))
    search = vars(best) | {"order": [clique + 1 for clique in best.order], "lambda2_before": as_given["lambda2"]}
    return best.order, found | {"optimized": search}


def _against_pairs(settings: Settings, gossip: Gossip, found: Found, as_given: Found) -> Found:
    """Return the same figures for pairwise gossip, and how many times as much that costs."""
    if isinstance(gossip.protocol, Blocks):  # which say nothing about pairs
        return {"pairwise": None, "gain": None}
    pairs = cover(gossip.network, "edges")
    if len(pairs) == len(gossip.cliques) and np.array_equal(pairs.members, gossip.cliques.members):
        pairwise = as_given
    else:
        if gossip.acceleration:  # pairs get a method of their own
            own = acceleration_of(settings.method, settings.delivery, Average(), pairs)
            assert own
            start = own.protocol.start(gossip.tables["values"])
            gossip = replace(gossip, acceleration=own, protocol=own.protocol, start=start)
        pairwise = figures(settings.method, gossip, pairs) | _time_of(settings, gossip, pairs)
    gain = {}
    for cost in COSTS:
        theirs = pairwise[f"predicted_{cost}"]
        ours = found[f"predicted_{cost}"]
        if not (theirs and ours):
            return {"pairwise": pairwise, "gain": None}
        gain[cost] = theirs / ours
    if found.get("predicted_seconds") and pairwise.get("predicted_seconds"):
        gain["seconds"] = pairwise["predicted_seconds"] / found["predicted_seconds"]
    return {"pairwise": pairwise, "gain": gain}
