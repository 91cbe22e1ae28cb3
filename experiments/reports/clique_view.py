"""What the report of clique gossip needs beyond the summary."""

import math

from cliquegossip.basics.errors import InputError
from cliquegossip.experiments.models.gossip import Gossip
from cliquegossip.experiments.reports.marks import fault_charts
from cliquegossip.nodes.messages import SCHEDULER
from cliquegossip.protocols.analysis.forecast import with_momentum
from cliquegossip.protocols.analysis.model import Model
from cliquegossip.protocols.analysis.randomized import random_rates
from cliquegossip.protocols.analysis.spectrum import spectrum
from cliquegossip.protocols.average import averaging
from cliquegossip.protocols.momentum import Momentum, shown
from cliquegossip.runtime.trace import LANES, Tracer
from cliquegossip.scheduler.schedules import Drawn, Repeating
from cliquegossip.scheduler.system import GossipSystem


def tracer_for(system: GossipSystem) -> Tracer:
    """Set up the sequence charts: the first steps, and the moments around each fault."""
    tracer = Tracer(hidden=("ack", "ping"))
    timeout = system.rules.timeout
    if system.alarm:
        tracer.add_chart("The first steps", [SCHEDULER, *system.around(0)], 0, 3 * timeout + system.alarm.mean_sleep)
    else:
        lanes: dict[int, None] = {}
        sigma = system.schedule.steps(0, 8).tolist() if isinstance(system.schedule, Repeating | Drawn) else []
        steps = 0
        for clique in sigma:
            if steps and len(lanes.keys() | system.cliques[clique]) > LANES:
                break
            lanes |= dict.fromkeys(system.cliques[clique])
            steps += 1
        # A plug-in's σ is not asked for twice, since it may keep state.
        shown = sorted(lanes)[:LANES] or sorted(system.around(0))
        tracer.add_chart("The first steps", [SCHEDULER, *shown], 0, 30 * timeout + 8 * system.pace.mean_gap, steps or 8)
    for title, node, time in fault_charts(system):
        tracer.add_chart(title, [SCHEDULER, *sorted(system.around(node))], time - timeout, time + 3 * timeout)
    return tracer


def predicted_rate(gossip: Gossip, system: GossipSystem, steps: int) -> float | None:
    """Return the factor by which the theory shrinks the error in a step, where that is cheap beside the run."""
    protocol = gossip.protocol
    schedule = system.schedule
    nodes, width = shown(protocol, gossip.start).shape
    size = nodes * width
    small = size <= (400 if isinstance(schedule, Repeating) else 60) and len(gossip.cliques) <= 5_000
    long = size <= 20_000 and steps >= 5e6
    if not system.rules.exchange.exact or not isinstance(schedule, Repeating | Drawn) or not (small or long):
        return None
    try:
        linear = averaging(protocol.relax) if isinstance(protocol, Momentum) else protocol
        model = Model(linear, gossip.cliques, nodes, width)
        if isinstance(schedule, Drawn):
            rates = random_rates(model)
            if rates.mean.convergent and rates.mean_square:
                return math.sqrt(rates.mean_square)
            return None
        found = spectrum(model, schedule.order)
    except InputError:  # not linear, or too large
        return None
    if isinstance(protocol, Momentum):
        found = with_momentum(found, protocol.momentum)
    if found.convergent and found.settled and found.lambda2:
        return math.pow(found.lambda2, 1 / schedule.period)
    return None
