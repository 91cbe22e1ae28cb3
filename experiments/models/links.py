"""The links that a scenario describes, whatever runs on them."""

import filecmp
from pathlib import Path

import numpy as np

from cliquegossip.basics.arrays import Floats
from cliquegossip.basics.errors import InputError, brief, counted
from cliquegossip.basics.units import SECOND
from cliquegossip.experiments.models.hosts import load_rates, load_regions
from cliquegossip.experiments.models.own_latencies import Scale, own_latencies
from cliquegossip.experiments.options.paths import file_of, is_regions
from cliquegossip.experiments.options.settings import LinkSettings
from cliquegossip.inputs.files.latency_files import Measurements, read_latencies
from cliquegossip.inputs.files.loss_files import OUT_OF_RANGE, read_losses
from cliquegossip.inputs.files.source import Source
from cliquegossip.inputs.files.text import Reading
from cliquegossip.inputs.network.geometry import all_positions
from cliquegossip.inputs.network.graph import Network
from cliquegossip.runtime.contract import Message
from cliquegossip.runtime.links import per_link
from cliquegossip.runtime.links.latency import BY_PLACE, Fixed, Jittered, Latency, Sampled, is_model, parse_latency
from cliquegossip.runtime.links.links import Channel, Links
from cliquegossip.runtime.links.loss import Loss, LossPerLink, parse_bursts
from cliquegossip.runtime.links.per_link import Overlay

REAL_ROUND_TRIP = SECOND // 100  # what a broker may add on a busy machine, before hosts have measured it
_RADIO_RATE = 250_000  # bits a second
_ACTORS_SLOT = 128  # bytes


def load_links(settings: LinkSettings, network: Network, reading: Reading, width: int | None, overlay: bool) -> Links:
    """`width` is that of a clique protocol's states. Under an `overlay` any node may send to any other."""
    links = Links(
        latency=_with_jitter(load_latency(settings, network, reading, overlay), settings, network, reading),
        loss=_loss(settings, network, reading),
        duplicate=settings.duplicate,
        bandwidth=None if settings.medium else settings.bandwidth,
        seed=settings.seed,
        fifo=settings.fifo,
        compute=load_times(settings.compute, "--compute", settings, network, reading),
        rates=load_rates(settings, network, reading),
        slow=_stragglers(settings, network),
    )
    if settings.real:
        links.least_wait = max(0, REAL_ROUND_TRIP - links.round_trip)
    if settings.medium:
        size = _ACTORS_SLOT if width is None else Message.HEADER + 8 * width
        rate = settings.bandwidth or _RADIO_RATE
        links.channel = Channel(settings.medium, rate, network.neighbours, size, spreads=width is not None)
        links.least_wait = round(16 * size * SECOND / rate)  # a frame there and one back
    _note_unused_attributes(settings, network, reading)
    return links


def _note_unused_attributes(settings: LinkSettings, network: Network, reading: Reading) -> None:
    """The network's file may give its edges a latency or a loss, which counts only if an option asks for it."""

    def is_the_network(given: object) -> bool:
        # By name, since a stored run has a copy of the file for each option that names it.
        own = settings.network_file
        return isinstance(given, str) and own is not None and Path(given).name == own.name

    used = {
        "latency": is_the_network(settings.latency),
        "loss": str(settings.loss).lower() == "edges" or is_the_network(settings.loss),
        "upload": is_the_network(settings.upload),
        "download": is_the_network(settings.download),
    }
    for attribute, note in network.unused.items():
        if not used[attribute]:
            reading.note(note)


