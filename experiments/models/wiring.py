"""The distributed side of clique gossip: its schedule, its pace, and how long its nodes wait."""

import math
from dataclasses import replace

from cliquegossip.basics import limits
from cliquegossip.basics.errors import InputError
from cliquegossip.basics.units import SECOND, show_time
from cliquegossip.experiments.models.gossip import Gossip
from cliquegossip.experiments.models.links import REAL_ROUND_TRIP
from cliquegossip.experiments.models.surroundings import load_surroundings
from cliquegossip.experiments.options.settings import DeliverySettings, MethodSettings, Settings
from cliquegossip.inputs.files.text import Reading
from cliquegossip.inputs.plugins.loading import load_plugin
from cliquegossip.nodes.exchange import EXCHANGES, Exchange, Relay, Split
from cliquegossip.nodes.rules import Rules
from cliquegossip.nodes.unscheduled import Alarm
from cliquegossip.protocols.blocks import Blocks
from cliquegossip.protocols.momentum import Momentum
from cliquegossip.protocols.solver import Solver
from cliquegossip.runtime.contract import Message
from cliquegossip.runtime.links.links import Links
from cliquegossip.runtime.links.waits import QUEUE_BYTES, Timing
from cliquegossip.scheduler.paces import LEAST_TICKETS, Pace, enough_tickets, make_pace
from cliquegossip.scheduler.schedules import SCHEDULES, Repeating, Schedule, Signal
from cliquegossip.scheduler.system import GossipSystem

_MOST_TICKETS = 500_000  # in a batch, by default: about 150 MB on the actors
_REAL_BACKLOG = 64
_REAL_SILENCE = SECOND // 2  # an operating system can pause a healthy process for a good part of this


def build_system(settings: Settings, gossip: Gossip, most_tickets: int = _MOST_TICKETS) -> GossipSystem:
    delivery = settings.delivery
    real = settings.links.real
    nodes, width = gossip.start.shape
    exchange = load_plugin(EXCHANGES.get(str(delivery.exchange), delivery.exchange), Exchange, "--exchange", EXCHANGES)
    surroundings = load_surroundings(settings, gossip.network, gossip.reading, width)
    links = surroundings["links"]
    links.draws_by_time = settings.faults.churn is not None
    schedule = _schedule(settings.method, gossip, links.seed)

    if isinstance(exchange, Split):
        _check_that_it_splits(gossip, delivery)

    # An acknowledgement can queue behind a clique's worth of traffic; at the scheduler, behind tickets and others.
    largest = int(gossip.cliques.sizes.max())
    traffic = 4 * (largest * 64 + 8 * width) if isinstance(exchange, Split) else 2 * largest * (64 + 8 * width)
    longest_wait = links.round_trip + links.transmission(traffic + 2 * nodes * 160)
    if links.rates and links.rates.download:  # all of a node's neighbours may send it their shares at once
        longest_wait += links.transmission(int(gossip.network.neighbours.sizes.max()) * (64 + 8 * width))
    longest_wait += REAL_ROUND_TRIP if real else links.least_wait
    evict_after = _evict_after(delivery, links, longest_wait, real, gossip.reading)

    tickets = delivery.window or _default_window(gossip, links, exchange, bool(evict_after), real, most_tickets)
    pace = _pace(delivery, gossip, schedule, tickets, links.seed)
    if delivery.window:
        _check_window(delivery, pace, gossip, settings.stopping.steps)
    if real:  # a deep backlog in a broker outlasts the time-outs, and the re-sends deepen it
        pace = replace(pace, window=min(pace.window, _REAL_BACKLOG))

    timing = Timing(links, outages=bool(surroundings["faults"]) or settings.checks.strict or settings.is_live)
    if delivery.waits_as_the_slowest:
        timing.timeout = longest_wait
        timing.backs_off = False
    else:
        timing.timeout = _first_wait(delivery, links)
        timing.node_queue = links.transmission(traffic)
        timing.hub_queue = links.transmission(traffic + QUEUE_BYTES + 8 * tickets + Message.HEADER * nodes)

    if schedule is None:
        _check_that_no_scheduler_is_needed(delivery, pace, exchange)
    return GossipSystem(
        **surroundings,
        cliques=gossip.cliques,
        start=gossip.start,
        rules=Rules(gossip.protocol, exchange, longest_wait, gossip.network.names, bool(evict_after), timing),
        # Left to itself a node sleeps about as long as a step takes. A pace is that of the whole network.
        schedule=schedule or Alarm(links.seed, pace.mean_gap * nodes or longest_wait),
        pace=pace,
        steps=settings.stopping.steps,
        evict_after=evict_after,
    )


