"""Makes node actors, in this process or, from data alone, in another."""

from dataclasses import replace
from pathlib import Path
from typing import Any, cast

from cliquegossip.basics.arrays import Floats
from cliquegossip.basics.codec import Data
from cliquegossip.basics.names import Names
from cliquegossip.inputs.plugins.loading import find_plugin, identity, load_plugin
from cliquegossip.nodes.exchange import EXCHANGES, Exchange
from cliquegossip.nodes.messages import AnyMessage
from cliquegossip.nodes.node import CliqueNode, Members, Saved
from cliquegossip.nodes.rules import Rules
from cliquegossip.nodes.unscheduled import Alarm, UnscheduledNode
from cliquegossip.protocols.base import Protocol
from cliquegossip.protocols.guard import Guarded, Setting, guarded
from cliquegossip.protocols.packed import Held, held
from cliquegossip.runtime.contract import Machine
from cliquegossip.runtime.links.links import Links
from cliquegossip.runtime.links.waits import Timing
from cliquegossip.runtime.system import Part


def make_node(node: int, state: Held, cliques: Members, rules: Rules, alarm: Alarm | None) -> CliqueNode:
    if alarm:
        return UnscheduledNode(node, state, cliques, rules, alarm)
    return cast(Exchange, rules.exchange).node(node, state, cliques, rules)


class NodesPart(Part, Data):
    """A built-in protocol travels as its numbers. A plug-in is only named."""

    message_type = AnyMessage
    saved_type = Saved

    def __init__(self, held: Members, cliques: Members, states: Floats, rules: Rules, alarm: Alarm | None) -> None:
        self.held = held
        self.cliques = cliques
        self.states = states
        self.alarm = alarm
        self.count = len(rules.names)
        self.names = {node: rules.names[node] for node in held}
        self.timeout = rules.timeout
        self.evicting = rules.evicting
        self.timing = replace(rules.timing, links=Timing().links)
        self.protocol = identity(rules.protocol.inner) if isinstance(rules.protocol, Guarded) else rules.protocol
        self.setting = rules.protocol.setting if isinstance(rules.protocol, Guarded) else Setting()
        built_in = (name for name, kind in EXCHANGES.items() if type(rules.exchange) is kind)
        self.exchange = next(built_in, identity(rules.exchange))

    def actors(self, plugins: list[Any], links: Links, folder: Path) -> dict[int, Machine]:
        names = Names([self.names.get(node, "") for node in range(self.count)])
        protocol = self.protocol
        if isinstance(protocol, str):
            given = find_plugin(protocol, plugins)
            params = self.setting.params if isinstance(given, type) else None
            protocol = guarded(load_plugin(given, Protocol, "--plugin", params=params), self.setting)
            if self.setting.values is not None and isinstance(given, type):  # an object is already past its `start`
                protocol.start(self.setting.values)
            protocol.prepare()
        policy = EXCHANGES.get(self.exchange) or find_plugin(self.exchange, plugins)
        exchange = load_plugin(policy, Exchange, "--plugin")
        rules = Rules(protocol, exchange, self.timeout, names, self.evicting, replace(self.timing, links=links))
        return {
            node: make_node(node, held(state), {clique: self.cliques[clique] for clique in own}, rules, self.alarm)
            for (node, own), state in zip(self.held.items(), self.states)
        }
