"""A fault that nobody foresaw does what the same fault does as a flag."""

from unittest.mock import patch

import pytest
from support import ROOT

import cliquegossip as cg
from cliquegossip.runtime.agenda import CHANGE
from cliquegossip.runtime.faults.of_links import Partition
from cliquegossip.runtime.faults.of_nodes import Crash
from cliquegossip.runtime.monitor import Monitor

MS = 1_000_000


@pytest.mark.parametrize(
    "model", [{"steps": 300}, {"actor": f"{ROOT}/examples/actors/push_sum.py:PushSum", "until": "1s", "tol": 1e-300}]
)
def test_an_unforeseen_crash_and_partition(model):
    options = {"loss": 0.2, "latency": "uniform:1ms:5ms", "engine": "actors", **model}
    flagged = cg.run("paper13", **options, crash=["1@0ms+1ms", "4@50ms+80ms"], partition="9,10@70ms+30ms:in")
    begin = Monitor.begin

    def strike(monitor, host):
        begin(monitor, host)
        for fault in (Crash((3,), 50 * MS, 130 * MS), Partition((8, 9), 70 * MS, 100 * MS, "in")):
            host.agenda.add(fault.start, CHANGE, host.strike, fault)

    with patch.object(Monitor, "begin", strike):
        struck = cg.run("paper13", **options, crash="1@0ms+1ms")
    assert struck == flagged != cg.run("paper13", **options, crash="1@0ms+1ms")
