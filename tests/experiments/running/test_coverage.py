"""The compiled engines list what they cover, so that no option is passed over once a run is long."""

import pytest

import cliquegossip as cg
from cliquegossip.experiments.options.scenario import OPTIONS
from cliquegossip.experiments.running import coverage


@pytest.mark.parametrize(("listed", "kind"), [(coverage.CLIQUES, "cliques"), (coverage.ACTORS, "actors")])
def test_every_option_is_said_to_be_covered_or_not(listed, kind):
    applying = {name for name, option in OPTIONS.items() if option.group.needs in ("", kind)}
    assert listed.covered | listed.not_covered == applying, "Add the option to experiments/running/coverage.py."
    assert not listed.covered & listed.not_covered


def test_an_option_that_is_not_listed_keeps_a_run_interpreted(monkeypatch):
    forgetful = coverage.CLIQUES._replace(covered=coverage.CLIQUES.covered - {"loss"})
    monkeypatch.setattr(coverage, "CLIQUES", forgetful)
    with pytest.raises(cg.InputError, match="does not cover loss"):
        cg.run("ring:4", loss=0.1, engine="fast")
