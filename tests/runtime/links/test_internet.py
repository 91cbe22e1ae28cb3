"""Regions, jitter, hosts' rates, latencies from Python, regular graphs and long-tailed sessions."""

import json
import math
from collections import Counter
from itertools import islice, pairwise
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from both_engines import ran_compiled
from scipy import stats
from support import DATA, needs_data

import cliquegossip as cg
from cliquegossip.inputs.network.generators import generate
from cliquegossip.runtime.faults.sources import Churn


class Pings(cg.Actor):
    overlay = True

    def on_start(self, node):
        node.send([(node.id + 1) % node.count, (node.id + 3) % node.count], "ping")

    def on_message(self, node, sender, message):
        node.log(sender=sender, to=node.id)


def delays(network="ring:5", **options):
    result = cg.run(network, actor=Pings, **options)
    return {(row["sender"], row["to"]): row["time"] for row in result.events}, result


REGIONS = {("north", "north"): 0.002, ("north", "south"): 0.08, ("south", "north"): 0.09, ("south", "south"): 0.005}


@pytest.mark.parametrize(
    "text",
    [
        "region,share,north,south\nnorth,3,2,80\nsouth,1,90,5\n",
        "\ufeffMy regions\r\n\r\nRegion;south;north;Share (%)\r\nnorth;80,0;2;75%\r\n\r\nsouth;5;90;25%\r\n",
        '"share","north","south"\n"north",0.75,2,80\n"south",0.25,90,5\n',
        "rtt\tshare\tnorth\tsouth\nnorth\t30\t4\t160\nsouth\t10\t180\t10\n",
    ],
)
def test_regions_have_their_shares_and_delays(text):
    Path("regions.csv").write_text(text)
    found, result = delays("ring:40", latency="regions:regions.csv")
    region = result.hosts["region"]
    assert Counter(region) == {"north": 30, "south": 10}
    assert found == {(u, v): REGIONS[region[u], region[v]] for u, v in found} and len(found) == 80


@pytest.mark.parametrize(
    "text",
    [
        "from,to,latency\nnorth,north,2\nnorth,south,80\nsouth,north,90\nsouth,south,5\n",
        json.dumps({"data": {"north": {"north": 2, "south": 80}, "south": {"north": 90, "south": 5}}}),
        'graph [ directed 1 node [ id 0 label "north" ] node [ id 1 label "south" ] '
        + " ".join(
            f'edge [ source {u} target {v} latency "{ms} ms" ]' for u, v, ms in ("002", "115", (0, 1, 80), (1, 0, 90))
        )
        + " ]",
    ],
)
def test_regions_without_shares_are_equal_and_replay(text):
    Path("regions.txt").write_text(text)
    found, result = delays("ring:40", latency="regions:regions.txt", out="run")
    region = pd.read_csv("run/hosts.csv")["region"]
    assert Counter(region) == {"north": 20, "south": 20}
    assert found == {(u, v): REGIONS[region[u], region[v]] for u, v in found}
    Path("regions.txt").unlink()
    assert cg.run("run/scenario.toml").events == result.events


@needs_data
def test_the_public_tables_of_regions():
    table = pd.read_csv(DATA / "ethereum-regions.csv", index_col=0)
    found, result = delays("ring:500", latency=f"regions:{DATA}/ethereum-regions.csv")
    region = result.hosts["region"]
    assert found == {(u, v): table.loc[region[u], region[v]] / 1000 for u, v in found}
    assert abs(region.count("europe") - 500 * 5599 / table.share.sum()) < 1
    trips = json.loads((DATA / "cloudping_p50.json").read_text())["data"]
    found, result = delays("ring:99", latency=f"regions:{DATA}/cloudping_p50.json", round_trip=True)
    region = result.hosts["region"]
    assert found == pytest.approx({(u, v): trips[region[u]][region[v]] / 2000 for u, v in found})


@pytest.mark.slow
def test_the_internet_is_the_same_on_every_engine_and_follows_the_seed():
    assert ran_compiled("ring:30", actor=Pings, latency="internet")
    fast, slow = (cg.run("paper13", latency="internet", loss=0.1, engine=engine) for engine in ("fast", "actors"))
    assert fast.summary["sim_seconds"] == slow.summary["sim_seconds"]
    assert fast.hosts == cg.run("paper13", latency="internet", draws=5).hosts
    assert fast.hosts != cg.run("paper13", latency="internet", seed=5).hosts
    assert (
        cg.run("paper13", latency="internet", steps=9, transport="mqtt").states == cg.run("paper13", steps=9).states
    ).all()


