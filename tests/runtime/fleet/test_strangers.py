"""Whatever comes to a node's port, it is dropped or it is a value of the declared types. Nothing raises."""

import dataclasses
import enum
from collections import Counter, defaultdict
from decimal import Decimal
from fractions import Fraction
from random import Random
from typing import NamedTuple

import msgspec
import numpy as np
import pytest
from fleets import write_peers
from hypothesis import given, settings
from hypothesis import strategies as st

from cliquegossip.basics import codec
from cliquegossip.basics.vetting import UnfitError, Vetter
from cliquegossip.experiments.fleet.hosting import Hosting
from cliquegossip.experiments.fleet.setting import setting_of
from cliquegossip.nodes.actors.actor import Actor
from cliquegossip.runtime.fleet.packets import Seal


class Suit(enum.Enum):
    HEARTS = "h"


class Pair(NamedTuple):
    left: int
    right: object


@dataclasses.dataclass
class Card:
    suit: Suit
    rank: object

    def play(self):
        pass


VALUES = [
    ("flat", 1, 2.5, None, b"x"),
    Card(Suit.HEARTS, Pair(2**100, {frozenset({1}): [1j, np.float64(2)]})),
    [np.arange(6).reshape(2, 3), np.int8(3), np.array(["a"]), np.datetime64("2020-01-01")],
    (Fraction(2**70, 3), Decimal("1.5"), Counter("aab"), defaultdict(list, a=[1]), set()),
]
VETTER = Vetter([Suit, Pair, Card])


def mutated(data, chance):
    changed = bytearray(data)
    for _ in range(chance.randint(1, 3)):
        at = chance.randrange(len(changed) + 1)
        changed[at : at + chance.choice([0, 1, 1, 1, 4])] = chance.randbytes(chance.choice([0, 1, 1, 1, 3]))
    return bytes(changed)


@pytest.mark.parametrize("value", VALUES)
def test_what_an_actor_may_send_passes_unchanged(value):
    assert VETTER.vetted(codec.encode(value)) == codec.encode(value)


@pytest.mark.parametrize(
    "plain",
    [
        [b"", "Address", {"host": "a", "port": 1}, codec.OBJECT],
        [b"", "Card", {"suit": 1}, codec.OBJECT],
        [b"", "Card", {"suit": 1, "rank": 1, "__class__": 1}, codec.OBJECT],
        [b"", "Card", {"suit": 1, "rank": 1, "play": 1}, codec.OBJECT],
        [b"", "Pair", {"left": 1}, codec.OBJECT],
        ["|O", [1], bytes(8), codec.ARRAY],
        [["1e999999999", 0], codec.FRACTION],
        ["f" * 100_000, codec.INTEGER],
        [{"a": 1}, 1],
    ],
)
def test_what_no_actor_could_have_sent_is_refused(plain):
    with pytest.raises(UnfitError):
        VETTER.vetted(codec.TAGGED + msgspec.msgpack.encode(plain))


def check(data):
    try:
        passed = VETTER.vetted(data)
    except UnfitError:
        return False
    codec.encode(codec.decode(passed))
    return True


def test_changed_payloads():
    chance = Random(0)
    outcomes = Counter(check(mutated(codec.encode(chance.choice(VALUES)), chance)) for _ in range(20_000))
    assert min(outcomes[True], outcomes[False]) > 1000


ATOMS = st.none() | st.integers(-2, 16) | st.floats() | st.binary(max_size=8)
WORDS = st.sampled_from(["Card", "Pair", "Suit", "<f8", "|S0", "h", "left", "right", "suit", "rank"])


@settings(max_examples=300)
@given(st.recursive(ATOMS | WORDS, lambda inner: st.lists(inner, max_size=5) | st.dictionaries(WORDS, inner)))
def test_made_up_payloads(plain):
    assert check(codec.TAGGED + msgspec.msgpack.encode(plain)) in (True, False)


class Sends(Actor):
    def on_start(self, node):
        self.heard = []
        for value in VALUES:
            node.send(node.neighbours, value)

    def on_message(self, node, sender, message):
        self.heard.append(sender)


class Kept:
    most_bytes = 65_000

    def __init__(self):
        self.packets = []

    def send(self, receiver, packet, source=None):
        self.packets.append(packet)


def test_changed_packets_that_are_rightly_signed():
    write_peers("12")
    options = {"network": "complete:2", "peers": "peers.csv", "actor": Sends}
    kept = Kept()
    warnings = []
    nodes = [Hosting(setting_of(name, dict(options), print), np.ones(1), kept, print, warnings.append) for name in "12"]
    for _ in range(4):
        for node in nodes:
            node.turn()
            for packet in list(kept.packets):
                node.post.arrive(packet, None)
    assert nodes[0].adapter.actor.heard == [1] * len(VALUES)

    chance = Random(1)
    seal = Seal(b"")
    genuine = [seal.open(packet) for packet in kept.packets]
    for number in range(100, 10_000):
        packet = chance.choice(genuine)
        packet.number = number
        content = mutated(msgspec.msgpack.encode(packet), chance)
        nodes[0].post.arrive(b"cg" + seal._signature(content) + content, None)
        nodes[0].turn()
    assert set(nodes[0].adapter.actor.heard) == {1}
    assert any("holds something malformed" in line for line in warnings)
