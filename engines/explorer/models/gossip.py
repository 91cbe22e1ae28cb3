"""Clique gossip in the explorer: what must hold in every world and across an eviction, and the words for its events."""

import math
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import fields, replace
from itertools import chain, islice
from typing import Any, cast

import numpy as np

from cliquegossip.basics.arrays import Floats
from cliquegossip.engines.explorer.checks import ENDS, Checks, Violation
from cliquegossip.engines.explorer.reactions import REPORT, SEND, Command, Interned, bits
from cliquegossip.engines.explorer.story import Narrator
from cliquegossip.engines.explorer.world import Transitions, World
from cliquegossip.inputs.plugins.loading import failure
from cliquegossip.monitor.checks import Check, first_failure
from cliquegossip.monitor.stalls import explain_stall
from cliquegossip.nodes import messages
from cliquegossip.nodes.messages import KIND_NAMES, SCHEDULER, LateResult, Promise, Share, StepResult
from cliquegossip.nodes.node import CliqueNode, Update
from cliquegossip.nodes.relay import Owed
from cliquegossip.nodes.unscheduled import WAKE
from cliquegossip.protocols.analysis.model import atomic_step
from cliquegossip.protocols.average import Average
from cliquegossip.protocols.base import WIDE, State, Step
from cliquegossip.protocols.momentum import shown
from cliquegossip.protocols.packed import Held
from cliquegossip.runtime.contract import Machine, Out
from cliquegossip.runtime.links.waits import Timing
from cliquegossip.runtime.trace import Event
from cliquegossip.scheduler.eviction import Evicted, EvictingScheduler
from cliquegossip.scheduler.paces import Batches
from cliquegossip.scheduler.scheduler import Scheduler
from cliquegossip.scheduler.system import GossipSystem

_Finished = tuple[int, int, tuple[int, ...], Held]  # step, node, the members that it counted, its state afterwards
_OF_AN_EVICTION = {messages.EVICT: "eviction of", messages.HOLDINGS: "holdings of", messages.VERDICT: "verdict on"}


def show_state(state: Held | Floats) -> str:
    numbers = [f"{x:.6g}" for x in islice(state, 4 if len(state) > WIDE else None)]
    if len(state) > WIDE:
        numbers.append("…")
    return numbers[0] if len(state) == 1 else f"({', '.join(numbers)})"


def updates_in(done: Iterable[Command]) -> list[Update]:
    return [argument[1] for verb, argument in done if verb == REPORT and argument[0] != SCHEDULER]


