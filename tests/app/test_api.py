import inspect
import pickle
import pydoc
import subprocess
import sys

import pytest

import cliquegossip as cg
from cliquegossip import results


def test_help_and_the_signature_list_the_options():
    assert {"latency", "max_clique", "seed"} <= inspect.signature(cg.run).parameters.keys()
    assert {"drops", "exchange"} <= inspect.signature(cg.explore).parameters.keys()
    assert "duplicate: The chance that a delivery comes twice." in pydoc.render_doc(cg.run)


@pytest.mark.slow
def test_mypy_catches_a_misspelt_option_and_key(tmp_path):
    lines = [
        "import pathlib, cliquegossip as cg",
        "cg.run('paper13', latency='1ms', out=pathlib.Path('x'), crash=['1@0ms'], loss=0.1).states",
        "cg.run('paper13', latncy='1ms')",
        "cg.sweep('paper13', vary={'loss': [0, 0.1]}, seeds=2, steps=5)",
        "cg.analyze('paper13', optimize_order=True)['lamda2']",
    ]
    (tmp_path / "use.py").write_text("\n".join(lines))
    said = subprocess.run([sys.executable, "-m", "mypy", "use.py"], capture_output=True, text=True).stdout
    assert {line.split(":")[1] for line in said.splitlines() if ": error" in line} == {"3", "5"}, said


@pytest.mark.parametrize(
    ("keys", "found"),
    [
        (results.Analysis, lambda: cg.analyze("paper13", optimize_order=True)),
        (results.Analysis, lambda: cg.analyze("paper13", schedule="random")),
        (results.Plan, lambda: cg.plan(12, clique_size=4)),
        (results.Plan, lambda: cg.plan("paper13", weighted=True)),
        (results.Exploration, lambda: cg.explore("ring:3", steps=1)),
    ],
)
def test_the_typed_keys_are_the_real_ones(keys, found):
    assert keys.__required_keys__ <= found().keys() <= keys.__required_keys__ | keys.__optional_keys__


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_clique": 1}, "^max_clique: "),
        ({"trace": True}, "^trace=True needs out=DIR"),
        ({"engine": "fast", "duplicate": 0.1}, "^engine='fast' does not cover duplicate. Use engine='actors'"),
        ({"schedule": "self", "pace": "lockstep"}, "^schedule='self' has no .* pace='lockstep'"),
        ({"values": "--loss"}, "^values: '--loss' is not"),
    ],
)
def test_errors_name_keywords(options, message):
    with pytest.raises(cg.InputError, match=message):
        cg.run("paper13", **options)


def test_a_result_is_pickled_and_compared():
    result = cg.run("paper13", loss=0.1)
    copy = pickle.loads(pickle.dumps(result))
    assert copy == result == cg.run("paper13", loss=0.1)
    assert result != cg.run("paper13", loss=0.1, seed=1)
    assert (copy.nodes, "Converged" in copy._repr_html_()) == (result.nodes, True)


def test_what_explore_returns_has_ok_and_is_still_its_dict():
    right, wrong = (cg.explore("ring:3", steps=1, invariant=lambda states, ok=ok: ok) for ok in (True, False))
    assert (right.ok, wrong.ok) == (True, False) and isinstance(wrong, dict) and wrong == dict(wrong)
