"""The links and faults that a scenario describes, whatever runs on them."""

from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from cliquegossip.basics.arrays import Floats
from cliquegossip.basics.errors import InputError, brief, counted
from cliquegossip.basics.units import SECOND, bits_per_second, duration, number
from cliquegossip.experiments.options.files import file_of
from cliquegossip.experiments.options.scenario import Scenario
from cliquegossip.inputs.files.latency_files import read_latencies
from cliquegossip.inputs.files.loss_files import OUT_OF_RANGE, read_losses
from cliquegossip.inputs.files.text import Reading, clean_name
from cliquegossip.inputs.network.geometry import all_positions
from cliquegossip.inputs.network.graph import Network
from cliquegossip.inputs.network.motion import MovingNetwork
from cliquegossip.runtime.contract import Message
from cliquegossip.runtime.faults import FORMS, Faults, parse_churn, parse_fault
from cliquegossip.runtime.links import per_link
from cliquegossip.runtime.links.latency import Latency, Sampled, is_model, parse_latency
from cliquegossip.runtime.links.links import Channel, Links
from cliquegossip.runtime.links.loss import Loss, LossPerLink, parse_bursts
from cliquegossip.runtime.links.per_link import Overlay

REAL_ROUND_TRIP = SECOND // 100  # what a broker may add on a busy machine, before hosts have measured it


def placed(
    scenario: Scenario, network: Network, reading: Reading, width: int | None, overlay: bool = False
) -> dict[str, Any]:
    """Return the fields of any `System`. `width` is that of a clique protocol's states."""
    links = _links(scenario, network, reading, overlay)
    faults = _faults(scenario, network, reading)
    ends = [duration(scenario.until, "--until")] if scenario.until else []
    if isinstance(network, MovingNetwork) and network.motion:
        own = isinstance(links.latency, per_link.PerLink | Overlay) or isinstance(links.loss, LossPerLink)
        if scenario.move and own:
            raise InputError("Under --move links are not known beforehand, so none can have its own latency or loss.")
        faults = replace(faults, motion=network.motion, covering=(scenario.cover, scenario.max_clique))
        ends.append(network.motion.end)
    if scenario.medium:
        if scenario.transport == "mqtt" or scenario.directed or (faults.motion and scenario.medium == "tdma"):
            raise InputError("--medium is simulated, on links that go both ways, and tdma needs them to stay.")
        size = 128 if width is None else Message.HEADER + 8 * width
        rate = links.bandwidth or 250_000
        links.channel = Channel(scenario.medium, rate, network.neighbours, size, width is not None)
        links.bandwidth = None
        links.least_wait = round(16 * size * SECOND / links.channel.rate)
    until = min(ends, default=None)
    return {"names": network.names, "links": links, "faults": faults, "until": until, "seed": scenario.run_seed}


def _links(scenario: Scenario, network: Network, reading: Reading, overlay: bool) -> Links:
    real = scenario.transport == "mqtt"
    latency = latency_of(scenario, network, reading, overlay)
    loss = _loss(scenario, network, reading)
    bandwidth = bits_per_second(scenario.bandwidth, "--bandwidth") if scenario.bandwidth else None
    compute = compute_of(scenario, network, reading)
    slow = _stragglers(scenario, network)
    links = Links(latency, loss, scenario.duplicate, bandwidth, scenario.run_seed, scenario.fifo, compute, slow)
    links.least_wait = max(0, REAL_ROUND_TRIP - links.round_trip) if real else 0
    used = {"loss": str(scenario.loss).lower() == "edges", "latency": _is_the_network(scenario.latency, scenario)}
    for kind, note in network.unused.items():
        if not (used[kind] or (kind == "loss" and _is_the_network(scenario.loss, scenario))):
            reading.note(note)
    return links


def _faults(scenario: Scenario, network: Network, reading: Reading) -> Faults:
    listed = [parse_fault(kind, spec, network.names) for kind in FORMS for spec in getattr(scenario, kind)]
    if scenario.transport == "mqtt" and any(fault.kind == "trip" for faults in listed for fault in faults):
        listed = [[replace(f, kind="crash") if f.kind == "trip" else f for f in faults] for faults in listed]
        reading.note("Over MQTT a crash strikes between two handlers, at its time, whatever its /K.")
    return Faults(tuple(chain(*listed)), parse_churn(scenario.churn, scenario.run_seed) if scenario.churn else None)


def _is_the_network(given: object, scenario: Scenario) -> bool:
    """A stored run has a copy of the file for each option that names it."""
    own = file_of("network", scenario.network)
    return isinstance(given, str) and own is not None and Path(given).name == own.name


