"""Write a gossip protocol once; predict it, simulate it, check it and run it across processes.

This folder is the package itself: its exports, the Python API and the command line. Begin at `api.py`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cliquegossip.api import analyze, check, explore, hunt, paper, plan, report, run, run_async, sweep
    from cliquegossip.basics.errors import InputError
    from cliquegossip.experiments.fleet.member import Member
    from cliquegossip.experiments.hunt import Hunt
    from cliquegossip.experiments.reports.result import Result
    from cliquegossip.experiments.sweep import Sweep
    from cliquegossip.joining import join
    from cliquegossip.nodes.actors.actor import Actor
    from cliquegossip.nodes.actors.letter import Request
    from cliquegossip.nodes.actors.node import Node
    from cliquegossip.nodes.actors.stack import Stack
    from cliquegossip.nodes.exchange import Exchange
    from cliquegossip.protocols.arrays import ArrayProtocol, compiled
    from cliquegossip.protocols.base import Protocol, Step
    from cliquegossip.scheduler.schedules import Schedule

__all__ = [
    "Actor",
    "ArrayProtocol",
    "Exchange",
    "Hunt",
    "InputError",
    "Member",
    "Node",
    "Protocol",
    "Request",
    "Result",
    "Schedule",
    "Stack",
    "Step",
    "Sweep",
    "analyze",
    "check",
    "compiled",
    "explore",
    "hunt",
    "join",
    "paper",
    "plan",
    "report",
    "run",
    "run_async",
    "sweep",
]

_HOMES = {
    "Actor": "nodes.actors.actor",
    "Node": "nodes.actors.node",
    "Request": "nodes.actors.letter",
    "Stack": "nodes.actors.stack",
    "Protocol": "protocols.base",
    "Step": "protocols.base",
    "ArrayProtocol": "protocols.arrays",
    "compiled": "protocols.arrays",
    "Exchange": "nodes.exchange",
    "Schedule": "scheduler.schedules",
    "InputError": "basics.errors",
    "join": "joining",
    "Member": "experiments.fleet.member",
    "Hunt": "experiments.hunt",
    "Result": "experiments.reports.result",
    "Sweep": "experiments.sweep",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that `--help` does not wait for NumPy."""
    if name == "__version__":
        return import_module("importlib.metadata").version(__name__)
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES.get(name, 'api')}"), name)


def __dir__() -> list[str]:
    return list(__all__)