def test_jitter_is_added_with_draws_of_its_own():
    plain, _ = delays("ring:1000", latency="uniform:10ms:20ms")
    found, _ = delays("ring:1000", latency="uniform:10ms:20ms", jitter="exp:5ms")
    added = [found[link] - plain[link] for link in plain]
    assert stats.kstest(added, stats.expon(scale=0.005).cdf).pvalue > 0.01
    assert abs(np.corrcoef(added, list(plain.values()))[0, 1]) < 0.1


def rule(u, v):
    return (10 * int(u) + int(v) - 12) / 1000  # which is 0 from node 1 to node 2


MATRIX = np.array([[abs(rule(u, v)) for v in range(1, 6)] for u in range(1, 6)])
FRAME = pd.DataFrame(MATRIX, range(1, 6), range(1, 6))


@pytest.mark.parametrize(
    "options",
    [
        {"latency": rule},
        {"latency": MATRIX},
        {"latency": (2000 * MATRIX).tolist(), "latency_unit": "ms", "round_trip": True},
        {"latency": FRAME.iloc[::-1]},
        {"latency": FRAME.to_dict("index")},
        {"latency": {(u + 1, v + 1): f"{1000 * MATRIX[u, v]:g}ms" for u in range(5) for v in range(5)}},
    ],
)
def test_latencies_from_python_and_their_replay(options):
    found, result = delays(**options, out="run")
    assert found == {(u, v): MATRIX[u, v] for u, v in found} and len(found) == 10
    assert cg.run("run/scenario.toml").events == result.events


def test_numbers_that_may_be_milliseconds_are_refused():
    with pytest.raises(cg.InputError, match="latency_unit"):
        delays(latency=1000 * MATRIX)


def test_a_mix_is_exact_and_the_same_both_ways():
    hosts = delays("ring:100", upload="0.8:50Mbit,0.2:1Gbit", download="20%:2Gbit, 80%:100Mbit")[1].hosts
    assert Counter(zip(hosts["upload (bit/s)"], hosts["download (bit/s)"])) == {(5e7, 1e8): 80, (1e9, 2e9): 20}


@pytest.mark.parametrize(
    "text",
    [
        "node,rate\n1,1Mbit\n2,2.5Mbit\n3,1Gbit\n",
        "3 1 Gbit/s\n1 1 Mbps\n2 2500 kbit\n",
        "Hosts\n\nNode;Download (Mbit/s);Upload (Mbit/s)\n1;9;1\n2;9;2,5\n3;9;1000\n",
        ",node,city,bandwidth_mbps\n0,1,Oslo,1\n1,2,Rome,2.5\n2,3,Lima,1000\n",
        "graph [ "
        + " ".join(
            f'node [ id {n} host_bandwidth_up "{r}" ]' for n, r in ((1, "1 Mbit"), (2, "2500 Kbit"), (3, "1 Gbit"))
        )
        + " ]",
    ],
)
def test_rates_from_a_file(text):
    Path("rates.txt").write_text(text)
    assert cg.run("ring:3", upload="rates.txt").hosts["upload (bit/s)"] == [1e6, 2.5e6, 1e9]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("node,rate\n1,50\n2,50\n3,50\n", "not a rate with a unit"),
        ("node,rate (MB/s)\n1,50\n2,50\n3,50\n", "not a rate"),
        ("node,rate\n1,5Mbit\n2,5Mbit\n", "no rate for node 3"),
        ("1,5Mbit,6Mbit\n2,5Mbit,6Mbit\n3,5Mbit,6Mbit\n", "head one"),
    ],
)
def test_doubtful_rates_are_refused(text, words):
    Path("rates.csv").write_text(text)
    with pytest.raises(cg.InputError, match=words):
        cg.run("ring:3", upload="rates.csv")


