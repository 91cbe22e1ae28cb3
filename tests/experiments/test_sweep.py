import csv
import os
from pathlib import Path

import pytest
from support import ROOT, alive, children, cli, dask_cluster, refusal, started, summary_of, wait_for

import cliquegossip as cg

GRID = ["--vary", "loss=0,0.3", "--vary", "exchange=ordered,delta", "--seeds", 10, "--steps", 400]


def rows(folder):
    if not Path(folder, "results.csv").exists():
        return []
    with Path(folder, "results.csv").open() as file:
        return [row | {"wall_seconds": ""} for row in csv.DictReader(file)]


def test_a_row_is_the_run_with_those_options():
    sweep = cg.sweep("paper13", vary={"loss": [0, 0.2], "steps": [5, 9]}, seeds=2, seed=7, jobs=1)
    assert [(row["loss"], row["steps"], row["seed"]) for row in sweep.rows] == [
        (loss, steps, seed) for loss in (0, 0.2) for steps in (5, 9) for seed in (7, 8)
    ]
    alone = cg.run("paper13", loss=0.2, steps=9, seed=8).summary
    assert (sweep.rows[-1]["error"], sweep.rows[-1]["lost"]) == (alone["error"], alone["messages"]["lost"])


@pytest.mark.slow
def test_it_resumes_after_a_kill_and_refuses_another_sweep():
    command = ["sweep", "paper13", *GRID, "--jobs", 2, "--out", "sweep"]
    with started(*command) as process:
        wait_for(lambda: len(rows("sweep")) >= 3)
        family = children(process)
    wait_for(lambda: not alive(family), 20)
    kept = Path("sweep/results.csv").read_text()
    assert len(rows("sweep")) < 40
    Path("sweep/results.csv").write_text(kept + "39,0.3,del")  # a row cut short
    resumed = cli(*command)
    assert "Resuming" in resumed.stderr
    assert "percentile" in resumed.stdout
    assert set(kept.splitlines()) <= set(Path("sweep/results.csv").read_text().splitlines())
    cli("sweep", "paper13", *GRID, "--jobs", 1, "--out", "serial")
    assert rows("sweep") == rows("serial")
    assert "different sweep" in refusal(*command, "--latency", "2ms")


def test_an_edited_input_makes_a_different_sweep():
    Path("edges").write_text("1 2\n")
    cg.sweep("edges", out="sweep")
    Path("edges").write_text("1 3\n")
    with pytest.raises(cg.InputError, match="different sweep"):
        cg.sweep("edges", out="sweep")


@pytest.mark.slow
def test_a_failed_run_is_a_row_with_its_cause():
    class Dies(cg.Protocol):
        def update(self, shares, step):
            os._exit(3)

    vary = {"protocol": [f"{ROOT}/examples/maximum.py:Maximum", "=missing.py:X", Dies(), "average"]}
    sweep = cg.sweep("paper13", vary=vary, jobs=2, out="sweep")
    assert [row["status"] for row in sweep.rows] == ["converged", "failed", "failed", "converged"]
    assert [row["cause"] for row in rows("sweep")] == ["", "'=missing.py: no such file.", "Its process died.", ""]
    assert (sweep.summary["runs"], sweep.summary["failed"]) == (4, 2)


@pytest.mark.slow
def test_on_dask_with_no_shared_files_and_a_killed_worker(tmp_path):
    Path("edges.csv").write_text("a,b\nb,c\nc,a\nc,d\n")
    with (
        dask_cluster(2) as (address, workers),
        started("sweep", "edges.csv", *GRID, "--dask", address, "--out", "dask", "--json") as process,
    ):
        wait_for(lambda: len(rows("dask")) >= 5)
        workers[0].kill()
        assert len(rows("dask")) < 40
        assert summary_of(process)["failed"] == 0
    cli("sweep", "edges.csv", *GRID, "--jobs", 1, "--out", "serial")
    assert rows("dask") == rows("serial")


def test_an_edited_plug_in_object_makes_a_different_sweep():
    def plug_in(update):
        return type("Mine", (cg.Protocol,), {"update": update})()

    for _ in range(2):
        cg.sweep("ring:4", protocol=plug_in(lambda self, shares, step: [1]), out="sweep")
    with pytest.raises(cg.InputError, match="different sweep"):
        cg.sweep("ring:4", protocol=plug_in(lambda self, shares, step: [2]), out="sweep")


KILLERS = """
import os, pathlib
import cliquegossip as cg

class Always(cg.Protocol):
    def update(self, shares, step):
        os._exit(0)

class Twice(cg.Protocol):
    \"""Stands for a healthy run whose process someone kills.\"""

    def update(self, shares, step):
        for mark in map(pathlib.Path, ["first", "second"]):
            if not mark.exists():
                mark.touch()
                os._exit(9)
        return shares[0]
"""


def sweep_with_killers(**where):
    Path("killers.py").write_text(KILLERS)
    vary = {"protocol": ["killers.py:Twice", "killers.py:Always", "average"]}
    return [(row["status"], row["cause"]) for row in cg.sweep("ring:4", steps=3, vary=vary, **where).rows]


@pytest.mark.slow
def test_on_a_pool_only_a_run_that_keeps_killing_its_process_fails():
    assert [status for status, _ in sweep_with_killers(jobs=2)] == ["finished", "failed", "finished"]


@pytest.mark.slow
def test_on_dask_only_a_run_that_keeps_killing_its_process_fails(monkeypatch):
    monkeypatch.setenv("DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES", "0")  # one death, and Dask blames them all
    with dask_cluster(1, nanny=True) as (address, _):
        rows = sweep_with_killers(dask=address)
    assert [status for status, _ in rows] == ["finished", "failed", "finished"]
    assert rows[1][1] == "Its process died."


def test_the_table_fits_80_columns_with_no_number_cut():
    Path("m.py").write_text("def m(states):\n    return {f'a long measure {n}': states[n, 0] for n in range(4)}")
    varied = ["--vary", "latency=uniform:1ms:5ms,lognormal:5ms:0.5", "--vary", "exchange=ordered,overwrite"]
    lines = cli("sweep", "ring:5", *varied, "--seeds", 2, "--jobs", 1, "--measure", "m.py:m").stdout.splitlines()
    assert max(map(len, lines)) <= 80
    assert all(word in " ".join(lines) for word in ("lognormal:5ms:0.5", "a long measure 3", "drift"))
