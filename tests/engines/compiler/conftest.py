import pytest

from cliquegossip.engines.compiler.machine import MachineCode


@pytest.fixture(autouse=True)
def _collect_at_every_event(request, monkeypatch):
    """A stale pointer then shows in ten steps, and not in 100,000."""
    monkeypatch.setattr(MachineCode, "collects_always", not request.node.get_closest_marker("long_run"))