def load_latency(settings: LinkSettings, network: Network, reading: Reading, overlay: bool) -> Latency:
    spec = settings.latency
    measured: dict[tuple[int, int], int] = {}
    places = None
    if is_regions(spec):
        return load_regions(settings, len(network), reading)
    if not isinstance(spec, str):
        scale = Scale(settings.latency_unit, settings.round_trip)
        found = own_latencies(spec, network, scale, all_pairs=overlay and settings.real)
        latency = per_link.measured(network, found, "latency")
        measured = dict(found.pairs) if settings.real else found.pairs  # a function cannot travel to a worker
    elif spec.lower() == "geo":
        latency = per_link.geographic(network, reading)
        if overlay and not network.drawn:
            places = all_positions(network)
    elif is_model(spec) or not Path(spec).exists():
        return parse_latency(spec)
    else:
        found = read_latencies(Path(spec), network.names, reading, settings.latency_unit, settings.round_trip)
        latency = per_link.measured(network, found, spec)
        measured = found.pairs
    if not isinstance(latency, per_link.PerLink):
        return latency

    if settings.has_scheduler:
        site = network.names[int(network.neighbours.sizes.argmax())]
        reading.note(f"The scheduler sits at {site}, the node with most links, and uses shortest paths.")
    if not overlay:
        return latency
    lacking = "no link or measurement" if measured else "no link"
    way = "the quickest route over the links" if places is None else "the direct line between their places"
    if not callable(spec):
        reading.note(f"Between two nodes with {lacking}, a message takes {way}.")
    return Overlay(latency, network.neighbours, measured, places, network.geographic)


def answers_of(latency: Latency, network: Network) -> Measurements:
    """Return what the user's latency function has answered in a run."""
    latency = latency.plain if isinstance(latency, Jittered) else latency
    if isinstance(latency, Overlay):
        return Measurements(latency.measured)
    assert isinstance(latency, per_link.PerLink)
    pairs = np.r_[network.edges, network.edges[:, ::-1]]
    return Measurements(dict(zip(map(tuple, pairs.tolist()), latency.between(pairs).tolist())))


def _with_jitter(latency: Latency, settings: LinkSettings, network: Network, reading: Reading) -> Latency:
    jitter = load_times(settings.jitter, "--jitter", settings, network, reading)
    if isinstance(jitter, Fixed) and jitter.high:
        varying = f"uniform:0ms:{settings.jitter}"
        reading.note(f"--jitter {settings.jitter} adds just that to every delivery. One that varies is {varying}.")
    return Jittered(latency, jitter) if jitter else latency


def _loss(settings: LinkSettings, network: Network, reading: Reading) -> Loss:
    spec = settings.loss
    if not isinstance(spec, str):
        return Loss(spec)
    file = file_of("loss", spec)
    if not file and spec.lower() != "edges":
        return parse_bursts(spec, settings.seed)
    if file and not file.exists():
        forms = "a number from 0 to 1, burst:P:T, edges or a file that exists"
        raise InputError(f"--loss: {brief(spec)!r} is not {forms}.")
    own = settings.network_file
    if (
        file
        and own
        and network.losses is not None
        and filecmp.cmp(file, own, shallow=False)
        and _is_graph(file, reading)
    ):
        file = None  # the edges have them already
    return LossPerLink(network.edges, link_losses(network, file, reading))


def _is_graph(path: Path, reading: Reading) -> bool:
    from cliquegossip.inputs.files.graphs.reading import graph_in

    return graph_in(Source(path, reading)) is not None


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


def load_times(
    spec: str | None, what: str, settings: LinkSettings, network: Network, reading: Reading
) -> Latency | None:
    """The time that a node works, and jitter, are written as a latency is."""
    if spec is None:
        return None
    if spec.lower() == "geo" or is_regions(spec):
        raise InputError(f"{what}: {spec} is for --latency. Pass a time, a distribution or a file that lists times.")
    if is_model(spec) or not Path(spec).exists():
        try:
            return parse_latency(spec)
        except InputError as error:
            raise InputError(str(error).replace("--latency", what).replace(BY_PLACE, "")) from None
    found = read_latencies(Path(spec), network.names, reading, settings.latency_unit, False)
    if not found.samples:
        raise InputError(f"{what}: {spec} gives times for pairs of nodes. It must list times, one a line.")
    return Sampled(found.samples)


def _stragglers(settings: LinkSettings, network: Network) -> dict[int, float]:
    factors: dict[int, float] = {}
    for name, factor in settings.slow:
        names = network.names.suiting([name])
        node = names.find(name)
        if node is None:
            raise InputError(f"--slow {name}:{factor:g}: {names.unknown(name)}")
        if node in factors:
            raise InputError(f"--slow: node {name!r} is named twice.")
        factors[node] = factor
    return factors
