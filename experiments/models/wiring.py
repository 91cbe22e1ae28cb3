"""The distributed side of a scenario: its schedule, pace, links and faults."""

from dataclasses import replace
from typing import cast

from cliquegossip.basics import limits
from cliquegossip.basics.errors import InputError
from cliquegossip.basics.units import LONGEST_DELAY, SECOND, duration, show_time
from cliquegossip.experiments.models.gossip import Gossip
from cliquegossip.experiments.models.links import REAL_ROUND_TRIP, placed
from cliquegossip.experiments.options.scenario import Scenario
from cliquegossip.inputs.files.text import Reading
from cliquegossip.inputs.plugins.loading import load_plugin
from cliquegossip.nodes.exchange import EXCHANGES, Exchange, Relay
from cliquegossip.nodes.rules import Rules
from cliquegossip.nodes.unscheduled import Alarm
from cliquegossip.protocols.momentum import Momentum
from cliquegossip.runtime.contract import Message
from cliquegossip.runtime.links.links import Links
from cliquegossip.runtime.links.waits import QUEUE_BYTES, Timing
from cliquegossip.scheduler.paces import LEAST_TICKETS, Pace, enough_tickets, make_pace
from cliquegossip.scheduler.schedules import SCHEDULES, Repeating, Schedule, Signal
from cliquegossip.scheduler.system import GossipSystem

_MOST_TICKETS = 500_000  # in a batch, by default: about 150 MB on the actors
_REAL_BACKLOG = 64
_REAL_SILENCE = SECOND // 2  # an operating system can pause a healthy process for a good part of this


def _built_in(given: object) -> str:
    return given.lower() if isinstance(given, str) else ""


def load_schedule(scenario: Scenario, gossip: Gossip) -> Signal | Schedule | None:
    """Return None for --schedule self."""
    name = _built_in(scenario.schedule)
    if name in SCHEDULES:
        signal = SCHEDULES[name](gossip.cliques, scenario.run_seed)
        if isinstance(gossip.protocol, Momentum):
            return cast(Repeating, signal).there_and_back()
        return signal
    if name == "self":
        return None
    return load_plugin(scenario.schedule, Schedule, "--schedule", [*SCHEDULES, "self"])


def build_system(scenario: Scenario, gossip: Gossip, most_tickets: int = _MOST_TICKETS) -> GossipSystem:
    network = gossip.network
    cliques = gossip.cliques
    (nodes, width) = gossip.start.shape
    policy = EXCHANGES.get(_built_in(scenario.exchange), scenario.exchange)
    exchange = load_plugin(policy, Exchange, "--exchange", EXCHANGES)
    place = placed(scenario, network, gossip.reading, width)
    links = place["links"]
    chosen = load_schedule(scenario, gossip)
    # An acknowledgement can queue behind a clique's worth of traffic; at the scheduler, behind tickets and others.
    traffic = 2 * int(cliques.sizes.max()) * (64 + 8 * width)
    longest = links.round_trip + links.transmission(traffic + 2 * nodes * 160)
    longest += REAL_ROUND_TRIP if scenario.transport == "mqtt" else links.least_wait
    evict_after = _evict_after(scenario, links, longest, gossip.reading)
    tickets = scenario.window or _window(scenario, gossip, links, exchange, most_tickets)
    pace = _pace(scenario, gossip, chosen, tickets)
    links.draws_by_time = bool(scenario.churn)
    timing = Timing(links, outages=bool(place["faults"]) or scenario.strict or scenario.live is not None)
    if _built_in(scenario.timeout) == "longest":
        timing.timeout = longest
        timing.backs_off = False
    else:
        timing.timeout = _first_wait(scenario.timeout, links) if scenario.timeout else 0
        timing.node_queue = links.transmission(traffic)
        timing.hub_queue = links.transmission(traffic + QUEUE_BYTES + 8 * tickets + Message.HEADER * nodes)
    if chosen is None:
        needs_scheduler = {
            "--evict-after": evict_after,
            "--pace lockstep": pace.window == 1,
            "--window": scenario.window,
            "an exchange other than ordered": type(exchange) is not EXCHANGES["ordered"],
        }
        if clash := next((name for name, given in needs_scheduler.items() if given), None):
            raise InputError(f"--schedule self has no scheduler, so it does not go with {clash}.")
    return GossipSystem(
        **place,
        cliques=cliques,
        start=gossip.start,
        rules=Rules(gossip.protocol, exchange, longest, network.names, bool(evict_after), timing),
        # Left to itself a node sleeps about as long as a step takes. A pace is that of the whole network.
        schedule=chosen or Alarm(scenario.run_seed, pace.mean_gap * nodes or longest),
        pace=pace,
        steps=scenario.steps,
        evict_after=evict_after,
    )


def _first_wait(spec: str, links: Links) -> int:
    wait = duration(spec, "--timeout", LONGEST_DELAY)
    if wait < (least := max(1, links.round_trip // 10_000)):
        raise InputError(f"--timeout must be at least {show_time(least)} on these links, or re-sends would flood them.")
    return wait


def _evict_after(scenario: Scenario, links: Links, longest: int, reading: Reading) -> int | None:
    if not scenario.evict_after:
        return None
    silence = duration(scenario.evict_after, "--evict-after", LONGEST_DELAY)
    if silence <= (least := 4 * longest if links.bandwidth else 2 * links.latency.mean):
        cause = "the queues that --bandwidth causes" if links.bandwidth else "a round trip"
        raise InputError(f"--evict-after must be longer than {show_time(least)}, to allow for {cause}.")
    if scenario.transport == "mqtt" and silence < _REAL_SILENCE:
        reading.note(f"Over MQTT, --evict-after is at least {show_time(_REAL_SILENCE)}.")
        return _REAL_SILENCE
    return silence


def _window(scenario: Scenario, gossip: Gossip, links: Links, exchange: Exchange, most: int) -> int:
    """Return the tickets for each node in a batch, or 0 if a batch is one slot."""
    if not exchange.exact:  # it would begin a whole batch from one state
        return 0
    if scenario.evict_after:  # nodes hold the shares of a whole window, and an eviction takes effect only after it
        return LEAST_TICKETS
    nodes, width = gossip.start.shape
    most //= nodes * (-(-width // 16) if isinstance(exchange, Relay) else 1)  # a relay holds results
    if scenario.transport == "mqtt":  # a worker saves a node's tickets at each step
        most = min(most, _REAL_BACKLOG)
    if links.bandwidth:  # the run cannot start until the first batch has left
        most = min(most, 50 * links.round_trip // max(1, links.transmission(8 * nodes)))
    return enough_tickets(gossip.cliques, nodes, most)


def _pace(scenario: Scenario, gossip: Gossip, chosen: Signal | Schedule | None, tickets: int) -> Pace:
    slot_width = chosen.period / chosen.slots_per_period if isinstance(chosen, Signal) else 1
    pace = make_pace(scenario.pace, gossip.cliques, len(gossip.start), slot_width, tickets, scenario.run_seed)
    if scenario.window:
        if not pace.batch_steps:
            raise InputError(f"--window is for --pace pipelined. With --pace {scenario.pace} a batch is one slot.")
        tickets = min(tickets * len(gossip.start), (scenario.steps or 2**62) * int(gossip.cliques.sizes.max()))
        limits.TICKETS.check(tickets if scenario.window > LEAST_TICKETS else 0, "--window")
    if scenario.transport == "mqtt":  # a deep backlog in a broker outlasts the time-outs, and the re-sends deepen it
        pace = replace(pace, window=min(pace.window, _REAL_BACKLOG))
    return pace
