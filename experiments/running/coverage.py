"""What the two compiled engines cover. A run with any other option stays on the interpreted actors.

A new option must be listed here, as covered or as not, and a test says so. Until then it counts as not covered.
"""

from typing import NamedTuple

from cliquegossip.engines.compiler.errors import NotCoveredError
from cliquegossip.experiments.options.option import flag
from cliquegossip.experiments.options.scenario import FAULTS, OPTIONS, Scenario, changed_options
from cliquegossip.nodes.actors.stack import Stack
from cliquegossip.nodes.actors.system import ActorSystem
from cliquegossip.nodes.exchange import Ordered, Relay
from cliquegossip.runtime.faults.of_links import Partition
from cliquegossip.runtime.faults.of_nodes import CrashInHandler
from cliquegossip.runtime.links.latency import ByLink, Jittered
from cliquegossip.scheduler.system import GossipSystem


class Coverage(NamedTuple):
    """The options that apply to one kind of run, by whether its compiled engine gives the actors' numbers."""

    covered: frozenset[str]
    not_covered: frozenset[str]


def _options(*lines: str) -> frozenset[str]:
    return frozenset(" ".join(lines).split())


_BY_BOTH = _options(
    "network largest_component radius cliques cover max_clique seed draws values actor param code",
    "format encoding separator decimal header sheet columns value_columns",
    "latency latency_unit round_trip loss",
    "steps until tol stop measure history out engine",
)
_BY_NEITHER = _options(
    "contacts move every medium",
    "pause skew drop delay repeat",
    "strict trace live speed transport",
)
_OF_WIRES = "duplicate jitter bandwidth upload download fifo crash churn partition"
CLIQUES = Coverage(
    covered=_BY_BOTH
    | _options(
        "protocol system blocks schedule effort relax momentum accelerate",
        "exchange pace window timeout resume",
        "compute slow invariant at_end",
    ),
    not_covered=_BY_NEITHER | _options(_OF_WIRES, "evict_after"),
)
ACTORS = Coverage(
    covered=_BY_BOTH | _options(_OF_WIRES, "directed collect"),
    not_covered=_BY_NEITHER | _options("compute slow invariant at_end workload rate isolate chop readings reading"),
)
_EXCHANGES = (Ordered, Relay)
_MOST_PARTITIONS = 62  # each has a bit


def of_cliques(scenario: Scenario, system: GossipSystem) -> NotCoveredError | None:
    """Return why the compiled engine cannot give this run's times, if it cannot."""
    links = system.links
    exchange = type(system.rules.exchange)
    for name in _uncovered(scenario, CLIQUES)[:1]:
        is_a_fault = OPTIONS[name].group is FAULTS
        return NotCoveredError(f"faults, such as {flag(name)}" if is_a_fault else _as_typed(name))
    if exchange not in _EXCHANGES:
        return NotCoveredError("an exchange other than ordered or relay")
    if system.alarm:
        return NotCoveredError("--schedule self")
    if links.loss.chance > 0.99:
        return NotCoveredError("--loss above 0.99")
    if exchange is Relay and links.loss.chance and links.latency.instant:
        # A re-send and its answers then share an instant, and their order decides what is sent.
        return NotCoveredError("relay on links that lose messages but take no time")
    return None


def of_actors(scenario: Scenario, system: ActorSystem) -> list[NotCoveredError]:
    """Return all that keeps the run from being compiled, whatever the actor's code is."""
    faults = system.faults.listed
    latency = system.links.latency
    partitions = sum(isinstance(fault, Partition) for fault in faults)
    obstacles = {
        "actors that await": system.awaits,
        "an answer of the living nodes": system.answer_of_living,
        **dict.fromkeys(map(_as_typed, _uncovered(scenario, ACTORS)), True),
        "a crash in the middle of a handler": any(isinstance(fault, CrashInHandler) for fault in faults),
        f"more than {_MOST_PARTITIONS} partitions": partitions > _MOST_PARTITIONS,
        "a partition under --upload or --download": partitions and system.links.rates,
        "--jitter link by link": isinstance(latency, Jittered) and isinstance(latency.jitter, ByLink),
        "several kinds or layers of actor": len(system.kinds.actors) > 1 or isinstance(system.plugin, Stack),
    }
    return [NotCoveredError(what) for what, holds in obstacles.items() if holds]


def _uncovered(scenario: Scenario, coverage: Coverage) -> list[str]:
    uncovered = [name for name in changed_options(scenario) if name not in coverage.covered]
    return ["transport"] if "transport" in uncovered else uncovered  # that is the cause of its own options


def _as_typed(name: str) -> str:
    return "--transport mqtt" if name == "transport" else flag(name)
