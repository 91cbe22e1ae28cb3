"""Advances the monitor's states by a plug-in: one loop over σ, which calls what the actors call.

`replay` enters and judges the results of the Python loops. `run_native` is the whole loop, for a compiled plug-in.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from cliquegossip.basics.arrays import Floats, Integers
from cliquegossip.basics.errors import InputError
from cliquegossip.basics.numba_cache import compiled, inlined
from cliquegossip.engines.cliques.states import Ground, ground_of, judge
from cliquegossip.inputs.plugins.loading import failure
from cliquegossip.monitor.clique_record import CliqueRecord
from cliquegossip.protocols.base import State, Step
from cliquegossip.protocols.guard import Guarded, GuardedArrays
from cliquegossip.protocols.native import Native, NativeCliqueStep, NativeNodeStep
from cliquegossip.scheduler.system import GossipSystem


@inlined
def _enter(rows: Floats, row: int, node: int, judged: Any, outside: int, peak: float) -> tuple[int, float]:
    """Return `outside` and `peak`."""
    x, answer, bound, inside, reference = judged
    furthest = peak
    for column in range(x.shape[1]):
        x[node, column] = rows[row, column]
    for column in range(reference.shape[1]):
        gap = abs(rows[row, column] - reference[node, column])
        furthest = gap if gap > furthest else furthest
    if len(answer) and bound >= 0:
        return outside + judge(node, x.shape[1], x, answer, bound, inside), furthest
    return outside, furthest


@compiled
def replay(sigma: Integers, ground: Ground, outside: int, peak: float, rows: Floats) -> tuple[int, int, float]:
    """`rows` has each member's new state, step after step. Return the steps taken, `outside` and `peak`."""
    starts = ground.starts
    members = ground.members
    judged = ground[2:]
    row = 0
    for index in range(len(sigma)):
        for entry in range(starts[sigma[index]], starts[sigma[index] + 1]):
            outside, peak = _enter(rows, row, members[entry], judged, outside, peak)
            row += 1
        if not outside:
            return index + 1, 0, peak
    return len(sigma), outside, peak


@numba.njit(error_model="numpy")  # type: ignore[untyped-decorator]
def run_native(
    sigma: Integers, ground: Ground, outside: int, peak: float, first: int, mix: Any, local: Any, own: Any, arrays: Any
) -> tuple[int, int, float]:
    """As `replay`. `local` may be None. If either raises, `reached` has the step's index, and the step is undone."""
    starts = ground.starts
    members = ground.members
    x = ground.x
    judged = ground[2:]
    mix_self, local_self = own
    turns, degrees, scratch, reached = arrays
    for index in range(len(sigma)):
        reached[0] = index
        clique = sigma[index]
        nodes = members[starts[clique] : starts[clique + 1]]
        shares = scratch[: len(nodes)]
        for row in range(len(nodes)):
            node = nodes[row]
            for column in range(x.shape[1]):
                shares[row, column] = x[node, column]
            if local is not None:
                state = shares[row]
                at = NativeNodeStep(first + index, clique, nodes, int(node), turns[node], degrees[node])
                _in_place(local(local_self, state, at), state)
        _in_place(mix(mix_self, shares, NativeCliqueStep(first + index, clique, nodes)), shares)
        for row in range(len(nodes)):
            outside, peak = _enter(shares, row, nodes[row], judged, outside, peak)
            if local is not None:
                turns[nodes[row]] += 1
        if not outside:
            return index + 1, 0, peak
    return len(sigma), outside, peak


@inlined
def _in_place(result: Any, array: Floats) -> None:
    if result is not None and result is not array:
        raise TypeError


def plugin_stepper(protocol: Guarded, system: GossipSystem, record: CliqueRecord) -> Callable[[Integers], int]:
    if not isinstance(protocol, GuardedArrays):
        return _Updates(protocol, system, record).run
    arrays = _Arrays(protocol, system, record)
    native = isinstance(protocol.mixing, Native) and isinstance(protocol.working, Native | None)
    return arrays.run_native if native else arrays.run


