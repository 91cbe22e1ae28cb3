"""Compiled methods follow all that they reach, and give plain Numba's numbers."""

import enum
import math

import numba
import numpy as np
import pytest

import cliquegossip as cg


def result_of(mix):
    protocol = type("P", (cg.ArrayProtocol,), {"mix": cg.compiled(mix)})
    return cg.run("complete:3", protocol=protocol(), steps=1, engine="actors").states[0, 0]


def calling(function):
    def mix(self, shares, step):
        shares[:] = function(0.7)

    return mix


def narrow(x):
    y = x / 3
    return y


def member(value):
    chosen = enum.IntEnum("Level", {"A": value}).A
    return numba.njit(lambda x: x + chosen.value)


@pytest.mark.slow
@pytest.mark.parametrize(
    "functions",
    [
        lambda: (np.sin, np.cos, math.sin, math.exp, abs, round),
        lambda: (np.float32, np.float64, numba.float32, numba.int64),
        lambda: (numba.njit(narrow), numba.njit("int64(float64)")(narrow), numba.njit("float64(float32)")(narrow)),
        lambda: (numba.njit(narrow), numba.njit(locals={"y": numba.float32})(narrow)),
        lambda: (numba.vectorize(["f8(f8)"])(narrow), numba.vectorize(["f8(f8)"])(lambda x: x + 1)),
        lambda: (member(1), member(2)),
    ],
    ids=["functions", "types", "signatures", "locals", "ufuncs", "enums"],
)
def test_each_gives_its_own_number(functions):
    for function in functions():
        plain = np.zeros(1)
        numba.njit(calling(function))(None, plain, None)
        assert result_of(calling(function)) == plain[0]
