"""What the compiled engine covers. Asking does not load Numba."""

from cliquegossip.engine.times.clock import LATENCIES
from cliquegossip.nodes.exchange import Ordered, Relay
from cliquegossip.protocols.average import Average
from cliquegossip.protocols.blocks import Blocks
from cliquegossip.protocols.solver import Solver
from cliquegossip.scheduler.schedules import Schedule
from cliquegossip.scheduler.system import GossipSystem


def obstacle(system: GossipSystem) -> str | None:
    """Return what keeps this system off the compiled engine, if anything does."""
    obstacles = {
        "a plug-in protocol": type(system.rules.protocol) not in (Average, Solver, Blocks),
        "a plug-in schedule": isinstance(system.schedule, Schedule),
    }
    return untimed(system) or next((name for name, applies in obstacles.items() if applies), None)


def untimed(system: GossipSystem) -> str | None:
    """Return what keeps the recurrence from giving this system's times, if anything does."""
    links, exchange = system.links, type(system.rules.exchange)
    obstacles = {
        "an exchange other than ordered or relay": exchange not in (Ordered, Relay),
        "--schedule self": system.alarm,
        "this latency model": type(links.latency) not in LATENCIES,
        "--duplicate": links.duplicate,
        "--bandwidth": links.bandwidth,
        "--fifo": links.fifo,
        "--loss above 0.99": links.loss.chance > 0.99,
        # A re-send and its answers then share an instant, and their order decides what is sent.
        "relay on links that lose messages but take no time": exchange is Relay
        and links.loss.chance
        and links.latency.instant,
        "--crash, --partition, --churn or --evict-after": system.faults or system.evict_after,
    }
    return next((name for name, applies in obstacles.items() if applies), None)
