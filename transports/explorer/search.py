"""Runs the searches in turns, and takes the first answer that is certain.

The reduced search proves far more than the full one, but cannot always decide. The full one goes on beside it and after
it, so whatever that would find is found. Turns go by work done and not by time, so a result repeats.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from cliquegossip.inputs.errors import InputError
from cliquegossip.transports.explorer.checks import Checks, Finding
from cliquegossip.transports.explorer.full import full_search
from cliquegossip.transports.explorer.paths import shortened, walk
from cliquegossip.transports.explorer.reduced import Reduced
from cliquegossip.transports.explorer.world import World

_TURN = 40_000  # the reduced search's work for each stride of the full one, which then has about a fifth of the time
_WALKS = 200
_STATES_FOR_THE_SHORTEST = 50_000  # with a counterexample in hand, the full search goes this far for a shortest one


class _Over(Exception):
    pass


class _Race:
    def __init__(self, checks: Checks, start: World, most: int, poll: Callable[[int], bool]) -> None:
        self.checks, self.start, self.poll = checks, start, poll
        self.full, self.reduced = full_search(checks, start, most), Reduced(checks, start, most, self._worked)
        self.finding, self.running, self.work = Finding(1, False), True, 0

    def stride(self) -> None:
        """Give the full search a turn."""
        try:
            if self.running:
                self.finding.states = next(self.full)
        except StopIteration as stop:
            self.finding, self.running = stop.value, False
        if self.finding.complete or self.finding.violation or self.poll(max(self.finding.states, self.reduced.states)):
            raise _Over

    def _worked(self, amount: int) -> None:
        self.work += amount
        if self.work >= _TURN:
            self.work = 0
            try:
                self.stride()
            except InputError as error:  # met on a real path, so it must not pass for a suspicion
                raise _Over(error) from error

    def reduce(self) -> None:
        reduced = self.reduced
        # An eviction turns on who has acknowledged what, which stages leave open.
        if self.checks.reducible and not self.start.budget.kills:
            reduced.run()
        if reduced.safe and reduced.ends:
            self.finding = Finding(reduced.states, True, reduced=True)
            raise _Over
        for seed in range(_WALKS):
            self.stride()
            if witness := walk(self.checks, self.start, reduced.suspicion, seed):
                violation, path = shortened(self.checks, self.start, witness)
                with suppress(_Over):
                    while self.running and self.finding.states < _STATES_FOR_THE_SHORTEST:
                        self.stride()
                if not self.finding.violation:
                    self.finding = Finding(reduced.states, False, violation, path, shortest=False, reduced=True)
                raise _Over


def search(checks: Checks, start: World, most: int, poll: Callable[[int], bool], full: bool = False) -> Finding:
    """Each search gives up after `most` states. `poll` is told their number, and may stop both."""
    race = _Race(checks, start, most, poll)
    try:
        if not full:
            race.reduce()
        while race.running:
            race.stride()
    except _Over as over:
        if over.args:
            raise over.args[0] from over.args[0].__cause__
    return replace(race.finding, safe=race.reduced.safe and not race.finding.violation)
