"""The mathematics of a scenario: its network, cliques, protocol and starting states."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from cliquegossip.basics.arrays import Floats, largest
from cliquegossip.basics.errors import InputError
from cliquegossip.basics.names import Names
from cliquegossip.basics.units import LARGEST_VALUE
from cliquegossip.experiments.feedback import Feedback
from cliquegossip.experiments.models.acceleration import Acceleration, acceleration_of
from cliquegossip.experiments.models.designing import designed
from cliquegossip.experiments.models.inputs import Inputs, source_of
from cliquegossip.experiments.models.network import load_coverage
from cliquegossip.experiments.models.values import load_values, table_of, values_of
from cliquegossip.experiments.options.settings import ProtocolSettings, Settings, ValueSettings
from cliquegossip.inputs.files.block_files import read_blocks
from cliquegossip.inputs.files.text import Reading
from cliquegossip.inputs.network.cliques import Cliques
from cliquegossip.inputs.plugins.loading import load_plugin
from cliquegossip.protocols.average import Average
from cliquegossip.protocols.base import BuiltIn, Protocol
from cliquegossip.protocols.blocks import Blocks
from cliquegossip.protocols.guard import Guarded, Setting, guarded
from cliquegossip.protocols.solver import Solver

PROTOCOLS: dict[str, type[BuiltIn]] = {"average": Average, "solver": Solver, "blocks": Blocks}


@dataclass
class Gossip(Inputs):
    """A clique protocol's inputs, with the protocol itself and the states that it starts from."""

    protocol: Protocol
    start: Floats
    acceleration: Acceleration | None = None


def load_gossip(settings: Settings, feedback: Feedback | None = None) -> Gossip:
    if settings.actors.actor is not None:
        raise InputError("--actor is for run, sweep and explore. The theory and the plans are of clique protocols.")
    reading = settings.reading
    network, cliques = load_coverage(settings.network, reading)
    protocol, tables = _protocol_and_tables(settings.protocol, settings.values, network.names, cliques, reading)

    method = settings.method
    if method.schedule == "designed":
        if type(protocol) is Blocks or method.momentum is not None:
            raise InputError("--schedule designed chooses its own cliques, so it takes no --blocks or --momentum.")
        cliques, relax = designed(settings, network, tables["values"].shape[1], cliques, feedback or Feedback())
        if method.accelerate:  # the design has chosen
            method = replace(method, accelerate=False, relax=relax)
    elif method.effort:
        reading.note("--effort does nothing without --schedule designed.")
    acceleration = acceleration_of(method, settings.delivery, protocol, cliques)
    if acceleration:
        protocol = acceleration.protocol

    start = np.ascontiguousarray(protocol.start(tables["values"]), float)
    if isinstance(protocol, Guarded):
        protocol.prepare()
    if not largest(start) <= LARGEST_VALUE:
        raise InputError(f"A starting value is past the limit of {LARGEST_VALUE:g}.")
    return Gossip(network, cliques, tables, reading, protocol, start, acceleration)


def _protocol_and_tables(
    settings: ProtocolSettings, given: ValueSettings, names: Names, cliques: Cliques, reading: Reading
) -> tuple[Protocol, dict[str, Floats]]:
    """The two are loaded together, since random values take their width from a system or from blocks."""
    name = _built_in_name(settings)
    values = load_values(given, names, reading)
    any_width = given.source is None or (isinstance(given.source, str) and given.source.lower() == "random")
    tables = {}
    protocol: Protocol
    if name == "solver":
        tables["system"] = table_of(settings.system, names, reading, "system", last="z")
        protocol = Solver.of(tables["system"], names, source_of(settings.system, "system"))
        width = protocol.normals.shape[1]
    elif name == "blocks":
        protocol = _blocks(settings.blocks, cliques, None if any_width else values.shape[1], reading)
        width = protocol.width
    else:
        plugin = load_plugin(PROTOCOLS.get(name, settings.protocol), Protocol, "--protocol", PROTOCOLS, settings.params)
        is_ours = type(plugin) in PROTOCOLS.values()
        protocol = plugin if is_ours else guarded(plugin, Setting(settings.params, settings.seed))
        width = values.shape[1]

    if any_width:
        values = values_of(f"random:{width}", names, given.seed, reading)
    if name == "solver" and given.source is None:
        values = np.zeros_like(values)
    if values.shape[1] != width:
        raise InputError(f"--values gives {values.shape[1]} numbers a node, but the system has {width} unknowns.")
    return protocol, tables | {"values": values}


def _built_in_name(settings: ProtocolSettings) -> str:
    """Return the protocol's name in lower case, or nothing for an object. --system and --blocks imply theirs."""
    if settings.protocol is not None:
        name = settings.protocol.lower() if isinstance(settings.protocol, str) else ""
    elif settings.system is not None:
        name = "solver"
    elif settings.blocks is not None:
        name = "blocks"
    else:
        name = "average"
    for owner, option, given in (("solver", "--system", settings.system), ("blocks", "--blocks", settings.blocks)):
        if (name == owner) != (given is not None):
            raise InputError(f"--protocol {owner} and {option} FILE go together.")
    if settings.params and name in PROTOCOLS:
        raise InputError(f"--param is for a plug-in's constructor, and the protocol {name} has no parameters.")
    return name


def _blocks(given: Any, cliques: Cliques, width: int | None, reading: Reading) -> Blocks:
    matrices = read_blocks(Path(given), reading) if isinstance(given, str) else given
    if not isinstance(matrices, Iterable):
        raise InputError("blocks: expected a file, or a list with one matrix for each clique.")
    return Blocks.of(list(matrices), cliques, width, source_of(given, "blocks"))
