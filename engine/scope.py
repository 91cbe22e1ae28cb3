"""What the compiled engine covers. Asking does not load Numba."""

from cliquegossip.nodes.exchange import Ordered, Relay
from cliquegossip.scheduler.system import GossipSystem


def obstacle(system: GossipSystem) -> str | None:
    """Return what keeps the recurrence from giving this system's times, and so keeps it off the engine."""
    links, exchange, lossy = system.links, type(system.rules.exchange), system.links.loss.chance
    obstacles = {
        "an exchange other than ordered or relay": exchange not in (Ordered, Relay),
        "--schedule self": system.alarm,
        "--duplicate": links.duplicate,
        "--bandwidth": links.bandwidth,
        "--fifo": links.fifo,
        "--medium": links.channel,
        "--loss above 0.99": links.loss.chance > 0.99,
        # A re-send and its answers then share an instant, and their order decides what is sent.
        "relay on links that lose messages but take no time": exchange is Relay and lossy and links.latency.instant,
        "faults, --evict-after or --strict": system.rules.timing.outages or system.evict_after,
    }
    return next((name for name, applies in obstacles.items() if applies), None)
