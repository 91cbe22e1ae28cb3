"""Shows from stages alone that the actors can always come to an end, and finds the ends to check.

Take any real world, and go on without faults to a part of the graph that cannot be left. There every message that was
sent has been taken, if none is lost for good. Nothing new is sent or taken and no timer is used up, so each actor goes
round in a cycle of quiet moves, or stands still. If no such cycles can feed each other, that part is one world: an end.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from cliquegossip.explorer.stages import FREE, NO_MESSAGE, Move, Stage, Stages


class Unproven(Exception):
    """The argument does not hold here. That alone is no violation."""


class _Edge(NamedTuple):
    source: int
    move: Move


def check_nothing_is_lost(stages: Stages, stage: Stage) -> None:
    """Check that in each state every message sent is acknowledged, or will be sent again."""
    if len(set(map(stages.ack_of, stage.sent))) < len(stage.sent):  # then one stands for another
        raise Unproven
    for state in stage.states:
        if not stages.listens[state]:
            got, again = stages.locals.values[state].got, stages.sends_again(state)
            if not all(envelope in again or stages.ack_of(envelope) in got for envelope in stage.sent):
                raise Unproven


def ends(stages: Stages, world: Sequence[Stage], firings: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
    """Yield the snapshots of every end that these stages hold."""
    staying = [_staying(stages, stage, firings) for stage in world]
    if not all(staying):
        return
    if stages.checks.must_end:
        edges = [_Edge(state, move) for states in staying for state, moves in states.items() for move in moves]
        # A listener was taken to have all its acknowledgements.
        heard = {e for stage in world if any(stages.listens[state] for state in stage.full) for e in stage.sent}
        if any(move.taken in heard and not move.acknowledges for _, move in edges) or _can_go_round(stages, edges):
            raise Unproven
    idle = [
        {stages.locals.values[state].snapshot for state in states if all(m.taken != NO_MESSAGE for m in states[state])}
        for states in staying
    ]
    yield from product(*map(sorted, idle))


def _staying(stages: Stages, stage: Stage, firings: tuple[int, ...]) -> dict[int, list[Move]]:
    """Return the states that the actor need not leave this stage from, with their moves that are no faults."""
    staying, may_fire = {}, stages.transitions.may_fire(firings, stage.actor)
    for state in stage.full:
        last = _having_heard_all(stages, state, stage) if stages.listens[state] else state
        moves = stages.moves(last, stage.sent, stage.inbox)
        moves = [move for move in moves if move.faults == FREE and (may_fire or not move.fires)]
        showing = [(move, shown) for move in moves if (shown := stages.shown(last, move, stage.sent))]
        if any(move.taken == NO_MESSAGE and (shown.sent or shown.fires) for move, shown in showing):
            continue
        if any(not shown.sent for _, shown in showing):  # it could be undone, on a cycle through several stages
            raise Unproven
        staying[last] = [move for move in moves if not stages.shown(last, move, stage.sent)]
    return staying


def _having_heard_all(stages: Stages, state: int, stage: Stage) -> int:
    for envelope in (*stage.inbox, *map(stages.ack_of, stage.sent)):
        state = stages.moves_on(state, envelope)[0].target
    return state


def _can_go_round(stages: Stages, edges: list[_Edge]) -> bool:
    """Strike out the moves that cannot come again and again, and say whether any are left."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    while edges:
        stages.work(len(edges))
        states, pairs = np.unique([(source, move.target) for source, move in edges], return_inverse=True)
        graph = coo_array((np.ones(len(edges)), tuple(pairs.reshape(-1, 2).T)), shape=(len(states),) * 2)
        cycle = dict(zip(states.tolist(), connected_components(graph, connection="strong")[1].tolist()))
        inner = [edge for edge in edges if cycle[edge.source] == cycle[edge.move.target]]
        sent, taken, answers = {NO_MESSAGE}, set(), defaultdict[int, set[bool]](set)
        for source, move in inner:
            sent.update(move.sent, [stages.ack_of(move.taken)] if move.acknowledges else [])
            taken.add((cycle[source], move.taken))
            answers[move.taken].add(move.acknowledges)
        # What a move takes must be sent. What it sends must be taken, and the acknowledgement too, on its own cycle.
        kept = [
            _Edge(source, move)
            for source, move in inner
            if move.taken in sent
            and all(
                False in answers[e] or (answers[e] and (cycle[source], stages.ack_of(e)) in taken) for e in move.sent
            )
        ]
        if len(kept) == len(edges):
            return True
        edges = kept
    return False
