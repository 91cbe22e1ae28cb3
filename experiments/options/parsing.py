"""From a scenario's text to its `Settings`."""

from dataclasses import fields
from pathlib import Path
from typing import Any

from cliquegossip.basics.errors import InputError
from cliquegossip.basics.units import LONGEST_DELAY, LONGEST_SECONDS, SECOND, bits_per_second, duration, number
from cliquegossip.experiments.options.option import flag
from cliquegossip.experiments.options.paths import file_of
from cliquegossip.experiments.options.scenario import DEFAULT_TOL, OPTIONS, Scenario, check_groups
from cliquegossip.experiments.options.settings import (
    ActorSettings,
    BrokerSettings,
    CheckSettings,
    DeliverySettings,
    FaultSettings,
    LinkSettings,
    MethodSettings,
    MqttSettings,
    NetworkSettings,
    ProtocolSettings,
    Settings,
    StopSettings,
    TraceSettings,
    ValueSettings,
    WaypointSettings,
)
from cliquegossip.inputs.files.numbers import is_number
from cliquegossip.inputs.files.text import Reading, clean_name
from cliquegossip.nodes.exchange import EXCHANGES
from cliquegossip.runtime.faults.flags import BY_FLAG
from cliquegossip.runtime.faults.sources import Churn
from cliquegossip.scheduler.schedules import SCHEDULES


def parse(scenario: Scenario) -> Settings:
    check_groups(scenario)
    stopping = StopSettings(scenario.steps, _time(scenario.until, "--until"), scenario.tol, scenario.stop)
    params = scenario.param or {}
    return Settings(
        reading=_reading(scenario),
        network=_network(scenario, stopping.until),
        values=ValueSettings(scenario.values, scenario.seed, scenario.readings),
        protocol=ProtocolSettings(scenario.protocol, scenario.system, scenario.blocks, params, scenario.seed),
        method=_method(scenario),
        delivery=_delivery(scenario),
        actors=ActorSettings(scenario.actor, params, scenario.isolate, scenario.workload, scenario.rate),
        links=_links(scenario),
        faults=_faults(scenario),
        stopping=stopping,
        checks=_checks(scenario),
        mqtt=_mqtt(scenario) if scenario.transport == "mqtt" else None,
        is_live=scenario.live is not None,
    )


def _time(text: str | None, what: str, longest: int = LONGEST_SECONDS * SECOND) -> int | None:
    return duration(text, what, longest) if text else None


def _name_or_plugin(given: Any) -> Any:
    """The names of our own schedules and exchanges may be written in any letter case."""
    if isinstance(given, str) and given.lower() in (*SCHEDULES, *EXCHANGES, "self"):
        return given.lower()
    return given


def _reading(scenario: Scenario) -> Reading:
    return Reading(**{item.name: getattr(scenario, item.name) for item in fields(Reading) if item.name in OPTIONS})


def _network(scenario: Scenario, until: int | None) -> NetworkSettings:
    return NetworkSettings(
        source=scenario.network,
        format=scenario.format,
        radius=scenario.radius,
        largest_component=scenario.largest_component,
        motion=_motion(scenario, until),
        cliques=scenario.cliques,
        cover=scenario.cover,
        max_clique=scenario.max_clique,
        seed=scenario.seed,
    )


def _motion(scenario: Scenario, until: int | None) -> TraceSettings | WaypointSettings | None:
    if not (scenario.contacts or scenario.move):
        if scenario.every:
            raise InputError("--every needs --contacts or --move.")
        return None
    own = "--contacts" if scenario.contacts else "--move"
    clashes = ["cliques", "directed", "largest_component", "resume"]
    if scenario.contacts:
        clashes += ["network", "move", "radius"]
    for name in clashes:
        if getattr(scenario, name):
            raise InputError(f"{own} says which links there are, so it does not go with {flag(name)}.")
    every = _time(scenario.every, "--every")
    if every == 0:
        raise InputError("--every must be above 0.")
    if scenario.contacts:
        return TraceSettings(Path(scenario.contacts), every)

    kind, *parts = str(scenario.move).lower().split(":")
    if kind != "waypoint" or len(parts) not in (1, 2):
        raise InputError(f"--move: write {scenario.move!r} as waypoint:SPEED or waypoint:SPEED:PAUSE.")
    speed = number(parts[0], "--move SPEED", 1e-12, 1e12) / SECOND
    pause = parts[1] if len(parts) == 2 else ""
    if is_number(pause):
        pause += "s"
    return WaypointSettings(speed, _time(pause, "--move PAUSE") or 0, every, until, scenario.run_seed)


