"""The σ that `--schedule designed` gives a scenario, and how it compares with the others."""

import hashlib
from dataclasses import replace
from itertools import count
from operator import itemgetter
from typing import Any

import numpy as np

from cliquegossip.basics import limits
from cliquegossip.basics.units import SECOND
from cliquegossip.experiments.feedback import Feedback
from cliquegossip.experiments.models.links import compute_of, latency_of
from cliquegossip.experiments.options.scenario import DEFAULT_TOL, Scenario
from cliquegossip.inputs.files.text import Reading
from cliquegossip.inputs.network.cliques import Cliques
from cliquegossip.inputs.network.covers import cover
from cliquegossip.inputs.network.graph import Network
from cliquegossip.runtime.links.per_link import PerLink

_ROUNDS = "rounds of design"
_designs: dict[object, Any] = {}  # the last few, for the runs of a sweep or a hunt


def _search(scenario: Scenario, network: Network) -> Any:
    from cliquegossip.scheduler.design.search import Search

    latency = latency_of(scenario, network, Reading(), False)
    delays = latency.delays if isinstance(latency, PerLink) else np.full(len(network.neighbours.members), latency.mean)
    compute = work.mean if (work := compute_of(scenario, network, Reading())) else 0
    if scenario.medium == "tdma":  # a node sends once a cycle, so its wait for its slot is all that counts
        delays = delays * 0
        compute = SECOND
    way = scenario.medium in ("aloha", "csma"), str(scenario.exchange).lower() == "relay", float(compute)
    tol = scenario.tol or DEFAULT_TOL
    return Search(network, (delays + compute).astype(float), way, tol, scenario.seed, scenario.effort or 1)


def designed(scenario: Scenario, network: Network, default: Cliques, feedback: Feedback) -> tuple[Cliques, float]:
    """Return the cliques of a period, and the over-relaxation that they were made for."""
    if len(default) == 1:
        return default, scenario.relax or 1.0
    search = _search(scenario, network)
    rounds = count(1)
    most = 2 if scenario.cover == "edges" else scenario.max_clique or limits.CLIQUE_SIZE.most
    wanted = most, scenario.relax or 1.0, scenario.accelerate
    digest = hashlib.sha256(b"".join(part.tobytes() for part in (*search.graph, default.members))).digest()
    key = digest, wanted, search.way, search.tol, search.effort, scenario.seed
    if key not in _designs:
        for old in list(_designs)[:-4]:
            del _designs[old]
        _designs[key] = search.best(default, *wanted, lambda: feedback.counting(_ROUNDS, next(rounds), None))
    return _designs[key].cliques, _designs[key].relax


def comparison(scenario: Scenario, network: Network, feedback: Feedback) -> dict[str, Any]:
    """Return what each way costs on random values, and the best way for each cost."""
    search = _search(scenario, network)
    rows: list[dict[str, Any]] = []
    for name, own in (("pairs", replace(scenario, cover="edges", max_clique=2)), ("cliques", scenario)):
        default = cover(network, own.cover, own.max_clique)
        for way in ("plain", "designed", "accelerated"):
            wanted = replace(own, accelerate=way == "accelerated", relax=None)
            cliques, relax = (default, 1.0) if way == "plain" else designed(wanted, network, default, feedback)
            found, steps = search.judged(cliques, relax, 1e8)
            shares = int(np.resize(cliques.sizes * (cliques.sizes - 1), steps % len(cliques)).sum())
            seconds = None if scenario.medium or search.unit == 1 else found.time * search.unit / SECOND
            messages = steps // len(cliques) * cliques.deliveries + shares
            rows.append({"way": f"{name}, {way}", "seconds": seconds, "messages": messages, "steps": steps})
    costs = [cost for cost in ("seconds", "messages", "steps") if rows[0][cost] is not None]
    return {"rows": rows, "best": {cost: min(rows, key=itemgetter(cost))["way"] for cost in costs}}
