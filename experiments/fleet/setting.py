"""From the options of `node`, `watch` and `cg.join` to what they need."""

import hashlib
import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from cliquegossip.basics.errors import InputError, some
from cliquegossip.experiments.feedback import Feedback
from cliquegossip.experiments.fleet.values import value_of
from cliquegossip.experiments.models.actors import load_actors
from cliquegossip.experiments.models.inputs import Inputs
from cliquegossip.experiments.options.commands import Joining
from cliquegossip.experiments.options.converting import checked
from cliquegossip.experiments.options.files import gather
from cliquegossip.experiments.options.option import flag
from cliquegossip.experiments.options.parsing import parse, parse_broker
from cliquegossip.experiments.options.scenario import OPTIONS, Scenario
from cliquegossip.inputs.files.text import Reading, clean_name, read_text
from cliquegossip.inputs.plugins.loading import identity
from cliquegossip.nodes.actors.coroutines import built_in
from cliquegossip.nodes.actors.stack import layers_of
from cliquegossip.nodes.actors.system import ActorSystem
from cliquegossip.runtime.fleet.packets import Badge
from cliquegossip.runtime.mqtt.address import Address
from cliquegossip.runtime.mqtt.wire import Topics

KEY_VARIABLE = "CLIQUEGOSSIP_KEY"
_USUAL_RUN = "fleet"
_REAL_PACE = 0.01  # of `track`, where its traffic costs real processors their time


def scenario_for(command: str, given: dict[str, Any], feedback: Feedback) -> Scenario:
    """A scenario file may also say how to simulate it, and that is left out."""
    for name in checked(given):
        if command not in OPTIONS[name].commands:
            raise InputError(f"{flag(name)} is for a run, and does not apply to a fleet.")
    options = gather(given, feedback)
    if options.keys() & {"contacts", "move", "directed"}:
        raise InputError("A fleet needs a network whose links stay, and go both ways.")
    if ignored := [name for name in options if command not in OPTIONS[name].commands and name != "transport"]:
        feedback.announce(f"A fleet ignores the scenario's {some(ignored)}.")
    return Scenario(**{name: value for name, value in options.items() if command in OPTIONS[name].commands})


def broker_of(scenario: Scenario) -> tuple[Address, Topics] | None:
    broker = parse_broker(scenario)
    if not broker.url:
        return None
    return Address.parse(broker.url, **broker.credentials), Topics(broker.run or _USUAL_RUN)


def load(scenario: Scenario) -> tuple[Inputs, ActorSystem]:
    scenario = replace(scenario, actor=scenario.actor or "track", transport="mqtt")
    if built_in(scenario.actor):
        scenario = replace(scenario, param={"pace": _REAL_PACE} | (scenario.param or {}))
    return load_actors(parse(scenario), is_fed=True)


@dataclass
class Setting:
    """One node's place in its fleet."""

    system: ActorSystem
    node: int
    value: Any  # None while it must wait for one
    key: bytes
    broker: tuple[Address, Topics] | None
    peers: dict[str, tuple[str, int]]
    state: Path | None

    @property
    def name(self) -> str:
        return self.system.names[self.node]

    @property
    def actors(self) -> list[Any]:
        return [layer for actor in self.system.kinds.actors for layer in layers_of(actor)]

    def badge(self, width: int) -> Badge:
        network = self.system.network
        links = hashlib.sha256(repr(list(network.names)).encode(errors="replace"))
        links.update(network.edges.astype("<i8").tobytes())
        names, _, codes = zip(*(identity(actor).partition(" ") for actor in self.actors))
        return Badge(links.digest()[:8], "+".join(names), "".join(codes) if all(codes) else "", width)


def setting_of(name: object, given: dict[str, Any], say: Callable[[str], None]) -> Setting:
    own = Joining.taken_from(given)
    scenario = scenario_for("node", given, Feedback())
    broker = broker_of(scenario)
    if (broker is None) == (own.peers is None):
        raise InputError("Pass one way of talking: --broker URL for MQTT, or --peers FILE for UDP.")
    if scenario.run and not broker:
        raise InputError("--run names a fleet on a broker, so it needs --broker.")
    value = None if own.value is None else _first_value(own.value)
    inputs, system = load(scenario)

    names = system.names
    name = clean_name(str(name))
    node = names.suiting([name]).find(name)
    if node is None:
        raise InputError(f"--as: {names.unknown(name)}")
    if value is None and (scenario.values is not None or not system.answer_of_living):
        value = system.values[node]
    peers = {} if own.peers is None else _peers(Path(own.peers), system, node, inputs.reading)
    for line in inputs.reading.notes:
        say(line)
    state = Path(own.state) if own.state else None
    return Setting(system, node, value, _key(own.shared_key_file), broker, peers, state)


def _first_value(given: object) -> Any:
    try:
        return value_of(given, None)
    except InputError as error:
        raise InputError(f"--value: {error}") from None


def _peers(path: Path, system: ActorSystem, node: int, reading: Reading) -> dict[str, tuple[str, int]]:
    from cliquegossip.inputs.files.peer_files import read_peers

    names = system.names
    peers = read_peers(path, names, reading)
    if names[node] not in peers:
        raise InputError(f"{path}: has no row for this node, {names[node]!r}.")
    return peers


def _key(file: str | None) -> bytes:
    """An empty one is a mistake, and must not pass for none."""
    text = read_text(Path(file), Reading()) if file else os.environ.get(KEY_VARIABLE)
    if text is not None and not text.strip():
        raise InputError(f"{file or KEY_VARIABLE} holds no key.")
    return (text or "").strip().encode(errors="surrogateescape")
