"""A system whose nodes are judged by what they report."""

from dataclasses import dataclass
from typing import Any

from cliquegossip.basics import arrays, units
from cliquegossip.inputs.network.graph import Network
from cliquegossip.runtime.system import System
from cliquegossip.runtime.trace import LANES


@dataclass(kw_only=True)
class ReportingSystem(System):
    """Users' actors are one, and so are cliques on a network that moves."""

    network: Network
    values: arrays.Floats
    answer: arrays.Floats | None  # that every node should come to report

    floods = True

    @property
    def awaits(self) -> bool:
        """Whether its nodes have event loops, and so tasks."""
        return False

    @property
    def answer_of_living(self) -> bool:
        """Whether only the nodes that are up count towards the answer."""
        return False

    def answer_of(self, values: arrays.Floats) -> arrays.Floats | None:
        """Return what the answer would be for other values."""
        return self.answer

    def event(self, time: int, node: int, fields: dict[str, Any]) -> dict[str, Any]:
        """Return a logged row as users see it."""
        return {"time": time / units.SECOND, "node": (self.network.keys or self.names)[node]} | fields

    def spokes(self) -> arrays.Integers:
        return self.network.edges

    def around(self, node: int) -> list[int]:
        """Return a node and some of those nearest to it, for a chart."""
        near = [node]
        for one in near:  # which grows meanwhile
            fresh = [other for other in self.network.neighbours[one][:LANES] if other not in near]
            near += fresh[: LANES - len(near)]
        return near
