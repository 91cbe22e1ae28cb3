"""The words for clique gossip's events in a counterexample. A stored one replays by these sentences."""

from typing import Any

from cliquegossip.actors.contract import SCHEDULER, Message
from cliquegossip.nodes.messages import KIND_NAMES, Share
from cliquegossip.nodes.node import Update
from cliquegossip.nodes.unscheduled import WAKE
from cliquegossip.scenarios.explored.gossip_checks import GossipChecks, show_state
from cliquegossip.transports.explorer.story import Narrator
from cliquegossip.transports.explorer.world import REPORT, SEND, Command
from cliquegossip.transports.trace import Event


class GossipNarrator(Narrator):
    checks: GossipChecks

    def message(self, message: Message) -> str:
        state = f" {show_state(message.state)}" if isinstance(message, Share) else ""
        return f"the {message.name.replace('done', 'report')}{state} of step {message.step}"

    def timer(self, actor: int, key: Any, choices: tuple[int, ...]) -> str:
        system = self.checks.system
        if isinstance(key, tuple):
            return f"{self.who(actor)} times out and sends its {KIND_NAMES[key[1]]} of step {key[0]} again"
        if key == WAKE:
            members = system.cliques[system.held[actor][choices[0]]]
            return f"{self.who(actor)} wakes and picks {{{', '.join(system.names[node] for node in members)}}}"
        return f"timer 1 of {self.who(actor)} fires"

    def effects(self, done: list[Command]) -> list[str]:
        effects = []
        for verb, argument in done:
            for at, _, before, after in _updates([(verb, argument)]):
                effects.append(f"finishes step {at.number}: {show_state(before)} becomes {show_state(after)}")
            if verb == SEND and isinstance(share := self.transitions.envelopes.values[argument][1], Share):
                effects.append(f"shares {show_state(share.state)} for step {share.step}")
        return effects

    def marks(self, done: list[Command], time: int) -> list[Event]:
        return [Event("apply", time, time, at.node, at.node, at.number) for at, *_ in _updates(done)]


def _updates(done: list[Command]) -> list[Update]:
    return [argument[1] for verb, argument in done if verb == REPORT and argument[0] != SCHEDULER]
