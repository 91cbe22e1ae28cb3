"""Runs the searches in turns, and takes the first answer that is certain.

The reduced search proves far more than the full one, but cannot always decide. Then random walks look for a violation
that lies deep. The full search goes on beside and after both, so whatever it would find is found. Turns go by work
done and not by time, so a result repeats.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from itertools import count

from cliquegossip.basics.errors import InputError
from cliquegossip.basics.garbage import collecting_rarely
from cliquegossip.explorer.checks import Checks, Finding
from cliquegossip.explorer.full import full_search
from cliquegossip.explorer.paths import Witness, shortened, walk
from cliquegossip.explorer.reduced import Reduced
from cliquegossip.explorer.world import World

# A unit of work is about half a microsecond.
_TURN = 40_000  # for each stride of the full search, which so has about a fifth of the time
_WORK_FOR_WALKS = 5_000_000
_STATES_FOR_THE_SHORTEST = 50_000  # with a counterexample in hand, the full search goes this far for a shortest one


class _Over(Exception):
    """The answer is in, or the user has stopped the search."""


class _Race:
    def __init__(self, checks: Checks, start: World, most: int, poll: Callable[[int], bool]) -> None:
        self.checks, self.start, self.poll = checks, start, poll
        self.full, self.reduced = full_search(checks, start, most), Reduced(checks, start, most, self._worked)
        self.finding, self.running = Finding(1, False), True  # of the full search
        self.failure: InputError | None = None
        self.work = self.next_turn = 0

    def stride(self) -> None:
        """Give the full search a turn."""
        try:
            if self.running:
                self.finding.states = next(self.full)
        except StopIteration as stop:
            self.finding, self.running = stop.value, False
        except InputError as error:  # met on a real path, so the reduced search must not take it for a suspicion
            self.failure = error
        decided = self.failure or self.finding.complete or self.finding.violation
        if decided or self.poll(max(self.finding.states, self.reduced.states)):
            raise _Over

    def _worked(self, amount: int) -> None:
        self.work += amount
        while self.work >= self.next_turn:
            self.next_turn += _TURN
            self.stride()

    def prove(self) -> None:
        # An eviction turns on who has acknowledged what, which stages leave open.
        if self.checks.reducible and not self.start.budget.kills:
            self.reduced.run()
            if self.reduced.safe and self.reduced.ends:
                self.finding = Finding(self.reduced.states, True, reduced=True)
                raise _Over

    def refute(self) -> None:
        enough = self.work + _WORK_FOR_WALKS
        for seed in count():
            if witness := walk(self.checks, self.start, self.reduced.suspicion, seed, self._worked):
                self._settle_for(shortened(self.checks, self.start, witness, self._worked))
            if self.work > enough:
                return

    def _settle_for(self, witness: Witness) -> None:
        with suppress(_Over):
            while self.running and self.finding.states < _STATES_FOR_THE_SHORTEST:
                self.stride()
        if not self.finding.violation:
            states = max(self.finding.states, self.reduced.states)
            self.finding = Finding(states, False, *witness, shortest=False, reduced=True)
        raise _Over


def search(checks: Checks, start: World, most: int, poll: Callable[[int], bool], full: bool = False) -> Finding:
    """Each search gives up after `most` states. `poll` is told their number, and may stop them all."""
    race = _Race(checks, start, most, poll)
    with collecting_rarely(), suppress(_Over):
        if not full:
            race.prove()
            race.refute()
        while race.running:
            race.stride()
    if race.failure:
        raise race.failure
    return replace(race.finding, safe=race.reduced.safe and not race.finding.violation)
