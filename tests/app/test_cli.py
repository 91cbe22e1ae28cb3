import json
import subprocess
import sys
from pathlib import Path

import pytest
from support import cli, refusal

import cliquegossip as cg
from cliquegossip.cli import cli as commands
from cliquegossip.experiments.options.scenario import OPTIONS

FILES = {
    "apart.txt": "1 2\n2 3\n4 5\n",
    "false.txt": "1 2\n2 3 4\n",
    "few.txt": "1 2\n2 3\n",
    "pair.txt": "1 2\n",
    "some.csv": "1,0.5\n2,1\n",
    "infinite.csv": "1,0.5\n2,inf\n3,1\n",
    "blocks.json": "[[[1, 0, 0], [0, 1, 0], [0, 0, 1]]]",
    "system.csv": "1,1,1\n2,1,2\n3,2,2\n",
    "typo.toml": 'network = "paper13"\nlatancy = "1ms"\n',
    "future.toml": 'version = 2\nnetwork = "paper13"\n',
}


@pytest.fixture(autouse=True)
def _files(_own_folder):
    for name, text in FILES.items():
        Path(name).write_text(text)


@pytest.mark.parametrize(
    ("command", "causes"),
    [
        ("run apart.txt", ["disconnected", "3, 2 nodes", "--largest-component"]),
        ("run ring:4 --cliques false.txt", ["false.txt, line 2", "not a clique", "'2' and '4'"]),
        ("run ring:4 --cliques few.txt", ["node 4 is in no clique"]),
        ("run ring:3 --values some.csv", ["missing for node 3"]),
        ("run ring:3 --values infinite.csv", ["line 2", "not a finite number"]),
        ("run --cliques pair.txt --protocol blocks --blocks blocks.json", ["shape 3×3", "2×2"]),
        ("run ring:3 --protocol solver --system system.csv", ["no solution"]),
        ("run typo.toml", ["line 2", "'latancy'", "Did you mean 'latency'"]),
        ("run paper13 --latancy 1ms", ["--latency"]),
        ("sweep paper13 --vary los=0,1", ["Did you mean 'loss'"]),
        ("explore --replay few.txt", ["not a counterexample"]),
        ("report .", ["no summary.json"]),
        ("worker --run x", ["--broker"]),
    ],
)
def test_bad_input_exits_2_and_names_its_cause(command, causes):
    message = refusal(*command.split())
    assert [cause for cause in causes if cause not in message] == []


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"network": None}, "Name a network"),
        ({"network": "papr13"}, "Did you mean 'paper13'"),
        ({"network": "zoo:Geant"}, "Did you mean 'Geant20"),
        ({"network": "ring"}, "ring:N"),
        ({"network": "triangles:4"}, "odd"),
        ({"network": "future.toml"}, "version 2"),
        ({"network": "."}, "cannot be read"),
        ({"network": 3.5}, "cannot make a graph"),
        ({"los": 0.1}, "Did you mean 'loss'"),
        ({"loss": 1.5}, "from 0 to 1"),
        ({"loss": "nan"}, "from 0 to 1"),
        ({"steps": -1}, "whole number"),
        ({"steps": 1.5}, "whole number"),
        ({"tol": 0}, "above 0"),
        ({"latency": "5"}, "not a time"),
        ({"latency": "-1ms"}, "not a time"),
        ({"latency": "uniform:5ms:1ms"}, "LOW is above HIGH"),
        ({"latency": "geo"}, "lengths or node coordinates"),
        ({"bandwidth": "1MB"}, "rate in bits"),
        ({"bandwidth": "1e-320bit"}, "1bit or more"),
        ({"seed": 10**30}, "past the limit"),
        ({"pace": "every:0ms"}, "above 0"),
        ({"schedule": "clases"}, "Did you mean 'classes'"),
        ({"schedule": "self", "exchange": "delta"}, "no scheduler"),
        ({"crash": "99@1ms"}, "no node '99'"),
        ({"crash": "1"}, "NODE@50ms"),
        ({"evict_after": "1ms"}, "round trip"),
        ({"workers": 2}, "needs transport='mqtt'"),
        ({"transport": "mqtt", "workers": 14}, "1 to 13 workers"),
        ({"transport": "mqtt", "run": "a/#"}, "letters, digits"),
        ({"protocol": "solver"}, "system=FILE"),
        ({"values": [1, 2]}, "each of 13 nodes"),
        ({"values": [1j] * 13}, "real numbers"),
        ({"values": [1e308] * 13}, "limit"),
        ({"trace": True}, "out=DIR"),
        ({"out": "pair.txt"}, "is a file"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(cg.InputError, match=cause):
        cg.run(**{"network": "paper13"} | options)


def test_exit_statuses_and_strict_json():
    def outcome(*flags):
        done = cli("run", *flags, "--json")
        return done.returncode, json.loads(done.stdout, parse_constant=pytest.fail)["status"]

    Path("grow.json").write_text("[[[1e300, 1e300], [1e300, -1e300]]]")
    assert outcome("apart.txt", "--largest-component") == (0, "converged")
    assert outcome("paper13", "--steps", 3) == (0, "finished")
    assert outcome("paper13", "--exchange", "overwrite") == (1, "drifted")
    assert outcome("--cliques", "pair.txt", "--blocks", "grow.json", "--steps", 9) == (1, "diverged")


def test_every_option_is_a_flag():
    assert {parameter.name for parameter in commands.commands["run"].params} == {*OPTIONS, "as_json"}


def test_help_and_a_small_run_load_nothing_heavy():
    def loaded(code):
        probe = f"import sys\n{code}\nprint(*sys.modules)"
        return set(subprocess.check_output([sys.executable, "-c", probe], text=True).split())

    assert not loaded("import cliquegossip.cli") & {"numpy", "rich", "msgspec", "simpy"}
    assert not loaded("import cliquegossip; cliquegossip.run('paper13')") & {
        "numba",
        "scipy",
        "networkx",
        "matplotlib",
        "aiomqtt",
    }