def test_a_shadow_file_gives_latencies_rates_and_losses():
    Path("net.gml").write_text(
        """graph [ directed 0
        node [ id 0 host_bandwidth_up "1 Mibit" host_bandwidth_down "1 Gbit" ]
        node [ id 1 host_bandwidth_up "1 Gbit" host_bandwidth_down "10 Kbit" ]
        node [ id 2 host_bandwidth_up "1 Gbit" host_bandwidth_down "1 Gbit" ]
        edge [ source 0 target 0 latency "1 ms" packet_loss 0.0 ]
        edge [ source 0 target 1 latency "25 ms" packet_loss 0.0 ]
        edge [ source 1 target 2 latency "5 ms" packet_loss 1.0 ] ]"""
    )
    everything = dict.fromkeys(["latency", "upload", "download", "loss"], "net.gml")
    found, result = delays("net.gml", **everything, out="run")
    assert found[0, 1] == pytest.approx(0.025 + 8 * 38 / 10_000) and (1, 2) not in found
    assert result.hosts["upload (bit/s)"][0] == 2**20
    assert not any("not used" in note for note in result.summary["notes"])
    assert cg.run("run/scenario.toml").events == result.events
    assert sum("not used" in note for note in delays("net.gml")[1].summary["notes"]) == 4


@pytest.mark.parametrize("nodes", range(2, 14))
def test_small_regular_graphs(nodes):
    for degree in range(min(2, nodes - 1), nodes):
        if nodes * degree % 2 == 0:
            graph = nx.Graph(generate(f"regular:{nodes}:{degree}", 3).edges.tolist())
            assert len(graph) == nodes and nx.is_connected(graph) and {d for _, d in graph.degree} == {degree}


def test_a_regular_graph_is_a_random_one():
    graph = nx.Graph(generate("regular:2000:8", 0).edges.tolist())
    assert 30 < sum(nx.triangles(graph).values()) / 3 < 90  # Poisson, with the mean (D − 1)³ / 6
    assert np.linalg.eigvalsh(nx.to_numpy_array(graph))[-2] < 2 * math.sqrt(7) + 0.1
    with pytest.raises(cg.InputError, match="even"):
        generate("regular:5:3", 0)


@pytest.mark.parametrize(
    ("text", "law"),
    [
        ("2s", stats.expon(scale=2)),
        ("weibull:2s:0.5", stats.weibull_min(0.5, scale=2)),
        ("Pareto:2s:1.5", stats.pareto(1.5, scale=2)),
        ("lognormal:2s:1.2", stats.lognorm(1.2, scale=2)),
    ],
)
def test_sessions_follow_their_law(text, law):
    crashes = list(islice(Churn.parse(f"{text}:{text}", 0).crashes(3), 3000))
    downs = [(crash.end - crash.start) / 1e9 for crash in crashes]
    ups = [(later.start - crash.end) / 1e9 for crash, later in pairwise(crashes)]
    assert min(stats.kstest(times, law.cdf).pvalue for times in (ups, downs)) > 0.01


def test_a_long_outage_is_no_stall():
    """With this seed the first outage is over 600 times the mean."""
    summary = cg.run("complete:2", churn="30ms:weibull:1ms:0.2", steps=40, seed=45530).summary
    assert summary["status"] == "finished" and summary["sim_seconds"] > 80


@pytest.mark.parametrize(
    "text",
    [
        "region,share,eu,us\nEU,1,5,60\nUS,1,60,5\n",
        "region,share,EU,US\nEU,1,5,0\nUS,1,60,5\n",
        "Share of nodes, and latency, by region\nregion,share,EU,US\nEU,1,5,60\nUS,1,60,5\n",
        "from,to,weight\nEU,EU,5\nEU,US,60\nUS,US,5\n",
    ],
)
def test_a_regions_name_is_no_unit_and_0_is_a_failed_probe(text):
    Path("regions.csv").write_text(text)
    found, _ = delays("complete:6", latency="regions:regions.csv")
    assert {round(delay, 6) for delay in found.values()} == {0.005, 0.06}


@pytest.mark.parametrize(
    "unit", ["10^6 bit/s", "million bits per second", "mega-bits/s", "M bit/s", "1000 bit/s", "Mbit/min", "bps x1000"]
)
def test_a_factor_beside_a_headings_unit_is_not_dropped(unit):
    Path("rates.csv").write_text(f"node,rate ({unit})\n1,10\n2,20\n3,30\n")
    with pytest.raises(cg.InputError, match="not a rate with a unit"):
        cg.run("ring:3", upload="rates.csv")


def test_a_point_in_a_rate_may_mark_thousands():
    Path("rates.csv").write_text("node;p50_kbps\n1;1.500\n2;500\n3;10.000\n")
    with pytest.raises(cg.InputError, match="thousands mark"):
        cg.run("ring:3", upload="rates.csv")
    assert cg.run("ring:3", upload="rates.csv", decimal="comma").hosts["upload (bit/s)"] == [1.5e6, 5e5, 1e7]
