"""The check of each compiled run: a few nodes have a twin in Python, which is given the same events.

A node's life is a function of its events. So the twin must send, time, report and log what the machine code did, and
then hold the same. Nodes are followed in stints. The first begins with the run. The later ones are short, begin each
time that the run has doubled in length, and start from what the machine code holds. So the cost does not grow with
the network, and hardly with the run.
"""

from collections import defaultdict, deque
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import fields, is_dataclass
from itertools import chain, islice
from random import Random
from time import thread_time
from typing import Any

import numpy as np

from cliquegossip.basics import codec
from cliquegossip.basics.errors import brief
from cliquegossip.basics.units import show_time
from cliquegossip.engines.compiler import trail
from cliquegossip.engines.compiler.errors import DifferenceError
from cliquegossip.engines.compiler.machine import MachineCode
from cliquegossip.engines.compiler.program import LAYOUT
from cliquegossip.engines.compiler.queue import TRAIL
from cliquegossip.inputs.plugins.loading import Failure
from cliquegossip.nodes.actors.adapter import Adapter
from cliquegossip.nodes.actors.letter import Letter, News
from cliquegossip.nodes.actors.node import Node
from cliquegossip.runtime.faults.of_nodes import Crash
from cliquegossip.runtime.nowhere import Nowhere

_NODES = 4
_MOST_PARTS = 20_000  # of one value, that are compared
# Events.
_FIRST_STINT = 600
_LATER_STINT = 40
_SECONDS_AN_EVENT = 0.0005  # on average. Heavy handlers end their stint sooner
_WORDS = {
    trail.SENT: "sends",
    trail.TIMED: "sets a timer",
    trail.CANCELLED: "cancels a timer",
    trail.REPORTED: "reports",
    trail.LOGGED: "logs",
}
Command = tuple[Any, ...]


class Recording(Nowhere):
    """Stands in for the host during one event, and keeps what the actor asks for.

    A save needs no command, since it is part of what the node holds. A logged row comes with the report.
    """

    def __init__(self, now: int) -> None:
        super().__init__(now)
        self.commands: list[Command] = []  # those that send and set timers, then the report, then the logged rows

    def is_up(self) -> bool:
        return True

    def send(self, receivers: Sequence[int], message: Any) -> None:
        self.commands.append((trail.SENT, tuple(receivers), message.size, codec.decode(message.payload)))

    def set_timer(self, key: Hashable, delay: int) -> None:
        self.commands.append((trail.TIMED, delay, key))

    set_timeout = set_timer

    def cancel_timer(self, key: Hashable) -> None:
        self.commands.append((trail.CANCELLED, key))

    def report(self, news: News) -> None:
        _, estimate, logged = news
        if estimate is not None:
            numbers = [estimate] if isinstance(estimate, float) else np.frombuffer(estimate, "<f8").tolist()
            self.commands.append((trail.REPORTED, numbers))
        self.commands += [(trail.LOGGED, codec.decode(row)) for row in logged]


