"""The MQTT side of a scenario: its broker, and the workers with their plug-ins."""

import hashlib
import os
from collections.abc import Callable
from pathlib import Path

from cliquegossip.basics import limits
from cliquegossip.basics.codec import encode
from cliquegossip.basics.errors import InputError
from cliquegossip.basics.units import SECOND
from cliquegossip.experiments.options.settings import BrokerSettings, MqttSettings, Settings
from cliquegossip.inputs.plugins.loading import all_of
from cliquegossip.nodes.actors.coroutines import built_in
from cliquegossip.nodes.exchange import EXCHANGES
from cliquegossip.protocols.guard import Guarded
from cliquegossip.runtime.mqtt.address import Address
from cliquegossip.runtime.mqtt.coordinator import Deployment
from cliquegossip.runtime.mqtt.wire import Topics
from cliquegossip.runtime.system import System
from cliquegossip.scheduler.system import GossipSystem


def address_of(broker: BrokerSettings) -> Address | None:
    """Return None for the embedded broker."""
    return Address.parse(broker.url, **broker.credentials) if broker.url else None


def cache_folder() -> Path | None:
    """Return None if this user has no home."""
    try:
        return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "cliquegossip"
    except RuntimeError:
        return None


def _journal_of(run: str | None, system: System, command: str) -> Path | None:
    """Only a named run of cliques has one, and another command or other files do not find it."""
    cache = cache_folder()
    if not (run and cache and isinstance(system, GossipSystem)) or system.faults.motion:
        return None
    digest = hashlib.sha256(command.encode(errors="replace"))
    digest.update(encode((system.part(list(range(len(system.names)))), system.conditions())))
    return cache / f"{Topics(run).run}.{digest.hexdigest()[:16]}"


def deployment_of(settings: Settings, system: System, command: str, say: Callable[[str], None]) -> Deployment:
    """`command` tells this run from others of the same name."""
    mqtt = settings.mqtt
    assert mqtt
    address = address_of(mqtt.broker)
    workers = _local_workers(mqtt, len(system.names))
    for name, value in settings.actors.params.items():
        try:
            encode(value)
        except TypeError as error:
            raise InputError(f"--param: {name} cannot be sent to workers, since {error}. Pass an instance.") from None
    evict_after = system.evict_after if isinstance(system, GossipSystem) else None
    return Deployment(
        address=address,
        run=mqtt.broker.run,
        workers=workers,
        remote_workers=mqtt.remote_workers,
        scattered=mqtt.scattered,
        plugins=_plugins(settings, system),
        wait=mqtt.broker.wait,
        grace=mqtt.grace,
        spare=(evict_after or 0) / SECOND,
        say=say,
        journal=_journal_of(mqtt.broker.run, system, command),
    )


def _local_workers(mqtt: MqttSettings, nodes: int) -> int:
    workers = mqtt.workers
    if workers is None:
        workers = 0 if mqtt.remote_workers else min(2, nodes)
    limits.WORKERS.check(workers, "--workers")
    total = workers + mqtt.remote_workers
    if not 1 <= total <= nodes:
        raise InputError(f"--workers: a network of {nodes} nodes takes from 1 to {nodes} workers, not {total}.")
    return workers


def _plugins(settings: Settings, system: System) -> list[object]:
    """Return each as file.py:Name if it was given so, and else as the object."""
    if not isinstance(system, GossipSystem):
        return [actor for actor in all_of(settings.actors.actor) if not built_in(actor)]
    rules = system.rules
    own: list[tuple[object, object]] = []
    if isinstance(rules.protocol, Guarded):
        own.append((settings.protocol.protocol, rules.protocol.inner))
    if type(rules.exchange) not in EXCHANGES.values():
        own.append((settings.delivery.exchange, rules.exchange))
    return [given if isinstance(given, str) else made for given, made in own]
