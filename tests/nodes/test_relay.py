from itertools import product

import numpy as np
import pytest
from support import DATA, needs_data

import cliquegossip as cg


def messages(*network, **options):
    return cg.run(*network, exchange="relay", **options).summary["messages"]


def test_members_that_are_on_time_cost_two_messages_each():
    kinds = messages("complete:6", steps=8)["by_kind"]
    assert kinds == {"share": 40, "result": 40} | dict.fromkeys(["tickets", "ack of tickets", "done", "ack of done"], 6)


def test_a_member_that_waits_for_a_straggler_is_promised_the_result_and_does_not_send_again():
    kinds = messages("complete:3", steps=8, compute="1ms", slow="3:500")["by_kind"]
    assert [kinds[kind] for kind in ("share", "ack of share", "result", "ack of result")] == [16, 8, 16, 8]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("network", "most"), [("zoo:Geant2012", 14_000), pytest.param(DATA / "out.arenas-jazz", 200_000, marks=needs_data)]
)
def test_relayed_cliques_send_less_than_relayed_pairs_and_loss_adds_little(network, most):
    sent = messages(network, engine="fast")["sent"]
    assert sent < most
    assert 1.15 * sent < messages(network, engine="fast", cover="edges")["sent"]
    assert messages(network, engine="fast", loss=0.01)["sent"] < 1.05 * sent


class Nudge(cg.Protocol):
    """Members get different states, and each depends on who counted."""

    def update(self, shares, step):
        return [sum(share[0] for share in shares) / len(shares) + 3**step.node + step.number]


@pytest.mark.slow
@pytest.mark.parametrize("victims", [[0], [2], [0, 1]])
def test_across_an_eviction_a_step_counts_for_all_survivors_or_for_none(victims):
    """In one clique, the states say for how many steps each victim counted, and that it was so at every survivor."""
    possible = {}
    for counted in product(range(7), repeat=len(victims)):
        x = np.array([0, 1, 7, 50, 300.0])
        for step in range(6):
            members = [node for node in range(5) if node not in victims or step < counted[victims.index(node)]]
            x[members] = x[members].mean() + 3 ** np.array(members) + step
        possible[counted] = np.delete(x, victims)
    seen = set()
    for time, seed in product(range(0, 200, 7), range(2)):
        crashes = [f"{victim + 1}@{time + 7 * place}ms" for place, victim in enumerate(victims)]
        options = {"latency": "uniform:1ms:5ms", "loss": 0.3, "seed": seed, "crash": crashes, "evict_after": "60ms"}
        result = cg.run("complete:5", values=[0, 1, 7, 50, 300], protocol=Nudge, exchange="relay", steps=6, **options)
        matching = [key for key, x in possible.items() if np.allclose(np.delete(result.states, victims), x, 1e-12, 0)]
        assert (result.summary["status"], bool(matching)) == ("finished", True)
        seen.add(matching[0])
    assert len(seen) >= 3
