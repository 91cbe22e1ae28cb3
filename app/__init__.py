"""Write a clique gossip protocol once; predict it, simulate it, check it and run it across processes."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cliquegossip.actors.actor import Actor
    from cliquegossip.actors.node import Node
    from cliquegossip.actors.request import Request
    from cliquegossip.actors.stack import Stack
    from cliquegossip.api import analyze, check, explore, hunt, paper, plan, report, run, run_async, sweep
    from cliquegossip.basics.errors import InputError
    from cliquegossip.experiments.hunt import Hunt
    from cliquegossip.experiments.sweep import Sweep
    from cliquegossip.nodes.exchange import Exchange
    from cliquegossip.protocols.arrays import ArrayProtocol, compiled
    from cliquegossip.protocols.base import Protocol, Step
    from cliquegossip.reports.result import Result
    from cliquegossip.scheduler.schedules import Schedule

__all__ = [
    "Actor",
    "ArrayProtocol",
    "Exchange",
    "Hunt",
    "InputError",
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
    "paper",
    "plan",
    "report",
    "run",
    "run_async",
    "sweep",
]

_HOMES = {
    "ArrayProtocol": "protocols.arrays",
    "Actor": "actors.actor",
    "Hunt": "experiments.hunt",
    "Request": "actors.request",
    "Stack": "actors.stack",
    "Node": "actors.node",
    "Exchange": "nodes.exchange",
    "InputError": "basics.errors",
    "Protocol": "protocols.base",
    "Result": "reports.result",
    "Schedule": "scheduler.schedules",
    "Step": "protocols.base",
    "Sweep": "experiments.sweep",
    "compiled": "protocols.arrays",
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