def _schedule(method: MethodSettings, gossip: Gossip, seed: int) -> Signal | Schedule | None:
    """Return None for --schedule self."""
    if method.schedule == "self":
        return None
    make = SCHEDULES.get(str(method.schedule))
    if make is None:
        return load_plugin(method.schedule, Schedule, "--schedule", [*SCHEDULES, "self"])
    signal = make(gossip.cliques, seed)
    if isinstance(gossip.protocol, Momentum) and isinstance(signal, Repeating):
        return signal.there_and_back()
    return signal


def _check_that_it_splits(gossip: Gossip, delivery: DeliverySettings) -> None:
    """A protocol of the user's own is checked as it runs."""
    if isinstance(gossip.protocol, Solver | Blocks):
        name = type(gossip.protocol).__name__.lower()
        raise InputError(f"--exchange split needs a protocol that treats columns apart, and {name} mixes them.")
    if delivery.evict_after:
        cause = "a silent member's slice would be lost to all"
        raise InputError(f"--exchange split does not go with --evict-after: {cause}. Use --exchange ordered or relay.")


def _check_that_no_scheduler_is_needed(delivery: DeliverySettings, pace: Pace, exchange: Exchange) -> None:
    needing = {
        "--evict-after": delivery.evict_after,
        "--pace lockstep": pace.window == 1,
        "--window": delivery.window,
        "an exchange other than ordered": type(exchange) is not EXCHANGES["ordered"],
    }
    for name, is_given in needing.items():
        if is_given:
            raise InputError(f"--schedule self has no scheduler, so it does not go with {name}.")


def _first_wait(delivery: DeliverySettings, links: Links) -> int:
    """Return 0 if each link is to have its own."""
    if delivery.timeout is None:
        return 0
    least = max(1, links.round_trip // 10_000)
    if delivery.timeout < least:
        raise InputError(f"--timeout must be at least {show_time(least)} on these links, or re-sends would flood them.")
    return delivery.timeout


def _evict_after(
    delivery: DeliverySettings, links: Links, longest_wait: int, real: bool, reading: Reading
) -> int | None:
    silence = delivery.evict_after
    if silence is None:
        return None
    least = 4 * longest_wait if links.queues else 2 * links.latency.mean
    if silence <= least:
        cause = "the senders' queues" if links.queues else "a round trip"
        raise InputError(f"--evict-after must be longer than {show_time(least)}, to allow for {cause}.")
    if real and silence < _REAL_SILENCE:
        reading.note(f"Over MQTT, --evict-after is at least {show_time(_REAL_SILENCE)}.")
        return _REAL_SILENCE
    return silence


def _default_window(gossip: Gossip, links: Links, exchange: Exchange, evicts: bool, real: bool, in_all: int) -> int:
    """Return the tickets for each node in a batch, or 0 if a batch is one slot."""
    if not exchange.exact:  # it would begin a whole batch from one state
        return 0
    if evicts:  # nodes hold the shares of a whole window, and an eviction takes effect only after it
        return LEAST_TICKETS
    nodes, width = gossip.start.shape
    most = in_all // nodes
    if isinstance(exchange, Relay):  # a relay holds results
        most //= math.ceil(width / 16)
    if real:  # a worker saves a node's tickets at each step
        most = min(most, _REAL_BACKLOG)
    if links.bandwidth:  # the run cannot start until the first batch has left
        most = min(most, 50 * links.round_trip // max(1, links.transmission(8 * nodes)))
    return enough_tickets(gossip.cliques, nodes, most)


def _pace(
    delivery: DeliverySettings, gossip: Gossip, schedule: Signal | Schedule | None, tickets: int, seed: int
) -> Pace:
    steps_a_slot = schedule.period / schedule.slots_per_period if isinstance(schedule, Signal) else 1
    return make_pace(delivery.pace, gossip.cliques, len(gossip.start), steps_a_slot, tickets, seed)


def _check_window(delivery: DeliverySettings, pace: Pace, gossip: Gossip, steps: int | None) -> None:
    if not pace.batch_steps:
        raise InputError(f"--window is for --pace pipelined. With --pace {delivery.pace} a batch is one slot.")
    if delivery.window and delivery.window > LEAST_TICKETS:
        tickets = delivery.window * len(gossip.start)
        if steps:
            tickets = min(tickets, steps * int(gossip.cliques.sizes.max()))
        limits.TICKETS.check(tickets, "--window")
