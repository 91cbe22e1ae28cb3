import tomllib
from pathlib import Path

import numpy as np
import pytest
from support import cli

import cliquegossip as cg
from cliquegossip.inputs.plugins.params import as_text, parse_value

SOURCE = """
import cliquegossip as cg

class Add(cg.Protocol):
    def __init__(self, amount, times=1, unused=None):
        self.amount = amount * times

    def update(self, shares, step):
        return [shares[step.position][0] + self.amount]
"""
ADD = {"network": "complete:3", "values": "index", "protocol": "add.py:Add", "steps": 1}


@pytest.fixture(autouse=True)
def _plugin():
    Path("add.py").write_text(SOURCE)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("3", 3),
        (".5", 0.5),
        ("1e-3", 1e-3),
        ("True", True),
        ("none", None),
        ("[1, 2]", [1, 2]),
        ("'7'", "7"),
        ("0,5", "0,5"),
    ],
)
def test_a_value_is_read_as_its_type_and_written_back(text, value):
    assert repr(parse_value(text)) == repr(value) == repr(parse_value(as_text(value)))


def test_the_flag_is_stored_replayed_and_overlaid():
    flags = [
        "--values",
        "index",
        "--protocol",
        "add.py:Add",
        "--steps",
        1,
        "--param",
        "amount=.5",
        "--param",
        "times=4",
    ]
    assert cli("run", "complete:3", *flags, "--out", "first").returncode == 0
    assert tomllib.loads(Path("first/scenario.toml").read_text())["param"] == {"amount": 0.5, "times": 4}
    assert cg.run("first/scenario.toml").states.ravel().tolist() == [3, 4, 5]
    assert cg.run("first/scenario.toml", param={"times": 2}).states.ravel().tolist() == [2, 3, 4]
    assert cg.run("first/scenario.toml", protocol="average").states.ravel().tolist() == [2, 2, 2]


def test_what_toml_lacks_is_stored_as_text_or_asked_for_again():
    first = cg.run(**ADD, param={"amount": np.float64(2), "unused": (None, "1")}, out="texts")
    assert cg.run("texts/scenario.toml") == first
    cg.run(**ADD, param={"amount": 2, "unused": np.arange(3)}, out="objects")
    with pytest.raises(cg.InputError, match="unused was a python object ndarray"):
        cg.run("objects/scenario.toml")


def test_a_sweep_varies_one_keyword():
    rows = cg.sweep(**ADD, param={"times": 2}, vary={"param.amount": ["0.5", 3]}, jobs=1).rows
    assert [(row["param.amount"], row["drift"]) for row in rows] == [(0.5, 1), (3, 6)]


def test_the_explorer_uses_them():
    found = [
        cg.explore(**ADD, param={"amount": amount}, invariant=lambda states: states.max() < 9) for amount in (5, 6)
    ]
    assert [each["ok"] for each in found] == [True, False]


@pytest.mark.slow
def test_workers_get_them():
    assert cg.run(**ADD, param={"amount": 2}, transport="mqtt").states.ravel().tolist() == [3, 4, 5]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "Add needs a value for amount"),
        ({"param": {"amout": 1}}, "Did you mean 'amount'"),
        ({"param": "amount"}, "NAME=VALUE"),
        ({"param": ["amount=1", "amount=2"]}, "given twice"),
        ({"param": "amount=[1,"}, "cannot read"),
        ({"param": {"amount": 1}, "protocol": "average"}, "has no parameters"),
        ({"param": {"amount": 1}, "protocol": cg.Protocol()}, "already made"),
    ],
)
def test_a_wrong_parameter_is_refused(options, message):
    with pytest.raises(cg.InputError, match=message):
        cg.run(**ADD | options)