class _Loop:
    """Takes steps by calling a plug-in's `update` for each member."""

    def __init__(self, protocol: Guarded, system: GossipSystem, record: CliqueRecord) -> None:
        self.protocol = protocol
        self.record = record
        self.cliques = system.cliques
        self.names = system.names
        self.starts = system.cliques.starts.data
        self.members = system.cliques.members.data
        self.ground = ground_of(system.cliques, record)

    def enter(self, sigma: Integers, rows: Floats) -> int:
        """Put the members' new states in, step by step. Return the steps up to the one that ends the run."""
        record = self.record
        steps, record.outside, record.peak = replay(sigma, self.ground, record.outside, record.peak, rows)
        return steps

    def failure(self, error: BaseException, node: int, step: int) -> InputError:
        return failure(error, f"at node {self.names[node]!r}, step {step}")


class _Updates(_Loop):
    """`update` works on tuples, so a whole run of σ is computed in them and then enters the array at once."""

    def run(self, sigma: Integers) -> int:
        x = self.record.states
        starts = self.starts
        flat = self.members
        touched = np.unique(self.cliques.reordered(sigma).members)
        states: dict[int, State] = dict(zip(touched.tolist(), map(tuple, x[touched].tolist())))
        update = self.protocol.inner.update
        checked = self.protocol.checked
        width = x.shape[1]
        numbers: list[float] = []
        number = self.record.steps
        fault = None
        try:
            for clique in sigma.tolist():
                members = tuple(flat[starts[clique] : starts[clique + 1]])
                shares = tuple([states[node] for node in members])
                for node in members:
                    states[node] = state = checked(update(shares, Step(number, clique, node, members)), width)
                    numbers += state
                number += 1
        except (Exception, SystemExit) as error:
            fault = error
        steps = self.enter(sigma[: number - self.record.steps], np.array(numbers).reshape(-1, width))
        if fault and (self.record.outside or not steps):  # else the run may end before that step
            raise self.failure(fault, node, number) from fault
        return steps


class _Arrays(_Loop):
    """Takes steps by calling a plug-in's `local` and `mix`, in machine code where those are compiled."""

    protocol: GuardedArrays

    def __init__(self, protocol: GuardedArrays, system: GossipSystem, record: CliqueRecord) -> None:
        super().__init__(protocol, system, record)
        count, width = record.states.shape
        self.scratch = np.empty((int(self.cliques.sizes.max()), width))
        self.turns = self.degrees = np.zeros(0, np.int64)
        if protocol.working:
            self.degrees = np.bincount(self.cliques.members, minlength=count)
            earlier = protocol.setting.turns
            self.turns = np.zeros(count, np.int64) if earlier is None else earlier.astype(np.int64)

    def run(self, sigma: Integers) -> int:
        for index, clique in enumerate(sigma.tolist()):
            self.enter(sigma[index : index + 1], self._step(self.record.steps + index, clique))
            if not self.record.outside:
                return index + 1
        if not len(sigma):
            self.enter(sigma, self.scratch)
        return len(sigma)

    def _step(self, number: int, clique: int) -> Floats:
        protocol = self.protocol
        members = tuple(self.members[self.starts[clique] : self.starts[clique + 1]])
        # In any other mode NumPy copies through a buffer.
        shares = self.record.states.take(members, 0, self.scratch[: len(members)], "clip")
        node = members[0]
        try:
            if protocol.working:
                for node, state in zip(members, shares):
                    at = Step(number, clique, node, members)
                    protocol.local(state, at, int(self.turns[node]), int(self.degrees[node]))
                    self.turns[node] += 1
            node = members[0]
            protocol.mix(shares, number, clique, members)
        except (Exception, SystemExit) as error:
            raise self.failure(error, node, number) from error
        return shares

    def run_native(self, sigma: Integers) -> int:
        record = self.record
        reached = np.zeros(1, np.int64)
        mix: Any = self.protocol.mixing
        local: Any = self.protocol.working
        methods = (mix.function, local and local.function, (mix.own, local and local.own))
        arrays = (self.turns, self.degrees, self.scratch, reached)
        common = sigma, self.ground, record.outside, record.peak, record.steps
        try:
            steps, record.outside, record.peak = run_native(*common, *methods, arrays)
        except Exception as error:
            number = record.steps + int(reached[0])
            clique = int(sigma[reached[0]])
            self._step(number, clique)  # raises it again, with the user's line
            raise self.failure(error, self.cliques[clique][0], number) from error
        return int(steps)
