import json
import os
import resource
import shutil
import signal
from pathlib import Path

import networkx as nx
import numpy as np
import oracle
import pandas
import pytest
from support import ROOT, cli, refusal, started, summary_of, wait_for

import cliquegossip as cg


def contents(folder):
    files = {str(p.relative_to(folder)): p.read_bytes() for p in Path(folder).rglob("*") if p.is_file()}
    return files | {"summary.json": json.loads(files["summary.json"]) | {"wall_seconds": 0}}


def test_one_seed_gives_the_same_files_in_any_process():
    nx.write_edgelist(nx.florentine_families_graph(), "families.txt", data=False)
    flags = [
        "run",
        "families.txt",
        "--latency",
        "exp:2ms",
        "--loss",
        0.2,
        "--schedule",
        "random",
        "--crash",
        "Ginori@9ms",
    ]
    for seed in "12":
        done = cli(
            *flags,
            "--evict-after",
            "90ms",
            "--steps",
            300,
            "--trace",
            "--out",
            seed,
            env=os.environ | {"PYTHONHASHSEED": seed},
        )
        assert done.returncode == 0
    assert contents("1") == contents("2")
    assert {
        "summary.json",
        "states.csv",
        "convergence.csv",
        "cliques.txt",
        "report.html",
        "scenario.toml",
        "trace.json",
        "steps.txt",
    } <= set(contents("1"))


@pytest.mark.parametrize("kind", ["average", "solver", "blocks"])
def test_the_scenario_replays_python_objects_after_a_move(tmp_path, monkeypatch, kind):
    options = oracle.problem(np.random.default_rng(0), kind, 6, 2)[0]
    graph = nx.complete_graph(6)
    nx.set_edge_attributes(graph, 321.5, "dist")
    first = cg.run(graph, **options, latency="geo", loss=0.1, steps=40, seed=5, out="run")
    shutil.move("run", tmp_path / "moved")
    monkeypatch.chdir("/")
    again = cg.run(tmp_path / "moved/scenario.toml")
    assert again.states.tobytes() == first.states.tobytes()
    assert again.convergence == first.convergence
    assert cg.run(tmp_path / "moved/scenario.toml", steps=3).summary["steps"] == 3


def test_a_scenario_as_people_save_it(tmp_path):
    Path("here").mkdir()
    shutil.copy(ROOT / "examples/maximum.py", "here")
    Path("here/werte ü.csv").write_text("1,5\n2,9\n")
    text = 'Network = "ring:2"\r\n\r\nvalues = "werte ü.csv"\r\nmax-clique = 2\r\nprotocol = "maximum.py:Maximum"\r\n'
    for encoding in ("utf-8-sig", "utf-16", "cp1252"):
        Path("here/s.toml").write_bytes(text.encode(encoding))
        assert cg.run("here/s.toml").states.tolist() == [[9], [9]]
    assert f"about to run the code in {Path('here/maximum.py')}" in cli("run", "here/s.toml").stderr


def test_a_plug_in_object_is_not_replayed_as_something_else():
    class Local(cg.Protocol):
        def update(self, shares, step):
            return shares[0]

    cg.run("ring:4", protocol=Local(), steps=4, out="run")
    with pytest.raises(cg.InputError, match="python object Local"):
        cg.run("run/scenario.toml")
    assert cg.run("run/scenario.toml", protocol=Local()).ok


def test_tables_load_into_pandas():
    result = cg.run(nx.karate_club_graph(), out="run")
    assert result.nodes == list(range(34))
    states = pandas.read_csv("run/states.csv", index_col="node")
    assert np.allclose(states.to_numpy(), result.states, 1e-14, 0)
    assert pandas.read_csv("run/convergence.csv").shape == pandas.DataFrame(result.convergence).shape
    assert cg.run(nx.karate_club_graph(), values=states[::-1], steps=0).states.tolist() == states.to_numpy().tolist()


def test_other_files_are_never_touched_and_our_own_are_replaced():
    Path("mine").mkdir()
    Path("mine/summary.json").write_text("precious")
    assert "holds other files" in refusal("run", "paper13", "--out", "mine")
    assert (os.listdir("mine"), Path("mine/summary.json").read_text()) == (["summary.json"], "precious")
    cg.run(nx.path_graph(3), out="run", trace=True)
    cg.report("run", figures="svg")
    cg.run("paper13", out="run")
    cg.run("paper13", out="fresh")
    assert contents("run") == contents("fresh")
    with pytest.raises(cg.InputError):
        cg.run("nothing.txt", out="run")
    with pytest.raises(cg.InputError):
        cg.run("nothing.txt", out="never")
    assert (contents("run"), Path("never").exists()) == (contents("fresh"), False)


def test_a_full_disk_leaves_the_earlier_run_whole():
    cg.run("ring:4", out="run")
    before = contents("run")
    message = refusal(
        "run", "paper13", "--out", "run", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (10**6,) * 2)
    )
    assert "cannot write" in message
    assert contents("run") == before


def test_a_kill_leaves_no_half_file():
    with started("run", "paper13", "--steps", 10**9, "--trace", "--out", "run"):
        wait_for(lambda: any(file.stat().st_size for file in Path("run").glob("*/trace.json")))
    assert [name for name in os.listdir("run") if not name.startswith(".")] == []
    cg.run("paper13", out="run")
    assert not list(Path("run").glob("*/trace.json"))


@pytest.mark.parametrize("engine", ["actors", "fast"])
@pytest.mark.slow
def test_ctrl_c_keeps_the_results_so_far(engine):
    with started(
        "run",
        "ring:2000",
        "--engine",
        engine,
        "--out",
        "run",
        "--json",
        env=os.environ | {"TTY_COMPATIBLE": "1", "TERM": "xterm"},
    ) as process:
        shown = ""
        while "left" not in shown:
            shown += process.stderr.read(20)
            assert process.poll() is None
        process.send_signal(signal.SIGINT)
        summary = summary_of(process)
    assert "error " in shown
    assert (process.returncode, summary["status"], summary["steps"] > 0) == (130, "interrupted", True)
    cg.run("ring:2000", steps=summary["steps"], out="again")
    assert Path("run/states.csv").read_text() == Path("again/states.csv").read_text()


def test_a_link_to_another_folder_counts_as_someone_s_file(tmp_path):
    Path("run").mkdir()
    Path("run/inputs").symlink_to(tmp_path)
    with pytest.raises(cg.InputError, match="holds other files"):
        cg.run("paper13", out="run")
