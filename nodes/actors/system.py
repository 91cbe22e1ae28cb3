"""Users' actors as a system that any transport can carry."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np

from cliquegossip.basics import arrays, codec, names
from cliquegossip.inputs.network.cliques import Cliques
from cliquegossip.inputs.plugins.loading import find_plugin, identity
from cliquegossip.nodes.actors import adapter, letter
from cliquegossip.nodes.actors.actor import Actor, checked_answer
from cliquegossip.nodes.actors.context import Group, NodeContext, Output
from cliquegossip.nodes.actors.coroutines import ACTORS
from cliquegossip.nodes.actors.folders import Folders
from cliquegossip.nodes.actors.kinds import Kinds
from cliquegossip.nodes.actors.reporting import ReportingSystem
from cliquegossip.runtime.contract import Machine
from cliquegossip.runtime.links.links import Links
from cliquegossip.runtime.loops.sockets.packets import Datagram, Refusal, Segment
from cliquegossip.runtime.system import Part


def _tuples(lists: arrays.Lists, nodes: int) -> Callable[[int], Group]:
    """Return a reader of the lists whose tuples share their ints, which on a dense graph saves most of the memory."""
    ids = np.arange(nodes).astype(object)
    starts = lists.starts
    return lambda index: tuple(ids[lists.members[starts[index] : starts[index + 1]]].tolist())


def _adapter_type(kinds: Kinds) -> type[adapter.Adapter]:
    if not kinds.awaits:
        return adapter.Adapter
    from cliquegossip.nodes.actors.awaiting import Awaiting  # which plain actors need not wait for

    return Awaiting


@dataclass(kw_only=True)
class ActorSystem(ReportingSystem):
    """The user's actors on a network, with any clients."""

    kinds: Kinds
    hub: Callable[[], Machine] | None = None  # makes the clients
    cover: Callable[[], Cliques]  # most actors never ask
    output: Output = Output.SHOWN
    _made: dict[int, adapter.Adapter] = field(default_factory=dict)  # so that a result can show them

    @property
    def plugin(self) -> Actor:
        return self.kinds.actors[0]

    @property
    def awaits(self) -> bool:
        return self.kinds.awaits

    @property
    def answer_of_living(self) -> bool:
        return bool(self.plugin.answer_of_living)

    def answer_of(self, values: arrays.Floats) -> arrays.Floats | None:
        return checked_answer(self.plugin, values)

    def starters(self) -> Iterable[int]:
        return [*super().starters(), names.HUB] if self.hub else super().starters()

    @cached_property
    def context(self) -> NodeContext:
        """The neighbours and the cliques are worked out when a node first asks for them."""
        nodes = len(self.names)
        neighbours = cache(lambda: _tuples(self.network.successors(), nodes))
        cover = cache(self.cover)
        cliques_of = cache(lambda: cover().by_node(nodes))
        members = cache(lambda clique: cover()[clique])
        return NodeContext(
            copy=self.kinds.copy,
            overlay=self.kinds.overlay,
            names=self.names,
            seed=self.seed,
            values=self.values,
            neighbours=lambda node: neighbours()(node),
            cliques=cache(lambda node: tuple(map(members, cliques_of()[node]))),
            width=None if self.answer is None else len(self.answer),
            work=self.links.work if self.links.compute else None,
            isolation=self.kinds.isolation,
            output=self.output,
        )

    def actor(self, address: int) -> Any:
        if address == names.HUB and self.hub:
            return self.hub()
        if address not in self._made:
            self._made[address] = _adapter_type(self.kinds)(address, self.context)
        return self._made[address]

    def close(self) -> None:
        self.context.close()

    def part(self, nodes: list[int]) -> "ActorsPart":
        return ActorsPart(self, nodes)


class ActorsPart(Part, codec.Data):
    """The actor is only named, with the keywords for its constructor."""

    message_type = letter.Letter | letter.Call | letter.Question | letter.Answer | Datagram | Refusal | Segment
    saved_type = adapter.Saved

    def __init__(self, system: ActorSystem, nodes: list[int]) -> None:
        context = system.context
        self.nodes = nodes
        self.plugins = list(map(identity, system.kinds.actors))
        self.params = system.kinds.params
        self.isolate = system.kinds.isolate
        self.of_node = system.kinds.of_node
        self.names = list(system.names) if nodes else []
        self.seed = system.seed
        self.width = context.width
        self.values = system.values[nodes]
        self.neighbours = system.network.successors().reordered(nodes)
        places: dict[Group, int] = {}
        self.held = [[places.setdefault(clique, len(places)) for clique in context.cliques(node)] for node in nodes]
        self.cliques = list(places)

    def actors(self, plugins: list[Any], links: Links, folder: Path) -> dict[int, Machine]:
        row_of = {node: row for row, node in enumerate(self.nodes)}
        neighbours = _tuples(self.neighbours, len(self.names))
        plugins = [*plugins, *ACTORS.values()]
        found = [find_plugin(wanted, plugins) for wanted in self.plugins]
        kinds = Kinds(found, self.params, self.of_node, self.isolate)
        context = NodeContext(
            copy=kinds.copy,
            overlay=kinds.overlay,
            names=names.Names(self.names),
            seed=self.seed,
            values=dict(zip(self.nodes, self.values)),
            neighbours=lambda node: neighbours(row_of[node]),
            cliques=cache(lambda node: tuple(self.cliques[place] for place in self.held[row_of[node]])),
            width=self.width,
            work=links.work if links.compute else None,
            isolation=kinds.isolation,
            folders=Folders(folder),
            output=Output.PASSED_ON,
        )
        return {node: _adapter_type(kinds)(node, context) for node in self.nodes}
