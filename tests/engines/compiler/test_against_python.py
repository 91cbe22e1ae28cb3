"""The interpreter is the definition. Compiled code may hand a run over, but never gives another result."""

import re
from pathlib import Path
from random import Random

import numpy as np
import pytest
from both_engines import outcome, ran_compiled
from habits import compiled_alike
from support import ROOT, refusal

import cliquegossip as cg

HEAD = """import math
from dataclasses import dataclass
import numpy as np
import cliquegossip as cg
TABLE = [1, 2, 3]
@dataclass
class Note:
    value: float
    hops: int = 0
def twice(x, by=2):
    return x * by
"""


NUMBERS = [0, 1, -1, 2, 7, -7, 200, 2**48, -(2**53) - 1, 2**61, 0.0, -0.0, 0.5, -2.5, 3.0, 1e308, 1e-320, True, False]
NUMBERS += [float("inf"), float("nan"), np.float64(1.5), np.float64(0)]
OTHERS = [None, "", "a", (), (1, 2), (1, 2.0, "a"), [], [3, 1, 2], [0.1, 0.2, 0.3], [[1], [2]], {1, 9}, set(), {9}, {}]
OTHERS += [{1: 2, 0: 5}, {n: n % 3 for n in range(20)}, list(range(40, 0, -3)), np.array([1.0, 2.5]), [(1, 2), (0, 3)]]
EXPRESSIONS = [
    [
        f"a {op} b"
        for op in [
            "+",
            "-",
            "*",
            "/",
            "//",
            "%",
            "&",
            "|",
            "^",
            ">>",
            "==",
            "!=",
            "<",
            "<=",
            ">",
            ">=",
            "in",
            "and",
            "or",
        ]
    ]
    + ["a ** (b % 9)", "a << (b % 70)", "-a", "not a", "abs(a)", "int(a)", "float(a)", "round(a)", "round(a, 1)"]
    + ["divmod(a, b)", "0 < a <= b", "math.sqrt(a)", "math.log(a)", "math.floor(a)", "math.isclose(a, b)", "bool(a)"]
    + ["min(a, b)", "max(a, b)", "a is None", "isinstance(a, (int, list))", "type(a) is float", "Note(a) == Note(b)"],
    [
        "len(a)",
        "a[b]",
        "a[b:]",
        "a[:b]",
        "sum(a)",
        "sum(a, b)",
        "min(a)",
        "max(a, default=b)",
        "sorted(a)",
        "list(a)",
        "sorted(a, key=lambda x: x % 3, reverse=True)",
        "max(a, key=a.get)",
        "any(a)",
        "all(x > b for x in a)",
        "set(a)",
        "tuple(reversed(a))",
        "list(zip(a, b))",
        "dict(enumerate(a, 1))",
        "dict(a)",
        "dict.fromkeys(a, b)",
        "[*a, b]",
        "a.get(b, 4)",
        "a.pop(b)",
        "a.pop()",
        "a.setdefault(b, 1)",
        "a.append(b)",
        "a.extend(b)",
        "a.insert(b, 0)",
        "a.remove(b)",
        "a.discard(b)",
        "a.add(b)",
        "a.update(b)",
        "a.index(b)",
        "a.copy()",
        "a.clear()",
        "a.keys() - b",
        "{k: v + 1 for k, v in a.items() if v}",
        "a.sum()",
        "np.maximum(a, b)",
        "list({x * 7 - 9 for x in a})",
        "node.choose(a)",
        "node.random.choice(a)",
        "node.random.sample(a, b)",
        "node.random.shuffle(a)",
        "TABLE[a]",
        "node.random.randint(a, b)",
        "node.random.gauss(a, b)",
        "node.random.uniform(a, b)",
        "node.send(1, (a, b))",
        "node.send(1, a)",
        "node.send(1, Note(a))",
        "node.report(a)",
        "list(range(a % 9, b % 9, -2))",
    ],
    [f"a {op}= b" for op in ["+", "-", "*", "/", "|", "&"]]
    + ["a[b] = 2", "del a[b]", "a, b = b", "a, *b = b", "a[b] += 1"],
]


