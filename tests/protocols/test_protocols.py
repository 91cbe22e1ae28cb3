import numpy as np
import pytest
from support import ROOT

import cliquegossip as cg


def example(name):
    return str(ROOT / "examples" / name)


def test_paper13_after_one_period():
    result = cg.run("paper13", values="index", steps=7)
    wanted = [2, 8, 26 / 3, 73 / 12, 14 / 3, 73 / 12, 73 / 12, 73 / 12, 9, 9, 26 / 3, 26 / 3, 8]
    assert result.nodes == [str(n) for n in range(1, 14)]
    assert result.states[:, 0] == pytest.approx(wanted, abs=1e-14)


def test_averaging_adds_in_member_order_and_divides_once():
    values = {"a": 1e16, "b": 1.0, "c": -1e16}
    for members, wanted in (("abc", 0.0), ("acb", 1 / 3)):
        result = cg.run(cliques=[list(members)], values=values, steps=1, latency="exp:1ms")
        assert result.states.ravel().tolist() == [wanted] * 3


@pytest.mark.parametrize("values", [None, "random"])
def test_solver_matches_numpy(values):
    chance = np.random.default_rng(3)
    rows = np.linalg.qr(chance.normal(size=(5, 5)))[0] + 0.2 * np.eye(5)
    sides = chance.normal(size=5)
    result = cg.run("triangles:5", system=(rows, sides), values=values, tol=1e-10, loss=0.1)
    assert result.summary["status"] == "converged"
    assert np.abs(result.states - np.linalg.solve(rows, sides)).max() < 1e-8


def test_solver_with_many_solutions_and_a_node_with_no_equation():
    system = [[1, 1, 0, 2], [0, 0, 0, 0], [2, 2, 0, 4]]
    result = cg.run("ring:3", system=system, values=[[1, 1, 3], [1, 1, 6], [1, 1, 9]], tol=1e-10)
    assert result.summary["status"] == "converged"
    assert np.abs(result.states - [1, 1, 6]).max() < 1e-8


def test_block_ij_is_not_block_ji():
    assert cg.run(cliques=[[1, 2]], blocks=[[[1, 2], [3, 4]]], values=[1, 10], steps=1).states.tolist() == [[21], [43]]


def test_example_plug_ins():
    largest = cg.run("paper13", values="index", protocol=example("maximum.py:Maximum"), loss=0.2)
    assert largest.states.ravel().tolist() == [13] * 13
    pushed = cg.run("paper13", values="index", protocol=example("push_sum.py:PushSum"), tol=1e-8)
    assert pushed.summary["status"] == "converged"
    assert pushed.states[:, 0] == pytest.approx(7, abs=1e-7)
    assert pushed.states[:, 1].sum() == pytest.approx(13)
    trimmed = cg.run("complete:5", values=[1, 2, 3, 4, 1000], protocol=example("trimmed_mean.py:TrimmedMean"))
    assert trimmed.states.ravel().tolist() == [3] * 5


FAULTY = """import cliquegossip as cg
class Protocol(cg.Protocol):
    def update(self, shares, step):
        return [1 / (step.number != 2 or step.node != 4)]
class Short(cg.Protocol):
    def update(self, shares, step):
        return []
class Exchange(cg.Exchange):
    def commit(self, state, shared, result, step):
        return {}[step.number] if (step.number, step.node) == (2, 4) else result
class Schedule(cg.Schedule):
    def slots(self, cliques, seed):
        yield from (0, 1, 2)
        raise OverflowError("boom")
"""


@pytest.mark.parametrize(
    ("option", "name", "message"),
    [
        ("protocol", "Protocol", r"bad.py, line 4: ZeroDivisionError.*node '5', step 2"),
        ("protocol", "Short", r"Short.update returned 0 numbers for a state of 1.*node '\d', step 0"),
        ("protocol", "Protocl", "Did you mean 'Protocol'"),
        ("protocol", "Schedule", "not a subclass of cliquegossip.Protocol"),
        ("exchange", "Exchange", r"bad.py, line 10: KeyError.*node '5', step 2"),
        ("schedule", "Schedule", r"bad.py, line 14: OverflowError: boom.*step 3"),
    ],
)
def test_a_plug_in_s_fault_says_where(tmp_path, option, name, message):
    (tmp_path / "bad.py").write_text(FAULTY)
    with pytest.raises(cg.InputError, match=message):
        cg.run("paper13", **{option: f"bad.py:{name}"})
