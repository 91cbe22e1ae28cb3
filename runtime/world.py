"""What every host of a run must know."""

from dataclasses import dataclass

from cliquegossip.links.links import Links
from cliquegossip.runtime.faults import Faults


@dataclass
class World:
    count: int  # of the nodes
    links: Links
    faults: Faults
    floods: bool  # whether the actors may send without bound, and so must be kept within limits
