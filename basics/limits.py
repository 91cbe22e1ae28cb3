"""Stated limits. Each is checked before the work that it guards."""

from typing import NamedTuple

from cliquegossip.basics.errors import InputError


class Limit(NamedTuple):
    """The most of something, and what a refusal calls it."""

    most: int
    what: str

    def check(self, amount: float, where: object, advice: str = "") -> None:
        if amount > self.most:
            raise InputError(f"{where}: past the limit of {self.most:,} {self.what}. {advice}".strip())


FILE_BYTES = Limit(256 * 2**20, "bytes in a file, packed or unpacked")
NESTING = Limit(64, "levels of nesting")
NODES = Limit(12_000_000, "nodes")
EDGES = Limit(40_000_000, "edges")
ROWS = Limit(20_000_000, "edges or other rows in a table")
CELLS = Limit(60_000_000, "cells in a table")
NAME_LENGTH = Limit(1_000, "characters in a node's name")
CLIQUE_SIZE = Limit(2_000, "members in a clique")
STATE_WIDTH = Limit(10_000_000, "numbers in a node's state (the state width)")
NUMBERS = Limit(100_000_000, "numbers in all states or all blocks together")
HISTORY = Limit(100_000_000, "numbers in a history")
HISTORY_ROWS = Limit(200_000, "rows in a history")
MAXIMAL_CLIQUES = Limit(200_000, "maximal cliques")
PLAN_MEMBERS = Limit(10_000_000, "members in all the cliques of a plan")
TICKETS = Limit(100_000_000, "tickets in a batch")
PENDING = Limit(2_000_000, "pending messages and timers")
PENDING_BYTES = Limit(512 * 2**20, "bytes in pending messages, or in logged rows")
INSTANT_EVENTS = Limit(500_000, "timers of no length and messages to oneself at one instant")
FOR_EACH_NODE = 10  # on top of PENDING and INSTANT_EVENTS
LOGGED = Limit(2_000_000, "logged rows")
COLLECTED = Limit(50_000_000, "collected rows")
REGIONS = Limit(4_000, "regions")
MESSAGE_SIZE = Limit(10**15, "bytes in the size of a message")
REQUESTS = Limit(1_000_000, "requests in a run")
SWEEP_RUNS = Limit(1_000_000, "runs in a sweep")
WORKERS = Limit(256, "worker processes")
EXPLORED_NODES = Limit(64, "nodes in an exploration")
EXPLORED_STEPS = Limit(1_000, "steps in an exploration")