@pytest.mark.parametrize("group", [0, 1, 2])
@pytest.mark.slow
def test_each_operation_on_awkward_values(group):
    lines = [f"{'r = ' * (group < 2)}{text}" for text in EXPRESSIONS[group]]
    body = "".join(f"        if self.k == {k}:\n            {line}\n" for k, line in enumerate(lines))
    Path("one.py").write_text(f"""{HEAD}
class One(cg.Actor):
    def __init__(self, k, a, b):
        self.k, self.a, self.b = k, a, b
    def on_start(self, node):
        if node.id:
            return
        a, b, r = self.a, self.b, None
{body}        self.r = r, a, b
    def on_message(self, node, sender, message):
        node.log(got=message)
""")
    chance = Random(group)
    compiled = set()
    for k, line in enumerate(lines):
        for turn in range(400):
            a, b = (chance.choice(chance.choice((NUMBERS, OTHERS))) for _ in "ab")
            a, b = (one.copy() if hasattr(one, "copy") else one for one in (a, b))
            if "*" in line and any(isinstance(one, int) and abs(one) > 200 for one in (a, b)) and "**" not in line:
                a, b = (one if np.ndim(one) == 0 and one != "a" else 3 for one in (a, b))
            options = {"actor": "one.py:One", "param": {"k": k, "a": a, "b": b}}
            if (turn < 2 or outcome("actors", "ring:3", **options)[1]) and ran_compiled("ring:3", **options):
                compiled.add((k, turn))
            if sum(seen == k for seen, _ in compiled) >= 6:
                break
    assert [line for k, line in enumerate(lines) if k not in dict(compiled)] == []


@pytest.mark.slow
@pytest.mark.parametrize(
    "line",
    [
        "self.s.discard(0); self.r = list(self.s)",  # of a set that the constructor made
        "self.r = sum({n for n in (8, 5)}, 1 / 3)",
        "self.r = list(reversed({node.id}))",
        "self.r = max(1, 2, default=0)",
        "self.r = sorted([1, 2], True)",
    ],
)
def test_what_python_orders_or_refuses(line):
    Path("one.py").write_text(f"""{HEAD}
class One(cg.Actor):
    def __init__(self):
        self.s = {{n for n in (0, 1, 8)}}
    def on_start(self, node):
        {line}
""")
    (ours, _), (theirs, _) = (outcome(engine, "ring:3", actor="one.py:One") for engine in ("fast", "actors"))
    assert ours == theirs or "is not compiled" in ours


def program(chance):
    def number(depth=0):
        leaves = ["self.x", "self.n", "node.id", "node.now", "node.value[0]", "len(self.seen)", "node.random.random()"]
        forms = ["({} + {})", "({} - {} / 3)", "min({}, {})", "twice({}, by=0.5)", "({} if {} > 1 else self.n % 5)"]
        forms += ["sum(v + {} for v in self.held.values())", "abs({}) // 0.3 % 7", "self.held.get(self.n % 4, {})"]
        return chance.choice(leaves) if depth > 1 else chance.choice(forms).format(number(depth + 1), number(depth + 1))

    def statement(sends):
        forms = ["self.x = {} % 100", "self.n += 1", "self.held[self.n % 13] = {} % 9", "self.held.pop(self.n % 7, 0)"]
        forms += ["self.seen.add(self.n % 30)", "self.seen.discard(node.choose(range(30)))", "node.log(x={})"]
        forms += ["node.report({})", "node.save((self.n, [{}]))", "self.past = (self.past + [{}])[-20:]"]
        forms += [
            "node.set_timer(('once', self.n % 2), 0.003 * (self.n % 3))",
            "node.cancel_timer(('once', 1))",
        ] * sends
        to = ["node.neighbours", "node.choose(node.neighbours)", "node.id", "set(node.neighbours[:2])"]
        messages = [
            "('x', {})",
            "Note({}, self.n)",
            "self.held",
            "self.seen",
            "node.value * {}",
            "None",
            "(self.n, self.past)",
        ]
        forms += [f"node.send({chance.choice(to)}, {chance.choice(messages)})"] * 8 * sends
        return f"{f'if {number(1)} > 0.7: ' * (chance.random() < 0.3)}{chance.choice(forms).format(number())}"

    def block(indent, sends):
        return "".join(f"\n{' ' * indent}{statement(sends)}" for _ in range(6))

    return f"""{HEAD}
class Base(cg.Actor):
    n = 0
    def on_start(self, node):
        self.x, self.held, self.seen, self.past = 1, {{}}, set(), []
        node.set_timer("tick", 0.01)
class Made(Base):
    def on_start(self, node):
        super().on_start(node)
        {chance.choice(["pass", "frozenset()"])}
        if node.saved:
            self.n, self.past = node.saved{block(8, 1)}
    def on_timer(self, node, name):
        if name == "tick":
            node.set_timer(name, node.random.expovariate(100)){block(12, 1)}
    def on_message(self, node, sender, message):
        match message:
            case ("x", x):
                self.x = (self.x + x) / 2{block(16, 0)}
            case Note(value, hops=hops) if hops % 2:
                node.send(sender, ("x", value))
            case _:
                self.last = message{block(16, 0)}
"""


