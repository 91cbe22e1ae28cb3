import math
from collections import Counter
from itertools import permutations

import networkx as nx
import numpy as np
import oracle
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import cli

import cliquegossip as cg
from cliquegossip.experiments.models.gossip import load_gossip
from cliquegossip.experiments.options.parsing import parse
from cliquegossip.experiments.options.scenario import Scenario
from cliquegossip.protocols.analysis import randomized
from cliquegossip.protocols.analysis.model import Model
from cliquegossip.protocols.analysis.spectrum import spectrum

RING = [[1, 2, 3], [3, 4, 5], [5, 6, 7], [7, 8, 9], [9, 10, 1]]


def six(value):
    return pytest.approx(value, abs=1e-6)


def paper13(*order):
    return [oracle.PAPER13[number - 1] for number in order]


def model_of(**options):
    gossip = load_gossip(parse(Scenario(**options)))
    return Model(gossip.protocol, gossip.cliques, *gossip.start.shape)


def lambda2(cliques):
    return spectrum(model_of(cliques=cliques), np.arange(len(cliques))).lambda2


@pytest.mark.parametrize("order", [(6, 3, 2, 7, 5, 4, 1), (3, 6, 2, 7, 5, 4, 1), (6, 3, 2, 5, 7, 4, 1)])
def test_example_3(order):
    moduli = cg.analyze(cliques=paper13(*order))["eigenvalues"]
    assert moduli == six([1, 0.850376, 0.692024, 0.368250, 0.187141, 0.152209] + [0] * 7)


def test_example_4_and_the_line_graph():
    found = cg.analyze(cliques=paper13(4, 3, 2, 6, 1, 7, 5))
    assert (found["rate"], found["rate_per_slot"], found["period"]) == (six(0.977112), six(0.947408), 7)
    found = cg.analyze("paper13", values="random:3")
    facts = found["line_graph"]
    assert (found["eigenvalues"][:4], found["lambda2"]) == (six([1, 1, 1, 0.850376]), six(0.850376))
    assert facts["edge_list"] == [[1, 2], [1, 5], [1, 6], [2, 3], [2, 4], [2, 6], [3, 4], [5, 7]]
    assert (facts["max_degree"], facts["independence_number"], facts["on_cycle"]) == (4, 3, [1, 2, 3, 4, 6])
    assert (found["edges"], found["classes"], found["class_bounds"]) == (19, 3, [3, 4])
    assert facts["swaps"] == [[4, 5], [5, 6], [6, 7]]
    assert found["pairwise"]["period"] == 19
    assert found["gain"]["steps"] > found["gain"]["multicasts"] > 1 > found["gain"]["deliveries"]
    assert "Cliques lose in deliveries" in cli("analyze", "paper13").stdout


def test_the_exceptions_of_proposition_2():
    assert cg.analyze(cliques=RING)["class_bounds"] == [3, 3]
    assert cg.analyze(nx.star_graph(4))["class_bounds"] == [4, 4]


@pytest.mark.parametrize(
    ("m", "wanted"),
    [
        (3, [0.683013, 0.621090, 0.958524, 0.948456, 0.946993]),
        (10, [0.936287, 0.929430, 0.997142, 0.996823, 0.996870]),
        (20, [0.980107, 0.978888, 0.999533, 0.999504, 0.999510]),
    ],
)
def test_example_5(m, wanted):
    left = [(i, i % m + 1) for i in range(1, m + 1)]
    right = [(u + m + 1, v + m + 1) for u, v in left]
    e1 = (1, m + 1)
    e2 = (1, m + 2)
    e3 = (m + 1, m + 2)
    g1, g2, c = (cg.analyze(cliques=left + middle + right) for middle in ([e3, e1, e2], [e1, e2, e3], [(1, *e3)]))
    assert [g1["lambda2"], g2["lambda2"], g1["rate"], g2["rate"], c["rate"]] == six(wanted)
    assert c["lambda2"] == six(wanted[0])


