"""What the compiled engine covers. Asking does not load Numba."""

from cliquegossip.nodes.exchange import Ordered
from cliquegossip.protocols.average import Average
from cliquegossip.protocols.blocks import Blocks
from cliquegossip.protocols.solver import Solver
from cliquegossip.scheduler.schedules import Signal
from cliquegossip.scheduler.system import GossipSystem
from cliquegossip.transports.latency import Exponential, Fixed, LogNormal, Sampled, Uniform
from cliquegossip.transports.link_latency import PerLink

LATENCIES = (Fixed, Uniform, Exponential, LogNormal, Sampled, PerLink)  # in the order of the kernel's kinds


def obstacle(system: GossipSystem) -> str | None:
    """Return what keeps this system off the compiled engine, if anything does."""
    links = system.links
    obstacles = {
        "an exchange other than ordered": type(system.rules.exchange) is not Ordered,
        "a plug-in protocol": type(system.rules.protocol) not in (Average, Solver, Blocks),
        "--schedule self or a plug-in schedule": not isinstance(system.schedule, Signal),
        "this latency model": type(links.latency) not in LATENCIES,
        "--duplicate": links.duplicate,
        "--bandwidth": links.bandwidth,
        "--loss above 0.99": links.loss > 0.99,
        "--crash, --partition or --evict-after": system.faults or system.evict_after,
    }
    return next((name for name, applies in obstacles.items() if applies), None)
