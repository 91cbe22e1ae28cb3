"""Advances the monitor's states over a run of σ."""

from collections.abc import Callable

import numpy as np

from cliquegossip.basics.arrays import Integers, read_only
from cliquegossip.engine import states
from cliquegossip.monitor.monitor import Monitor
from cliquegossip.network.cliques import Cliques
from cliquegossip.protocols.base import Protocol
from cliquegossip.protocols.blocks import Blocks
from cliquegossip.protocols.momentum import Momentum
from cliquegossip.protocols.relaxed import Relaxed
from cliquegossip.protocols.solver import Solver

_LONG_ROW = 32  # numbers


def ground_of(cliques: Cliques, monitor: Monitor) -> states.Ground:
    answer = np.zeros(0) if monitor.answer is None else monitor.answer
    reference = monitor.reference if monitor.follows else np.zeros((0, 0))
    members = read_only(cliques.members)  # a plug-in sees them
    return states.Ground(cliques.starts, members, monitor.states, answer, monitor.bound, monitor.inside, reference)


def stepper(protocol: Protocol, cliques: Cliques, monitor: Monitor) -> Callable[[Integers], int]:
    """Return a function that applies a run of σ to the monitor's states and says how many steps it did."""
    ground = ground_of(cliques, monitor)
    if isinstance(protocol, Blocks):
        matrices = [protocol.matrices[clique].ravel() for clique in range(len(cliques))]
        scratch = np.empty(int(cliques.sizes.max()) * protocol.width)
        blocks = (np.cumsum([0, *map(len, matrices)]), np.concatenate(matrices), scratch)

    def compute(sigma: Integers) -> int:
        common = sigma, ground, monitor.outside
        if isinstance(protocol, Blocks):
            steps, monitor.outside, monitor.peak = states.apply_blocks(*common, monitor.peak, *blocks)
        elif isinstance(protocol, Solver):
            steps, monitor.outside = states.solve(*common, protocol.normals)
        elif isinstance(protocol, Relaxed):
            steps, monitor.outside = states.relaxed(*common, protocol.relax)
        elif isinstance(protocol, Momentum):
            weights = np.array([protocol.relax, protocol.momentum, protocol.stride])
            steps, monitor.outside = states.with_momentum(
                *common, weights, protocol.last, protocol.period, monitor.steps
            )
        else:
            steps, monitor.outside = (states.average if ground.x.shape[1] < _LONG_ROW else states.average_rows)(*common)
        return steps

    return compute
