import math
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from support import cli

import cliquegossip as cg


def is_exact(nodes, cliques):
    """Start from independent rationals: the powers of a base above every denominator that can arise."""
    values = [Fraction((4 * nodes**10) ** node) for node in range(nodes)] if nodes <= 40 else None
    values = values or [Fraction(pow(7, node + 99, 2**127 - 1)) for node in range(nodes)]
    mean = sum(values) / nodes
    for clique in cliques:
        middle = sum(values[node - 1] for node in clique) / len(clique)
        for node in clique:
            values[node - 1] = middle
    return all(value == mean for value in values)


def exponents(number):
    primes = [p for p in range(2, number + 1) if number % p == 0 and all(p % q for q in range(2, p))]
    return {p: max(k for k in range(12) if number % p**k == 0) for p in primes}


def test_every_plan_below_400_is_optimal_and_exact():
    valid = 0
    for n in range(2, 400):
        for m in (m for m in range(2, n + 1) if n % m == 0):
            found = cg.plan(n, clique_size=m)
            s = exponents(n)
            r = exponents(m)
            assert found["possible"] == (s.keys() == r.keys())
            if found["possible"]:
                valid += 1
                assert found["steps"] == n // m * max(math.ceil(s[p] / r[p]) for p in s)
                assert {len(set(clique)) for clique in found["cliques"]} == {m}
                assert is_exact(n, found["cliques"])
    assert valid == 721


def test_the_table_of_the_model():
    sizes = [(18, 6), (8, 4), (16, 2), (16, 4), (72, 6), (72, 12), (1000, 10), (1024, 4), (12, 4), (12, 5)]
    assert [cg.plan(n, clique_size=m)["steps"] for n, m in sizes] == [6, 4, 32, 8, 36, 12, 300, 1280, None, None]


def test_an_impossible_plan_names_the_nearest_that_work():
    found = cg.plan(12, clique_size=4)
    assert (found["nearest_sizes"], found["nearest_nodes"]) == ([6], [8, 16])
    assert cg.plan(22, max_clique=5)["nearest_nodes"] == [20, 24]
    done = cli("plan", 12, "--clique-size", 5)
    assert (done.returncode, done.stdout) == (1, "")
    assert "5 does not divide 12" in done.stderr


@pytest.mark.parametrize(("n", "most", "steps"), [(12, 6, 7), (12, 3, 16), (60, 10, 16), (7, 9, 1), (1, 2, 1)])
def test_lattices(n, most, steps):
    found = cg.plan(n, max_clique=most)
    assert (found["steps"], is_exact(n, found["cliques"])) == (steps, True)


@pytest.mark.parametrize(("n", "m"), [(18, 6), (16, 2), (72, 12)])
def test_plans_feed_into_run_under_loss(tmp_path, n, m):
    (tmp_path / "steps.txt").write_text(cli("plan", n, "--clique-size", m).stdout)
    result = cg.run(cliques="steps.txt", values="index", loss=0.3, latency="exp:2ms", engine="actors", tol=1e-14)
    assert result.summary["steps"] <= cg.plan(n, clique_size=m)["steps"]
    assert np.abs(result.states - (n + 1) / 2).max() < 1e-12


@pytest.mark.parametrize(
    ("network", "options"),
    [
        ("paper13", {}),
        (nx.karate_club_graph(), {}),
        ("zoo:Geant2012", {"values": "random:2"}),
        ("complete:97", {"max_clique": 4}),
        ("ring:2", {}),
    ],
)
def test_weighted_plans_are_exact_on_any_network(network, options):
    found = cg.plan(network, weighted=True, out="plan", **options)
    start = cg.run(network, steps=0, **options)
    assert found["steps"] <= 2 * start.summary["cliques"] - 1
    assert all(np.allclose(np.sum(block, axis=0), 1) for block in found["blocks"])
    for engine in ("actors", "fast"):
        result = cg.run("plan/scenario.toml", loss=0.2, engine=engine)
        assert result.summary["steps"] == found["steps"]
        assert np.abs(result.states - start.states.mean(axis=0)).max() < 1e-15
        assert result.summary["error"] < 1e-14


@pytest.mark.slow
def test_weighted_plans_are_short_and_shallow():
    assert cg.plan("paper13", weighted=True)["steps"] == 13
    found = cg.plan(1024, weighted=True, max_clique=4)
    assert (found["steps"], found["slots"]) == (681, 9)
    assert cg.plan("triangles:41", weighted=True)["slots"] <= 21
