"""The mathematics of a scenario: its network, cliques, protocol and starting states."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from cliquegossip.basics.arrays import Floats, largest
from cliquegossip.basics.errors import InputError
from cliquegossip.experiments.feedback import Feedback
from cliquegossip.experiments.models.acceleration import Acceleration, acceleration_of
from cliquegossip.experiments.models.designing import designed
from cliquegossip.experiments.models.inputs import (
    Inputs,
    load_coverage,
    load_values,
    reading_of,
    source_of,
    table_of,
    values_of,
)
from cliquegossip.experiments.options.scenario import Scenario, check_groups
from cliquegossip.inputs.files.arrays import read_arrays
from cliquegossip.inputs.files.source import Source
from cliquegossip.inputs.files.text import Reading, parse_json
from cliquegossip.inputs.plugins.loading import load_plugin
from cliquegossip.protocols.average import Average
from cliquegossip.protocols.base import BuiltIn, Protocol
from cliquegossip.protocols.blocks import Blocks
from cliquegossip.protocols.guard import Guarded, Setting, guarded
from cliquegossip.protocols.solver import Solver

PROTOCOLS: dict[str, type[BuiltIn]] = {"average": Average, "solver": Solver, "blocks": Blocks}
_LARGEST_VALUE = 1e150  # so that sums and squares stay finite


@dataclass
class Gossip(Inputs):
    protocol: Protocol
    start: Floats
    acceleration: Acceleration | None = None


def load_gossip(scenario: Scenario, feedback: Feedback | None = None) -> Gossip:
    if scenario.actor is not None:
        raise InputError("--actor is for run, sweep and explore. The theory and the plans are of clique protocols.")
    check_groups(scenario)
    reading = reading_of(scenario)
    network, cliques = load_coverage(scenario, reading)
    names = network.names
    tables = {}
    kind = scenario.protocol
    if kind is None:
        kind = "solver" if scenario.system is not None else "blocks" if scenario.blocks is not None else "average"
    name = kind.lower() if isinstance(kind, str) else ""
    for owner, flag, given in (("solver", "--system", scenario.system), ("blocks", "--blocks", scenario.blocks)):
        if (name == owner) != (given is not None):
            raise InputError(f"--protocol {owner} and {flag} FILE go together.")
    if scenario.param and name in PROTOCOLS:
        raise InputError(f"--param is for a plug-in's constructor, and the protocol {name} has no parameters.")
    any_width = scenario.values is None or (isinstance(scenario.values, str) and scenario.values.lower() == "random")
    values = load_values(scenario, names, reading)
    protocol: Protocol
    if name == "solver":
        tables["system"] = table_of(scenario.system, names, reading, "system", last="z")
        protocol = Solver.of(tables["system"], names, source_of(scenario.system, "system"))
        width = protocol.normals.shape[1]
    elif name == "blocks":
        given = read_blocks(Path(scenario.blocks), reading) if isinstance(scenario.blocks, str) else scenario.blocks
        if not isinstance(given, Iterable):
            raise InputError("blocks: expected a file, or a list with one matrix for each clique.")
        known = None if any_width else values.shape[1]
        protocol = Blocks.of(list(given), cliques, known, source_of(scenario.blocks, "blocks"))
        width = protocol.width
    else:
        plugin = load_plugin(PROTOCOLS.get(name, kind), Protocol, "--protocol", PROTOCOLS, scenario.param or {})
        setting = Setting(scenario.param or {}, scenario.seed)
        width = values.shape[1]
        protocol = plugin if type(plugin) in PROTOCOLS.values() else guarded(plugin, setting)
    if any_width:
        values = values_of(f"random:{width}", names, scenario.seed, reading)
    if name == "solver" and scenario.values is None:
        values = np.zeros_like(values)
    if values.shape[1] != width:
        raise InputError(f"--values gives {values.shape[1]} numbers a node, but the system has {width} unknowns.")
    if str(scenario.schedule).lower() == "designed":
        if name == "blocks" or scenario.momentum is not None:
            raise InputError("--schedule designed chooses its own cliques, so it takes no --blocks or --momentum.")
        cliques, relax = designed(scenario, network, cliques, feedback or Feedback())
        scenario = replace(scenario, accelerate=False, relax=relax) if scenario.accelerate else scenario
    elif scenario.effort:
        reading.note("--effort does nothing without --schedule designed.")
    if acceleration := acceleration_of(scenario, protocol, cliques):
        protocol = acceleration.protocol
    start = np.ascontiguousarray(protocol.start(values), float)
    if isinstance(protocol, Guarded):
        protocol.prepare()
    if not largest(start) <= _LARGEST_VALUE:
        raise InputError(f"A starting value is past the limit of {_LARGEST_VALUE:g}.")
    return Gossip(network, cliques, tables | {"values": values}, reading, protocol, start, acceleration)


def read_blocks(path: Path, reading: Reading) -> list[Any]:
    """Read one matrix for each clique: a JSON list, or NumPy's arrays."""
    file = Source(path, reading)
    if file.kind != "text":
        arrays = read_arrays(file.data, path)
        names = list(arrays)
        # Numbered arrays go by number, so that arr_10 follows arr_9; others stay in the order they were saved.
        numbered = [re.fullmatch(r"(\D*)(\d{1,9})", name) for name in names]
        if all(numbered) and len({match[1] for match in numbered if match}) == 1:
            names.sort(key=lambda name: int(re.sub(r"\D", "", name)))
        stacked = len(names) == 1 and arrays[names[0]].ndim == 3
        return list(arrays[names[0]]) if stacked else [arrays[name] for name in names]
    blocks = parse_json(file.text, path)
    if not isinstance(blocks, list):
        raise InputError(f"{path}: expected a JSON list with one matrix for each clique.")
    return blocks
