"""The Python API. Every flag of a command is a keyword of its function, with underscores for hyphens."""

import asyncio
import os
from pathlib import Path
from typing import Any, cast

from cliquegossip import results
from cliquegossip.experiments import analyze as analyzing
from cliquegossip.experiments import check as checking
from cliquegossip.experiments import explore as exploring
from cliquegossip.experiments import hunt as hunting
from cliquegossip.experiments import paper as reproducing
from cliquegossip.experiments import plan as planning
from cliquegossip.experiments import run as running
from cliquegossip.experiments import sweep as sweeping
from cliquegossip.experiments.feedback import Feedback
from cliquegossip.experiments.options.commands import Analyzing, Exploring, Hunting, Planning, Sweeping
from cliquegossip.experiments.options.scenario import Scenario
from cliquegossip.experiments.reports.redraw import redraw
from cliquegossip.experiments.reports.result import Result
from cliquegossip.keywords import in_keywords, takes


@takes(Scenario)
def run(network: Any = None, **options: Any) -> Result:
    """Run a scenario. `network` is a NetworkX graph, a file, a built-in's name or a scenario file."""
    return _run({"network": network, **options}, Feedback())


@takes(Scenario)
async def run_async(network: Any = None, **options: Any) -> Result:
    """Like `run`, without blocking the event loop. Cancelling it ends the run and its processes."""
    feedback = Feedback()
    work = asyncio.ensure_future(asyncio.to_thread(_run, {"network": network, **options}, feedback))
    try:
        return await asyncio.shield(work)
    except asyncio.CancelledError:
        feedback.stop = True
        await asyncio.wait([work])
        raise


@in_keywords()
def _run(given: dict[str, Any], feedback: Feedback) -> Result:
    return running.run(given, feedback)


@takes(Analyzing)
@in_keywords()
def analyze(network: Any = None, **options: Any) -> results.Analysis:
    """Predict whether and how fast the protocol converges, beside pairwise gossip."""
    return cast(results.Analysis, analyzing.analyze({"network": network, **options}, Feedback()))


@takes(Planning)
@in_keywords()
def plan(network: Any = None, **options: Any) -> results.Plan:
    """Plan exact averaging for a number of nodes or, with `weighted`, for any connected network."""
    return cast(results.Plan, planning.plan({"network": network, **options}, Feedback()))


@takes(Sweeping)
@in_keywords()
def sweep(network: Any = None, **options: Any) -> sweeping.Sweep:
    """Run every combination of the varied options with each of `seeds` seeds. `vary` maps an option to its values."""
    return sweeping.sweep({"network": network, **options}, Feedback())


@takes(Hunting)
@in_keywords()
def hunt(network: Any = None, **options: Any) -> hunting.Hunt:
    """Search for faults under which a check fails. `assert found.ok, found` prints the story."""
    return hunting.hunt({"network": network, **options}, Feedback())


@in_keywords()
def check(file: str | os.PathLike[str], *, workload: str) -> dict[str, Any]:
    """Judge a file like operations.csv. Its `ok` is True, False, or None if that is undecided."""
    return checking.check({"file": file, "workload": workload}, Feedback())


@takes(Exploring)
@in_keywords()
def explore(network: Any = None, **options: Any) -> results.Explored:
    """Check every interleaving. `invariant` takes the n×b array of states, or the actors, and returns a truth value."""
    return results.Explored(exploring.explore({"network": network, **options}, Feedback()))


def paper(out: str | os.PathLike[str] | None = None) -> dict[str, Any]:
    """Compute the examples of arXiv:1706.02540 and compare them with the printed values."""
    return reproducing.paper({"out": out and os.fspath(out)}, Feedback())


def report(folder: str | os.PathLike[str], *, figures: str | None = None) -> Path:
    """Draw a folder's report again and return its path. `figures`, "svg", "png" or "pdf", also writes those."""
    return redraw(Path(folder), figures)