def _method(scenario: Scenario) -> MethodSettings:
    return MethodSettings(
        schedule=_name_or_plugin(scenario.schedule),
        effort=scenario.effort,
        relax=scenario.relax,
        momentum=scenario.momentum,
        accelerate=scenario.accelerate,
        tol=scenario.tol or DEFAULT_TOL,
        seed=scenario.seed,
    )


def _delivery(scenario: Scenario) -> DeliverySettings:
    longest = str(scenario.timeout).lower() == "longest"
    return DeliverySettings(
        exchange=_name_or_plugin(scenario.exchange),
        pace=scenario.pace,
        window=scenario.window,
        timeout=None if longest else _time(scenario.timeout, "--timeout", LONGEST_DELAY),
        waits_as_the_slowest=longest,
        evict_after=_time(scenario.evict_after, "--evict-after", LONGEST_DELAY),
    )


def _links(scenario: Scenario) -> LinkSettings:
    real = scenario.transport == "mqtt"
    if scenario.medium and (real or scenario.directed or (scenario.medium == "tdma" and _moves(scenario))):
        raise InputError("--medium is simulated, on links that go both ways, and tdma needs them to stay.")
    if scenario.slow and scenario.compute is None:
        raise InputError("--slow multiplies the time that a node works, so it needs --compute, such as --compute 1ms.")
    _check_the_rates(scenario)
    usual_latency = "0ms" if real or scenario.medium else "1ms"
    return LinkSettings(
        latency=usual_latency if scenario.latency is None else scenario.latency,
        jitter=scenario.jitter,
        latency_unit=scenario.latency_unit,
        round_trip=scenario.round_trip,
        loss=scenario.loss,
        duplicate=scenario.duplicate,
        bandwidth=bits_per_second(scenario.bandwidth, "--bandwidth") if scenario.bandwidth else None,
        upload=scenario.upload,
        download=scenario.download,
        medium=scenario.medium,
        fifo=scenario.fifo,
        compute=scenario.compute,
        slow=tuple(map(_straggler, scenario.slow)),
        real=real,
        has_scheduler=scenario.actor is None,
        network_file=file_of("network", scenario.network),
        network_seed=scenario.seed,
        seed=scenario.run_seed,
    )


def _check_the_rates(scenario: Scenario) -> None:
    own = [flag(name) for name in ("upload", "download") if getattr(scenario, name) is not None]
    if own and scenario.medium:
        raise InputError(f"{own[0]} is for hosts on wires, and does not go with --medium.")
    if own and scenario.bandwidth:
        raise InputError(f"--bandwidth and {own[0]} are two models of a host. Pass --upload for --bandwidth.")
    if "--download" in own and scenario.transport == "mqtt":
        cause = "senders in different processes cannot share a receiver's rate"
        raise InputError(f"--download is for the simulator: {cause}. Over MQTT, --upload alone works.")


def _checks(scenario: Scenario) -> CheckSettings:
    collect = tuple(dict.fromkeys(field.strip() for field in scenario.collect))
    if "node" in collect or "" in collect:
        raise InputError("--collect takes the name of a number that the nodes log, as in node.log(delay=0.2), or time.")
    return CheckSettings(
        scenario.invariant, scenario.at_end, scenario.strict, scenario.measure, scenario.history, collect
    )


def _moves(scenario: Scenario) -> bool:
    return bool(scenario.contacts or scenario.move)


def _straggler(text: str) -> tuple[str, float]:
    name, _, factor = text.rpartition(":")
    if not clean_name(name):
        raise InputError(f"--slow: write {text!r} as NODE:FACTOR, such as 7:10.")
    return clean_name(name), number(factor, "--slow NODE:FACTOR", 1e-6, 1e6)


def _faults(scenario: Scenario) -> FaultSettings:
    listed = tuple((kind, text) for name, kind in BY_FLAG.items() for text in getattr(scenario, name))
    churn = Churn.parse(scenario.churn, scenario.run_seed) if scenario.churn else None
    return FaultSettings(listed, churn)


def parse_broker(scenario: Scenario) -> BrokerSettings:
    names = ("username", "password_file", "ca_file", "cert_file", "key_file")
    credentials = {name: getattr(scenario, name) for name in names if getattr(scenario, name)}
    if credentials and not scenario.broker:
        raise InputError(f"{flag(next(iter(credentials)))} needs --broker.")
    return BrokerSettings(scenario.broker, credentials, scenario.run, duration(scenario.wait, "--wait") / SECOND)


def _mqtt(scenario: Scenario) -> MqttSettings:
    return MqttSettings(
        broker=parse_broker(scenario),
        workers=scenario.workers,
        remote_workers=scenario.remote_workers,
        scattered=scenario.placement == "scattered",
        grace=duration(scenario.grace, "--grace") / SECOND,
    )
