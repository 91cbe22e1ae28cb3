"""What real protocols use: wide ids, bytes, deques, heaps, dataclasses that change, and shared uploads."""

import re
from collections import defaultdict, deque
from copy import deepcopy
from pathlib import Path
from random import Random

import numpy as np
import pytest
from both_engines import outcome, ran_compiled
from support import ROOT, refusal

import cliquegossip as cg
from cliquegossip.engines.compiler import lowering

HEAD = """import hashlib, heapq, operator, struct
from collections import defaultdict, deque
from dataclasses import dataclass, field
from functools import cache
import cliquegossip as cg
def fresh():
    return [0]
@dataclass
class Box:
    size: object = 0
    items: list = field(default_factory=fresh)
    seen: set = field(default_factory=set)
    def add(self, x, times=2):
        self.items += [x] * times
        return len(self.items)
    @property
    def full(self):
        return len(self.items) > 1
@dataclass(order=True, frozen=True)
class Job:
    due: object
    what: object = field(compare=False, default=None)
@cache
def key_of(x):
    return int.from_bytes(hashlib.sha1(str(x).encode()).digest())
"""
INTS = [0, 1, 3, -5, 48, 100, 2**48, 2**61, 2**62, -(2**62), 2**63, 2**64 - 1, 2**64, 2**96 - 1, 3**100, -(3**100)]
INTS += [2**159 + 7, 2**159 + 2**50, True, 2.0**96, 0.5, np.float64(2)]
TEXTS = ["", "a", "añb", "12", b"", b"a", b"abcdefgh", b"abcdefgi", b"\0" * 300, None]
HOLDERS = [[], [3, 1, 2], [2**100, 5, 2**70], [(2, "b"), (2, "a"), (1, None)], {9, 1, 17}, {2**80, 3}, (1, b"x")]
HOLDERS += [deque(), deque([3, 1, 2]), deque([1, 2], 2), deque(maxlen=0), {b"a": 1, 2**64: 2}]
HOLDERS += [defaultdict(list, {1: [2]}), defaultdict(int), defaultdict(float), defaultdict(deque), defaultdict(set)]
LINES = [
    [f"r = a {op} b" for op in "+ - // / % & | ^ >> == != < >= in".split()]  # noqa: SIM905
    + [
        "r = a * (b % 9)",
        "r = a << b % 200",
        "r = a ** (b % 5)",
        "r = -a, abs(a), float(a), a.bit_length()",
        "r = int(a), bool(a)",
        "r = (b - a) % 2**160",
        "r = len(a), a[1:], a[:-1], list(a)",
        "r = a[b]",
        "r = {a: 1, b: 2}, a in [b], (a, 1) == (b, 1)",
        "r = max(a, b)",
        "r = f'{a}/{b!r:>9}', str(a), node.name",
        "r = key_of(a) ^ key_of(b), key_of(a)",
        "r = a.to_bytes(20, byteorder='little').hex()",
        "r = hashlib.sha256(a).hexdigest()",
        "r = [str(n) * 40 for n in range(160)]; node.send(1, r[150:] + [a])",
        "r = node.random.getrandbits(b % 200), node.random.randbytes(b % 9)",
        "r = node.random.randrange(a, b)",
        "node.send(1, a)",
        "node.send(1, (a, b))",
        "node.send(1, [a, Box(b)])",
    ],
    [
        "r = a.append(b), a.appendleft(b)",
        "r = a.popleft(), a.pop()",
        "r = a.extend(b), a.index(1)",
        "r = a.extend(a)",
        "r = a.remove(b)",
        "r = a.copy(), a.clear(), a.append(1), a.append(2), a.append(3)",
        "r = deque(a, b), deque(a) == a, deque(maxlen=1)",
        "r = [a.append(1) for x in a if len(a) < 9]",
        "a += b",
        "a[b] += 1",
        "a[b].append(1)",
        "del a[b]",
        "del a[b:]",
        "a[1:b] = a",
        "r = a | b",
        "r = dict(a), a.copy()[7], a.get(8)",
        "r = type(a) is dict, isinstance(a, (dict, bytes))",
        "r = defaultdict(set); r[a].add(b)",
        "a.sort(key=lambda x: x % 2, reverse=b)",
        "a.sort(); a.reverse()",
        "r = sorted(a, key=lambda x: x ^ b)",
        "r = sorted(a, key=operator.itemgetter(0))",
        "r = sorted(a - {0}, key=lambda x: x % 8), min(a - {0}, key=lambda x: x % 16)",
        "r = sorted(a, key=lambda x: node.random.random())",
        "r = heapq.nsmallest(b, a), heapq.nlargest(2, (x for x in a), key=lambda x: x % 2)",
        "heapq.heapify(a); heapq.heappush(a, b); r = heapq.heappop(a), heapq.heappushpop(a, b)",
        "r = [Job(x % 2, x) for x in a]; heapq.heapify(r); heapq.heapreplace(r, Job(b))",
        "r = {Job(a, 1): 1, Job(b, 2): 2}, Job(a) <= Job(b)",
        "r = Box(), Box(); r[0].size = a; r[0].size += b; r[1].seen.add(r[1].add(b, times=1)); a = r[0].full",
        "r = next((x for x in a if x != b), None), next(iter(a))",
        "odd = (x for x in a if x % 2); r = sorted(odd)",
    ],
]