@pytest.mark.parametrize(
    ("k", "edges", "cliques"),
    [(1, 0.996178, 0.996153), (10, 0.995861, 0.994947), (50, 0.994347, 0.980346), (99, 0.992479, 0.985049)],
)
def test_example_6(k, edges, cliques):
    spokes = [(1, leaf) for leaf in range(2, 102)]
    assert lambda2(spokes + [(i + 1, i + 2) for i in range(1, k + 1)]) == six(edges)
    assert lambda2(spokes + [(1, i + 1, i + 2) for i in range(1, k + 1)]) == six(cliques)


@pytest.mark.slow
def test_the_paper_differs_in_six_places(tmp_path):
    checks = {check["name"]: check for check in cg.paper(tmp_path / "paper")["checks"]}
    differing = [check["computed"] for check in checks.values() if not check["agrees"]]
    assert differing[1:] == [
        six([0.852282, 0.694195, 0.364890, 0.154771, 0.069279]),
        six(0.747731),
        13,
        "for m = 3, 4, 5 only",
        "peaks at k = 74",
    ]
    assert differing[0].startswith("A_ji")
    assert checks["Example 3: least and greatest λ2 of all 5,040 orders"]["computed"] == six([0.850376] * 2)
    assert len(list((tmp_path / "paper/figures").glob("*.svg"))) == 6


@pytest.mark.parametrize(
    ("blocks", "reason"),
    [
        ([[[1.1, 0], [0, 1]]], "larger than 1"),
        ([[[1, 1], [0, 1]]], "defective"),
        ([[[2.5, -1.5], [1.5, -0.5]]], "defective"),
        ([[[0, 1], [1, 0]]], "eigenvalue -1 "),
        ([[[0, -1], [1, 0]]], "modulus 1 but is not 1"),
        ([[[0, 1], [1, 0]]] * 2, "move inside the period"),
    ],
)
def test_each_condition_of_lemma_2(blocks, reason):
    found = cg.analyze(cliques=[[1, 2]] * len(blocks), blocks=blocks)
    assert (found["convergent"], found["predicted_steps"]) == (False, None)
    assert reason in found["reason"]


def test_blocks_that_converge():
    assert cg.analyze(cliques=[[1, 2]], blocks=[[[0.9, 0.1], [0.3, 0.7]]])["lambda2"] == six(0.6)
    assert cg.analyze(cliques=[[1, 2]], blocks=[[[0.5, 0], [0, 0.2]]])["lambda2"] == six(0.5)
    assert cg.analyze(cliques=[[1, 2]], blocks=[np.eye(2)])["convergent"]
    exact = cg.analyze(cliques=cg.plan(18, clique_size=6)["cliques"])
    assert (exact["lambda2"], exact["predicted_steps"]) == (six(0), 6)


def characteristic(nodes, cliques, matrices, order):
    columns = [oracle.evolve(unit.reshape(nodes, -1), cliques, order, matrices).ravel() for unit in np.eye(2 * nodes)]
    return np.poly(np.array(columns))


@settings(max_examples=60)
@given(st.integers(0, 2**32), st.integers(0, 2))
def test_theorem_1_with_random_blocks(seed, extra):
    chance = np.random.default_rng(seed)
    cliques = oracle.coverage(chance, 7, extra=extra, largest=3)
    matrices = [chance.normal(size=(2 * len(clique),) * 2) / 2 for clique in cliques]
    found = cg.analyze(cliques=cliques, blocks=matrices)
    order = list(range(len(cliques)))
    others = [[*order[: a - 1], b - 1, a - 1, *order[b:]] for a, b in found["line_graph"]["swaps"]]
    others += [] if found["order_matters"] else [chance.permutation(order)]
    for other in others:
        assert np.allclose(characteristic(7, cliques, matrices, other), characteristic(7, cliques, matrices, order))


