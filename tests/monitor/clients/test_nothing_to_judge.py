"""A check that had nothing to judge has not passed, and `check` passes over nothing that counts."""

from pathlib import Path

import pytest
from support import CASES, cli

import cliquegossip as cg

HEADER = "node,op,args,start,end,result"


class Picky(cg.Actor):
    """One node's true server, which leaves some requests unanswered."""

    def __init__(self, answers):
        self.answers = answers
        self.value = None
        self.total = 0
        self.seen = []

    def on_request(self, node, request):
        if request.op == "read" and "reads" in self.answers:
            node.reply(
                request, {"register": self.value, "counter": self.total, "broadcast": self.seen}[self.answers[0]]
            )
        elif request.op != "read" and "updates" in self.answers:
            swaps = request.op != "cas" or request.args[0] == self.value
            self.value = request.args[-1] if swaps else self.value
            self.total += request.args[0]
            self.seen.append(request.args[0])
            node.reply(request, swaps)
        elif "refuses" in self.answers:
            node.refuse(request)


@pytest.mark.parametrize("workload", ["register", "counter", "broadcast"])
@pytest.mark.parametrize("answers", [[], ["reads"], ["updates"], ["reads", "refuses"], ["reads", "updates"]])
def test_only_a_server_that_answers_reads_and_updates_passes(workload, answers):
    options = {"actor": Picky([workload, *answers]), "workload": workload, "until": "1s"}
    right = answers == ["reads", "updates"]
    assert cg.run("complete:1", **options).summary["status"] == ("finished" if right else "undecided")
    assert cg.hunt("complete:1", **options, runs=2, jobs=1, faults="skew").ok is right


def test_a_hunt_of_a_mute_server_fails():
    actor = f"{CASES}/idle.py:Mute"
    done = cli("hunt", "ring:3", "--actor", actor, "--workload", "register", "--until", "1s", "--runs", 20)
    assert done.returncode == 1 and "none of 20 runs" in done.stdout


@pytest.mark.parametrize("file", ["keys_bad.csv", "status_fail.csv", "epoch_ns.csv"])
def test_histories_that_are_violated(file):
    assert cg.check(CASES / file, workload="register")["ok"] is False


def check(text, workload="register"):
    Path("ops.csv").write_text(text)
    return cg.check("ops.csv", workload=workload)["ok"]


@pytest.mark.parametrize(
    ("more", "rows", "ok"),
    [
        ("", "", None),
        ("", "a,write,[1],0,1,", None),
        ("", "a,read,[],0,1,null\na,write,[1],2,3,", None),
        ("", "a,write,[1],0,1,\na,read,[],2,3,true", False),
        ("", "a,write,[[true]],0,1,\na,read,[],2,3,[1]", False),
        ("", 'a,write,[0],0,1,\na,cas,"[false,2]",2,3,true', False),
        ("", "a,write,[true],0,1,\na,read,[],2,3,TRUE", True),
        (
            "",
            "a,write,[1],1700000000.000000001,1700000000.000000002,\na,read,[],1700000000.000000003,1800000000,",
            False,
        ),
        (",key", "a,write,[1],0,1,,x\na,write,[2],2,3,,y\na,read,[],4,5,1,x\na,read,[],4,5,2,y", True),
        (",key", "a,write,[1],0,1,,x\na,read,[],4,5,null,y", None),
        (",type", "a,write,[1],0,1,,ok\na,write,[2],2,3,,info\na,read,[],4,5,1,ok\na,read,[],6,7,2,:ok", True),
        (",type", "a,write,[1],0,1,,ok\na,read,[],2,3,,fail\na,read,[],4,5,,info\na,read,[],6,7,1,OK", True),
        (",process,comment", "a,write,[1],0,1,,7,first\na,read,[],2,3,1,7,", True),
    ],
)
def test_a_register(more, rows, ok):
    assert check(f"{HEADER}{more}\n{rows}\n") is ok


def test_true_is_no_total_and_no_member():
    assert check(f"{HEADER}\na,add,[1],0,1,\na,read,[],2,3,true\n", "counter") is False
    assert check(f"{HEADER}\na,broadcast,[1],0,1,\na,read,[],2,3,[true]\n", "broadcast") is False


@pytest.mark.parametrize(
    ("more", "rows", "cause"),
    [
        (",shard", "a,write,[1],0,1,,x\na,read,[],2,3,1,y", "'shard' could change the verdict"),
        (",id", "a,write,[1],0,1,,4\na,read,[],2,3,1,4", "'id' could change the verdict"),
        (",result", "a,write,[1],0,1,,\na,read,[],2,3,1,2", "two columns"),
        (",type", "a,write,[1],0,1,,invoke", "'invoke' is not ok"),
        ("", "a,write,[1],0,1,\na,read,[],2,,7", "a result but no end"),
    ],
)
def test_what_might_change_the_verdict_is_refused(more, rows, cause):
    with pytest.raises(cg.InputError, match=cause):
        check(f"{HEADER}{more}\n{rows}\n")


@pytest.mark.parametrize(
    ("workload", "update", "nothing"),
    [("counter", "add", "0"), ("register", "write", "null"), ("broadcast", "broadcast", "[]")],
)
def test_a_read_that_overlaps_the_only_update_shows_nothing(workload, update, nothing):
    assert check(f"node,op,args,start,end,result\na,{update},[5],0,10,\nb,read,[],1,11,{nothing}\n", workload) is None


def test_an_unanswered_retry_hides_no_wrong_read():
    rows = "a,add,[5],0,1,\na,read,[],2,3,5\nb,read,[],2,3,999\nb,read,[],4,,\n"
    assert check(f"node,op,args,start,end,result\n{rows}", "counter") is False
