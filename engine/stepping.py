"""Advances the monitor's states over a run of σ."""

from collections.abc import Callable

import numpy as np

from cliquegossip.engine import accelerated, states
from cliquegossip.monitor.monitor import Monitor
from cliquegossip.network.arrays import Integers
from cliquegossip.network.cliques import Cliques
from cliquegossip.protocols.base import Protocol
from cliquegossip.protocols.blocks import Blocks
from cliquegossip.protocols.momentum import Momentum
from cliquegossip.protocols.relaxed import Relaxed
from cliquegossip.protocols.solver import Solver

_LONG_ROW = 32  # numbers


def stepper(protocol: Protocol, cliques: Cliques, monitor: Monitor) -> Callable[[Integers], int]:
    """Return a function that applies a run of σ to the monitor's states and says how many steps it did."""
    answer = np.zeros(0) if monitor.answer is None else monitor.answer
    common = (cliques.starts, cliques.members, monitor.states, answer, monitor.bound, monitor.inside)
    average = states.average if monitor.states.shape[1] < _LONG_ROW else states.average_rows
    if isinstance(protocol, Blocks):
        matrices = [protocol.matrices[clique].ravel() for clique in range(len(cliques))]
        scratch = np.empty(int(cliques.sizes.max()) * protocol.width)
        blocks = (np.cumsum([0, *map(len, matrices)]), np.concatenate(matrices), scratch)

    def compute(sigma: Integers) -> int:
        if isinstance(protocol, Blocks):
            steps, monitor.outside, monitor.peak = states.apply_blocks(
                sigma, *common, monitor.outside, monitor.reference, monitor.peak, *blocks
            )
        elif isinstance(protocol, Solver):
            steps, monitor.outside = states.solve(sigma, *common, monitor.outside, protocol.normals)
        elif isinstance(protocol, Relaxed):
            steps, monitor.outside = accelerated.relaxed(sigma, *common, monitor.outside, protocol.relax)
        elif isinstance(protocol, Momentum):
            weights = (protocol.relax, protocol.momentum, protocol.stride)
            steps, monitor.outside = accelerated.with_momentum(
                sigma, *common, monitor.outside, weights, protocol.last, protocol.period, monitor.steps
            )
        else:
            steps, monitor.outside = average(sigma, *common, monitor.outside)
        return steps

    return compute
