"""The Python API. Every flag of a command is a keyword of its function, with underscores for hyphens."""

import asyncio
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from cliquegossip.experiments import analyze as analyzing
from cliquegossip.experiments import explore as exploring
from cliquegossip.experiments import paper as reproducing
from cliquegossip.experiments import plan as planning
from cliquegossip.experiments import run as running
from cliquegossip.experiments import sweep as sweeping
from cliquegossip.reports.redraw import redraw
from cliquegossip.scenarios.audience import Audience
from cliquegossip.scenarios.files import scenario_of


def run(network: Any = None, **options: Any) -> running.Result:
    """Run a scenario. `network` is a NetworkX graph, a file, a built-in's name or a scenario file."""
    audience = Audience()
    return running.run(scenario_of({"network": network, **options}, audience), audience)


async def run_async(network: Any = None, **options: Any) -> running.Result:
    """Like `run`, without blocking the event loop. Cancelling it ends the run and its processes."""
    audience = Audience()
    scenario = scenario_of({"network": network, **options}, audience)
    work = asyncio.ensure_future(asyncio.to_thread(running.run, scenario, audience))
    try:
        return await asyncio.shield(work)
    except asyncio.CancelledError:
        audience.stop = True
        await asyncio.wait([work])
        raise


def analyze(network: Any = None, *, optimize_order: bool = False, **options: Any) -> dict[str, Any]:
    """Predict whether and how fast the protocol converges, beside pairwise gossip."""
    audience = Audience()
    return analyzing.analyze(scenario_of({"network": network, **options}, audience), optimize_order, audience)


def plan(
    network: Any = None, *, clique_size: int | None = None, weighted: bool = False, **options: Any
) -> dict[str, Any]:
    """Plan exact averaging for a number of nodes or, with `weighted`, for any connected network."""
    audience = Audience()
    return planning.plan(scenario_of({"network": network, **options}, audience), clique_size, weighted, audience)


def sweep(
    network: Any = None,
    *,
    vary: Mapping[str, Iterable[Any]] | None = None,
    seeds: int = 1,
    jobs: int | None = None,
    dask: str | None = None,
    **options: Any,
) -> sweeping.Sweep:
    """Run every combination of the varied options with each of `seeds` seeds."""
    return sweeping.sweep({"network": network, **options}, vary or {}, seeds, jobs, dask, Audience())


def explore(
    network: Any = None,
    *,
    drops: int = 0,
    duplicates: int = 0,
    crashes: int = 0,
    max_states: int = exploring.Bounds.max_states,
    invariant: Any = None,
    replay: Any = None,
    **options: Any,
) -> dict[str, Any]:
    """Check every interleaving. `invariant` takes the n×b array of the nodes' states and returns a truth value."""
    bounds = exploring.Bounds(drops, duplicates, crashes, max_states)
    return exploring.explore({"network": network, **options}, bounds, invariant, replay, Audience())


def paper(out: str | os.PathLike[str] | None = None) -> dict[str, Any]:
    """Compute the examples of arXiv:1706.02540 and compare them with the printed values."""
    return reproducing.paper(None if out is None else os.fspath(out))


def report(folder: str | os.PathLike[str], *, figures: str | None = None) -> Path:
    """Draw a folder's report again and return its path. `figures`, "svg" or "png", also writes those files."""
    return redraw(Path(folder), figures)