class GossipChecks(Checks):
    """Holds every update against the matrix model, and the states against the user's checks."""

    reducible = True

    def __init__(self, system: GossipSystem, invariant: Sequence[Check] = (), at_end: Sequence[Check] = ()) -> None:
        system = replace(system, rewinds=True, rules=replace(system.rules, timing=Timing()))
        # With no scheduler the only timers that are no time-outs wake a node, and each begins a step.
        super().__init__(Transitions(system, system.steps if system.alarm else None))
        self.system = system
        self.invariant = invariant
        self.at_end = at_end
        states = system.start.copy()
        self.exact = system.rules.exchange.exact
        self.keeps_sum = system.rules.protocol.keeps_sum
        self.expected: dict[tuple[int, int], State] = {}  # (step, node) -> the matrix model's state
        self.turns: Counter[int] = Counter()
        self.sigma = [] if system.alarm else list(islice(chain.from_iterable(system.slots()), system.steps))
        for step, clique in enumerate(self.sigma):
            self.model_step(states, clique, step, system.cliques[clique], self.sigma[:step])
            self.expected |= {(step, node): tuple(states[node].tolist()) for node in system.cliques[clique]}
            self.turns.update(system.cliques[clique])
        # With no σ the model follows each path: its states, and the steps that it has taken, with their cliques.
        self.models = Interned[tuple[tuple[State, ...], frozenset[tuple[int, int]]]]()
        self.models((_rows(states), frozenset()))
        # Room for rounding and no more. Only averaging is sure to keep a state's numbers apart.
        seen = np.array([*system.start, *self.expected.values()])
        sizes = np.abs(seen).max(axis=0 if type(system.rules.protocol) is Average else None) * np.ones(seen.shape[1])
        operations = len(states) + (system.steps or 0) * int(system.cliques.sizes.max())
        self.slack = (2.0**-47 * operations * sizes + 1e-10 * np.ptp(seen, axis=0)).tolist()
        self._passed: set[tuple[tuple[State, ...], bool]] = set()

    def model_step(self, states: Floats, clique: int, step: int, members: tuple[int, ...], earlier: list[int]) -> None:
        """Do the members' own work, and then the step. `earlier` lists the cliques of the steps before it."""
        system = self.system
        if driven := system.rules.driven:
            for node in members:
                own = system.held[node]
                at = Step(step, clique, node, system.cliques[clique])
                try:
                    driven.local(states[node], at, sum(map(earlier.count, own)), len(own))
                except Exception as error:
                    raise failure(error, f"at node {system.names[node]!r}, step {step}") from error
        atomic_step(system.rules.protocol, states, step, clique, members)

    def names(self) -> list[str]:
        names = [ENDS, *self.names_on_the_way()]
        if self.at_end:
            names.append("your check at the end holds")
        return names

    def names_on_the_way(self) -> list[str]:
        checks = {
            "the sum is kept at rest": self.keeps_sum,
            "the states are those of atomic steps": self.exact,
            "your invariant holds": self.invariant,
        }
        return [name for name, applies in checks.items() if applies]

    def view(self, actor: int, snapshot: Any) -> Hashable:
        return None if actor == SCHEDULER else (snapshot.state, bool(snapshot.open))

    def heeds(self, command: Command) -> bool:
        return self.exact and bool(updates_in([command]))

    def only_listens(self, actor: int, snapshot: Any) -> bool:
        """Once it has handed out the last batch, the scheduler only ticks off acknowledgements and reports."""
        if actor != SCHEDULER:
            return False
        scheduler = cast(Scheduler, self.transitions.actors[actor])
        scheduler.restore(snapshot)
        return scheduler.batches[scheduler.issued] is None

    def hold_to_model(self, node: int, ends: str, state: Held, wanted: State) -> None:
        if self._differ(state, wanted):
            name = self.system.names[node]
            got = show_state(state)
            raise Violation(f"Node {name} {ends} at {got}, but the matrix model gives {show_state(wanted)}.")

    def _differ(self, first: Held, second: State) -> bool:
        return first != second and not all(abs(x - y) <= slack for x, y, slack in zip(first, second, self.slack))

    def updates(self, model: int, done: list[Command]) -> int:
        """Hold each update to the matrix model, and return the model that follows."""
        if self.exact:
            for at, _, _, after in updates_in(done):
                if self.system.alarm:
                    model = self._follow(model, at.number, at.clique)
                wanted = (
                    self.models.values[model][0][at.node] if self.system.alarm else self.expected[at.number, at.node]
                )
                self.hold_to_model(at.node, f"ends step {at.number}", after, wanted)
        return model

    def _follow(self, model: int, step: int, clique: int) -> int:
        rows, steps = self.models.values[model]
        if (step, clique) in steps:
            return model
        states = np.array(rows)
        self.model_step(states, clique, step, self.system.cliques[clique], [taken for _, taken in steps])
        return self.models((_rows(states), steps | {(step, clique)}))

    def _nodes(self, world: World) -> list[Any]:
        snapshots = self.transitions.snapshots.values
        return [snapshots[number] for number in world.actors[: len(self.system.start)]]

    def states(self, world: World) -> None:
        nodes = self._nodes(world)
        # A step that one member has finished is open or finished at the others, so this means none is half done.
        at_rest = not world.dead and not any([node.open for node in nodes])  # noqa: C419
        states = tuple([node.state for node in nodes])
        if (states, at_rest) in self._passed:
            return
        now, first = (shown(self.system.rules.protocol, np.array(rows)) for rows in (states, self.system.start))
        if at_rest and self.keeps_sum:
            total, start = (tuple(map(math.fsum, rows.T.tolist())) for rows in (now, first))
            if self._differ(total, start):
                off = show_state(np.subtract(total, start))
                raise Violation(f"Mass is lost: at rest the sum is {show_state(total)}, off by {off}.")
        self._ask(self.invariant, "invariant", now)
        self._passed.add((states, at_rest))

    def _ask(self, checks: Sequence[Check], kind: str, states: Floats) -> None:
        if failed := first_failure(checks, states.copy(), kind):
            what = "The invariant" if kind == "invariant" else "The check at the end"
            raise Violation(f"{what} fails for the states {', '.join(map(show_state, states))}. {failed[1]}".strip())

    def end(self, world: World, model: int) -> None:
        self.check_finished(world)
        if self.exact:
            self.check_last_states(world, self.models.values[model][0])

    def check_finished(self, world: World) -> None:
        waits = []
        unfinished = []
        for actor, number in zip(self.transitions.actors, world.actors):
            if actor.id != SCHEDULER and world.dead >> actor.id & 1:
                continue
            actor.restore(self.transitions.snapshots.values[number])
            waits += actor.waits()
            if isinstance(actor, CliqueNode):
                name = self.system.names[actor.id]
                wanted = self.turns[actor.id]
                if not self.system.alarm and actor.turn > wanted:
                    raise Violation(f"Node {name} applied {actor.turn} steps, but it is in only {wanted}.")
                if actor.turn < wanted:
                    unfinished.append(f"Node {name} has finished {actor.turn} of its {wanted} steps.")
        if waits or unfinished or any(world.firings):
            stall = explain_stall(waits, list(bits(world.dead)), self.system.names, " ".join(unfinished[:1]))
            raise Violation(f"Deadlock. {stall}")
        if self.at_end:
            last = [node.state for node in self._nodes(world)]
            self._ask(self.at_end, "at_end", shown(self.system.rules.protocol, np.array(last)))

    def check_last_states(self, world: World, wanted: Sequence[State]) -> None:
        for node, (last, state) in enumerate(zip(self._nodes(world), wanted)):
            if not world.dead >> node & 1:
                self.hold_to_model(node, "ends", last.state, state)


