"""A run of clique gossip on a network that moves."""

from cliquegossip.basics.errors import InputError
from cliquegossip.experiments.feedback import Feedback
from cliquegossip.experiments.models.gossip import Gossip, load_gossip
from cliquegossip.experiments.models.surroundings import load_surroundings
from cliquegossip.experiments.options.option import flag
from cliquegossip.experiments.options.scenario import Scenario, changed_options
from cliquegossip.experiments.options.settings import Settings
from cliquegossip.experiments.reports.result import Result
from cliquegossip.experiments.running.reported import ReportedRun
from cliquegossip.experiments.stored.folder import Folder
from cliquegossip.monitor.meetings import MeetingMonitor
from cliquegossip.scheduler.meetings import Convener, MeetingSystem

_FOR_FIXED_NETWORKS = (
    "blocks",
    "schedule",
    "momentum",
    "accelerate",
    "exchange",
    "pace",
    "window",
    "timeout",
    "evict_after",
    "compute",
    "transport",
)


class MeetingRun(ReportedRun[MeetingSystem]):
    """A convener takes the place of the scheduler. It is simulated, and never compiled."""

    monitor_type = MeetingMonitor

    def __init__(self, scenario: Scenario, settings: Settings, feedback: Feedback) -> None:
        _refuse_other_options(scenario)
        gossip = load_gossip(settings)
        super().__init__(scenario, settings, gossip, _system(settings, gossip), feedback)

    def carry_out(self, folder: Folder | None, one_of_many: bool) -> Result:
        monitor, outcome = self.interpreted(folder)
        result = self.reported_result(monitor, outcome, compiled=False, charts=lambda: monitor.tracer)
        result.summary["cut_off"] = self.system.convener.cut_off
        return result


def _refuse_other_options(scenario: Scenario) -> None:
    changed = changed_options(scenario)
    clashes = [flag(name) for name in _FOR_FIXED_NETWORKS if name in changed]
    if scenario.engine == "fast":
        clashes.append("--engine fast")
    if clashes:
        how = "Cliques on a network that moves take one step each --every, in the simulator."
        raise InputError(f"{how} That does not go with {clashes[0]}.")


def _system(settings: Settings, gossip: Gossip) -> MeetingSystem:
    width = gossip.start.shape[1]
    surroundings = load_surroundings(settings, gossip.network, gossip.reading, width)
    links = surroundings["links"]
    motion = surroundings["faults"].motion
    assert motion
    wait = links.round_trip + links.least_wait + links.transmission(64 + 8 * width)
    return MeetingSystem(
        **surroundings,
        network=gossip.network,
        values=gossip.start,
        answer=gossip.protocol.answer(gossip.start),
        protocol=gossip.protocol,
        convener=Convener(motion.every, wait),
    )
