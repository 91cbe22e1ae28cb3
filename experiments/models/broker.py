"""The MQTT side of a scenario: its broker, and the workers with their plug-ins."""

from collections.abc import Callable

from cliquegossip.basics import limits
from cliquegossip.basics.codec import encode
from cliquegossip.basics.errors import InputError
from cliquegossip.basics.units import SECOND, duration
from cliquegossip.experiments.options.scenario import Scenario, flag
from cliquegossip.inputs.plugins.loading import all_of
from cliquegossip.nodes.actors.system import ActorSystem
from cliquegossip.nodes.exchange import EXCHANGES
from cliquegossip.protocols.guard import Guarded
from cliquegossip.runtime.mqtt.address import CREDENTIALS, Address
from cliquegossip.runtime.mqtt.coordinator import Settings
from cliquegossip.runtime.system import System
from cliquegossip.scheduler.system import GossipSystem


def address_of(scenario: Scenario) -> Address | None:
    """Return None for the embedded broker."""
    given = {name: value for name in CREDENTIALS if (value := getattr(scenario, name))}
    if given and not scenario.broker:
        raise InputError(f"{flag(next(iter(given)))} needs --broker.")
    return Address.parse(scenario.broker, **given) if scenario.broker else None


def mqtt_settings(scenario: Scenario, system: System, say: Callable[[str], None]) -> Settings:
    address = address_of(scenario)
    remote = scenario.remote_workers
    nodes = len(system.names)
    workers = (0 if remote else min(2, nodes)) if scenario.workers is None else scenario.workers
    limits.WORKERS.check(workers, "--workers")
    if not 1 <= (total := workers + remote) <= nodes:
        raise InputError(f"--workers: a network of {nodes} nodes takes from 1 to {nodes} workers, not {total}.")
    for name, value in (scenario.param or {}).items():
        try:
            encode(value)
        except TypeError as error:
            raise InputError(f"--param: {name} cannot be sent to workers, since {error}. Pass an instance.") from None
    wait = duration(scenario.wait, "--wait") / SECOND
    grace = duration(scenario.grace, "--grace") / SECOND
    scattered = scenario.placement == "scattered"
    spare = (system.evict_after or 0) / SECOND if isinstance(system, GossipSystem) else 0
    plugins = _plugins(scenario, system)
    return Settings(address, scenario.run, workers, remote, scattered, plugins, wait, grace, spare, say)


def _plugins(scenario: Scenario, system: System) -> list[object]:
    """Return each as file.py:Name if it was given so, and else as the object."""
    if isinstance(system, ActorSystem):
        return all_of(scenario.actor)
    made: dict[str, object] = {}
    if isinstance(system, GossipSystem):
        protocol = system.rules.protocol
        exchange = system.rules.exchange
        if isinstance(protocol, Guarded):
            made |= {"protocol": protocol.inner}
        if type(exchange) not in EXCHANGES.values():
            made |= {"exchange": exchange}
    return [given if isinstance(given := getattr(scenario, name), str) else plugin for name, plugin in made.items()]
