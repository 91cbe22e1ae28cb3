"""The distributed side of a scenario: its schedule, pace, links and faults."""

from dataclasses import replace
from pathlib import Path

from cliquegossip.inputs.errors import InputError
from cliquegossip.inputs.latency_files import read_latencies
from cliquegossip.inputs.plugins import load_plugin
from cliquegossip.inputs.units import SECOND, bits_per_second, duration, show_time
from cliquegossip.nodes.exchange import EXCHANGES, Exchange
from cliquegossip.nodes.rules import Rules
from cliquegossip.nodes.unscheduled import Alarm
from cliquegossip.scenarios.gossip import Gossip
from cliquegossip.scenarios.options import OPTIONS, Scenario, flag
from cliquegossip.scheduler.paces import make_pace
from cliquegossip.scheduler.schedules import SCHEDULES, Schedule, Signal
from cliquegossip.scheduler.system import GossipSystem
from cliquegossip.transports import link_latency
from cliquegossip.transports.faults import parse_faults
from cliquegossip.transports.latency import Latency, is_model, parse_latency
from cliquegossip.transports.links import Links

_REAL_ROUND_TRIP = SECOND // 100  # the least time-out over a broker; hosts stretch it to what they measure
_REAL_BACKLOG = 64
_REAL_SILENCE = SECOND // 2  # an operating system can pause a healthy process for a good part of this


def _built_in(given: object) -> str:
    return given.lower() if isinstance(given, str) else ""


def load_schedule(scenario: Scenario, gossip: Gossip) -> Signal | Schedule | None:
    """Return None for --schedule self."""
    name = _built_in(scenario.schedule)
    if name in SCHEDULES:
        return SCHEDULES[name](gossip.cliques, scenario.seed)
    return None if name == "self" else load_plugin(scenario.schedule, Schedule, "--schedule", [*SCHEDULES, "self"])


def build_system(scenario: Scenario, gossip: Gossip) -> GossipSystem:
    names, cliques, (nodes, width) = gossip.network.names, gossip.cliques, gossip.start.shape
    real = scenario.transport == "mqtt"
    for name, option in OPTIONS.items():
        if not real and option.group in ("broker", "mqtt") and getattr(scenario, name) != getattr(Scenario, name):
            raise InputError(f"{flag(name)} needs --transport mqtt.")
    policy = EXCHANGES.get(_built_in(scenario.exchange), scenario.exchange)
    exchange = load_plugin(policy, Exchange, "--exchange", EXCHANGES)
    bandwidth = bits_per_second(scenario.bandwidth, "--bandwidth") if scenario.bandwidth else None
    links = Links(_latency(scenario, gossip), scenario.loss, scenario.duplicate, bandwidth, scenario.seed)
    # An acknowledgement can queue behind two batches of tickets, or a clique's worth of traffic.
    queue = 2 * nodes * 160 + 2 * int(cliques.sizes.max()) * (64 + 8 * width)
    timeout = links.round_trip + links.transmission(queue) + (_REAL_ROUND_TRIP if real else 0)
    evict_after = duration(scenario.evict_after, "--evict-after") if scenario.evict_after else None
    least = 4 * timeout if bandwidth else 2 * links.latency.mean
    if evict_after is not None and evict_after <= least:
        cause = "the queues that --bandwidth causes" if bandwidth else "a round trip"
        raise InputError(f"--evict-after must be longer than {show_time(least)}, to allow for {cause}.")
    if real and evict_after and evict_after < _REAL_SILENCE:
        evict_after = _REAL_SILENCE
        gossip.reading.note(f"Over MQTT, --evict-after is at least {show_time(_REAL_SILENCE)}.")
    chosen = load_schedule(scenario, gossip)
    slot_width = chosen.period / chosen.slots_per_period if isinstance(chosen, Signal) else 1
    pace = make_pace(scenario.pace, cliques, nodes, slot_width, exchange.exact, scenario.seed)
    if real:  # a deep backlog in a broker outlasts the time-outs, and the re-sends then deepen it
        pace = replace(pace, window=min(pace.window, _REAL_BACKLOG))
    if chosen is None:
        needs_scheduler = {
            "--evict-after": evict_after,
            "--pace lockstep": pace.window == 1,
            "an exchange other than ordered": type(exchange) is not EXCHANGES["ordered"],
        }
        if clash := next((name for name, given in needs_scheduler.items() if given), None):
            raise InputError(f"--schedule self has no scheduler, so it does not go with {clash}.")
    # Left to itself a node sleeps about as long as a step takes. A pace is that of the whole network.
    schedule = chosen or Alarm(scenario.seed, pace.mean_gap * nodes or timeout)
    return GossipSystem(
        names=names,
        links=links,
        faults=parse_faults(scenario.crash, scenario.partition, names),
        until=duration(scenario.until, "--until") if scenario.until else None,
        seed=scenario.seed,
        cliques=cliques,
        start=gossip.start,
        rules=Rules(gossip.protocol, exchange, timeout, names, evicting=bool(evict_after)),
        schedule=schedule,
        pace=pace,
        steps=scenario.steps,
        evict_after=evict_after,
    )


def _latency(scenario: Scenario, gossip: Gossip) -> Latency:
    spec = scenario.latency or ("0ms" if scenario.transport == "mqtt" else "1ms")
    network, reading = gossip.network, gossip.reading
    if spec.lower() == "geo":
        return link_latency.geographic(network, reading)
    if is_model(spec) or not Path(spec).exists():
        return parse_latency(spec)
    found = read_latencies(Path(spec), network.names, reading, scenario.latency_unit, scenario.round_trip)
    return link_latency.measured(network, found, spec, reading)
