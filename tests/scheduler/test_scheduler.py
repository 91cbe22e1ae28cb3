from collections import Counter

import numpy as np
import pytest

import cliquegossip as cg
from cliquegossip.monitor.cliques import CliqueMonitor

CHAIN = {"cliques": [[1, 2], [2, 3]], "latency": "1ms"}


@pytest.mark.parametrize("engine", ["actors", "fast"])
@pytest.mark.parametrize(
    ("options", "milliseconds"),
    [
        # Tickets take 1 ms and shares 1 ms. The report takes 1 ms more before the next slot goes out.
        ({"pace": "lockstep", "steps": 1}, 2),
        ({"pace": "lockstep", "steps": 4}, 11),
        # All tickets arrive at 1 ms. Node 3's share waits at node 2, which finishes both steps at 2 ms;
        # node 3 hears from it at 3 ms. Step 2 ends at 3 ms too, step 3 at 4 ms and step 4 at 5 ms.
        ({"steps": 2}, 3),
        ({"steps": 5}, 5),
        ({"pace": "every:10ms", "steps": 3}, 22),
        # Two classes: three slots hold 2 + 1 + 2 steps.
        ({"cliques": [[1, 2], [2, 3], [3, 4]], "schedule": "classes", "pace": "lockstep", "steps": 5}, 8),
    ],
)
def test_times_worked_by_hand(engine, options, milliseconds):
    assert cg.run(**CHAIN | options, engine=engine).summary["sim_seconds"] == milliseconds / 1000


def test_messages_of_one_step_counted_by_hand():
    # Three tickets, six shares in three multicasts, three reports, and an acknowledgement for each delivery.
    counted = cg.run("triangles:3", steps=1).summary["messages"]
    kinds = {"share": 6, "tickets": 3, "done": 3}
    assert counted.pop("by_kind") == kinds | {f"ack of {kind}": count for kind, count in kinds.items()}
    assert counted.pop("bytes") == 24 * 32 + 6 * 8 + 3 * 8
    assert counted == {"sent": 24, "delivered": 24, "lost": 0, "duplicated": 0, "multicasts": 21}


def test_bandwidth_worked_by_hand():
    # At 8 kbit/s a byte takes 1 ms. The second ticket (40 bytes) leaves at 80 ms and arrives at 81;
    # its acknowledgement (32) and the share (40) follow it, and arrive at 154.
    assert cg.run(cliques=[[1, 2]], steps=1, bandwidth="8kbit").summary["sim_seconds"] == 0.154


def test_poisson_pace_has_its_rate():
    assert cg.run(**CHAIN, pace="poisson:20", steps=3000).summary["sim_seconds"] == pytest.approx(150, rel=0.06)


def test_random_schedule_is_uniform_and_ignores_the_loss(tmp_path):
    for name, loss in (("a", 0), ("b", 0.2)):
        cg.run("paper13", schedule="random", steps=1400, loss=loss, out=name, trace=True)
    first, second = ((tmp_path / name / "steps.txt").read_text().splitlines() for name in "ab")
    assert first == second
    assert len(Counter(first)) == 7
    assert all(150 < count < 250 for count in Counter(first).values())


def test_a_plug_in_schedule_that_ends():
    class Twice(cg.Schedule):
        def slots(self, cliques, seed):
            return [1, [0], 1]

    result = cg.run(**CHAIN, values=[0, 4, 12], schedule=Twice())
    assert (result.summary["status"], result.summary["steps"], result.summary["slots"]) == ("finished", 3, 3)
    assert result.states.ravel().tolist() == [4, 6, 6]


@pytest.mark.parametrize("options", [{}, {"exchange": "overwrite"}, {"schedule": "self"}, {"evict_after": "1s"}])
@pytest.mark.slow
def test_buffers_do_not_grow_with_the_steps(monkeypatch, options):
    monitors = []
    begin = CliqueMonitor.begin
    monkeypatch.setattr(CliqueMonitor, "begin", lambda self, host: (monitors.append((self, host)), begin(self, host)))
    for steps in (500, 5000):
        cg.run("paper13", values=np.ones(13), loss=0.2, duplicate=0.2, steps=steps, **options)
    sizes = [len(repr([[a.snapshot() for a in host.actors.values()], w.collector.reports])) for w, host in monitors]
    assert sizes[1] < 3 * sizes[0]