class Twins:
    """Chooses the nodes to follow, and raises DifferenceError if one does otherwise than its twin."""

    def __init__(self, machine: MachineCode) -> None:
        self._machine = machine
        self._chance = Random(0)
        self._twins: dict[int, Adapter | None] = {}  # None until the node starts, and while it is down
        self._seconds = 0.0  # that the present stint may still take
        self._next_stint = 0  # in steps
        system = machine.system
        # The ends, the hub and a node that crashes are the likeliest to do what no other does.
        special = [0, len(system.names) - 1, int(system.network.successors().sizes.argmax())]
        special += [fault.nodes[0] for fault in system.faults.listed if isinstance(fault, Crash)][:1]
        self._begin_stint(special, _FIRST_STINT)

    def _begin_stint(self, special: list[int], events: int) -> None:
        count = len(self._machine.rows)
        drawn = self._chance.sample(range(count), min(count, _NODES))
        self._twins = dict.fromkeys(list(dict.fromkeys(special + drawn))[:_NODES])
        self._seconds = events * _SECONDS_AN_EVENT
        self._machine.set(to_follow=events)

    def _follow(self, twin: Adapter) -> None:
        self._twins[twin.id] = twin
        self._machine.rows[twin.id, LAYOUT["followed"]] = 1

    def follow_more(self, steps: int) -> None:
        """Begin another stint, if none is under way and one is due."""
        machine = self._machine
        if self._twins or steps < self._next_stint:
            return
        self._next_stint = 2 * steps
        self._begin_stint([], _LATER_STINT)
        for node in self._twins:
            if not machine.rows[node, LAYOUT["down"]]:
                self._follow(machine.thawed(node))

    def starting(self, low: int, high: int) -> None:
        """The machine code is about to start these nodes."""
        for node in self._twins:
            if low <= node < high:
                self._follow(self._machine.fresh(node))

    def started_in_python(self, adapter: Adapter) -> None:
        """The node that ran `on_start` goes on as the twin, so what was taken over from it is checked too."""
        if adapter.id in self._twins:
            self._follow(adapter)

    def crashing(self, node: int) -> None:
        if node in self._twins:
            self._catch_up()
        if node in self._twins:  # unless the stint's time has just run out
            self._compare_holdings(node)
            self._twins[node] = None
            self._machine.rows[node, LAYOUT["followed"]] = 0

    def end_stint(self) -> None:
        self._catch_up()
        for node in self._twins:
            self._compare_holdings(node)
        self._let_go()

    def _let_go(self) -> None:
        self._machine.rows[list(self._twins), LAYOUT["followed"]] = 0
        self._machine.set(to_follow=0)
        self._twins = {}

    def _catch_up(self) -> None:
        """Give the twins the events that their nodes have had."""
        entries = self._machine.take(TRAIL)
        began = thread_time()
        for event, commands in _events(entries):
            self._repeat(event, commands)
            if thread_time() - began > self._seconds:
                self._let_go()
                return
        self._seconds -= thread_time() - began

    def _repeat(self, event: list[Any], compiled: list[Command]) -> None:
        what, node, time, (sender, subject) = event
        twin = self._twins[node]
        recording = Recording(time)
        assert twin
        try:
            if what == trail.BEGUN:
                twin.start(recording)
            elif what == trail.WOKEN:
                twin.fire(subject, recording)
            else:
                twin.receive(Letter(0, sender, 0, "", codec.encode(subject), 0), recording)
        except Failure as error:
            raise self._difference(node, time, f"Python raises {type(error.__cause__).__name__}") from None
        if _exactly(recording.commands) != _exactly(compiled):
            pairs = zip([*recording.commands, None], [*compiled, None])
            right, wrong = next(pair for pair in pairs if _exactly(pair[0]) != _exactly(pair[1]))
            raise self._difference(node, time, f"Python {_in_words(right)}, and the machine code {_in_words(wrong)}")

    def _compare_holdings(self, node: int) -> None:
        machine = self._machine
        twin = self._twins[node]
        if twin is None:
            return
        ours = machine.thawed(node)
        pairs = {"node.saved": (twin.node._saved, ours.node._saved)}
        for name in machine.program.attributes:
            pairs[f"self.{name}"] = vars(twin.actor).get(name), vars(ours.actor).get(name)
        for name, (right, wrong) in pairs.items():
            if _exactly(right) != _exactly(wrong):
                values = f"{brief(repr(right))} in Python, and {brief(repr(wrong))} in the machine code"
                raise self._difference(node, machine["now"], f"{name} is {values}")

    def _difference(self, node: int, time: int, how: str) -> DifferenceError:
        where = f"at node {self._machine.system.names[node]!r} by {show_time(time)}"
        return DifferenceError(f"its check found a fault of the compiler, {where}: {how}")


def _events(entries: list[Any]) -> Iterator[tuple[list[Any], list[Command]]]:
    """Yield each event of a trail with its commands, in the form and the order that `Recording` gives them."""
    events: list[tuple[list[Any], list[list[Any]]]] = []
    for at in range(0, len(entries), trail.ENTRY):
        entry = entries[at : at + trail.ENTRY]
        if entry[0] < trail.SENT:
            events.append((entry, []))
        else:
            events[-1][1].append(entry)
    for event, noted in events:
        commands: list[Command] = []
        report: list[Command] = []
        rows: list[Command] = []
        for what, a, b, subject in noted:
            if what == trail.SENT:
                commands.append((what, a if type(a) is tuple else (a,), b, subject))
            elif what == trail.TIMED:
                commands.append((what, a, subject))
            elif what == trail.CANCELLED:
                commands.append((what, subject))
            elif what == trail.REPORTED:  # only the last counts
                several = isinstance(subject, tuple | list | deque | np.ndarray)
                report = [(what, [float(number) for number in (subject if several else [subject])])]
            else:
                rows.append((what, subject))
        yield event, commands + report + rows


def _exactly(value: Any) -> list[Any]:
    """Return a form that tells 1 from 1.0 and True, and 0.0 from -0.0, and in which NaN equals NaN.

    It goes breadth first and only so far, since a value may hold itself.
    """
    waiting = [value]
    form = []
    for one in islice(waiting, _MOST_PARTS):  # it grows
        own, parts = _level_of(one)
        form.append((type(one), own, len(parts)))
        waiting += parts
    return form


def _level_of(value: Any) -> tuple[Any, Sequence[Any]]:
    """Return what tells it from others of its type, and its parts."""
    kind = type(value)
    if kind in (int, str, range):
        return value, ()
    if kind in (tuple, list, deque):
        return getattr(value, "maxlen", None), value
    if kind is float:
        return value.hex(), ()
    if kind in (dict, defaultdict):
        return getattr(value, "default_factory", None), list(chain(*value.items()))
    if kind is set:
        return sorted(map(repr, value)), ()
    if kind is np.ndarray:
        return repr(value.tolist()), ()
    if is_dataclass(value):
        return None, [getattr(value, field.name) for field in fields(value)]
    return None if isinstance(value, Node | Random) else repr(value), ()


def _in_words(command: Command | None) -> str:
    if command:
        return f"{_WORDS[command[0]]} {brief(repr(command[1:]))}"
    return "does no more"
