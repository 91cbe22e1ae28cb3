"""--collect, in a run and in a sweep, and the GossipSub example."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import ROOT

import cliquegossip as cg
from cliquegossip.monitor import actors


class Draws(cg.Actor):
    def __init__(self, scale=1.0, odd=None):
        self.scale = scale
        self.odd = odd

    def on_start(self, node):
        for turn in range(20):
            node.log(x=self.scale * node.random.random(), turn=turn)
        node.log(other="text")
        node.log(x=self.odd)


def figures(values):
    p50, p90, p99 = np.percentile(values, [50, 90, 99])
    return {"count": len(values), "mean": np.mean(values), "p50": p50, "p90": p90, "p99": p99, "max": max(values)}


@pytest.mark.parametrize("where", [{}, {"engine": "fast"}, {"transport": "mqtt"}])
def test_a_run_has_numpys_figures_and_the_rows(where):
    result = cg.run("ring:5", actor=Draws, collect=["x", "turn", "turns"], out="run", **where)
    events = pd.DataFrame(result.events)
    collected = result.summary["collected"]
    assert collected["x"] == pytest.approx(figures(events.x.dropna())) and collected["x"]["count"] == 100
    assert collected["turn"] == figures(list(range(20)) * 5)
    assert collected["turns"] == {"count": 0} | dict.fromkeys(["mean", "p50", "p90", "p99", "max"])
    assert "5 rows with None or NaN" in result.summary["notes"][-2]
    stored = pd.read_csv("run/collected.csv", dtype={"node": str})
    pd.testing.assert_frame_equal(stored, pd.DataFrame(result.collected))
    assert (
        pd.DataFrame(result.collected)[["node", "x"]].dropna().values.tolist()
        == events[["node", "x"]].dropna().values.tolist()
    )


def test_text_is_refused():
    with pytest.raises(cg.InputError, match="node '1' has logged '7'"):
        cg.run("ring:3", actor=Draws(odd="7"), collect="x")


def test_past_many_rows_only_the_columns_grow_unless_a_check_reads_them(monkeypatch):
    monkeypatch.setattr(actors, "_MANY_ROWS", 30)
    result = cg.run("ring:5", actor=Draws, collect="x")
    assert (len(result.events), result.summary["collected"]["x"]["count"]) == (35, 100)
    assert "leave out the last 75 rows" in result.summary["notes"][-1]
    assert cg.run("ring:5", actor=Draws, collect="x", at_end=lambda actors: len(actors.events) == 110).ok


SWEEP = {"actor": Draws, "collect": "x", "vary": {"param.scale": [1, 2]}, "seeds": 4, "jobs": 1}


@pytest.mark.slow
def test_a_sweep_has_figures_rows_and_bands():
    sweep = cg.sweep("ring:5", out="sweep", **SWEEP)
    rows = pd.DataFrame(sweep.collected).dropna()
    pd.testing.assert_frame_equal(rows, pd.DataFrame(cg.sweep("ring:5", **SWEEP).collected).dropna())
    for row in sweep.rows:
        own = rows[(rows["param.scale"] == row["param.scale"]) & (rows.seed == row["seed"])].x
        assert {name: row[f"x_{name}"] for name in figures(own)} == pytest.approx(figures(own))

    page = cg.report("sweep", figures="pdf").read_text()
    drawn = json.loads(re.search(r'id="figures">(.*?)</script>', page)[1])["cdf-1"][0][1]["data"]
    band, line = drawn[2:]
    at = len(line["x"]) // 2
    parts = rows[rows["param.scale"] == 2].groupby("seed").x.apply(lambda x: (x <= line["x"][at]).mean())
    edges = [y for x, y in zip(band["x"], band["y"]) if x == line["x"][at]]
    assert (line["name"], line["y"][at]) == ("scale 2", pytest.approx(parts.mean()))
    assert [edges[2], edges[1]] == pytest.approx(stats.t.interval(0.95, 3, parts.mean(), parts.sem()), abs=1e-5)
    assert Path("sweep/figures/cdf-1.pdf").read_bytes().startswith(b"%PDF")


def test_a_sweep_that_was_killed_collects_no_row_twice():
    whole = pd.DataFrame(cg.sweep("ring:5", out="sweep", **SWEEP).collected)
    results = Path("sweep/results.csv")
    results.write_text("".join(results.read_text().splitlines(keepends=True)[:4]))
    with Path("sweep/collected.csv").open("a") as file:
        file.write("7,0.0,3,0.12")
    pd.testing.assert_frame_equal(pd.DataFrame(cg.sweep("ring:5", out="sweep", **SWEEP).collected), whole)


def test_gossipsub_reaches_all_and_lazy_sends_fewer_duplicates():
    options = {"latency": "internet", "upload": "50Mbit", "download": "50Mbit", "until": "15s", "loss": 0.05}
    push, lazy = cg.sweep(
        "regular:100:20",
        actor=f"{ROOT}/examples/actors/gossipsub.py:GossipSub",
        vary={"param.lazy": [False, True]},
        param={"messages": 2},
        collect=["delay", "duplicate"],
        jobs=1,
        **options,
    ).rows
    assert push["delay_count"] == lazy["delay_count"] == 2 * 99
    assert lazy["duplicate_count"] < push["duplicate_count"] / 3
