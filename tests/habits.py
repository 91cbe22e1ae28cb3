"""Generates actors with ordinary habits: globals, inheritance, aliases and lazy generators.

`python tests/habits.py COUNT [FIRST_SEED]` goes on until so many have run compiled and agreed with Python.
Compiling is slow, so one file holds many programs, and the parameter `k` says which of them runs. For the same
reason the script leaves LLVM's optimiser off, unless SPEED_LEVEL=2 is in the environment. The tests have it on.
"""

import contextlib
import os
import sys
import tempfile
from pathlib import Path
from random import Random

from both_engines import ran_compiled

from cliquegossip.engines.compiler import lowering
from cliquegossip.engines.compiler.machine import MachineCode

HEAD = """import math
from dataclasses import dataclass
import cliquegossip as cg
WEIGHT = {k: k * k % 7 for k in range(23)}
CHOSEN = set(range(1, 40, 3))
ROWS = [[1, 2], [3], [], [5, 8, 13]]
PAIRS = {(k, k % 3): k for k in range(12)}
class Limits:
    most = 5
@dataclass
class Box:
    items: list
    size: int = 0
class Root(cg.Actor):
    factor = 2
    def __init__(self, k):
        self.k = k
    def bump(self):
        self.n += 1
        return self.n % 11
    def on_start(self, node):
        self.n, self.x = node.id, 0.5
        self.a, self.s, self.d = [node.id, 3, 1], {node.id, 9}, {4: 1, node.id: 2}
        self.b, self.t, self.e = self.a, self.s, self.d
        node.set_timer("tick", 0.001)
    def on_message(self, node, sender, message):
        node.log(sender=sender, got=message)
"""
TAIL = """
        if len(self.a) > 30 or len(self.b) > 30:
            self.a, self.b = self.a[:3], self.b[-3:]
        node.report(self.x)
        if node.now < 0.012:
            node.set_timer(name, 0.001)
"""
GRAMMAR = {
    "int": [
        "self.n % 17", "node.id", "self.bump()", "self.factor", "Limits.most", "-True", "len(<list>)", "len(<dict>)",
        "WEIGHT[<int> % 23]", "WEIGHT.get(<int>, 0)", "PAIRS.get((self.n % 12, 1), 4)", "(<int> + <int>) % 19",
        "sum(<lazy>) % 13", "sum(<lazy>, self.bump()) % 13", "max(<lazy>, default=self.bump())", "len(<set>)",
        "min(<lazy>, key=lambda v: v % 3, default=0)", "int(<test>)", "node.choose(range(7))", "<list>.count(1)",
        "node.random.randrange(9)", "Box(<list>, <int>).size", "<dict>.get(<int>, <int>)", "int(math.fsum(<lazy>)) % 9",
    ],
    "test": [
        "self.n % 2 == 0", "<int> in CHOSEN", "<int> not in <list>", "<int> in <set>", "<int> in <dict>",
        "any(v > <int> for v in <list>)", "all(<lazy>)", "self.a == self.b", "<set> <= <set>", "<int> < <int> <= 9",
    ],
    "list": [
        "self.a", "self.b", "ROWS[self.n % 4]", "list(<lazy>)", "sorted(<lazy>)", "sorted(<set>)", "<list>[1:]",
        "[v + 1 for v in <list> if <test>]", "(<list> + [<int>])", "sorted(<lazy>, reverse=<test>)", "list(<dict>)",
        "Box(<list>).items",
    ],
    "set": ["self.s", "self.t", "CHOSEN", "set(<lazy>)", "(<set> | {<int>})", "(<dict>.keys() - <set>)"],
    "dict": [
        "self.d", "self.e", "WEIGHT", "dict.fromkeys(<lazy>, self.bump())", "{v: <int> for v in <list>}",
        "dict(enumerate(<list>))",
    ],
    "lazy": [
        "(v for v in self.a[:4])", "(v for v in self.b[-4:] if v not in self.a[:1])", "(self.bump() for _ in range(2))",
        "(v + self.n % 3 for v in list(<list>))", "(v for v in (1, 1, 2, 7) if v not in self.a)",
        "(v for v in (3, 3, 4) if v not in self.s)", "(len(self.d) + v for v in range(3))", "reversed(list(<list>))",
        "(p + q for p, q in zip(list(<list>), range(3)))", "(v for row in ROWS for v in row if <test>)",
    ],
    "statement": [
        "self.x = self.x / 2 + <int>", "self.n += <int> % 3", "<own list>.append(<int>)", "<own list>.extend(<lazy>)",
        "<own list> += [<int>]", "<own list> = <own list> + [<int>]", "<own list> = list(<list>)", "self.b = self.a",
        "<own set>.update(<lazy>)", "<own set>.add(<int>)", "<own set>.discard(<int>)", "<own set> -= <dict>.keys()",
        "<own set> |= <dict>.keys()", "<own set> &= <set>", "<own set> -= {<int>}", "self.t = self.s",
        "<own dict>[<int>] = <int>", "<own dict>.pop(<int>, None)", "<own dict>.setdefault(<int>, <int>)",
        "<own dict>.update((v, len(self.d)) for v in list(<list>))", "<own dict> = <own dict>.copy()",
        "<own dict> |= {<int>: 1}", "self.e = self.d", "node.log(v=<list>)", "node.log(v=<set>)", "node.save(<dict>)",
        "node.send(dict.fromkeys(reversed(node.neighbours)).keys(), <int>)", "node.send(node.neighbours, <list>)",
        "node.send((v for v in node.neighbours if self.bump() % 2), self.bump())",
        "node.send(set(node.neighbours), Box(<list>, <int>))", "if <test>: <own list>.insert(0, <int>)",
        "for v in list(<lazy>): <own set>.add(v)", "alias = <own list>; alias.append(<int>)",
        "for u, v in <own dict>.items(): self.n += (u + v) % 2", "self.a, self.b = self.b, self.a",
    ],
    "own list": ["self.a", "self.b"],
    "own set": ["self.s", "self.t"],
    "own dict": ["self.d", "self.e"],
}  # fmt: skip