def program(lines):
    body = "".join(f"        if self.k == {k}:\n            {line}\n" for k, line in enumerate(lines))
    Path("one.py").write_text(f"""{HEAD}
class One(cg.Actor):
    def __init__(self, k=0, a=0, b=0):
        self.k, self.a, self.b = k, a, b
    def on_start(self, node):
        node.set_timer(0, 1)
    def on_timer(self, node, name):
        if node.id:
            return
        a, b, r = self.a, self.b, None
        away = lambda x: x ^ b
{body}        self.r = r, a, b
    def on_message(self, node, sender, message):
        node.log(got=message)
""")
    return "one.py:One"


@pytest.mark.parametrize("group", [0, 1])
@pytest.mark.slow
def test_each_operation_on_awkward_values(group, monkeypatch):
    monkeypatch.setattr(lowering, "SPEED_LEVEL", 0)
    actor = program(LINES[group])
    chance = Random(group)
    never_compiled = []
    for k, line in enumerate(LINES[group]):
        compiled = 0
        for turn in range(600):
            a, b = (deepcopy(chance.choice(chance.choice((INTS, TEXTS, HOLDERS)))) for _ in "ab")
            options = {"actor": actor, "param": {"k": k, "a": a, "b": b}}
            if turn < 2 or outcome("actors", "ring:3", **options)[1]:
                compiled += ran_compiled("ring:3", **options)
            if compiled == 8:
                break
        never_compiled += [] if compiled else [line]
    assert never_compiled == []


@pytest.mark.parametrize(
    ("line", "is_compiled"),
    [
        ("r = sorted({9, 1, 17, 4} - {0}, key=away)", True),
        ("r = sorted({9, 1, 17, 4} - {0}, key=lambda x: x % 8)", False),  # a tie shows the set's order
        ("r = max({9, 1, 17, 4} - {0}, key=lambda x: x % 2)", False),
        ("r = defaultdict(int); a = sorted({9, 1, 17, 4} - {0}, key=lambda x: r[x] + x)", False),
        ("r = str({9, 1, 17} - {0})", False),
        ("r = str(node)", False),
        ("r = key_of(1), key_of(1.0)", False),
        ("r = Job(1); r.due = 2", False),
        ("r = Box(); r.other = 2", False),
        ("r = [2, 1]; r.sort(key=lambda x: len(r) * x)", True),
    ],
)
def test_what_only_python_knows_is_left_to_it(line, is_compiled, monkeypatch):
    monkeypatch.setattr(lowering, "SPEED_LEVEL", 0)
    assert ran_compiled("ring:3", actor=program([line])) == is_compiled


def test_all_obstacles_are_listed_at_once():
    lines = ["print(a)", "try: r = a[::2]\n            except KeyError: r = frozenset()", "r = defaultdict(fresh)"]
    options = ["--engine=fast", "--pause=1@1s+1s", "--compute=1ms"]
    said = refusal("run", "ring:3", "--actor", program(lines), *options)
    first = HEAD.count("\n") + 13
    assert re.findall(r"line (\d+): `([\w:]+)", said) == [
        (str(first), "print"),
        (str(first + 2), "try:"),
        (str(first + 2), "::2"),
        (str(first + 3), "frozenset"),
        (str(first + 5), "fresh"),
    ]
    assert "--compute" in said
    assert "--pause" in said


