"""What every system has around its actors: the links, the faults, and the time at which it ends."""

from dataclasses import replace
from typing import TypedDict

from cliquegossip.basics.errors import InputError
from cliquegossip.basics.names import HUB, Names
from cliquegossip.experiments.models.links import load_links
from cliquegossip.experiments.options.settings import FaultSettings, Settings, WaypointSettings
from cliquegossip.inputs.files.text import Reading
from cliquegossip.inputs.network.graph import Network
from cliquegossip.inputs.network.motion import MovingNetwork
from cliquegossip.runtime.faults.of_nodes import CrashInHandler
from cliquegossip.runtime.faults.sources import Faults
from cliquegossip.runtime.links.latency import Jittered
from cliquegossip.runtime.links.links import Links
from cliquegossip.runtime.links.loss import LossPerLink
from cliquegossip.runtime.links.per_link import Overlay, PerLink


class Surroundings(TypedDict):
    """The fields of `System` itself, as keywords for any of its subclasses."""

    names: Names
    links: Links
    faults: Faults
    until: int | None
    seed: int


def load_surroundings(
    settings: Settings, network: Network, reading: Reading, width: int | None, overlay: bool = False
) -> Surroundings:
    """`width` is that of a clique protocol's states. Under an `overlay` any node may send to any other."""
    links = load_links(settings.links, network, reading, width, overlay)
    faults = _faults(settings.faults, network.names, reading, settings.links.real)
    has_scheduler = settings.links.has_scheduler and settings.method.schedule != "self" and not settings.network.motion
    if not has_scheduler and any(HUB in fault.nodes for fault in faults.listed):
        raise InputError("--crash scheduler: this run has no scheduler, and no node of that name.")
    until = settings.stopping.until
    if isinstance(network, MovingNetwork) and network.motion:
        latency = links.latency.plain if isinstance(links.latency, Jittered) else links.latency
        by_link = type(latency) in (PerLink, Overlay) or isinstance(links.loss, LossPerLink)
        if by_link and isinstance(settings.network.motion, WaypointSettings):
            raise InputError("Under --move links are not known beforehand, so none can have its own latency or loss.")
        faults = replace(faults, motion=network.motion, covering=(settings.network.cover, settings.network.max_clique))
        until = network.motion.end if until is None else min(until, network.motion.end)
    return Surroundings(names=network.names, links=links, faults=faults, until=until, seed=settings.links.seed)


def _faults(settings: FaultSettings, names: Names, reading: Reading, real: bool) -> Faults:
    listed = []
    for kind, text in settings.listed:
        for fault in kind.parse(text, names):
            if real and isinstance(fault, CrashInHandler):
                reading.note("Over MQTT a crash strikes between two handlers, at its time, whatever its /K.")
                fault = fault.between_handlers()
            listed.append(fault)
    return Faults(tuple(listed), settings.churn)
