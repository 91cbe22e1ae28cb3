"""Small invented files in the shapes that people have. `cases/cases.json` gives each one's right answer."""

import json
from pathlib import Path

import numpy as np
import pytest

from cliquegossip.basics.errors import InputError
from cliquegossip.experiments.models.gossip import load_gossip
from cliquegossip.experiments.models.wiring import build_system
from cliquegossip.experiments.options.parsing import parse
from cliquegossip.experiments.options.scenario import Scenario

FOLDER = Path(__file__).parent / "cases"
CASES = json.loads((FOLDER / "cases.json").read_text())
REFUSED = {"routes.dat": "--columns 3,5", "links-formulas.xlsx": "a formula has no stored value"}


def check(case, **flags):
    options = {case["role"]: case["file"]} | dict(zip(("network", "latency"), case["with"][::2]))
    scenario = Scenario(**options | flags)
    want = case["want"]
    gossip = load_gossip(parse(scenario))
    names = gossip.network.names
    if "nodes" in want:
        assert {"nodes": len(names), "edges": len(gossip.network.edges)} == want
    elif "mean" in want:
        assert gossip.start.mean(axis=0).tolist() == pytest.approx(want["mean"])
    elif "cliques" in want:
        assert [{names[node] for node in clique} for clique in gossip.cliques] == list(map(set, want["cliques"]))
    else:
        latency = build_system(parse(scenario), gossip).links.latency
        delays = [latency.delay(7, (names.find(u), names.find(v))) / 1e6 for u, v, _ in want["one_way_ms"]]
        assert np.allclose(delays, [ms for *_, ms in want["one_way_ms"]])


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["file"])
def test_a_case_is_read_rightly_or_refused_with_its_cause(case, monkeypatch):
    monkeypatch.chdir(FOLDER)
    if case["file"] in REFUSED:
        with pytest.raises(InputError, match=REFUSED[case["file"]]):
            check(case)
    else:
        check(case)
    if "flags" in case:
        check(case, columns=case["flags"][1])
