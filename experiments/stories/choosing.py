"""Which events belong to a story.

An event leads back to the one that sent its message or set its timer, and to those that last changed what it read.
That is a dynamic slice (Korel and Laski, 1988). The nearer an event is to the violation, the more it matters.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from heapq import heappop, heappush

from cliquegossip.experiments.stories import moments
from cliquegossip.experiments.stories.moments import Moment, Sending
from cliquegossip.experiments.stories.states import goes_back
from cliquegossip.experiments.stories.witness import Testimony

Distances = dict[Moment, float]
_BY_MESSAGE = 0.6
_BY_DATA = 1.3
_BY_TIMER = 2.5


def causal_past(roots: Iterable[Moment]) -> list[Moment]:
    """Return all that could have had any effect on them, in Lamport's sense, in order."""
    seen = set(roots)
    stack = list(seen)
    while stack:
        moment = stack.pop()
        for earlier in (moment.previous, moment.sending and moment.sending.moment):
            if earlier and earlier not in seen:
                seen.add(earlier)
                stack.append(earlier)
    return sorted(seen, key=lambda moment: moment.number)


class Chooser:
    """Nodes are `opaque` if they keep state outside their attributes, as coroutines do. Then any event may matter."""

    def __init__(self, testimony: Testimony, roots: Distances, is_opaque: bool) -> None:
        self._roots = roots
        self._is_opaque = is_opaque
        self._moments = testimony.moments
        self._past = causal_past(roots)
        self._changes = Counter((moment.node, name) for moment in self._moments for name in moment.changes)
        self._kinds = self._kinds_that_matter()

    def nearest(self, count: int) -> list[Moment]:
        distances = self._struck()
        for moment, distance in self._roots.items():
            distances[moment] = min(distance, distances.get(moment, math.inf))
        heap = sorted((distance, -moment.number, moment) for moment, distance in distances.items())
        chosen: dict[Moment, None] = {}
        while heap and len(chosen) < count:
            distance, _, moment = heappop(heap)
            if distance > distances[moment]:
                continue
            if moment in self._roots or self._says_something(moment):
                chosen[moment] = None
            for step, earlier in [*self._causes(moment), *self._circumstances(moment)]:
                if distance + step < distances.get(earlier, math.inf):
                    distances[earlier] = distance + step
                    heappush(heap, (distance + step, -earlier.number, earlier))
        return sorted(chosen, key=lambda moment: moment.number)

    def _says_something(self, moment: Moment) -> bool:
        if moment.kind == moments.MESSAGE:
            return bool(moment.subject.content or moment.effects) or moment.subject.name != "stream ack"
        return (
            bool(moment.effects or (moment.changes and moment.kind != moments.START)) or moment.kind == moments.RESTART
        )

    def _causes(self, moment: Moment) -> Iterator[tuple[float, Moment]]:
        if moment.sending:
            yield _BY_MESSAGE, moment.sending.moment
        for name, source in moment.sources:
            yield self._by_data(name, source), source
        if self._is_opaque and moment.previous:
            yield _BY_DATA, moment.previous

    def _by_data(self, name: str, source: Moment) -> float:
        """What changes all the time, and what a node has told itself, is mostly bookkeeping."""
        if source.kind == moments.RESTART:
            return _BY_MESSAGE
        is_its_own = source.kind == moments.MESSAGE and source.subject.sender == source.node
        often = math.log2(max(1, self._changes[source.node, name] / 6))
        return _BY_DATA * (1 + is_its_own + often / 2)

    def _circumstances(self, moment: Moment) -> Iterator[tuple[float, Moment]]:
        """Yield what set its timer, and the last two messages that overtook its own."""
        setter = moment.setter
        if setter and (setter.kind, setter.subject) != (moment.kind, moment.subject) and self._matters(setter):
            yield _BY_TIMER, setter
        if not (moment.is_late and moment.sending):
            return
        sent = moment.sending.moment.number
        found = 0
        other = moment.previous
        while other and other.number > sent and found < 2:
            if other.sending and other.sending.moment.number > sent and self._matters(other):
                found += 1
                yield _BY_DATA, other
            other = other.previous

    def _matters(self, moment: Moment) -> bool:
        return moment.kind != moments.MESSAGE or moment.subject.name in self._kinds

    def _kinds_that_matter(self) -> set[str]:
        """Return the kinds of message that can change what the violation depends on, or bring on one that can."""
        sliced = set(self._roots)
        stack = list(sliced)
        while stack:
            fresh = {earlier for _, earlier in self._causes(stack.pop())} - sliced
            sliced |= fresh
            stack += fresh
        births = (moments.START, moments.RESTART)
        names = {name for moment in sliced if moment.kind not in births for name in moment.changes}
        names = names or {name for moment in sliced for name in moment.changes}  # the fault is that nothing changed
        received = [moment for moment in self._moments if moment.kind == moments.MESSAGE]
        kinds = {sending.message.name for moment in self._moments for sending in moment.sendings()}
        kinds -= {moment.subject.name for moment in received}  # of which nothing is known
        kinds |= {moment.subject.name for moment in received if moment in sliced or names & moment.changes.keys()}
        asking = (moment for moment in received if any(one.message.name in kinds for one in moment.sendings()))
        return kinds | {moment.subject.name for moment in asking}

    def _struck(self) -> Distances:
        """What a fault has touched may matter by what it did not do, and so may what takes a value back.

        The fewer such events there are, the more each counts.
        """
        past = self._past
        received = [moment for moment in past if moment.kind == moments.MESSAGE and self._matters(moment)]
        groups = (
            [moment for moment in received if moment.is_late],
            [moment for moment in received if moment.is_repeat],
            [moment for moment in received if any(map(goes_back, moment.changes.values()))],
            [moment for moment in past if moment.kind == moments.RESTART],
            [moment for moment in past if moment.done(moments.CRASHES)],
            self._losses(),
        )
        struck: Distances = {}
        for group in groups:
            for moment in group if len(group) <= 12 else [*group[:2], *group[-2:]]:
                struck[moment] = min(struck.get(moment, math.inf), 1 + 0.6 * math.log2(len(group)))
        return struck

    def _losses(self) -> list[Moment]:
        """A message that was lost is in nobody's past, but would have been."""
        nodes = {moment.node for moment in self._past}
        last = self._past[-1].number if any(not distance for distance in self._roots.values()) else math.inf

        def counts(sending: Sending) -> bool:
            return sending.message.name in self._kinds and not nodes.isdisjoint(sending.lost)

        return [moment for moment in self._moments if moment.number <= last and any(map(counts, moment.sendings()))]