def _rows(states: Floats) -> tuple[State, ...]:
    return tuple(map(tuple, states.tolist()))


class _ToldScheduler(EvictingScheduler):
    """It evicts a dead node at any time after its death, in place of counting its silence."""

    def start(self, out: Out) -> None:
        Scheduler.start(self, out)

    def tick(self, key: Any, out: Out) -> None:
        if type(key) is not Evicted:
            super().tick(key, out)
        elif key.node not in self.mail.gone:  # after a crash it is told again
            self.evict([key.node], out)


class _EvictingSystem(GossipSystem):
    """Clique gossip with a scheduler that can evict a node."""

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
                at, _, _, after = update
                record = self.records.values[model]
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
        record = self.records.values[model]
        names = self.system.names
        survivors = sorted(update for update in record if not world.dead >> update[1] & 1)
        for step, node, members, _ in survivors:
            for other_step, other, counted, _ in survivors:
                if other_step == step and (missed := {other, *counted} - set(members)):
                    counts = f"node {names[min(missed)]} counts for node {names[other]}, but not for node {names[node]}"
                    raise Violation(f"The survivors disagree: in step {step} {counts}.")
        if self.exact:
            self.check_last_states(world, self._before(self.system.steps or 0, record).tolist())


class GossipNarrator(Narrator):
    """A stored counterexample replays by these sentences."""

    checks: GossipChecks

    def message(self, message: Any) -> str:
        if isinstance(message, Share):
            return f"the share {show_state(message.state)} of step {message.step}"
        if isinstance(message, StepResult):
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

    def values(self, world: World) -> list[dict[str, str]]:
        system = self.checks.system
        snapshots = self.transitions.snapshots.values
        states = np.array([snapshots[number].state for number in world.actors[: len(system.start)]])
        return [{"state": show_state(state)} for state in shown(system.rules.protocol, states)]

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
