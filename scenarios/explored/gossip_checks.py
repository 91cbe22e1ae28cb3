"""What must hold in every world of clique gossip."""

import math
from collections import Counter
from collections.abc import Callable
from itertools import chain, islice

import numpy as np

from cliquegossip.actors.contract import SCHEDULER
from cliquegossip.analysis.model import atomic_step
from cliquegossip.inputs.plugins import failure
from cliquegossip.monitor.stalls import explain_stall
from cliquegossip.network.arrays import Floats
from cliquegossip.nodes.node import Node
from cliquegossip.protocols.average import Average
from cliquegossip.protocols.base import State
from cliquegossip.scheduler.system import GossipSystem
from cliquegossip.transports.explorer.checks import Checks, Violation
from cliquegossip.transports.explorer.world import REPORT, Command, Interned, Transitions, World

Invariant = Callable[[Floats], object]


def show_state(state: State | Floats) -> str:
    return f"{state[0]:.6g}" if len(state) == 1 else f"({', '.join(f'{x:.6g}' for x in state)})"


class GossipChecks(Checks):
    def __init__(self, system: GossipSystem, invariant: Invariant | None) -> None:
        # With no scheduler the only timers that are no time-outs wake a node, and each begins a step.
        super().__init__(Transitions(system, system.steps if system.alarm else None))
        self.system, self.invariant, states = system, invariant, system.start.copy()
        self.exact, self.keeps_sum = system.rules.exchange.exact, system.rules.protocol.keeps_sum
        self.expected: dict[tuple[int, int], State] = {}  # (step, node) -> the matrix model's state
        self.turns: Counter[int] = Counter()
        sigma = [] if system.alarm else islice(chain.from_iterable(system.slots()), system.steps)
        for step, clique in enumerate(sigma):
            atomic_step(system.rules.protocol, states, step, clique, system.cliques[clique])
            self.expected |= {(step, node): tuple(states[node].tolist()) for node in system.cliques[clique]}
            self.turns.update(system.cliques[clique])
        # With no σ the model follows each path: its states, and the steps that it has taken.
        self.models = Interned[tuple[tuple[State, ...], frozenset[int]]]()
        self.models((_rows(states), frozenset()))
        # Room for rounding and no more. Only averaging is sure to keep a state's numbers apart.
        seen = np.array([*system.start, *self.expected.values()])
        sizes = np.abs(seen).max(axis=0 if type(system.rules.protocol) is Average else None) * np.ones(seen.shape[1])
        operations = len(states) + (system.steps or 0) * int(system.cliques.sizes.max())
        self.slack = (2.0**-47 * operations * sizes + 1e-10 * np.ptp(seen, axis=0)).tolist()
        self._passed: set[tuple[tuple[State, ...], bool]] = set()

    def names(self) -> list[str]:
        checks = {
            "nothing deadlocks": True,
            "the sum is kept at rest": self.keeps_sum,
            "the states are those of atomic steps": self.exact,
            "your invariant holds": self.invariant,
        }
        return [name for name, applies in checks.items() if applies]

    def _differ(self, first: State, second: State) -> bool:
        return first != second and not all(abs(x - y) <= slack for x, y, slack in zip(first, second, self.slack))

    def updates(self, model: int, done: list[Command]) -> int:
        """Hold each update to the matrix model, and return the model that follows."""
        for verb, argument in done if self.exact else ():
            if verb == REPORT and argument[0] != SCHEDULER:
                node, (at, _, _, after) = argument
                step, clique = at.number, at.clique
                if self.system.alarm:
                    model = self._follow(model, step, clique)
                wanted = self.models.values[model][0][node] if self.system.alarm else self.expected[step, node]
                if self._differ(after, wanted):
                    raise Violation(
                        f"Node {self.system.names[node]} ends step {step} at {show_state(after)}, "
                        f"but the matrix model gives {show_state(wanted)}."
                    )
        return model

    def _follow(self, model: int, step: int, clique: int) -> int:
        rows, steps = self.models.values[model]
        if step in steps:
            return model
        states = np.array(rows)
        atomic_step(self.system.rules.protocol, states, step, clique, self.system.cliques[clique])
        return self.models((_rows(states), steps | {step}))

    def states(self, world: World) -> None:
        snapshots = self.transitions.snapshots.values
        nodes = [snapshots[number] for number in world.actors[: len(self.system.start)]]
        # A step that one member has finished is open or finished at the others, so this means none is half done.
        at_rest = not any([node.open for node in nodes])  # noqa: C419
        states = tuple([node.state for node in nodes])
        if (states, at_rest) in self._passed:
            return
        if at_rest and self.keeps_sum:
            total, start = (tuple(map(math.fsum, zip(*rows))) for rows in (states, _rows(self.system.start)))
            if self._differ(total, start):
                off = show_state(np.subtract(total, start))
                raise Violation(f"Mass is lost: at rest the sum is {show_state(total)}, off by {off}.")
        if self.invariant:
            try:
                holds, why = bool(self.invariant(np.array(states))), ""
            except AssertionError as error:
                holds, why = False, f" {error}"
            except Exception as error:
                raise failure(error, "in the invariant") from error
            if not holds:
                raise Violation(f"The invariant fails for the states {', '.join(map(show_state, states))}.{why}")
        self._passed.add((states, at_rest))

    def end(self, world: World, model: int) -> None:
        """Check a world in which nothing more can happen."""
        waits, unfinished = [], []
        for actor, number in zip(self.transitions.actors, world.actors):
            actor.restore(self.transitions.snapshots.values[number])
            waits += actor.waits()
            if isinstance(actor, Node):
                name, wanted = self.system.names[actor.id], self.turns[actor.id]
                if not self.system.alarm and actor.turn > wanted:
                    raise Violation(f"Node {name} applied {actor.turn} steps, but it is in only {wanted}.")
                if actor.turn < wanted:
                    unfinished.append(f"Node {name} has finished {actor.turn} of its {wanted} steps.")
        if waits or unfinished or world.firings:
            raise Violation("Deadlock. " + explain_stall(waits, (), self.system.names, " ".join(unfinished[:1])))
        for node, wanted_state in enumerate(self.models.values[model][0] if self.exact else ()):
            if self._differ(state := self.transitions.snapshots.values[world.actors[node]].state, wanted_state):
                raise Violation(
                    f"Node {self.system.names[node]} ends at {show_state(state)}, "
                    f"but the matrix model gives {show_state(wanted_state)}."
                )


def _rows(states: Floats) -> tuple[State, ...]:
    return tuple(map(tuple, states.tolist()))
