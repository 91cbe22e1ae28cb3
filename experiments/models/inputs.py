"""What a scenario reads, whatever runs on it."""

from dataclasses import dataclass

from cliquegossip.basics.arrays import Floats
from cliquegossip.inputs.files.text import Reading
from cliquegossip.inputs.network.cliques import Cliques
from cliquegossip.inputs.network.graph import Network


@dataclass
class Inputs:
    """The network, its cliques and the tables, with the notes on how they were read."""

    network: Network
    cliques: Cliques
    tables: dict[str, Floats]  # the values and the system, as given
    reading: Reading


def source_of(given: object, name: str) -> str:
    return given if isinstance(given, str) else name
