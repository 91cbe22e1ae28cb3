from itertools import chain, repeat

import numpy as np
import pytest
from storm import Spy, storm

import cliquegossip as cg
from cliquegossip.nodes.messages import Verdict
from cliquegossip.protocols.average import Average


@pytest.mark.slow
@pytest.mark.parametrize("first", range(0, 200, 50))
def test_fault_storm(first):
    assert {seed: found for seed in range(first, first + 50) if (found := storm(seed))} == {}


def test_overwrite_fails_the_storm():
    assert sum((storm(seed, "overwrite") or "").startswith("safety") for seed in range(20)) >= 10


@pytest.mark.slow
def test_an_eviction_that_passes_no_shares_on_fails_the_storm(monkeypatch):
    monkeypatch.setattr("cliquegossip.scheduler.eviction.Verdict", lambda *fields: Verdict(*fields[:3], (), ()))
    assert any((storm(seed) or "").startswith("safety") for seed in range(200))


def test_a_stalled_run_says_who_waits_for_whom():
    summary = cg.run("paper13", crash="10@20ms").summary
    assert summary["status"] == "stalled"
    assert "node 9 waits for node 10 (crashed)" in summary["reason"]
    assert "--evict-after" in summary["reason"]


def test_eviction_says_who_left_and_how_far_the_answer_moved():
    result = cg.run("paper13", values="index", crash="10@0ms", evict_after="50ms", tol=1e-9)
    assert (result.summary["status"], result.summary["evicted"]) == ("converged", ["10"])
    assert np.delete(result.states, 9) == pytest.approx(81 / 12)
    assert result.summary["answer_moved"] == pytest.approx(7 - 81 / 12)


def test_survivors_that_fall_apart_are_named():
    summary = cg.run("paper13", crash="9@5ms", evict_after="50ms").summary
    assert summary["status"] == "stalled"
    assert "2 parts: {1, 2, 3, 4, 5, 6 and 5 more}; {10}" in summary["reason"]


@pytest.mark.parametrize("victims", [[0], [0, 1]])
@pytest.mark.slow
def test_a_crash_at_any_point_leaves_a_step_done_for_all_survivors_or_none(victims):
    outcomes = set()
    for tenth in range(0, 140, 2):
        for seed in range(3):
            spy = Spy(Average())
            crashes = [f"{victim + 1}@{tenth / 10 + 3 * victim}ms" for victim in victims]
            options = {"latency": "uniform:1ms:5ms", "loss": 0.3, "seed": seed, "crash": crashes, "evict_after": "60ms"}
            assert cg.run("complete:5", protocol=spy, steps=8, **options).summary["status"] == "finished"
            for step in range(8):
                seen = [(at.members, tuple(shares)) for at, shares, _ in spy.updates[step] if at.node not in victims]
                assert (len(seen), len(set(seen))) == (5 - len(victims), 1)
                outcomes.add((step, 0 in seen[0][0]))
    assert {(0, True), (0, False)} <= outcomes


def test_the_solver_and_blocks_go_on_after_an_eviction():
    rows = np.c_[np.cos(np.arange(6)), np.sin(np.arange(6))]
    fault = {"crash": "6@3ms", "evict_after": "30ms", "tol": 1e-9}
    solved = cg.run("complete:6", system=(rows, rows @ [1, 2]), **fault)
    assert np.abs(solved.states[:5] - [1, 2]).max() < 1e-7
    lazy = cg.run("complete:6", blocks=[0.5 * np.eye(6) + 0.5 / 6], **fault)
    assert (lazy.summary["status"], lazy.summary["evicted"]) == ("converged", ["6"])
    assert np.ptp(lazy.states[:5]) < 1e-8


def test_a_node_that_returns_after_its_eviction_is_ignored():
    options = {"values": "index", "evict_after": "30ms", "latency": "uniform:1ms:3ms"}
    late = cg.run("paper13", crash="10@9ms+60ms", **options)
    never = cg.run("paper13", crash="10@9ms", **options)
    assert late.states.tobytes() == never.states.tobytes()


