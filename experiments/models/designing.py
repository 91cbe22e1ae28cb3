"""The σ that `--schedule designed` gives a scenario, and how it compares with the others."""

import hashlib
import math
from dataclasses import replace
from itertools import count
from operator import itemgetter
from typing import Any

import numpy as np

from cliquegossip.basics import limits
from cliquegossip.basics.arrays import Floats
from cliquegossip.basics.units import SECOND
from cliquegossip.experiments.feedback import Feedback
from cliquegossip.experiments.models.hosts import load_rates
from cliquegossip.experiments.models.links import load_latency, load_times
from cliquegossip.experiments.options.settings import Settings
from cliquegossip.inputs.files.text import Reading
from cliquegossip.inputs.network.cliques import Cliques
from cliquegossip.inputs.network.covers import cover
from cliquegossip.inputs.network.graph import Network
from cliquegossip.runtime.contract import Message
from cliquegossip.runtime.links.per_link import PerLink

_KEPT = 4
_designs: dict[object, Any] = {}  # the last few, for the runs of a sweep or a hunt


def has_rates(settings: Settings) -> bool:
    return settings.links.upload is not None or settings.links.download is not None


def _sending_times(settings: Settings, network: Network, width: int) -> Floats:
    """Return how long each node takes to send a state, and in a second row to receive one."""
    rates = load_rates(settings.links, network, Reading())
    if not rates:
        return np.zeros((2, len(network)))
    ways = np.array([way or [math.inf] * len(network) for way in (rates.upload, rates.download)])
    return np.asarray(8 * (Message.HEADER + 8 * width) * SECOND / ways)


def _search(settings: Settings, network: Network, width: int) -> Any:
    from cliquegossip.scheduler.design import kernels
    from cliquegossip.scheduler.design.search import Search

    links = settings.links
    method = settings.method
    latency = load_latency(links, network, Reading(), overlay=False)
    delays: Any
    if isinstance(latency, PerLink):
        delays = latency.between(np.c_[network.neighbours.owners, network.neighbours.members])
    else:
        delays = np.full(len(network.neighbours.members), latency.mean)
    if jitter := load_times(links.jitter, "--jitter", links, network, Reading()):
        delays = delays + jitter.mean
    work = load_times(links.compute, "--compute", links, network, Reading())
    compute = work.mean if work else 0
    if links.medium == "tdma":  # a node sends once a cycle, so its wait for its slot is all that counts
        delays = np.zeros_like(delays)
        compute = SECOND
    silences_neighbours = links.medium in ("aloha", "csma")
    exchange = {"relay": kernels.RELAY, "split": kernels.SPLIT}.get(str(settings.delivery.exchange), kernels.ORDERED)
    way = silences_neighbours, exchange, float(compute), _sending_times(settings, network, width)
    return Search(network, (delays + compute).astype(float), way, method.tol, method.seed, method.effort or 1)


def designed(
    settings: Settings, network: Network, width: int, default: Cliques, feedback: Feedback
) -> tuple[Cliques, float]:
    """Return the cliques of a period, and the over-relaxation that they were made for."""
    method = settings.method
    if len(default) == 1 and not (has_rates(settings) and len(network) > 2):
        return default, method.relax or 1.0
    search = _search(settings, network, width)
    most_members = settings.network.max_clique or limits.CLIQUE_SIZE.most
    if settings.network.cover == "edges":
        most_members = 2
    wanted = most_members, method.relax or 1.0, method.accelerate
    *way, sending = search.way
    digest = hashlib.sha256(b"".join(part.tobytes() for part in (*search.graph, sending, default.members))).digest()
    key = digest, wanted, tuple(way), search.tol, search.effort, method.seed
    if key not in _designs:
        for old in list(_designs)[:-_KEPT]:
            del _designs[old]
        rounds = count(1)
        _designs[key] = search.best(default, *wanted, lambda: feedback.counting("rounds of design", next(rounds), None))
    return _designs[key].cliques, _designs[key].relax


def seconds_of(settings: Settings, network: Network, width: int, cliques: Cliques, relax: float) -> float | None:
    """Return how long those cliques take to average random values, if they act in turn."""
    search = _search(settings, network, width)
    time = search.judged(cliques, relax, 1e12)[0].time
    return float(time * search.unit / SECOND) if time < math.inf else None


def comparison(settings: Settings, network: Network, width: int, feedback: Feedback) -> dict[str, Any]:
    """Return what each way costs on random values, and the best way for each cost."""
    search = _search(settings, network, width)
    is_timed = not settings.links.medium and search.unit != 1
    as_pairs = replace(settings.network, cover="edges", max_clique=2)
    rows: list[dict[str, Any]] = []
    for name, covering in (("pairs", as_pairs), ("cliques", settings.network)):
        default = cover(network, covering.cover, covering.max_clique)
        for way in ("plain", "designed", "accelerated"):
            cliques = default
            relax = 1.0
            if way != "plain":
                method = replace(settings.method, accelerate=way == "accelerated", relax=None)
                wanted = replace(settings, network=covering, method=method)
                cliques, relax = designed(wanted, network, width, default, feedback)
            found, steps = search.judged(cliques, relax, 1e8)
            seconds = found.time * search.unit / SECOND if is_timed else None
            messages = _shares_delivered(cliques, steps)
            rows.append({"way": f"{name}, {way}", "seconds": seconds, "messages": messages, "steps": steps})
    costs = [cost for cost in ("seconds", "messages", "steps") if rows[0][cost] is not None]
    return {"rows": rows, "best": {cost: min(rows, key=itemgetter(cost))["way"] for cost in costs}}


def _shares_delivered(cliques: Cliques, steps: int) -> int:
    periods, rest = divmod(steps, len(cliques))
    sizes = cliques.sizes[:rest]
    return periods * cliques.deliveries + int((sizes * (sizes - 1)).sum())
