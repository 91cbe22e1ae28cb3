"""Networks made from a recipe such as ring:8. Their nodes are named 1..N."""

import re
from collections.abc import Callable

import numpy as np

from cliquegossip.basics import limits
from cliquegossip.basics.arrays import Floats, Integers
from cliquegossip.basics.chance import purpose, uniforms
from cliquegossip.basics.errors import InputError
from cliquegossip.basics.loops import sized
from cliquegossip.basics.names import Names
from cliquegossip.basics.units import number, whole
from cliquegossip.inputs.network.cliques import Cliques
from cliquegossip.inputs.network.geometry import links_within
from cliquegossip.inputs.network.graph import Network, encode, simple_edges
from cliquegossip.inputs.network.regular import regular_edges


def from_cliques(names: Names, cliques: Cliques) -> Network:
    return Network(names, simple_edges(cliques.links()), cliques=cliques)


def _count(text: str, spec: str) -> int:
    nodes = whole(text, spec, 1)
    limits.NODES.check(nodes, spec)
    return nodes


def _paper13(spec: str, seed: int) -> Network:
    cliques = [(1, 2, 3), (3, 4), (4, 5, 6), (4, 6, 7, 8), (2, 9, 13), (3, 11, 12), (9, 10)]
    return from_cliques(Names(13), Cliques.of([node - 1 for node in clique] for clique in cliques))


def _ring(spec: str, seed: int, size: str) -> Network:
    nodes = np.arange(_count(size, spec), dtype=np.int32)
    return Network(Names(len(nodes)), simple_edges(np.c_[nodes, np.roll(nodes, -1)]))


def _complete(spec: str, seed: int, size: str) -> Network:
    nodes = _count(size, spec)
    limits.EDGES.check(nodes * (nodes - 1) // 2, spec, "An actor with overlay = True needs no link to send.")
    return Network(Names(nodes), np.column_stack(np.triu_indices(nodes, 1)).astype(np.int32))


def _grid(spec: str, seed: int, height: str, width: str) -> Network:
    rows = _count(height, spec)
    columns = _count(width, spec)
    limits.NODES.check(rows * columns, spec)
    at = np.arange(rows * columns, dtype=np.int32).reshape(rows, columns)
    pairs = np.r_[np.c_[at[:, :-1].ravel(), at[:, 1:].ravel()], np.c_[at[:-1].ravel(), at[1:].ravel()]]
    positions = np.c_[at.ravel() % columns, rows - 1 - at.ravel() // columns].astype(float)
    return Network(Names(at.size), simple_edges(pairs), positions)


def _triangles(spec: str, seed: int, size: str) -> Network:
    nodes = _count(size, spec)
    if nodes % 2 == 0:
        raise InputError(f"{spec}: a chain of triangles has an odd number of nodes. Try {nodes + 1}.")
    rows = np.lib.stride_tricks.sliding_window_view(np.arange(nodes, dtype=np.int32), min(nodes, 3))[::2]
    return from_cliques(Names(nodes), Cliques.of_rows(rows.copy()))


def _geometric(spec: str, seed: int, size: str, radius: str) -> Network:
    nodes = _count(size, spec)
    positions = uniforms(purpose(seed, "geometric"), 0, 2 * nodes).reshape(nodes, 2)
    return Network(Names(nodes), links_within(positions, number(radius, spec)), positions)


def _smallworld(spec: str, seed: int, size: str, degree: str, chance: str) -> Network:
    """Watts and Strogatz: a ring with K neighbours each, whose links move with probability P."""
    nodes = _count(size, spec)
    reach = whole(degree, spec, 2) // 2
    if 2 * reach >= nodes:
        raise InputError(f"{spec}: K must be less than N.")
    limits.EDGES.check(nodes * reach, spec)
    near = np.repeat(np.arange(nodes), reach)
    pairs = np.c_[near, (near + np.tile(np.arange(1, reach + 1), nodes)) % nodes]
    moving = np.flatnonzero(uniforms(purpose(seed, "smallworld"), 0, len(pairs)) < number(chance, spec, 0, 1))
    for attempt in range(8):  # a link that finds no free place stays where it is
        targets = (uniforms(purpose(seed, f"smallworld {attempt}"), 0, len(moving)) * nodes).astype(int)
        codes = encode(np.sort(np.c_[near[moving], targets], axis=1))
        free = np.zeros(len(moving), bool)
        free[np.unique(codes, return_index=True)[1]] = True
        free &= (targets != near[moving]) & ~np.isin(codes, encode(np.sort(pairs, axis=1)))
        pairs[moving[free], 1] = targets[free]
        moving = moving[~free]
        if not len(moving):
            break
    return Network(Names(nodes), simple_edges(pairs))


def _scalefree(spec: str, seed: int, size: str, links: str) -> Network:
    """Barabási and Albert: each new node links to M earlier ones, chosen in proportion to their degree."""
    nodes = _count(size, spec)
    each = whole(links, spec, 1)
    if each >= nodes:
        raise InputError(f"{spec}: M must be less than N.")
    count = (nodes - each) * each
    limits.EDGES.check(count, spec)
    ends = sized(_attach, 4 * count)(nodes, each, uniforms(purpose(seed, "scalefree"), 0, count))
    return Network(Names(nodes), simple_edges(ends.reshape(-1, 2)))


def _attach(nodes: int, each: int, draws: Floats) -> Integers:
    ends = np.zeros(2 * len(draws), np.int32)
    chosen_by = np.zeros(nodes, np.int32)
    for link in range(len(draws)):
        node = each + link // each
        earlier = 2 * each * (link // each)
        target = link
        if earlier:
            place = int(draws[link] * earlier)
            while chosen_by[ends[place]] == node:
                place = (place + 1) % earlier
            target = ends[place]
        chosen_by[target] = node
        ends[2 * link] = node
        ends[2 * link + 1] = target
    return ends


def _regular(spec: str, seed: int, size: str, degree: str) -> Network:
    nodes = _count(size, spec)
    each = whole(degree, spec)
    if each >= nodes or nodes * each % 2 or each < min(2, nodes - 1):
        raise InputError(f"{spec}: D must be at least 2 and less than N, and N or D must be even.")
    limits.EDGES.check(nodes * each // 2, spec)
    return Network(Names(nodes), regular_edges(nodes, each, seed))


_FORMS: dict[str, Callable[..., Network]] = {
    "paper13": _paper13,
    "ring:N": _ring,
    "complete:N": _complete,
    "grid:RxC": _grid,
    "triangles:N": _triangles,
    "geometric:N:RADIUS": _geometric,
    "smallworld:N:K:P": _smallworld,
    "scalefree:N:M": _scalefree,
    "regular:N:D": _regular,
}
GENERATORS = {form.partition(":")[0]: (form, make) for form, make in _FORMS.items()}


def generate(spec: str, seed: int) -> Network:
    kind, *arguments = re.split(r":|(?<=\d)[x×](?=\d)", spec.lower())
    form, make = GENERATORS[kind]
    if len(arguments) != len(re.findall("[:x]", form)):
        raise InputError(f"{spec}: write it as {form}.")
    return make(spec, seed, *arguments)