def latency_of(scenario: Scenario, network: Network, reading: Reading, overlay: bool) -> Latency:
    spec = scenario.latency or ("0ms" if scenario.transport == "mqtt" or scenario.medium else "1ms")
    pairs = {}
    places = None
    if spec.lower() == "geo":
        latency = per_link.geographic(network, reading)
        places = all_positions(network) if overlay and not network.drawn else None
    elif is_model(spec) or not Path(spec).exists():
        return parse_latency(spec)
    else:
        found = read_latencies(Path(spec), network.names, reading, scenario.latency_unit, scenario.round_trip)
        latency = per_link.measured(network, found, spec)
        pairs = found.pairs
    if not isinstance(latency, per_link.PerLink):
        return latency
    if scenario.actor is None:
        site = network.names[int(network.neighbours.sizes.argmax())]
        reading.note(f"The scheduler sits at {site}, the node with most links, and uses shortest paths.")
    if not overlay:
        return latency
    way = "the quickest route over the links" if places is None else "the direct line between their places"
    reading.note(f"Between two nodes with no link{' or measurement' if pairs else ''}, a message takes {way}.")
    return Overlay(latency, network.neighbours, pairs, places, network.geographic)


def _loss(scenario: Scenario, network: Network, reading: Reading) -> Loss:
    spec = scenario.loss
    file = file_of("loss", scenario.loss)
    if not isinstance(spec, str):
        return Loss(spec)
    if not file and spec.lower() != "edges":
        return parse_bursts(spec, scenario.run_seed)
    if file and not file.exists():
        forms = "a number from 0 to 1, burst:P:T, edges or a file that exists"
        raise InputError(f"--loss: {brief(spec)!r} is not {forms}.")
    return LossPerLink(network.edges, link_losses(network, file, reading))


def link_losses(network: Network, file: Path | None, reading: Reading) -> Floats:
    """Return for each edge (u, v) the chance from u to v and that from v to u. With no file, take the edges' own."""
    losses = network.losses
    if file:
        found = read_losses(file, network.names, reading)
        losses = network.by_direction(np.array(list(found), np.int32).reshape(-1, 2), np.array(list(found.values())))
    if losses is None:
        raise InputError("--loss edges needs an attribute or a column called loss, and this network has none.")
    wrong = np.argwhere((losses < 0) | (losses > 1))
    if len(wrong):
        u, v = (network.names[node] for node in network.edges[wrong[0, 0]])
        raise InputError(f"--loss edges: the loss between {u!r} and {v!r} is not a chance. {OUT_OF_RANGE}")
    unstated = int(np.isnan(losses[:, 0]).sum())
    if unstated == len(losses) > 0:
        raise InputError(f"{file or '--loss edges'}: gives a loss for none of the network's links.")
    if unstated:
        reading.note(f"No loss is given for {counted(unstated, 'link')}: nothing is lost there.")
    return np.nan_to_num(losses)


def compute_of(scenario: Scenario, network: Network, reading: Reading) -> Latency | None:
    spec = scenario.compute
    if spec is None:
        return None
    if spec.lower() == "geo":
        raise InputError("--compute: geo is for links. Pass a time, a distribution or a file that lists times.")
    if is_model(spec) or not Path(spec).exists():
        try:
            return parse_latency(spec)
        except InputError as error:
            raise InputError(str(error).replace("--latency", "--compute").replace(", geo or", " or")) from None
    found = read_latencies(Path(spec), network.names, reading, scenario.latency_unit, False)
    if not found.samples:
        raise InputError(f"--compute: {spec} gives times for pairs of nodes. It must list times, one a line.")
    return Sampled(found.samples)


def _stragglers(scenario: Scenario, network: Network) -> dict[int, float]:
    if scenario.slow and scenario.compute is None:
        raise InputError("--slow multiplies the time that a node works, so it needs --compute, such as --compute 1ms.")
    factors: dict[int, float] = {}
    for spec in scenario.slow:
        name, _, factor = spec.rpartition(":")
        name = clean_name(name)
        if not name:
            raise InputError(f"--slow: write {spec!r} as NODE:FACTOR, such as 7:10.")
        names = network.names.suiting([name])
        node = names.find(name)
        if node is None:
            raise InputError(f"--slow {spec}: {names.unknown(name)}")
        if node in factors:
            raise InputError(f"--slow: node {name!r} is named twice.")
        factors[node] = number(factor, "--slow NODE:FACTOR", 1e-6, 1e6)
    return factors
