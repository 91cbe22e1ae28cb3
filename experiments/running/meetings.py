"""A run of clique gossip on a network that moves. It is judged as users' actors are, by the states that count."""

from typing import Any

import numpy as np

from cliquegossip.basics.errors import InputError
from cliquegossip.experiments.models.gossip import load_gossip
from cliquegossip.experiments.models.inputs import Inputs
from cliquegossip.experiments.models.links import placed
from cliquegossip.experiments.options.scenario import Scenario, flag
from cliquegossip.experiments.reports.result import Result
from cliquegossip.experiments.running.actors import ActorRun
from cliquegossip.experiments.stored.folder import Folder
from cliquegossip.monitor.actors import ActorMonitor
from cliquegossip.nodes.actors.actor import Actor
from cliquegossip.nodes.actors.letter import FIRED
from cliquegossip.nodes.actors.system import Kinds
from cliquegossip.runtime.changes import Fault
from cliquegossip.runtime.host import Host
from cliquegossip.scheduler.meetings import Convener, MeetingSystem

_FIXED_ONLY = ("blocks", "schedule", "momentum", "accelerate", "exchange", "pace", "window", "timeout", "evict_after")


class MeetingMonitor(ActorMonitor):
    system: MeetingSystem
    convenes = True

    def begin(self, host: Host) -> None:
        super().begin(host)
        # A protocol's checks are of the states.
        self.host = host
        self._live = self.system.values
        self._live = self.open().states

    def report(self, actor: int, news: Any, time: int) -> None:
        record = self.open()
        if not (self.over):
            for node, (before, after) in news.items():
                if self.strict and not np.array_equal(before, record.states[node], equal_nan=True):
                    self.violate("all or none", f"node {self.system.names[node]} has not kept the steps that count")
                record.take(node, after.item() if len(after) == 1 else after.tobytes())
        super().report(actor, (FIRED, None, ()), time)

    def changed(self, fault: Fault, begins: bool) -> None:
        """A crash loses no state, and a node that stays down keeps its part of the sum."""


class MeetingRun(ActorRun):
    system: MeetingSystem
    watcher = MeetingMonitor

    def _load(self, scenario: Scenario) -> tuple[Inputs, MeetingSystem]:
        fixed_only = (*_FIXED_ONLY, "compute", "transport")
        changed = [flag(name) for name in fixed_only if getattr(scenario, name) != getattr(Scenario, name)]
        if changed or scenario.engine == "fast":
            how = "Cliques on a network that moves take one step each --every, in the simulator."
            raise InputError(f"{how} That does not go with {(changed or ['--engine fast'])[0]}.")
        gossip = load_gossip(scenario)
        start = gossip.start
        protocol = gossip.protocol
        place = placed(scenario, gossip.network, gossip.reading, start.shape[1])
        links = place["links"]
        motion = place["faults"].motion
        assert motion
        wait = links.round_trip + links.least_wait + links.transmission(64 + 8 * start.shape[1])
        own: dict[str, Any] = {
            "values": start,
            "answer": protocol.answer(start),
            "protocol": protocol,
            "kinds": Kinds([Actor], {}, {}),
            "network": gossip.network,
            "cover": lambda: gossip.cliques,
        }
        return gossip, MeetingSystem(**place, **own, convener=Convener(motion.every, wait))

    def _on_an_engine(self, folder: Folder | None) -> Any:
        self.obstacle = None
        return *self.watched(folder), None

    def _describe_actors(self, result: Result, monitor: Any, compiled: Any) -> None:
        counts = result.summary["messages"]
        in_flight = sum(m.counted for _, m, _ in monitor.host.in_flight())
        counts["delivered"] = counts["sent"] + counts["duplicated"] - counts["lost"] - in_flight
        result.summary |= {"cut_off": self.system.convener.cut_off, "slots": None}