def weather(chance):
    choices = {
        "latency": ["0ms", "1ms", "uniform:1ms:5ms", "exp:2ms", "lognormal:2ms:0.8", "geo"],
        "loss": [0, 0.2, "burst:0.2:10ms"],
        "duplicate": [0, 0.3],
        "bandwidth": [None, "1Mbit", "60kbit"],
        "fifo": [False, True],
        "crash": [(), ("1@0ms+20ms", "2@50ms"), ("3@30ms+30ms", "3@40ms+50ms")],
        "partition": [(), ("1,2@20ms+50ms", "2,5@40ms+90ms:in"), ("4@10ms:out",)],
        "churn": [None, None, "100ms:20ms"],
        "history": [None, 50],
        "steps": [None, 777],
        "measure": [None, lambda states: {"top": states.max()}],
        "stop": [None, lambda states: states.sum() > 150],
    }
    return {name: chance.choice(options) for name, options in choices.items()} | {"seed": chance.randrange(99)}


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 16))])
def test_generated_programs(seed):
    chance = Random(seed)
    Path("made.py").write_text(program(chance))
    for _ in range(8):
        assert ran_compiled("geometric:12:0.8", actor="made.py:Made", until="300ms", **weather(chance))


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 8))])
def test_generated_programs_with_ordinary_habits(seed):
    assert compiled_alike(seed, 10) >= 7


@pytest.mark.parametrize(
    ("actor", "network", "options"),
    [
        ("rumour.py:Anywhere", "zoo:Geant2012", {"latency": "geo", "crash": ["UK@0ms+1s", "DE@20ms"]}),
        ("rumour.py:Bored", "complete:30", {}),
        ("push_sum.py:PushSum", "ring:5", {"loss": 0.1}),  # it ends undecided
        ("push_pull.py:PushPull", "paper13", {"param": {"turns": "random"}, "until": "50s"}),
        ("flow_updating.py:FlowUpdating", "paper13", {"loss": 0.2}),
        pytest.param("cyclon.py:Cyclon", "smallworld:300:8:0", {"until": "60s"}, marks=pytest.mark.slow),
        pytest.param("swim.py:Swim", "complete:20", {"until": "100s", "churn": "9s:1s"}, marks=pytest.mark.slow),
    ],
)
@pytest.mark.long_run
def test_the_examples(actor, network, options):
    assert ran_compiled(network, actor=f"{ROOT}/examples/actors/{actor}", **options)


class Restless(cg.Actor):
    def on_start(self, node):
        self.on_timer(node, 0)

    def on_timer(self, node, name):
        node.set_timer("never", 1000)
        if node.now < 0.01:
            node.send(node.neighbours, ())
        node.set_timer(0, 0.001)


@pytest.mark.long_run
def test_the_default_compiles_a_long_run_and_asks_the_stop_function_once():
    asked = []
    runs = [cg.run("ring:9", actor=Restless, steps=n, stop=lambda x: bool(asked.append(1))) for n in (9, 180_000)]
    assert [run.summary["engine"] for run in runs] == ["actors", "fast"] and len(asked) == 2 + 20_001
    assert "The first messages" in [section.title for section in runs[1]._page().sections]


def test_what_is_not_compiled_is_named():
    Path("odd.py").write_text(f"{HEAD}class Odd(cg.Actor):\n    def on_timer(self, node, name):\n        print(name)\n")
    assert re.search(
        r"odd.py, line 14: `print\(name\)`.*Call your own",
        refusal("run", "ring:3", "--actor=odd.py:Odd", "--engine=fast"),
    )
