"""The monitor that judges a scenario."""

from cliquegossip.monitor.monitor import Monitor
from cliquegossip.network.arrays import Integers
from cliquegossip.scenarios.options import Scenario
from cliquegossip.scheduler.system import GossipSystem


def monitor_for(scenario: Scenario, system: GossipSystem, sample: Integers) -> Monitor:
    return Monitor(system.start, system.rules.protocol, system.period, scenario.tolerance, system.steps, sample)