def expanded(chance, symbol, depth=0):
    holes = [f"<{name}>" for name in GRAMMAR]
    forms = [form for form in GRAMMAR[symbol] if depth < 2 or not any(hole in form for hole in holes)]
    text = chance.choice(forms)
    for name in GRAMMAR:
        while f"<{name}>" in text:
            text = text.replace(f"<{name}>", expanded(chance, name, depth + 1), 1)
    return text


def program(chance, k):
    """A class and its base, which both act in one step."""
    first, second, third, fourth = (expanded(chance, "statement") for _ in range(4))
    return f"""
class Base{k}(Root):
    def step{k}(self, node):
        {first}
        {second}
class Made{k}(Base{k}):
    def step{k}(self, node):
        {third}
        super().step{k}(node)
        {fourth}
"""


def compiled_alike(seed, count):
    """Write so many programs to the working folder, and return how many ran compiled. All must agree with Python."""
    chance = Random(seed)
    programs = "".join(program(chance, k) for k in range(count))
    bases = ", ".join(f"Made{k}" for k in range(count))
    steps = "".join(f"\n        if self.k == {k}: self.step{k}(node)" for k in range(count))
    every = f"class Every({bases}):\n    factor = 3\n    def on_timer(self, node, name):{steps}{TAIL}"
    Path(f"habits{seed}.py").write_text(HEAD + programs + every)
    return sum(ran_compiled("ring:3", actor=f"habits{seed}.py:Every", param={"k": k}) for k in range(count))


if __name__ == "__main__":
    wanted = int(sys.argv[1])
    seed = int(sys.argv[2]) if sys.argv[2:] else 0
    MachineCode.collects_always = True
    lowering.SPEED_LEVEL = int(os.environ.get("SPEED_LEVEL", 0))
    tried = agreed = 0
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        os.environ["XDG_CACHE_HOME"] = os.devnull  # keeps none of the machine code
        while agreed < wanted:
            agreed += compiled_alike(seed, 6)
            tried += 6
            seed += 1
            print(f"{agreed:,} of {tried:,} ran compiled, and none differed. The next seed is {seed}.", flush=True)
