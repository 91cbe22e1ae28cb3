from importlib.resources import files
from itertools import combinations, product

import networkx as nx
import numpy as np
import oracle
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import DATA, needs_data

import cliquegossip as cg
from cliquegossip.basics import chance, loops
from cliquegossip.inputs.files.text import Reading
from cliquegossip.inputs.network import line_graph
from cliquegossip.inputs.network.cliques import Cliques
from cliquegossip.inputs.network.covers import cover
from cliquegossip.inputs.network.graph import encode, look_up
from cliquegossip.inputs.network.load import connected, load_network


def load(given, seed=0):
    return load_network(given, Reading(), seed)


def graph_of(network):
    graph = nx.empty_graph(len(network))
    graph.add_edges_from(network.edges.tolist())
    return graph


@pytest.mark.parametrize(
    ("recipe", "wanted"),
    [
        ("ring:7", nx.cycle_graph(7)),
        ("ring:2", nx.path_graph(2)),
        ("complete:5", nx.complete_graph(5)),
        ("grid:3x4", nx.grid_2d_graph(3, 4)),
        ("triangles:5", nx.windmill_graph(2, 3)),
        ("smallworld:12:4:0", nx.watts_strogatz_graph(12, 4, 0)),
    ],
)
def test_generators(recipe, wanted):
    assert nx.is_isomorphic(graph_of(load(recipe)), wanted)


def test_random_generators():
    points = load("geometric:60:0.3", seed=4)
    near = [
        [u, v] for u, v in combinations(range(60), 2) if np.hypot(*points.positions[u] - points.positions[v]) <= 0.3
    ]
    assert points.edges.tolist() == near
    rewired = load("smallworld:400:6:0.2")
    assert len(rewired.edges) == 1200
    spans = np.diff(rewired.edges)
    assert np.mean(np.minimum(spans, 400 - spans) > 3) == pytest.approx(0.2, abs=0.04)
    hubs = graph_of(load("scalefree:2000:3"))
    assert (hubs.number_of_edges(), nx.is_connected(hubs)) == (3 * 1997, True)
    assert max(degree for _, degree in hubs.degree) > 60
    assert load("scalefree:50:2", 1).edges.tolist() != load("scalefree:50:2", 2).edges.tolist()


@given(st.integers(0, 999), st.sampled_from(["greedy", "edges", "maximal"]), st.sampled_from([None, 2, 3, 4]))
def test_a_cover_is_cliques_that_hold_every_edge(seed, kind, most):
    graph = nx.compose(nx.gnp_random_graph(12, 0.5, seed), nx.path_graph(12))
    cliques = list(cover(load(graph), kind, most))
    assert {pair for clique in cliques for pair in combinations(clique, 2)} == {tuple(sorted(e)) for e in graph.edges}
    assert max(map(len, cliques)) <= (most or 12)
    if (kind, most) == ("maximal", None):
        assert cliques == sorted(tuple(sorted(clique)) for clique in nx.find_cliques(graph))


@pytest.mark.slow
def test_compiled_loops_give_what_plain_ones_do(monkeypatch):
    def everything():
        network = load("scalefree:300:4")
        cliques = cover(network)
        return network.edges.tolist(), list(cliques), line_graph.classes(cliques, 300)[0].tolist()

    plain = everything()
    monkeypatch.setattr(loops, "_WORTH_COMPILING", -1)
    assert everything() == plain


@given(st.integers(0, 999))
def test_classes_are_a_least_colouring_of_the_line_graph(seed):
    cliques = oracle.coverage(np.random.default_rng(seed), 6, extra=3, largest=3)
    graph = nx.empty_graph(len(cliques))
    graph.add_edges_from((a, b) for a, b in combinations(graph, 2) if set(cliques[a]) & set(cliques[b]))
    colours, fewest = line_graph.classes(Cliques.of(cliques), 6)
    assert fewest
    assert all(colours[a] != colours[b] for a, b in graph.edges)
    if max(map(len, nx.find_cliques(graph))) <= colours.max():
        assert not any(
            all(c[a] != c[b] for a, b in graph.edges) for c in product(range(colours.max()), repeat=len(graph))
        )
    cyclic = {clique for cycle in nx.cycle_basis(graph) for clique in cycle}
    assert line_graph.on_cycles(Cliques.of(cliques), 6) == [clique in cyclic for clique in graph]
    assert line_graph.degrees(Cliques.of(cliques), 6).tolist() == [degree for _, degree in graph.degree]


