"""The built-in protocols, by name."""

from cliquegossip.protocols.average import Average
from cliquegossip.protocols.base import BuiltIn
from cliquegossip.protocols.blocks import Blocks
from cliquegossip.protocols.solver import Solver

PROTOCOLS: dict[str, type[BuiltIn]] = {"average": Average, "solver": Solver, "blocks": Blocks}
