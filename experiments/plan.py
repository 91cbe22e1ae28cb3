"""`plan`: schedules that reach the exact mean in finitely many steps."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from cliquegossip.basics import errors, limits, names, units
from cliquegossip.experiments.feedback import Feedback
from cliquegossip.experiments.models.gossip import load_gossip
from cliquegossip.experiments.options.commands import Planning
from cliquegossip.experiments.options.files import scenario_of
from cliquegossip.experiments.options.parsing import parse
from cliquegossip.experiments.options.scenario import Scenario
from cliquegossip.experiments.stored.folder import writing
from cliquegossip.experiments.stored.inputs import Code, write_blocks, write_cliques, write_scenario
from cliquegossip.inputs.files.text import FORMAT
from cliquegossip.inputs.network.cliques import Cliques
from cliquegossip.protocols.analysis import plans
from cliquegossip.protocols.analysis.weighted_plan import weighted_plan


def plan(given: dict[str, Any], feedback: Feedback) -> dict[str, Any]:
    own = Planning.taken_from(given)
    scenario = scenario_of(given, feedback)
    size = own.clique_size
    counted = isinstance(scenario.network, int | str) and str(scenario.network).lstrip("-").isdigit()
    if own.weighted:
        if size:
            raise errors.InputError("--weighted takes --max-clique, not --clique-size.")
        return _weighted(replace(scenario, network=f"complete:{scenario.network}") if counted else scenario, feedback)
    if not counted:
        raise errors.InputError("plan takes a number of nodes, or a network together with --weighted.")
    nodes = units.whole(str(scenario.network), "plan N", 1)
    limits.NODES.check(nodes, "plan N")
    if (size is None) == (scenario.max_clique is None):
        raise errors.InputError("plan N takes one of --clique-size M and --max-clique M.")
    largest = size or scenario.max_clique or 0
    limits.CLIQUE_SIZE.check(min(largest, nodes), "plan N")
    if obstacle := plans.one_size_obstacle(nodes, size) if size else plans.lattice_obstacle(nodes, largest):
        return _impossible(nodes, largest, bool(size), obstacle)
    sides = () if size else plans.lattice_sides(nodes, largest)
    slots = plans.one_size_slots(nodes, size) if size else plans.lattice_slots(sides or (1,))
    cliques = plans.joined(slots)
    reason = "The fastest schedule with one clique size (Theorem 3)."
    if not size:
        reason = f"The lines of a {'×'.join(map(str, sides or (1,)))} lattice (Theorem 2)."
        lengths = {m: plans.one_size_steps(nodes, m) for m in _sizes_that_work(nodes) if m <= largest}
        if lengths and min(lengths.values()) < len(cliques):
            best = min(lengths, key=lengths.__getitem__)
            reason += f" --clique-size {best} needs only {lengths[best]:,} steps."
    if scenario.out:
        with writing(scenario.out, "plan") as folder:
            write_cliques(folder, cliques, names.Names(nodes))
            folder.write("scenario.toml", f'version = 1\ncliques = "cliques.txt"\nsteps = {len(cliques)}\n')
    return _possible(cliques, list(range(1, nodes + 1)), len(slots), reason)


def _possible(cliques: Cliques, nodes: list[Any], slots: int, reason: str) -> dict[str, Any]:
    listed = [[nodes[node] for node in clique] for clique in cliques]
    size = {"steps": len(cliques), "slots": slots}
    return {"format": FORMAT, "possible": True, **size, "cliques": listed, "reason": reason}


def _sizes_that_work(nodes: int) -> list[int]:
    core = math.prod(plans.prime_factors(nodes))
    return [size for size in range(max(2, core), nodes + 1, core) if nodes % size == 0]


def _impossible(nodes: int, size: int, one_size: bool, obstacle: str) -> dict[str, Any]:
    if one_size:
        sizes = _sizes_that_work(nodes)
        sizes = [m for m in sizes if m < size][-1:] + [m for m in sizes if m > size][:1]
        counts = plans.nearest_counts(nodes, list(plans.prime_factors(size)), size) if size <= limits.NODES.most else []
    else:
        sizes = [max(plans.prime_factors(nodes))]
        primes = [p for p in range(2, size + 1) if plans.prime_factors(p) == {p: 1}]
        counts = plans.nearest_counts(nodes, primes, 1)
    reason = f"No exact plan: {obstacle}"
    if sizes:
        reason += f" The nearest clique size that works for {nodes} nodes: {' or '.join(map(str, sizes))}."
    if counts:
        reason += f" The nearest number of nodes that works for size {size}: {' or '.join(map(str, counts))}."
    reason += " With --weighted, any size works."
    nothing: dict[str, Any] = {"format": FORMAT, "possible": False, "steps": None, "slots": None, "cliques": []}
    return nothing | {"reason": reason, "nearest_sizes": sizes, "nearest_nodes": counts}


def _weighted(scenario: Scenario, feedback: Feedback) -> dict[str, Any]:
    scenario = replace(scenario, relax=None, momentum=None, accelerate=False)  # a plan brings its own weights
    gossip = load_gossip(parse(scenario))
    for line in gossip.reading.notes:
        feedback.note(line)
    network = gossip.network
    width = gossip.start.shape[1]
    cliques, weights, slots = weighted_plan(network, gossip.cliques, scenario.max_clique or limits.CLIQUE_SIZE.most)
    limits.NUMBERS.check(sum(matrix.size for matrix in weights) * width**2, "the plan's blocks", "Pass --max-clique.")
    blocks = [np.kron(matrix, np.eye(width)).astype(float) for matrix in weights]
    if scenario.out:
        with writing(scenario.out, "plan") as folder:
            write_cliques(folder, cliques, network.names)
            write_blocks(folder, "blocks.json", blocks)
            files = {"cliques": "cliques.txt", "protocol": "blocks", "blocks": "blocks.json", "steps": len(cliques)}
            write_scenario(Code(folder), scenario, gossip, **files, cover=None, max_clique=None, system=None, tol=None)
    tree = (len(cliques) + 1) // 2
    reason = f"A reduce and scatter on a tree of {tree:,} cliques. It has no slack if a node is lost."
    found = _possible(cliques, list(network.keys or network.names), slots, reason)
    return found | {"blocks": [matrix.tolist() for matrix in blocks]}
