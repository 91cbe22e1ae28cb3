"""Plants known faults in the examples and hunts each: `python benchmarks/planted.py [SEEDS [WORD…]]`."""

import sys
import tempfile
import time
from pathlib import Path

import cliquegossip as cg

EXAMPLES = Path(__file__).parent.parent / "examples" / "actors"
LOCAL_READ = """    def on_request(self, node, request):
        if self.role == "leader" and request.op == "read" and self.log[self.committed][0] == self.term{}:
            return node.reply(request, self.value)
"""
# It is right as long as all clocks keep time: a follower that has just heard from the leader votes for nobody.
LEASE = {
    "    def on_request(self, node, request):\n": LOCAL_READ.format(" and node.now < self.lease"),
    "self.value, self.done = None, set()": "self.value, self.done, self.heard, self.lease = None, set(), node.now, 0",
    "        if term > self.term:": '        if kind == "ask" and node.now < self.heard + self.timeout:\n'
    "            return\n        if term > self.term:",
    "self.matched = dict": "self.stamps, self.lease = dict.fromkeys(node.neighbours, -1), 0\n"
    "                self.matched = dict",
    "entries, self.committed))": "entries, self.committed, node.now))",
    "entries, committed):": "entries, committed, stamp):",
    'self.role, self.leader = "follower", sender': 'self.role, self.leader, self.heard = "follower", sender, node.now',
    "self.term, at + len(entries) - 1))": "self.term, at + len(entries) - 1, stamp))",
    "term, index):": "term, index, stamp):",
    "            held = sorted": "            self.stamps[sender] = max(stamp, self.stamps[sender])\n"
    "            self.lease = sorted([node.now, *self.stamps.values()])[(node.count - 1) // 2] + 0.9 * self.timeout\n"
    "            held = sorted",
}
FAULTS = {
    "a vote is not saved": ("raft", {"            self.persist(node)  # before the vote leaves\n": ""}),
    "a stale vote is counted": ("raft", {'"candidate" and term == self.term': '"candidate"'}),
    "a vote is counted twice": (
        "raft",
        {'"candidate", {node.id}': '"candidate", [node.id]', "votes.add(": "votes.append("},
    ),
    "the longer log wins the vote": (
        "raft",
        {"(last_term, length) >= (self.log[-1][0], len(self.log))": "length >= len(self.log)"},
    ),
    "an earlier term's entry is committed": ("raft", {"if self.log[held][0] == self.term:": "if True:"}),
    "a late append cuts the log": (
        "raft",
        {"if index == len(self.log) or self.log[index][0] != entry[0]:": "if True:"},
    ),
    "entries are not saved": (
        "raft",
        {"                self.persist(node)\n                break": "                break"},
    ),
    "a repeated request is applied twice": ("raft", {"if request not in self.done:": "if True:"}),
    "a deposed leader answers reads": ("raft", {"    def on_request(self, node, request):\n": LOCAL_READ.format("")}),
    "a lease trusts the clock": ("raft", LEASE),
    "an add is answered, and then saved": ("counter", {"node.save(": "node.reply(request); node.save("}),
    "a broadcast is not saved": ("broadcast", {"node.save(mine)": "pass"}),
    "news is taken across a gap": ("broadcast", {"if at <= len(self.lists[origin]):": "if True:"}),
}


def planted(folder, example, edits):
    """Write the example with these edits, and return the options that hunt it."""
    text = (EXAMPLES / f"{example}.py").read_text(encoding="utf-8")
    file = Path(folder, f"{example}.py")
    for old, new in edits.items():
        assert text.count(old) == 1, old
        text = text.replace(old, new)
    file.write_text(text, encoding="utf-8")
    options = {"network": "complete:5", "actor": f"{file}:{example.title()}", "until": "2s", "workload": example}
    checks = [f"{file}:one_leader_a_term", f"{file}:one_history"]
    return options | ({"workload": "register", "invariant": checks} if example == "raft" else {})


if __name__ == "__main__":
    seeds = int(sys.argv[1]) if sys.argv[1:] else 3
    wanted = sys.argv[2:]
    print("| Planted fault | Runs needed | Seconds, with shrinking | Faults left |\n|---|---|---|---|")
    for name in (name for name in FAULTS if not wanted or any(word in name for word in wanted)):
        cells = []
        for seed in range(seeds):
            with tempfile.TemporaryDirectory() as folder:
                began = time.perf_counter()
                found = cg.hunt(**planted(folder, *FAULTS[name]), seed=seed)
            took = f"{time.perf_counter() - began:.0f}"
            cells.append((f"none in {found.runs}", took, "-") if found.ok else (found.runs, took, len(found.faults)))
        print(f"| {name} |", *(f"{', '.join(map(str, column))} |" for column in zip(*cells)), flush=True)
