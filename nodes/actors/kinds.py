"""Which actor runs on which node."""

import inspect
from collections.abc import Mapping, Sequence
from typing import Any

from cliquegossip.inputs.plugins.isolating import Isolation
from cliquegossip.inputs.plugins.loading import loaded
from cliquegossip.inputs.plugins.sources import split_plugin
from cliquegossip.nodes.actors.actor import Actor, copier
from cliquegossip.nodes.actors.coroutines import built_in, load_actor, needs_a_loop
from cliquegossip.nodes.actors.stack import Stack, layers_of


class Kinds:
    """The actors of a run, each made with its parameters. A node gets a copy of one of them."""

    def __init__(
        self, given: list[Any], params: Mapping[str, Any], of_node: dict[int, int], isolate: Sequence[str] = ()
    ) -> None:
        """The first is for every node that `of_node` lacks. Each class gets those of the `params` that it takes."""
        given = [loaded(one) if split_plugin(one) else built_in(one) or one for one in given]
        own = [_taken(one, params) for one in given]
        own[0] |= {name: value for name, value in params.items() if not any(name in taken for taken in own)}
        self.actors = [load_actor(one, "--actor", taken) for one, taken in zip(given, own)]
        if any(isinstance(actor, Stack) for actor in self.actors):  # so that none gets a lower layer's messages
            self.actors = [actor if isinstance(actor, Stack) else Stack(actor) for actor in self.actors]
        self.params = dict(params)
        self.of_node = of_node
        self.overlay = any(actor.overlay for actor in self.actors)
        layers = [layer for actor in self.actors for layer in layers_of(actor)]
        self.isolate = list(isolate)
        self.isolation = Isolation(isolate, layers) if isolate else None
        self.awaits = bool(isolate) or any(map(needs_a_loop, layers))  # then every node has a loop
        self._copiers = list(map(copier, self.actors))

    def copy(self, node: int) -> Actor:
        return self._copiers[self.of_node.get(node, 0)]()


def _taken(kind: Any, params: Mapping[str, Any]) -> dict[str, Any]:
    takes_params = isinstance(kind, type) or inspect.iscoroutinefunction(kind)
    declared = inspect.signature(kind).parameters if params and takes_params else {}
    takes_all = any(parameter.kind is parameter.VAR_KEYWORD for parameter in declared.values())
    return {name: value for name, value in params.items() if takes_all or name in declared}
