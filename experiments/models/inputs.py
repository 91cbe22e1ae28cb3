"""What a scenario reads, whatever runs on it: the network, its cliques and the values."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from cliquegossip.basics import limits
from cliquegossip.basics.arrays import Floats, largest
from cliquegossip.basics.chance import purpose, uniforms
from cliquegossip.basics.errors import InputError, some
from cliquegossip.basics.names import Names, natural_order
from cliquegossip.basics.units import LONGEST_DELAY, LONGEST_SECONDS, SECOND, duration, number, show_time, whole
from cliquegossip.experiments.options.files import is_values_recipe
from cliquegossip.experiments.options.scenario import OPTIONS, Scenario, flag
from cliquegossip.inputs.files.arrays import read_states
from cliquegossip.inputs.files.clique_files import read_cliques
from cliquegossip.inputs.files.contact_files import read_contacts, resolution_of
from cliquegossip.inputs.files.node_tables import read_node_table
from cliquegossip.inputs.files.numbers import is_number, note_rounding
from cliquegossip.inputs.files.text import Reading, clean_name
from cliquegossip.inputs.network.cliques import Cliques
from cliquegossip.inputs.network.covers import check_coverage, cover, listed_cliques
from cliquegossip.inputs.network.generators import from_cliques
from cliquegossip.inputs.network.geometry import links_within
from cliquegossip.inputs.network.graph import Network, simple_edges
from cliquegossip.inputs.network.load import connected, load_network
from cliquegossip.inputs.network.motion import Contacts, MovingNetwork, Waypoints


@dataclass
class Inputs:
    network: Network
    cliques: Cliques
    tables: dict[str, Floats]  # the values and the system, as given
    reading: Reading


def source_of(given: object, name: str) -> str:
    return given if isinstance(given, str) else name


def reading_of(scenario: Scenario) -> Reading:
    return Reading(**{item.name: getattr(scenario, item.name) for item in fields(Reading) if item.name in OPTIONS})


def load_graph(scenario: Scenario, reading: Reading) -> Network:
    if scenario.moves:
        return moving_network(scenario, reading)
    if scenario.every:
        raise InputError("--every needs --contacts or --move.")
    if scenario.network is None:
        raise InputError("Name a network, such as paper13 or a file, or pass --cliques FILE.")
    network = load_network(scenario.network, reading, scenario.seed, scenario.format, scenario.radius)
    return connected(network, scenario.largest_component, reading)


def moving_network(scenario: Scenario, reading: Reading) -> MovingNetwork:
    """Return the network of a scenario with --contacts or --move."""
    own = "--contacts" if scenario.contacts else "--move"
    clashes = ["cliques", "directed", "largest_component", "resume"]
    if scenario.contacts:
        clashes += ["network", "move", "radius"]
    if clash := next((name for name in clashes if getattr(scenario, name)), None):
        raise InputError(f"{own} says which links there are, so it does not go with {flag(clash)}.")
    every = scenario.every and duration(scenario.every, "--every")
    if every == 0:
        raise InputError("--every must be above 0.")
    if scenario.contacts:
        names, pairs, *seconds = read_contacts(Path(scenario.contacts), reading)
        if seconds[1].max() > LONGEST_SECONDS:
            advice = "Take a part of it; or if its times are not seconds, head them with their unit, as in time_ms."
            raise InputError(f"{scenario.contacts}: spans more than the limit of ten years. {advice}")
        start, end = (np.rint(times * 1e6).astype(np.int64) * 1000 for times in seconds)
        if not every:
            every = resolution_of(pairs, start, end) or SECOND
            reading.note(f"The trace's resolution is {show_time(every)}, which --every changes.")
        return MovingNetwork(names, simple_edges(pairs), motion=Contacts(pairs, start, end, int(every)))
    kind, *parts = str(scenario.move).lower().split(":")
    if kind != "waypoint" or len(parts) not in (1, 2):
        raise InputError(f"--move: write {scenario.move!r} as waypoint:SPEED or waypoint:SPEED:PAUSE.")
    speed = number(parts[0], "--move SPEED", 1e-12, 1e12) / SECOND
    pause = parts[1:] and parts[1] + "s" * is_number(parts[1])
    recipe = str(scenario.network).lower().split(":")
    radius = scenario.radius or (recipe[0] == "geometric" and recipe[2:] and number(recipe[2], "geometric:N:RADIUS"))
    fixed = radius and load_network(scenario.network, reading, scenario.seed, scenario.format, scenario.radius)
    given = fixed.positions if fixed and not fixed.geographic else None
    if not radius or not fixed or given is None or not np.ptp(given, axis=0).any():
        raise InputError("--move needs places in a plane and a radius: geometric:N:RADIUS, or a table with --radius.")
    corners = np.array([given.min(axis=0), given.max(axis=0)] if scenario.radius else [[0.0, 0], [1, 1]])
    crossings = min(LONGEST_DELAY, int(100 * np.ptp(corners, axis=0).max() / speed))
    until = duration(scenario.until, "--until") if scenario.until else crossings
    every = every or max(1, int(float(f"{min(radius / speed / 10, LONGEST_DELAY):.0e}")))
    rest = duration(pause, "--move PAUSE") if pause else 0
    motion = Waypoints(len(fixed), corners, radius, speed, rest, scenario.run_seed, int(every), until)
    reading.note(f"The nodes start at random in the steady state. Links are found every {show_time(motion.every)}.")
    places = next(motion.places([0]))
    return MovingNetwork(fixed.names, links_within(places, radius), places, keys=fixed.keys, motion=motion)


def load_coverage(scenario: Scenario, reading: Reading) -> tuple[Network, Cliques]:
    if scenario.moves:
        return load_graph(scenario, reading), Cliques.of([])
    if scenario.cliques is None:
        graph = load_graph(scenario, reading)
        return graph, cover(graph, scenario.cover, scenario.max_clique)
    network = None if scenario.network is None else load_graph(scenario, reading)
    if scenario.cover:
        raise InputError("--cliques lists the cliques and --cover finds them. Pass one of the two.")
    rows, keys = _clique_rows(scenario.cliques, reading, network.names if network else None)
    if network is None:
        names = Names(natural_order(name for _, members in rows for name in members))
        limits.NAME_LENGTH.check(max(map(len, names)), source_of(scenario.cliques, "cliques"))
        network = from_cliques(names, listed_cliques(rows, names)[0])
        network.keys = [keys[name] for name in names] if keys else None
        if isinstance(scenario.cliques, str):
            first = "; ".join(some(members) for _, members in rows[:3])
            network.hint = (
                f"First see that {Path(scenario.cliques).name} was read rightly. Its first cliques are: {first}. "
                "A line should hold only members, and --separator says what stands between them."
            )
        network = connected(network, scenario.largest_component, reading)
    cliques, places = listed_cliques(rows, network.names)
    check_coverage(network, cliques, places, source_of(scenario.cliques, "cliques"))
    if scenario.max_clique and cliques.sizes.max() > scenario.max_clique:
        raise InputError(f"{places[cliques.sizes.argmax()]}: more members than --max-clique allows.")
    return network, cliques


def _clique_rows(
    given: Any, reading: Reading, names: Names | None
) -> tuple[list[tuple[str, list[str]]], dict[str, Any]]:
    if isinstance(given, str):
        return [(f"{given}, line {n}", members) for n, members in read_cliques(Path(given), reading, names)], {}
    listed = list(given) if isinstance(given, Iterable) else []
    if not listed or not all(isinstance(clique, Iterable) and not isinstance(clique, str) for clique in listed):
        raise InputError("cliques: expected a file, or a list of cliques that each list their nodes.")
    cliques = [sorted(clique, key=str) if isinstance(clique, set | frozenset) else list(clique) for clique in listed]
    keys = {clean_name(str(node)): node for clique in cliques for node in clique}
    if "" in keys or not all(cliques):
        raise InputError("cliques: a clique or a node's name is empty.")
    return [(f"clique {n}", [clean_name(str(node)) for node in clique]) for n, clique in enumerate(cliques, 1)], keys


def load_values(scenario: Scenario, names: Names, reading: Reading) -> Floats:
    spec = "random" if scenario.values is None else scenario.values
    if scenario.value_columns and (not isinstance(spec, str) or is_values_recipe(spec)):
        raise InputError("--value-columns picks columns of a file, so it needs --values FILE.")
    return values_of(spec, names, scenario.seed, reading)


def values_of(spec: Any, names: Names, seed: int, reading: Reading) -> Floats:
    count = len(names)
    if not (isinstance(spec, str) and is_values_recipe(spec)):
        if isinstance(spec, str) and not Path(spec).exists():
            raise InputError(f"--values: {spec!r} is not random, random:B, index, spike or a file that exists.")
        return table_of(spec, names, reading, "values")
    kind, colon, argument = spec.lower().partition(":")
    if kind == "index":
        return np.arange(1.0, count + 1)[:, None]
    if kind == "spike":
        return np.eye(count, 1)
    width = whole(argument, "--values random:B", 1) if colon else 1
    limits.STATE_WIDTH.check(width, f"--values {spec}")
    limits.NUMBERS.check(count * width, f"--values {spec}")
    return uniforms(purpose(seed, "values"), 0, count * width).reshape(count, width)


def table_of(given: Any, names: Names, reading: Reading, what: str, last: str = "") -> Floats:
    """Take a file, a dict or data frame by node, an array in node order, or for a system the pair (H, z)."""
    if isinstance(given, str) and given.lower().endswith(".npy") and not (last or reading.value_columns):
        given, what = read_states(Path(given)), given
    if isinstance(given, str):
        return read_node_table(Path(given), names, reading, last)
    if hasattr(given, "iloc"):
        given = dict(zip(given.index, given.to_numpy()))
    if isinstance(given, Mapping):
        rows = {clean_name(str(node)): row for node, row in given.items()}
        names = names.suiting(list(rows))
        if unknown := [name for name in rows if name not in names]:
            raise InputError(f"{what}: {names.unknown(unknown[0])}")
        if missing := [name for name in names if name not in rows]:
            raise InputError(f"{what}: values are missing for node {some(missing)}.")
        given = [rows[name] for name in names]
    if isinstance(given, list | tuple) and any(isinstance(row, Mapping) for row in given):
        raise InputError(f"{what}: a node's state is a number or a list of numbers, not a dict.")
    try:
        pair = bool(last) and isinstance(given, tuple) and len(given) == 2 and np.ndim(given[0]) == 2
        raw = np.column_stack(given) if pair else np.asarray(given)
        table = raw.astype(float, order="C", casting="unsafe" if raw.dtype == object else "same_kind")
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{what}: expected real numbers, equally many for each node.") from None
    if table.ndim not in (1, 2) or len(table) != len(names) or not table.size:
        raise InputError(f"{what}: the shape is {table.shape}, but one row for each of {len(names)} nodes is needed.")
    table = table.reshape(len(names), -1)
    limits.STATE_WIDTH.check(table.shape[1] - bool(last), what)
    limits.NUMBERS.check(table.size, what)
    if bad := np.flatnonzero(~np.isfinite(table).all(axis=1)).tolist():
        raise InputError(f"{what}: node {some(names[node] for node in bad)} has a value that is not finite.")
    if largest(table) >= 2**53:
        exact = (raw if pair else np.asarray(given, None if isinstance(given, np.ndarray) else object)).flat
        note_rounding((int(value) for value in exact if isinstance(value, int | np.integer)), what, reading)
    return table
