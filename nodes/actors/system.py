"""Users' actors as a system that any transport can carry."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any

import numpy as np

from cliquegossip.basics import arrays, codec, names, units
from cliquegossip.inputs.network.cliques import Cliques
from cliquegossip.inputs.network.graph import Network
from cliquegossip.inputs.plugins.loading import find_plugin, identity, load_plugin, loaded
from cliquegossip.inputs.plugins.sources import split_plugin
from cliquegossip.nodes.actors import adapter, letter
from cliquegossip.nodes.actors.actor import Actor, copier
from cliquegossip.nodes.actors.node import Group, NodeContext
from cliquegossip.nodes.actors.stack import Stack
from cliquegossip.runtime.contract import Machine
from cliquegossip.runtime.links.links import Links
from cliquegossip.runtime.system import Part, System
from cliquegossip.runtime.trace import LANES


class Kinds:
    def __init__(self, given: list[Any], params: Mapping[str, Any], of_node: dict[int, int]) -> None:
        """The first is for every node that `of_node` lacks. Each class gets those of the `params` that it takes."""
        given = [one if isinstance(one, str) and not split_plugin(one) else loaded(one) for one in given]
        own = [_taken(one, params) for one in given]
        own[0] |= {name: value for name, value in params.items() if not any(name in taken for taken in own)}
        self.actors = [load_plugin(one, Actor, "--actor", params=taken) for one, taken in zip(given, own)]
        if any(isinstance(actor, Stack) for actor in self.actors):  # so that none gets a lower layer's messages
            self.actors = [actor if isinstance(actor, Stack) else Stack(actor) for actor in self.actors]
        self.params = dict(params)
        self.of_node = of_node
        self.overlay = any(actor.overlay for actor in self.actors)
        self._copiers = list(map(copier, self.actors))

    def copy(self, node: int) -> Actor:
        return self._copiers[self.of_node.get(node, 0)]()


def _taken(kind: Any, params: Mapping[str, Any]) -> dict[str, Any]:
    declared = inspect.signature(kind).parameters if params and isinstance(kind, type) else {}
    takes_all = any(parameter.kind is parameter.VAR_KEYWORD for parameter in declared.values())
    return {name: value for name, value in params.items() if takes_all or name in declared}


def _tuples(lists: arrays.Lists, nodes: int) -> Callable[[int], Group]:
    """Return a reader of the lists whose tuples share their ints, which on a dense graph saves most of the memory."""
    ids = np.arange(nodes).astype(object)
    starts = lists.starts
    return lambda index: tuple(ids[lists.members[starts[index] : starts[index + 1]]].tolist())


@dataclass(kw_only=True)
class ActorSystem(System):
    kinds: Kinds
    hub: Callable[[], Machine] | None = None  # makes the clients
    network: Network
    values: arrays.Floats
    answer: arrays.Floats | None
    cover: Callable[[], Cliques]  # most actors never ask
    _made: dict[int, adapter.Adapter] = field(default_factory=dict)  # so that a result can show them

    floods = True

    @property
    def plugin(self) -> Actor:
        return self.kinds.actors[0]

    def starters(self) -> Iterable[int]:
        return [*super().starters(), names.HUB] if self.hub else super().starters()

    def event(self, time: int, node: int, fields: dict[str, Any]) -> dict[str, Any]:
        """Return a logged row as users see it."""
        return {"time": time / units.SECOND, "node": (self.network.keys or self.names)[node]} | fields

    @cached_property
    def context(self) -> NodeContext:
        nodes = len(self.names)
        width = None if self.answer is None else len(self.answer)
        neighbours = cache(lambda: _tuples(self.network.successors(), nodes))
        cover = cache(self.cover)
        held = cache(lambda: cover().by_node(nodes))
        members = cache(lambda clique: cover()[clique])
        cliques = cache(lambda node: tuple(map(members, held()[node])))
        place = (self.names, self.seed, self.values, lambda node: neighbours()(node), cliques, width)
        return NodeContext(self.kinds.copy, self.kinds.overlay, *place, self.links.work if self.links.compute else None)

    def actor(self, address: int) -> Any:
        if address == names.HUB and self.hub:
            return self.hub()
        if address not in self._made:
            self._made[address] = adapter.Adapter(address, self.context)
        return self._made[address]

    def spokes(self) -> arrays.Integers:
        return self.network.edges

    def part(self, nodes: list[int]) -> "ActorsPart":
        return ActorsPart(self, nodes)

    def around(self, node: int) -> list[int]:
        """Return a node and some of those nearest to it."""
        near = [node]
        for one in near:
            near += [other for other in self.network.neighbours[one][:LANES] if other not in near][: LANES - len(near)]
        return near


class ActorsPart(Part, codec.Data):
    """The actor is only named, with the keywords for its constructor."""

    message_type = letter.Letter | letter.Call
    saved_type = adapter.Saved

    def __init__(self, system: ActorSystem, nodes: list[int]) -> None:
        context = system.context
        self.nodes = nodes
        self.plugins = list(map(identity, system.kinds.actors))
        self.params = system.kinds.params
        self.of_node = system.kinds.of_node
        self.names = list(system.names) if nodes else []
        self.seed = system.seed
        self.width = context.width
        self.values = system.values[nodes]
        self.neighbours = system.network.successors().reordered(nodes)
        places: dict[Group, int] = {}
        self.held = [[places.setdefault(clique, len(places)) for clique in context.cliques(node)] for node in nodes]
        self.cliques = list(places)

    def actors(self, plugins: list[Any], links: Links) -> dict[int, Machine]:
        row = {node: row for row, node in enumerate(self.nodes)}
        neighbours = _tuples(self.neighbours, len(self.names))
        kinds = Kinds([find_plugin(wanted, plugins) for wanted in self.plugins], self.params, self.of_node)
        values = dict(zip(self.nodes, self.values))
        work = links.work if links.compute else None
        cliques = cache(lambda node: tuple(self.cliques[place] for place in self.held[row[node]]))
        place = (names.Names(self.names), self.seed, values, lambda node: neighbours(row[node]), cliques, self.width)
        context = NodeContext(kinds.copy, kinds.overlay, *place, work)
        return {node: adapter.Adapter(node, context) for node in self.nodes}