@pytest.mark.long_run
def test_arithmetic_that_always_needs_python_is_handed_over(monkeypatch):
    monkeypatch.setattr("cliquegossip.engines.compiler.machine._MOST_FALLBACKS", 100)
    result = cg.run("ring:3", actor=program(["for _ in range(999): a = (a * 3**50 + 1) % 2**90"]), engine="fast")
    assert "compiling gains nothing" in result.summary["notes"][-1]


def hosts(chance):
    choices = {
        "latency": ["0ms", "internet", "uniform:10ms:50ms"],
        "jitter": [None, "exp:2ms"],
        "upload": [None, "5Mbit", "0.8:3Mbit,0.2:1Gbit", "0.5:1Mbit,0.3:7Mbit,0.2:20Mbit"],
        "download": ["5Mbit", "0.7:2Mbit,0.3:100Mbit", None],
        "loss": [0, 0.1],
        "duplicate": [0, 0.1],
        "fifo": [False, True],
        "crash": [(), ("1@3100ms+100ms", "1@3150ms+200ms", "2@3300ms"), ("3@0ms+2s",)],
        "churn": [None, "3s:300ms"],
    }
    param = {"lazy": chance.random() < 0.5, "messages": chance.randint(1, 4), "size": chance.choice([0, 9000, 131_072])}
    return {name: chance.choice(options) for name, options in choices.items()} | {"param": param}


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 5))])
@pytest.mark.parametrize("network", ["regular:12:7", pytest.param("regular:150:20", marks=pytest.mark.long_run)])
def test_gossipsub_on_hosts_that_share_their_rates(network, seed):
    chance = Random(seed)
    actor = f"{ROOT}/examples/actors/gossipsub.py:GossipSub"
    for _ in range(3):
        assert ran_compiled(network, actor=actor, until="6s", seed=chance.randrange(99), **hosts(chance))


@pytest.mark.slow
@pytest.mark.parametrize("nodes", [8, pytest.param(100, marks=pytest.mark.long_run)])
def test_kademlia(nodes):
    options = {"actor": f"{ROOT}/examples/actors/kademlia_callbacks.py:Kademlia", "latency": "internet", "loss": 0.02}
    assert ran_compiled(f"ring:{nodes}", **options, upload="1Mbit", duplicate=0.05)
    assert cg.run(f"ring:{nodes}", **options, engine="fast").states.min() == 1


ODD = """
from dataclasses import dataclass, field
import cliquegossip as cg
@dataclass
class Peer:
    score: int
    @property
    def score(self):
        return self._score
    @score.setter
    def score(self, score):
        self._score = min(score, 10)
@dataclass(frozen=True)
class Hashed:
    a: int
    b: int = field(compare=False, hash=True)
@dataclass(frozen=True)
class Block:
    parent: object
    kids: list = None
class One(cg.Actor):
    def on_start(self, node):
        node.set_timer(0, 1)
    def on_timer(self, node, name):
        {}
"""


def odd(*lines):
    Path("odd.py").write_text(ODD.format("\n        ".join(lines)))
    return "odd.py:One"


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        (["node.report(Peer(50).score)"], "more than a plain dataclass"),
        (["node.report(len({Hashed(1, 1), Hashed(1, 2)}))"], "more than a plain dataclass"),
        (["f = lambda n: n and f(n - 1)", "f(3)"], "calls itself"),
        (["match name:", " case None: pass", " case 1 | 2: pass", " case [*x]: pass"], r"(?s)2 things.*27: .*28: "),
    ],
)
def test_what_would_differ_is_refused(lines, words):
    with pytest.raises(cg.InputError, match=words):
        cg.run("ring:3", actor=odd(*lines), engine="fast")


@pytest.mark.long_run
def test_long_chains_and_cycles(monkeypatch):
    monkeypatch.setattr(lowering, "SPEED_LEVEL", 0)
    chain = ["self.tip = None", "for _ in range(200_000 * (node.id == 7)): self.tip = Block(self.tip)"]
    cycle = ["self.root = Block(None, [])", "self.root.kids.append(Block(self.root))"]
    result = cg.run("ring:30", actor=odd(*chain, *cycle), engine="fast")
    actor = result.actors[7]
    assert result.summary["engine"] == "fast"
    assert actor.root.kids[0].parent is actor.root
    assert actor.tip.parent.parent.kids is None
    with pytest.raises(cg.InputError, match="RecursionError"):
        cg.run("ring:30", actor=odd(*chain, "self.n = len({self.tip})"), engine="fast")