def test_draws_are_uniform_and_the_array_form_is_the_same():
    key = chance.purpose(1, "test")
    many = chance.uniforms(key, 0, 100_000)
    assert many[:50].tolist() == [chance.draw(key + t * chance.STEP) * chance.UNIT for t in range(50)]
    assert np.histogram(many, 10, (0, 1))[0] == pytest.approx([10_000] * 10, rel=0.04)
    assert abs(np.corrcoef(many[1:], many[:-1])[0, 1]) < 0.01


@pytest.mark.slow
def test_all_229_zoo_and_sndlib_networks_run():
    sets = {"zoo": "topozoo", "sndlib": "sndlib"}
    names = [f"{s}:{f.name[:-5]}" for s, folder in sets.items() for f in (files("topohub") / "data" / folder).iterdir()]
    assert len(names) == 229
    drawn = ["atlanta", "di-yuan", "france", "giul39", "newyork", "norway", "pioro40", "sun", "ta1", "ta2", "zib54"]
    for name in names:
        if name.removeprefix("sndlib:") in drawn:
            with pytest.raises(cg.InputError, match="a drawing"):
                cg.run(name, latency="geo")
            assert cg.run(name, steps=5).ok
            continue
        result = cg.run(name, latency="geo", loss=0.1, steps=60)
        assert (result.summary["status"], len(set(result.nodes))) == ("finished", result.summary["nodes"]), name
        assert result.summary["drift"] < 1e-14 < result.summary["sim_seconds"], name


@pytest.mark.parametrize("name", ["gabriel:25/3", "gabriel:25", "backbone:africa", "caida:5384", "ZOO:geant2012"])
def test_the_other_topohub_sets(name):
    assert cg.run(name, latency="geo", steps=20, largest_component=True).ok


@needs_data
def test_greedy_covers_facebook():
    network = load(str(DATA / "facebook_combined.txt"))
    cliques = cover(network)
    assert (
        len({pair for clique in cliques for pair in combinations(clique, 2)} | set(map(tuple, network.edges.tolist())))
        == 88234
    )
    assert len({pair for clique in cliques for pair in combinations(clique, 2)}) == 88234
    assert len(cliques) < 10_000


def test_the_largest_component_of_a_generated_network_keeps_its_numbers():
    whole = load("geometric:200:0.08")
    largest = sorted(max(nx.connected_components(graph_of(whole)), key=len))
    names = connected(whole, True, Reading()).names
    assert list(names) == [str(node + 1) for node in largest] != list(whole.names)
    for node, name in enumerate(whole.names):
        kept = largest.index(node) if node in largest else None
        assert (names.find(name), names.is_dropped(name), name in names) == (kept, kept is None, True)
    assert "201" not in names


def test_values_of_edges_follow_the_neighbour_lists():
    network = load("scalefree:40:3")
    u, v = network.edges.T
    laid_out = network.by_neighbour(100 * u + v, 100 * v + u)
    assert laid_out.tolist() == [100 * node + other for node in range(40) for other in sorted(graph_of(network)[node])]


@pytest.mark.slow
def test_ten_million_nodes_load():
    network = load("triangles:10000001")
    assert (len(network.edges), network.names[10_000_000]) == (15_000_000, "10000001")
    assert network.neighbours[9_999_998] == (9_999_996, 9_999_997, 9_999_999, 10_000_000)


def test_pairs_are_looked_up_as_in_a_full_table():
    chance = np.random.default_rng(0)
    table = chance.integers(3, size=(1500, 1500)) * chance.integers(1, 99, size=(1500, 1500))
    table[[0, 7, -1]] = 0  # nodes with no links
    pairs = chance.integers(1500, size=(1000, 2), dtype=np.int32)
    assert np.array_equal(look_up(encode(np.argwhere(table)), table[table > 0], pairs), table[*pairs.T])
