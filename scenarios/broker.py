"""The MQTT side of a scenario: its broker, and the workers with their plug-ins."""

from collections.abc import Callable

from cliquegossip.actors.codec import encode
from cliquegossip.inputs import limits
from cliquegossip.inputs.errors import InputError
from cliquegossip.inputs.units import SECOND, duration
from cliquegossip.nodes.exchange import EXCHANGES
from cliquegossip.protocols.guard import Guarded
from cliquegossip.scenarios.options import Scenario, flag
from cliquegossip.scheduler.system import GossipSystem
from cliquegossip.transports.mqtt.address import CREDENTIALS, Address
from cliquegossip.transports.mqtt.coordinator import Settings


def address_of(scenario: Scenario) -> Address | None:
    """Return None for the embedded broker."""
    given = {name: value for name in CREDENTIALS if (value := getattr(scenario, name))}
    if given and not scenario.broker:
        raise InputError(f"{flag(next(iter(given)))} needs --broker.")
    return Address.parse(scenario.broker, **given) if scenario.broker else None


def mqtt_settings(scenario: Scenario, system: GossipSystem, say: Callable[[str], None]) -> Settings:
    address, remote, nodes = address_of(scenario), scenario.remote_workers, len(system.start)
    workers = (0 if remote else min(2, nodes)) if scenario.workers is None else scenario.workers
    limits.WORKERS.check(workers, "--workers")
    if not 1 <= workers + remote <= nodes:
        raise InputError(
            f"--workers: a network of {nodes} nodes takes from 1 to {nodes} workers, not {workers + remote}."
        )
    for name, value in (scenario.param or {}).items():
        try:
            encode(value)
        except TypeError as error:
            raise InputError(f"--param: {name} cannot be sent to workers, since {error}. Pass an instance.") from None
    protocol, exchange = system.rules.protocol, system.rules.exchange
    plugins: list[object] = []
    if isinstance(protocol, Guarded):
        plugins.append(scenario.protocol if isinstance(scenario.protocol, str) else protocol.inner)
    if type(exchange) not in EXCHANGES.values():
        plugins.append(scenario.exchange if isinstance(scenario.exchange, str) else exchange)
    wait, grace = duration(scenario.wait, "--wait") / SECOND, duration(scenario.grace, "--grace") / SECOND
    scattered = scenario.placement == "scattered"
    spare = (system.evict_after or 0) / SECOND
    return Settings(address, scenario.run, workers, remote, scattered, plugins, wait, grace, spare, say)
