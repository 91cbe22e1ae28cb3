"""Clique gossip with crashes for good: a scheduler that is told of each, and what must hold across its eviction."""

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from cliquegossip.explorer.checks import Violation
from cliquegossip.explorer.models.gossip_checks import GossipChecks, updates_in
from cliquegossip.explorer.reactions import Command, Interned
from cliquegossip.explorer.world import World
from cliquegossip.monitor.checks import Check
from cliquegossip.nodes.messages import SCHEDULER
from cliquegossip.protocols.packed import Held
from cliquegossip.runtime.contract import Machine, Out
from cliquegossip.scheduler.eviction import Evicted, EvictingScheduler, Inquest
from cliquegossip.scheduler.paces import Batches
from cliquegossip.scheduler.scheduler import Scheduler
from cliquegossip.scheduler.system import GossipSystem

_Finished = tuple[int, int, tuple[int, ...], Held]  # step, node, the members that it counted, its state afterwards


class _ToldScheduler(EvictingScheduler):
    """It evicts a dead node at any time after its death, in place of counting its silence."""

    def start(self, out: Out) -> None:
        Scheduler.start(self, out)

    def tick(self, key: Any, out: Out) -> None:
        if type(key) is Evicted:
            self.evict([key.node], out)
        else:
            super().tick(key, out)

    def snapshot(self) -> Any:
        inquests = tuple(
            (node, frozenset(unheard), frozenset(shares.items()), frozenset(results.items()))
            for node, (unheard, shares, results) in sorted(self.inquests.items())
        )
        return super().snapshot(), self.mail.gone, inquests

    def restore(self, snapshot: Any) -> None:
        super().restore(snapshot[0])
        _, self.mail.gone, inquests = snapshot
        self.inquests = {node: Inquest(set(unheard), *map(dict, held)) for node, unheard, *held in inquests}


class _EvictingSystem(GossipSystem):
    def actor(self, address: int) -> Machine:
        if address != SCHEDULER:
            return super().actor(address)
        batches = Batches(self.first, *self.slots_to_come(), self.pace, self.steps, self.rewinds)
        return _ToldScheduler(self.cliques, batches, self.pace, self.rules, 1)


class EvictionChecks(GossipChecks):
    """Which members count in a step depends on the path, so the model is the set of the updates made."""

    def __init__(self, system: GossipSystem, invariant: Sequence[Check] = (), at_end: Sequence[Check] = ()) -> None:
        settings = {field.name: getattr(system, field.name) for field in fields(system)}
        settings["rules"] = replace(system.rules, evicting=True)
        super().__init__(_EvictingSystem(**settings), invariant, at_end)
        self.transitions.notice = Evicted
        self.records = Interned[frozenset[_Finished]]()
        self.records(frozenset())
        self._following: dict[tuple[int, Any], int] = {}

    def names(self) -> list[str]:
        names = [name.replace("at rest", "at rest, until a node dies") for name in super().names()]
        return [*names, "a dead node counts in a step for all survivors or for none"]

    def updates(self, model: int, done: list[Command]) -> int:
        for update in updates_in(done):
            if (model, update) not in self._following:
                (at, _, _, after), record = update, self.records.values[model]
                if self.exact:
                    states = self._before(at.number, record)
                    self.model_step(states, at.clique, at.number, at.members, self.sigma[: at.number])
                    self.hold_to_model(at.node, f"ends step {at.number}", after, tuple(states[at.node].tolist()))
                self._following[model, update] = self.records(record | {(at.number, at.node, at.members, after)})
            model = self._following[model, update]
        return model

    def _before(self, step: int, record: frozenset[_Finished]) -> Any:
        states = np.array(self.system.start)
        for number, node, _, state in sorted(record):
            if number < step:
                states[node] = state
        return states

    def end(self, world: World, model: int) -> None:
        self.check_finished(world)
        record, names = self.records.values[model], self.system.names
        survivors = sorted(update for update in record if not world.dead >> update[1] & 1)
        for step, node, members, _ in survivors:
            for other_step, other, counted, _ in survivors:
                if other_step == step and (missed := {other, *counted} - set(members)):
                    raise Violation(
                        f"The survivors disagree: in step {step} node {names[min(missed)]} counts for "
                        f"node {names[other]}, but not for node {names[node]}."
                    )
        if self.exact:
            self.check_last_states(world, self._before(self.system.steps or 0, record).tolist())
