import json
from itertools import combinations, permutations
from pathlib import Path
from random import Random

import numpy as np
import pytest
from support import ROOT, cli, refusal

import cliquegossip as cg
from cliquegossip.monitor.clients.operations import Operation
from cliquegossip.monitor.clients.register import judge_register

EXAMPLES = ROOT / "examples/actors"


def fits(order):
    value = None
    for place, one in enumerate(order):
        result = value if one.op == "read" else value == one.args[0] if one.op == "cas" else None
        early = any(later.end is not None and later.end < one.start for later in order[place:])
        if early or (one.end is not None and result != one.result):
            return False
        value = one.args[-1] if one.op == "write" or (one.op == "cas" and result) else value
    return True


def brute_force(operations):
    sure, unsure = ([one for one in operations if (one.end is None) == open_] for open_ in (False, True))
    subsets = (some for size in range(len(unsure) + 1) for some in combinations(unsure, size))
    return any(fits(order) for some in subsets for order in permutations([*sure, *some]))


def history(chance, count, clients=3, unanswered=0.3, values=3):
    """Of a true register."""
    free = [0.0] * clients
    made = []
    for _ in range(count):
        client = free.index(min(free))
        op = chance.choice(["read", "write", "cas"])
        start = free[client]
        free[client] = free[client] + chance.random() + 0.01
        args = tuple(chance.randrange(values) for _ in range(["read", "write", "cas"].index(op)))
        made.append((chance.uniform(start, free[client]), Operation(str(client), op, args, start + 1e-9, free[client])))
    value = None
    for _, one in sorted(made, key=lambda pair: pair[0]):
        one.end = None if chance.random() < unanswered else one.end
        if one.end or chance.random() < 0.5:
            one.result = value if one.op == "read" else value == one.args[0] if one.op == "cas" else None
            value = one.args[-1] if one.op == "write" or (one.op == "cas" and one.result) else value
    return [one for _, one in made]


def spoilt(chance, operations, values=3):
    one = chance.choice(operations)
    one.result = chance.randrange(values) if one.op == "read" else not one.result if one.op == "cas" else None
    return operations


def test_the_checker_agrees_with_brute_force():
    chance = Random(1)
    verdicts = []
    for _ in range(1500):
        operations = spoilt(chance, history(chance, chance.randint(1, 6)))
        verdicts.append(brute_force(operations))
        assert judge_register(operations)[0] is verdicts[-1], list(map(str, operations))
    assert 200 < sum(verdicts) < 1300


def test_long_histories_are_decided():
    chance = Random(2)
    assert judge_register(history(chance, 1000, 5, 0.02, 5))[0] is True
    assert {judge_register(spoilt(chance, history(chance, 90, 5, 0.2, 5), 5))[0] for _ in range(60)} == {True, False}


def test_check_shows_the_few_that_conflict():
    rows = ["a,write,[1],0,1,null", "c,read,[],1.2,1.4,1", "a,write,[2],2,3,null", "b,read,[],4,5,1", "b,write,[3],6,,"]
    Path("ops.csv").write_text("\n".join(["node,op,args,start,end,result", *rows]))
    done = cli("check", "ops.csv", "--workload", "register", "--json")
    found = json.loads(done.stdout)
    assert (done.returncode, found["ok"], len(found["conflict"])) == (1, False, 3)
    assert "line 2" in refusal("check", "ops.csv", "--workload", "counter")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("params", "most"), [({}, (30, 0.4, 0.6)), ({"batch": 0.8, "gossip": 0.5}, (20, 1, 2))], ids=["quick", "thrifty"]
)
def test_the_broadcast_meets_the_gossip_glomers_targets(params, most):
    options = {"workload": "broadcast", "rate": 100, "latency": "100ms", "until": "20s", "param": params}
    result = cg.run("complete:25", actor=f"{EXAMPLES}/broadcast.py:Broadcast", **options)
    clients = result.summary["workload"]
    figures = clients["messages_per_request"], clients["spread"]["median"], clients["spread"]["max"]
    assert result.ok and all(0.1 < figure < limit for figure, limit in zip(figures, most))


class Alone(cg.Actor):
    value = None

    def on_request(self, node, request):
        result = self.value if request.op == "read" else self.value == request.args[0] if request.op == "cas" else None
        self.value = request.args[-1] if request.op == "write" or result is True else self.value
        node.reply(request, result)


@pytest.mark.slow
@pytest.mark.parametrize("transport", ["sim", "mqtt"])
def test_workloads_are_checked_on_every_transport(transport):
    options = {"workload": "register", "until": "2s", "transport": transport}
    good = cg.run("complete:3", actor=f"{EXAMPLES}/raft.py:Raft", **options).summary
    assert good["status"] == "finished" and good["workload"]["answered"] > 10
    assert cg.run("complete:3", actor=Alone, **options).summary["status"] == "violated"


@pytest.mark.parametrize(
    ("workload", "rows", "ok"),
    [
        ("register", "a,write,[1],0,1,\n#b,read,[],2,3,null", False),
        ("register", "a,write,[1],0,1,NA\nb,read,[],2,3,1", True),
        ("broadcast", "a,broadcast,[1],0,1,\na,broadcast,[1],2,,\nb,read,[],3,4,[]", False),
        ("broadcast", "b,read,[],0,1,[7]\na,broadcast,[7],2,3,\nb,read,[],4,5,[7]", False),
        ("broadcast", f'a,broadcast,[1],0,1,\nb,read,[],2,3,"{[1] * 50_000}"', True),
        ("counter", "a,add,[0.1],0,1,\na,add,[0.2],1,2,\nb,read,[],3,4,0.3", True),
    ],
    ids=["#", "NA", "retried", "from the future", "long", "rounded"],
)
def test_awkward_files_are_judged_rightly(workload, rows, ok):
    Path("operations.csv").write_text(f"node,op,args,start,end,result\n{rows}\n")
    assert json.loads(cli("check", "operations.csv", "--workload", workload, "--json").stdout)["ok"] is ok


class RepliesThenSaves(cg.Actor):
    def on_request(self, node, request):
        total = node.saved or 0
        node.reply(request, np.int64(total))
        node.save(total + sum(request.args))


def test_a_crash_can_come_between_a_reply_and_a_save():
    options = {"actor": RepliesThenSaves, "workload": "counter", "until": "1s"}
    assert cg.run("complete:1", **options, crash="1@100ms+10ms").ok
    assert not cg.hunt("complete:1", **options, runs=100, jobs=1, faults="crash").ok


class Says(cg.Actor):
    def __init__(self, word="plain"):
        self.word = word

    def on_start(self, node):
        node.send(node.neighbours, self.word)

    def on_message(self, node, sender, message):
        node.log(heard=f"{self.word} hears {message}")


@pytest.mark.parametrize("other", [Says("top"), cg.Stack(Says("top"))])
def test_kinds_of_different_heights_hear_only_their_own_layer(other):
    events = cg.run("complete:2", actor={"*": cg.Stack(Says("low"), Says("top")), "2": other}).events
    assert [row["heard"] for row in events] == ["top hears top"] * 2
