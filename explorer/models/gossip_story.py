"""The words for clique gossip's events in a counterexample. A stored one replays by these sentences."""

from typing import Any

from cliquegossip.explorer.models.gossip_checks import GossipChecks, show_state, updates_in
from cliquegossip.explorer.reactions import SEND, Command
from cliquegossip.explorer.story import Narrator
from cliquegossip.nodes.messages import EVICT, HOLDINGS, KIND_NAMES, VERDICT, LateResult, Promise, Result, Share
from cliquegossip.nodes.relay import Owed
from cliquegossip.nodes.unscheduled import WAKE
from cliquegossip.runtime.trace import Event
from cliquegossip.scheduler.eviction import Evicted

_OF_AN_EVICTION = {EVICT: "eviction of", HOLDINGS: "holdings of", VERDICT: "verdict on"}


class GossipNarrator(Narrator):
    checks: GossipChecks

    def message(self, message: Any) -> str:
        if isinstance(message, Share):
            return f"the share {show_state(message.state)} of step {message.step}"
        if isinstance(message, Result):
            late = "late " if isinstance(message, LateResult) else ""
            return f"the {late}result {', '.join(map(show_state, message.states))} of step {message.step}"
        if isinstance(message, Promise):
            return f"the promise of step {message.step}"
        return f"the {self._known_as(message.step, message.kind).replace('done of', 'report of', 1)}"

    def _known_as(self, step: int, kind: int) -> str:
        if kind in _OF_AN_EVICTION:
            return f"{_OF_AN_EVICTION[kind]} {self.who(step)}"
        return f"{KIND_NAMES[kind]} of step {step}"

    def timer(self, actor: int, key: Any, choices: tuple[int, ...]) -> str:
        system = self.checks.system
        if isinstance(key, Evicted):
            return f"the scheduler evicts {self.who(key.node)}"
        if isinstance(key, Owed):
            share = "repeated share" if key.copy else "share"
            return f"{self.who(actor)} answers the {share} of step {key.step} from {self.who(key.member)}"
        if isinstance(key, tuple):
            return f"{self.who(actor)} times out and sends its {self._known_as(*key[:2])} again"
        if key == WAKE:
            members = system.cliques[system.held[actor][choices[0]]]
            return f"{self.who(actor)} wakes and picks {{{', '.join(system.names[node] for node in members)}}}"
        return f"timer 1 of {self.who(actor)} fires"

    def effects(self, done: list[Command]) -> list[str]:
        effects = []
        for verb, argument in done:
            for at, _, before, after in updates_in([(verb, argument)]):
                absent = [self.who(node) for node in self.checks.system.cliques[at.clique] if node not in at.members]
                step = f"step {at.number}{' without ' if absent else ''}{' and '.join(absent)}"
                effects.append(f"finishes {step}: {show_state(before)} becomes {show_state(after)}")
            if verb == SEND and isinstance(share := self.transitions.envelopes.values[argument][1], Share):
                effects.append(f"shares {show_state(share.state)} for step {share.step}")
        return effects

    def marks(self, done: list[Command], time: int) -> list[Event]:
        return [Event("apply", time, time, at.node, at.node, at.number) for at, *_ in updates_in(done)]
