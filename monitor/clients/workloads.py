"""The requests of a run, the actor that makes them, and what became of each."""

from collections.abc import Iterator
from dataclasses import replace
from random import Random
from statistics import median
from typing import Any

from cliquegossip.basics.chance import purpose
from cliquegossip.basics.names import HUB, Names
from cliquegossip.basics.units import SECOND
from cliquegossip.monitor.clients.operations import Operation, Verdict, hashable, is_truth
from cliquegossip.monitor.clients.totals import spreads
from cliquegossip.monitor.clients.verdicts import judge
from cliquegossip.nodes.actors.letter import Call
from cliquegossip.runtime.contract import Machine, Out

OUTCOMES = ("answered", "refused", "unanswered")
# Of the run.
_STOP = 2 / 3
_LAST_READS = 0.9


def _request(workload: str, number: int, chance: Random, written: list[int]) -> tuple[str, tuple[int, ...]]:
    """No two writes have one value, so that a read tells which it saw."""
    drawn = chance.random()
    if drawn < 0.5:
        return "read", ()
    if workload != "register":
        if workload == "counter":
            return ("add", (chance.randint(1, 9),))
        return ("broadcast", (number,))
    written.append(number)
    if drawn < 0.65 and written[1:]:
        return ("cas", (chance.choice(written[-3:-1]), number))
    return ("write", (number,))


class History:
    """The requests that a run will make, and the operations that it has made so far."""

    def __init__(self, workload: str, rate: float, until: int, nodes: int, seed: int) -> None:
        self.workload = workload
        self.last_reads = int(_LAST_READS * until)
        chance = Random(purpose(seed, "clients"))
        written: list[int] = []
        time = 0
        self.planned: list[tuple[int, int, Call]] = []  # when, and at which node
        while (time := time + 1 + int(chance.expovariate(rate) * SECOND)) < _STOP * until:
            number = len(self.planned)
            node = chance.randrange(nodes)
            self.planned.append((time, node, Call(number, *_request(workload, number, chance, written))))
        self.planned += [(self.last_reads, node, Call(len(self.planned) + node, "read", ())) for node in range(nodes)]
        self.made: list[Operation] = []
        self._refused: set[int] = set()

    def answer(self, time: int, number: int, done: bool, result: Any) -> None:
        if 0 <= number < len(self.made) and (operation := self.made[number]).end is None:
            operation.end = max(operation.start, time / SECOND)
            operation.result = hashable(result)
            self._refused |= set() if done else {number}

    def operations(self, names: Names) -> list[Operation]:
        kept = (pair for number, pair in enumerate(zip(self.made, self.planned)) if number not in self._refused)
        return [replace(operation, node=names[node]) for operation, (_, node, _) in kept]

    def numbers_of(self, operations: list[Operation]) -> set[int]:
        wanted = {(one.start, one.end, one.op) for one in operations}
        return {number for number, one in enumerate(self.made) if (one.start, one.end, one.op) in wanted}

    def outcomes(self) -> Iterator[tuple[int, Operation, str]]:
        """Yield each request that was made: its node, its operation, and one of `OUTCOMES`."""
        for number, (operation, (_, node, _)) in enumerate(zip(self.made, self.planned)):
            if number in self._refused:
                yield node, operation, "refused"
            else:
                yield node, operation, "unanswered" if operation.end is None else "answered"

    def verdict(self, names: Names) -> Verdict:
        operations = self.operations(names)
        swaps = [one for one in operations if one.op == "cas" and one.end is not None]
        if odd := [one for one in swaps if not is_truth(one.result)]:
            return False, "a cas must give True or False", odd[:1]
        return judge(self.workload, operations, self.last_reads / SECOND)

    def summary(self, names: Names, messages: int) -> dict[str, Any]:
        operations = self.operations(names)
        waits = [one.end - one.start for one in operations if one.end is not None]
        times = {"latency": waits} | ({"spread": spreads(operations)} if self.workload == "broadcast" else {})
        made = len(self.made)
        refused = len(self._refused)
        found: dict[str, Any] = {"name": self.workload, "requests": made, "answered": len(waits), "refused": refused}
        found["messages_per_request"] = messages / made if made else None
        for key, all_ in times.items():
            found[key] = {"median": median(all_) if all_ else None, "max": max(all_, default=None)}
        return found


class Clients(Machine):
    """Makes each request at its time."""

    def __init__(self, history: History) -> None:
        super().__init__(HUB)
        self.history = history

    def start(self, out: Out) -> None:
        if len(self.history.made) < len(self.history.planned):
            out.set_timer("next", max(0, self.history.planned[len(self.history.made)][0] - out.now))

    def fire(self, key: Any, out: Out) -> None:
        _, node, call = self.history.planned[len(self.history.made)]
        self.history.made.append(Operation("", call.op, call.args, out.now / SECOND))
        out.send((node,), call)
        self.start(out)