@pytest.mark.parametrize("options", [{}, {"evict_after": "100ms"}])
def test_loss_alone_evicts_nobody(options):
    for seed in range(3):
        summary = cg.run("paper13", loss=0.5, latency="uniform:1ms:5ms", steps=200, seed=seed, **options).summary
        assert (summary["status"], summary["evicted"]) == ("finished", [])


@pytest.mark.parametrize("way", ["", ":in", ":out"])
def test_steps_across_a_partition_wait_and_resume(way):
    calm = cg.run("paper13", steps=200)
    cut = cg.run("paper13", steps=200, partition=f"9,10@10ms+2s{way}")
    assert cut.states.tobytes() == calm.states.tobytes()
    assert 2 < cut.summary["sim_seconds"] < 2.1 + 64 * 0.0025  # re-sends have backed off
    assert "never heals" in cg.run("paper13", partition=f"9,10@10ms{way}").summary["reason"]


def test_a_one_way_partition_cuts_one_way():
    for way, finishers in ((":in", {0}), (":out", {1})):
        spy = Spy(Average())
        cg.run(cliques=[[1, 2]], protocol=spy, steps=1, partition=f"2@0.5ms{way}")
        assert {step.node for step, _, _ in spy.updates[0]} == finishers


def test_a_node_that_cannot_hear_is_evicted_whenever_the_cut_begins():
    for start in range(8, 20):
        summary = cg.run("paper13", partition=f"5@{start}ms:in", evict_after="100ms", tol=1e-2).summary
        assert (summary["status"], summary["evicted"]) == ("converged", ["5"])


def test_ordered_never_drifts_around_an_eviction():
    options = {"max_clique": 2, "schedule": "classes", "loss": 0.1, "latency": "uniform:1ms:5ms", "tol": 1e-3}
    for seed in range(330, 345):
        result = cg.run("complete:5", **options, seed=seed, evict_after="300ms", partition="3@24ms:out")
        assert result.summary["status"] == "converged"


def test_pings_under_a_narrow_bandwidth_evict_nobody():
    with pytest.raises(cg.InputError, match="senders' queues"):
        cg.run("paper13", bandwidth="100kbit", evict_after="100ms")
    assert cg.run("paper13", bandwidth="100kbit", evict_after="1.6s", steps=300).summary["evicted"] == []


@pytest.mark.parametrize(
    ("fault", "steps"), [({"crash": "3@1500us"}, "1 2 3\n1 2\n"), ({"partition": "3@0ms:out"}, "1 2\n1 2\n")]
)
def test_steps_txt_lists_whose_shares_counted(tmp_path, fault, steps):
    result = cg.run("complete:3", values="index", steps=2, evict_after="50ms", trace=True, out="run", **fault)
    assert (tmp_path / "run/steps.txt").read_text() == steps
    assert result.states[0, 0] == (2 if "3" in steps else 1.5)


def test_a_schedule_of_evicted_nodes_alone_ends():
    class Stuck(cg.Schedule):
        def slots(self, cliques, seed):
            return chain([1], repeat(0))

    assert cg.run(cliques=[[1, 2], [2, 3]], schedule=Stuck(), crash="1,2@5ms", evict_after="50ms").summary[
        "evicted"
    ] == ["1", "2"]


@pytest.mark.parametrize("fault", ["crash", "partition"])
def test_a_run_that_ends_before_its_fault_says_so(fault):
    early, late = (cg.run("ring:6", **{fault: f"2@{time}+5ms"}).summary["notes"] for time in ("10ms", "5s"))
    assert not early and f"ended before the {fault} at 5 s" in late[0]
    assert not cg.run("ring:6", **{fault: "2@100ms+5ms"}, steps=600).summary["notes"]


def test_steps_with_no_member_left_do_not_count():
    result = cg.run("paper13", loss=1, evict_after="50ms")
    assert (result.summary["status"], result.summary["steps"], result.convergence[-1]["step"]) == ("stalled", 0, 0)


def test_a_long_partition_costs_few_messages_on_links_that_take_no_time():
    summary = cg.run("paper13", latency="0ms", partition="9,10@0ms+60s").summary
    assert (summary["status"], 60 <= summary["sim_seconds"] < 61) == ("converged", True)
    assert summary["messages"]["sent"] < 50_000
