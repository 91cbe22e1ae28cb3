"""The explorer against a search that shares no code with it, on actors that are tables of commands."""

import random
from collections import Counter

import pytest

import cliquegossip as cg

NODES = 2


def table_of(seed):
    """What a node does as it starts (message 0) and for each message, by what it has saved. Messages only grow."""
    chance = random.Random(seed)

    def commands(message):
        choices = [("save", 1), ("save", 2), *[("send", later) for later in range(message + 1, 3)]]
        return [chance.choice(choices) for _ in range(chance.randint(0, 3 if message else 2))]

    return {(node, m, saved): commands(m) for node in range(NODES) for m in range(3) for saved in (None, 1, 2)}


class Tabled(cg.Actor):
    def __init__(self, seed):
        self.seed = seed

    def on_start(self, node):
        self.woke = node.saved
        self.last = 0
        self.on_message(node, None, 0)

    def on_message(self, node, sender, message):
        self.last = message
        for verb, value in table_of(self.seed)[node.id, message, node.saved]:
            node.save(value) if verb == "save" else node.send(1 - node.id, value)


def brute_force(table, crashes, kills, duplicates):
    """Return all that a check can see: each live node's attributes, and the messages on their way."""

    def handle(nodes, flight, left, node, message):
        woke, _, saved = nodes[node]
        commands = table[node, message, saved]
        woke = woke if message else saved
        for verb, value in [*commands, (None, None)]:
            now = (*nodes[:node], (woke, message, saved), *nodes[node + 1 :])
            yield from crash(now, flight, left, node)
            if verb == "save":
                saved = value
            elif verb == "send" and nodes[1 - node]:
                flight = tuple(sorted([*flight, (1 - node, value)]))
        yield now, flight, left

    def crash(nodes, flight, left, node):
        if left[0]:
            yield from handle(nodes, flight, (left[0] - 1, *left[1:]), node, 0)
        if left[1]:
            kept = tuple(letter for letter in flight if letter[0] != node)
            yield (*nodes[:node], None, *nodes[node + 1 :]), kept, (left[0], left[1] - 1, left[2])

    worlds = {(((None, 0, None),) * NODES, (), (crashes, kills, duplicates))}
    for node in range(NODES):
        worlds = {after for world in worlds for after in handle(*world, node, 0)}
    stack = list(worlds)
    while stack:
        nodes, flight, left = stack.pop()
        following = [after for node in range(NODES) if nodes[node] for after in crash(nodes, flight, left, node)]
        for at, letter in enumerate(flight):
            following += handle(nodes, flight[:at] + flight[at + 1 :], left, *letter)
            following += handle(nodes, flight, (*left[:2], left[2] - 1), *letter) if left[2] else []
        stack += (new := set(following) - worlds)
        worlds |= new
    return {(tuple(node and node[:2] for node in nodes), flight) for nodes, flight, _ in worlds}


def seen_by(actors):
    nodes = tuple((actor.woke, actor.last) if up else None for actor, up in zip(actors, actors.up))
    return nodes, tuple(sorted((receiver, message) for _, receiver, message in actors.in_flight))


@pytest.mark.parametrize("budget", [(1, 0, 0), (2, 0, 0), (0, 1, 0), (1, 0, 1), (0, 1, 1), (1, 1, 0)], ids=str)
def test_the_full_search_sees_what_brute_force_sees(budget):
    faults = dict(zip(("crashes", "kills", "duplicates"), budget))
    for seed in range(12):
        seen = Counter()
        found = cg.explore(
            "complete:2", actor=Tabled(seed), invariant=lambda a, seen=seen: not seen.update([seen_by(a)]), **faults
        )
        assert found["complete"]
        assert set(seen) == brute_force(table_of(seed), *budget), seed


@pytest.mark.parametrize("budget", [(2, 0, 0), (1, 0, 1)], ids=str)
def test_the_default_search_finds_every_state_of_rest_and_its_story_replays(budget):
    for seed in range(6):
        for state in (state for state in brute_force(table_of(seed), *budget) if not state[1]):
            options = {"actor": Tabled(seed), "at_rest": lambda actors, state=state: seen_by(actors) != state}
            found = cg.explore("complete:2", **options, crashes=budget[0], duplicates=budget[2])
            assert not found["ok"], (seed, state)
            assert not cg.explore("complete:2", **options, replay=found["counterexample"])["ok"]