def test_order_matters_on_a_cycle(tmp_path):
    assert Counter(round(lambda2(list(order)), 6) for order in permutations(RING)) == {0.480051: 110, 0.514045: 10}
    assert [2, 3] not in cg.analyze(cliques=RING)["line_graph"]["swaps"]
    best = cg.analyze(cliques=RING, optimize_order=True, out="best")
    assert (best["optimized"]["lambda2_before"], best["lambda2"]) == (six(0.514045), six(0.480051))
    assert best["optimized"]["tried"] < 24
    assert cg.analyze(cliques="best/cliques.txt")["lambda2"] == six(0.480051)
    assert cg.analyze("triangles:41", optimize_order=True)["optimized"]["tried"] == 0


@pytest.mark.parametrize("kind", ["average", "solver", "blocks"])
def test_the_matrix_free_spectrum_is_the_dense_one(kind):
    options, cliques, *_ = oracle.problem(np.random.default_rng(1), kind, 60, 2)
    if kind == "blocks":
        options["blocks"] = [0.3 * np.eye(2 * len(c)) + 0.7 * oracle.averaging(len(c), 2) for c in cliques]
    model = model_of(**options)
    order = np.arange(len(cliques))
    dense = spectrum(model, order)
    sparse = spectrum(model, order, dense=0)
    assert (sparse.convergent, sparse.settled, sparse.lambda2) == (True, True, pytest.approx(dense.lambda2, abs=1e-9))


def test_an_estimate_that_did_not_converge_is_labelled(monkeypatch):
    monkeypatch.setattr("cliquegossip.protocols.analysis.spectrum._BUDGET", 1e6)
    assert not cg.analyze("ring:3000")["estimate_converged"]


def measured_log_rate(network, **options):
    rows = cg.run(network, **{"tol": 1e-12} | options).convergence
    late = rows[-1]["step"] * 0.6
    return np.polyfit(*zip(*((row["step"], math.log(row["error"])) for row in rows if row["step"] > late)), 1)[0]


@pytest.mark.parametrize("network", ["paper13", "zoo:Geant2012", "solver"])
def test_the_measured_rate_is_the_predicted_one(network):
    options = {"engine": "actors"}
    if network == "solver":
        rows = np.random.default_rng(0).normal(size=(13, 2))
        network = "paper13"
        options["system"] = (rows, rows @ [1, 2])
    assert measured_log_rate(network, **options) == pytest.approx(
        math.log(cg.analyze(network, **options)["rate"]), rel=0.01
    )


@pytest.mark.slow
def test_random_schedules_against_closed_forms(monkeypatch):
    assert cg.analyze("paper13", schedule="random")["lambda2"] == six(0.988780)
    graph = nx.karate_club_graph()
    boyd = 1 - np.linalg.eigvalsh(nx.laplacian_matrix(graph, weight=None).toarray())[1] / (2 * 78)
    assert cg.analyze(graph, cover="edges", schedule="random")["lambda2"] == six(boyd)
    triples = [[a, b, c] for a in range(7) for b in range(a) for c in range(b)]
    found = cg.analyze(cliques=triples, schedule="random")
    assert [found["rate"], found["mean_square_rate"]] == six([1 - 2 / 6] * 2)
    runs = [cg.run(cliques=triples, values="index", schedule="random", steps=4, seed=s).states for s in range(500)]
    shrunk = [np.square(states - 4).sum() / 28 for states in runs]
    assert np.mean(shrunk) == pytest.approx((2 / 3) ** 4, abs=3.5 * np.std(shrunk) / math.sqrt(500))
    monkeypatch.setattr(randomized, "DENSE", 0)
    assert cg.analyze(graph, cover="edges", schedule="random")["lambda2"] == six(boyd)


def test_the_mean_square_rate_is_that_of_the_kronecker_square():
    steps = [oracle.evolve(np.eye(13), [np.subtract(clique, 1)], [0]) - 1 / 13 for clique in oracle.PAPER13]
    wanted = oracle.moduli(np.mean([np.kron(step, step) for step in steps], axis=0))[0]
    assert cg.analyze("paper13", schedule="random")["mean_square_rate"] == six(wanted)


