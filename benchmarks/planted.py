"""Plants known faults in correct protocols and hunts each: `python benchmarks/planted.py [SEEDS [WORD…]]`."""

import sys
import tempfile
import time
from pathlib import Path

import cliquegossip as cg

SOURCES = [Path(__file__).parent / "protocols", Path(__file__).parent.parent / "examples" / "actors"]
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
    "a promise of an earlier round is counted": ("paxos", {"ballot == self.ballot and not": "self.ballot and not"}),
    "a promise is not saved": ("paxos", {"save((self.promised,": "save((self.promised if self.accepted else (0, 0),"}),
    "accepting does not promise": ("paxos", {"self.promised = ballot\n                self.accepted": "self.accepted"}),
    "the lowest accepted ballot wins": ("paxos", {"max(seen)": "min(seen)"}),
    "an acceptance is not saved": ("paxos", {"ballot, value\n                self.persist(node)": "ballot, value"}),
    "the decision is sent, and then saved": (
        "commit",
        {
            "self.outcome = outcome\n": "self.outcome = outcome\n            if node.id == 0:\n"
            "                node.send(node.neighbours, ('outcome', outcome))\n"
        },
    ),
    "a yes is not saved": ("commit", {"self.persist(node)  # before the vote leaves": "pass"}),
    "a yes is counted twice": ("commit", {"self.yes = set()": "self.yes = []", "yes.add(": "yes.append("}),
    "a prepared node gives up": ("commit", {'None and self.stage == "prepared"': 'None and self.stage == "never"'}),
    "a read does not write back": (
        "abd",
        {
            "            value = request.args[0]\n": "            value = request.args[0]\n        else:\n"
            "            return node.reply(request, value)\n"
        },
    ),
    "an older store overwrites a newer": ("abd", {"if tag > self.tag:": "if True:"}),
    "two writes may have one tag": ("abd", {"tag[0] + 1, request.id": "tag[0] + 1, 0"}),
    "a store is acknowledged twice": ("abd", {"None, set()": "None, []", "stored.add(": "stored.append("}),
    "an update is taken across a gap": ("chain", {"index == len(self.updates)": "index >= len(self.updates)"}),
    "a repeated request is chained twice": ("chain", {" if request not in self.updates": ""}),
    "any node answers reads": ("chain", {'node.count - 1 if request.op == "read"': 'node.id if request.op == "read"'}),
    "the tail does not save": ("chain", {"node.save(self.updates)": "node.id == 2 or node.save(self.updates)"}),
    "a remove that comes early is forgotten": (
        "orset",
        {"self.removed.add(tag)": "self.removed |= {tag} & self.items.keys()"},
    ),
    "a remove takes tags that it has not seen": (
        "orset",
        {"self.items.pop(tag, None)": "self.items = {own: held for own, held in self.items.items() if held != item}"},
    ),
    "removed tags are not saved": ("orset", {"save((self.items, self.removed,": "save((self.items, set(),"}),
    "a join is tried only once": (
        "chord",
        {
            '("find", node.id))\n': '("find", node.id))\n            node.cancel_timer("tick")\n',
            "  self.follow(node, successor)": "  self.follow(node, successor)\n"
            '                node.set_timer("tick", 0.05)',
        },
    ),
    "a silent successor is dropped": (
        "chord",
        {
            "self.unanswered += 1": "self.unanswered += 1\n            if self.unanswered > 3:\n"
            "                self.follow(node, node.id)\n                self.predecessor = None"
        },
    ),
    "the dead are never pinged": (
        "membership",
        {"list(node.neighbours)": "[other for other in node.neighbours if self.view[other][1] != DEAD]"},
    ),
    "a refutation counts from the node's own incarnation": (
        "membership",
        {"<= self.view[member]:": "<= self.view[member] or (member == node.id and news[0] != self.view[member][0]):"},
    ),
}
# These were kept back while the search was tuned. docs/guides/hunting.md names the one that it was then tuned to.
UNSEEN = {
    "the lowest accepted ballot wins",
    "a yes is counted twice",
    "a prepared node gives up",
    "two writes may have one tag",
    "a store is acknowledged twice",
    "the tail does not save",
    "a remove takes tags that it has not seen",
    "removed tags are not saved",
    "a silent successor is dropped",
    "a refutation counts from the node's own incarnation",
    "an acceptance is not saved",
    "a repeated request is chained twice",
}
# The options of each protocol's hunt, with the names of its checks.
HUNTS = {
    "raft": {"network": "complete:5", "workload": "register", "invariant": ["one_leader_a_term", "one_history"]},
    "counter": {"network": "complete:5", "workload": "counter"},
    "broadcast": {"network": "complete:5", "workload": "broadcast"},
    "paxos": {"network": "complete:3", "invariant": ["agreement"], "until": "1s"},
    "commit": {"network": "complete:4", "invariant": ["atomic"], "until": "1h"},
    "abd": {"network": "complete:5", "workload": "register"},
    "chain": {"network": "complete:3", "workload": "register"},
    "orset": {"network": "complete:3", "at_end": ["converged"]},
    "chord": {"network": "ring:5", "at_end": ["one_ring"]},
    "membership": {"network": "complete:4", "at_end": ["all_alive"]},
}


def planted(folder, protocol, edits):
    """Write the protocol with these edits, and return the options that hunt it."""
    source = next(place / f"{protocol}.py" for place in SOURCES if (place / f"{protocol}.py").exists())
    text = source.read_text(encoding="utf-8")
    file = Path(folder, source.name)
    for old, new in edits.items():
        assert text.count(old) == 1, old
        text = text.replace(old, new)
    file.write_text(text, encoding="utf-8")
    options = {"actor": f"{file}:{protocol.title()}", "until": "2s"} | HUNTS[protocol]
    for checks in {"invariant", "at_end"} & options.keys():
        options[checks] = [f"{file}:{name}" for name in options[checks]]
    return options


if __name__ == "__main__":
    seeds = int(sys.argv[1]) if sys.argv[1:] else 3
    wanted = sys.argv[2:]
    print("| Protocol | Planted fault | Runs needed | Seconds, with shrinking | Faults left |\n|---|---|---|---|---|")
    for name in (name for name in FAULTS if not wanted or any(word in name for word in wanted)):
        cells = []
        for seed in range(seeds):
            with tempfile.TemporaryDirectory() as folder:
                began = time.perf_counter()
                found = cg.hunt(**planted(folder, *FAULTS[name]), seed=seed)
            took = f"{time.perf_counter() - began:.0f}"
            cells.append((f"none in {found.runs}", took, "-") if found.ok else (found.runs, took, len(found.faults)))
        mark = " (unseen)" if name in UNSEEN else ""
        print(
            f"| {FAULTS[name][0]} | {name}{mark} |",
            *(f"{', '.join(map(str, column))} |" for column in zip(*cells)),
            flush=True,
        )
