"""Assembles the nodes' reports, which come in any order, into the consistent state after t steps.

A step enters the state when all its members have reported it and all earlier steps have entered. Where a
policy lets steps overlap, what enters is the change that each member made.
"""

from collections import deque
from collections.abc import Callable

import numpy as np

from cliquegossip.basics.errors import some
from cliquegossip.basics.names import Names
from cliquegossip.inputs.network.cliques import Cliques
from cliquegossip.inputs.network.graph import components
from cliquegossip.monitor.clique_record import CliqueRecord
from cliquegossip.monitor.promises import Promises
from cliquegossip.protocols.base import WIDE, State, Step
from cliquegossip.protocols.packed import Held, Packed
from cliquegossip.scheduler.paces import Batch

Report = tuple[Step, int, Held, Held, int]  # where, the node's turn, before, after, time


class Collector:
    """Holds each update back until its step's turn, and then enters it into the record."""

    def __init__(self, record: CliqueRecord, cliques: Cliques, names: Names, irregular: bool) -> None:
        self.record = record
        self.cliques = cliques
        self.names = names
        self.on_step: Callable[[tuple[int, ...]], None] | None = None
        self.reports: dict[int, dict[int, Report]] = {}  # step -> node -> report
        self.promises: Promises | None = None
        if irregular:  # no span of steps is sure to hold every clique
            record.turns.wait_for(len(cliques))
        self._reference: dict[int, State] = {}  # the states when the round began
        self._members: dict[int, tuple[int, ...]] = {}
        self._upcoming: deque[tuple[int, int]] = deque()  # (clique, slot) of the steps not yet entered
        self._states: dict[int, State] = {}  # the monitor's array is too slow to touch at every step
        self._changed: set[int] = set()
        self._gone: set[int] = set()
        self._horizon = -1  # the step from which no evicted node's share can count
        self._inside = record.inside.data
        self._answer = self._listed_answer()

    def _listed_answer(self) -> list[float] | None:
        answer = self.record.answer
        return None if answer is None or len(answer) > WIDE else answer.tolist()

    def members(self, clique: int) -> tuple[int, ...]:
        return self._members.get(clique) or self._members.setdefault(clique, self.cliques[clique])

    def issued(self, batch: Batch | None) -> None:
        record = self.record
        if batch is not None:
            self._upcoming.extend(batch.steps)
            record.turns.issued += len(batch.steps)
            if self._gone:
                self._advance()
        elif (total := record.steps + len(self._upcoming)) < record.limit:  # a schedule that ends
            record.limit = total
            record.next_stop = min(record.next_stop, total)
            if not self._upcoming:
                self._checkpoint()

    def evicted(self, node: int) -> None:
        if not self.record.status:
            self._gone.add(node)
            self.record.evicted.append(node)
            self.record.evicting = True
            self._horizon = self.record.steps + len(self._upcoming)
            if not self._upcoming or len(self._gone) == len(self.names):
                self._checkpoint()
            self._advance()

    def applied(self, report: Report) -> None:
        step = report[0].number
        node = report[0].node
        if step >= self.record.steps and node not in self._gone:
            self.reports.setdefault(step, {})[node] = report
            if step == self.record.steps:
                self._advance()

    def owing(self) -> set[int]:
        """Return the nodes that have yet to report a step that counted their shares."""
        told = self.reports.values()
        owing = {node for reports in told for at, *_ in reports.values() for node in at.members if node not in reports}
        return owing - self._gone

    def _advance(self) -> None:
        record = self.record
        upcoming = self._upcoming
        gone = self._gone
        while upcoming and not record.status:
            clique, slot = upcoming[0]
            members = self.members(clique)
            reports = self.reports.get(record.steps, {})
            if len(reports) < len(members) and (not gone or not (reports.keys() | gone).issuperset(members)):
                return
            if gone:  # the survivors know whose shares counted
                members = next((at.members for at, *_ in reports.values() if at.node not in gone), ())
                reports = {node: report for node, report in reports.items() if node in members}
            upcoming.popleft()
            self.reports.pop(record.steps, None)
            self._enter(clique, members, reports, slot)

    def _enter(self, clique: int, members: tuple[int, ...], reports: dict[int, Report], slot: int) -> None:
        record = self.record
        states = self._states
        answer = self._answer
        inside = self._inside
        bound = record.bound
        record.turns.yet_to_act.discard(clique)
        for node, (_, _, before, state, time) in reports.items():
            if time > record.time:
                record.time = time
            if isinstance(state, Packed):
                record.move(node, np.asarray(before), np.asarray(state))
                continue
            self._changed.add(node)
            old = states.get(node) or tuple(record.states[node].tolist())
            if old != before:
                state = tuple([x + (new - was) for x, was, new in zip(old, before, state)])
            states[node] = state
            if answer is None:
                reference = self._reference.setdefault(node, old)
                record.peak = max(record.peak, *[abs(x - was) for x, was in zip(state, reference)])
            elif bound >= 0:
                within = 1
                for x, target in zip(state, answer):
                    if abs(x - target) > bound:
                        within = 0
                record.outside += inside[node] - within
                inside[node] = within
        if not members:
            record.void.append(record.steps)
        record.steps += 1
        record.slots = slot + 1
        if self.promises and reports:
            self.flush()
            if broken := self.promises.broken([report[0] for report in reports.values()], record.states, self._gone):
                record.violate(*broken)
        if self.on_step and members:
            self.on_step(members)
        if record.steps >= record.next_stop or not record.outside or record.steps == self._horizon:
            self._checkpoint()

    def _checkpoint(self) -> None:
        record = self.record
        self.flush()
        if record.steps == self._horizon or len(self._gone) == len(self.names):
            self._continue_with_survivors()
        if not record.status:
            record.checkpoint()
        if record.turns.began == record.steps:
            self._reference.clear()

    def flush(self) -> None:
        if self._changed:
            self.record.states[list(self._changed)] = [self._states[node] for node in self._changed]
            self._changed.clear()

    def _continue_with_survivors(self) -> None:
        alive = [node for node in range(len(self.names)) if node not in self._gone]
        if not alive:
            self.end("stalled", "Every node was evicted.")
            return
        self.record.retarget(np.array(alive))
        self._answer = self._listed_answer()
        remaining = Cliques.of(kept for c in self.cliques if (kept := [n for n in c if n not in self._gone]))
        parts: dict[int, list[str]] = {}
        for node, part in zip(alive, components(len(self.names), remaining.spokes())[alive].tolist()):
            parts.setdefault(part, []).append(self.names[node])
        if len(parts) > 1:
            listed = "; ".join(f"{{{some(names)}}}" for names in list(parts.values())[:8])
            self.end("stalled", f"The survivors are no longer connected. Their {len(parts)} parts: {listed}.")

    def end(self, status: str, reason: str) -> None:
        self.flush()
        self.record.end(status, reason)


class UnscheduledCollector(Collector):
    """With no σ, a step enters when it is the next one of each of its members."""

    def __init__(self, record: CliqueRecord, cliques: Cliques, names: Names, irregular: bool) -> None:
        super().__init__(record, cliques, names, irregular)
        self._turns = [0] * len(names)
        self._steps: dict[tuple[int, int], tuple[int, int]] = {}  # (node, turn) -> (step, clique)

    def applied(self, report: Report) -> None:
        step = report[0].number
        clique = report[0].clique
        node = report[0].node
        self.reports.setdefault(step, {})[node] = report
        self._steps[node, report[1]] = (step, clique)
        candidates = [(step, clique)]
        while candidates and not self.record.status:
            step, clique = candidates.pop()
            members = self.members(clique)
            reports = self.reports.get(step, {})
            if all(node in reports and reports[node][1] == self._turns[node] for node in members):
                self._enter(clique, members, self.reports.pop(step), self.record.steps)
                for node in members:
                    del self._steps[node, self._turns[node]]
                    self._turns[node] += 1
                    if following := self._steps.get((node, self._turns[node])):
                        candidates.append(following)