@pytest.mark.parametrize("schedule", ["periodic", "classes", "random"])
def test_the_solver_converges_from_its_own_start(schedule):
    rows = np.random.default_rng(0).normal(size=(13, 2))
    found = cg.analyze("paper13", system=(rows, rows @ [1, 2]), schedule=schedule)
    assert found["convergent"]
    assert found["eigenvalues"][12:14] == six([1, found["lambda2"]])
    assert found["rate"] < 1


def test_lopsided_blocks():
    chain = [[node, node + 1] for node in range(60)][::-1]
    assert cg.analyze(cliques=chain, blocks=[[[1, 0], [0.7, 0.3]]] * 60)["lambda2"] == six(0.3)
    assert cg.analyze(cliques=[[1, 2]], blocks=[[[0.9, 1e7], [0, 0.9]]])["eigenvalues"] == six([0.9, 0.9])
    assert cg.analyze(cliques=[[1, 2]], blocks=[[[1, 1e9], [0, 0.5]]])["convergent"]
    for schedule in ("periodic", "random"):
        assert not cg.analyze(cliques=[[1, 2]], blocks=[np.full((2, 2), 1e200)], schedule=schedule)["convergent"]
        assert cg.analyze("paper13", schedule=schedule, tol=1e-200)["predicted_steps"] > 10_000


def path(nodes):
    return [[node, node + 1] for node in range(nodes - 1)]


@pytest.mark.slow
@pytest.mark.parametrize(("nodes", "direction"), [(150, 1), (701, 1), (801, -1)])
def test_a_long_chain_of_lopsided_blocks(nodes, direction):
    found = cg.analyze(cliques=path(nodes)[::direction], blocks=[[[0.8, 0.2], [0.8, 0.2]]] * (nodes - 1))
    assert (found["convergent"], found["estimate_converged"]) == (True, True)
    assert found["lambda2"] == six(4 * 0.8 * 0.2 * math.cos(math.pi / nodes) ** 2)


def test_lopsided_blocks_in_random_order():
    found = cg.analyze(cliques=path(16), blocks=[[[0.99, 0.01], [0.99, 0.01]]] * 15, schedule="random")
    assert found["lambda2"] == six(1 - (1 - 2 * math.sqrt(0.99 * 0.01) * math.cos(math.pi / 16)) / 15)


@pytest.mark.parametrize("dense", [700, 0])
def test_an_eigenvalue_that_rounding_decides_is_labelled(dense):
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(40, 40)))[0]
    chain = turn @ (0.3 * np.eye(40) + 0.5 * np.eye(40, k=1)) @ turn.T  # every eigenvalue is 0.3
    assert not spectrum(model_of(cliques=[range(40)], blocks=[chain]), np.arange(1), dense).settled


@pytest.mark.parametrize("dense", [700, 0])
@pytest.mark.parametrize(
    ("first", "reason", "wanted"),
    [
        ([[1 + 5e-8, 0], [0, 0.5]], "larger than 1", 0.5),
        ([[1, 0], [0, 1 + 5e-10]], "larger than 1", None),
        ([[1, 0], [0, 1 - 5e-8]], "hold", 1 - 5e-8),
        ([[1, 0], [1, 1]], "defective", 0.5),
        ([[2.5, -1.5], [1.5, -0.5]], "defective", 0.5),
        ([[1, 0], [0.4, 0.6]], "hold", 0.6),
    ],
)
def test_eigenvalues_next_to_1(dense, first, reason, wanted):
    model = model_of(cliques=[[0, leaf] for leaf in range(1, 60)], blocks=[first] + [[[1, 0], [0.5, 0.5]]] * 58)
    found = spectrum(model, np.arange(59), dense)
    assert (found.convergent, reason in found.reason) == (reason == "hold", True)
    assert wanted is None or found.lambda2 == pytest.approx(wanted, abs=1e-10)
