"""The network of a scenario with --contacts or --move."""

import numpy as np

from cliquegossip.basics.arrays import Floats, Integers
from cliquegossip.basics.errors import InputError
from cliquegossip.basics.units import LONGEST_DELAY, LONGEST_SECONDS, SECOND, number, show_time
from cliquegossip.experiments.options.settings import NetworkSettings, TraceSettings, WaypointSettings
from cliquegossip.inputs.files.contact_files import read_contacts, resolution_of
from cliquegossip.inputs.files.text import Reading
from cliquegossip.inputs.network.geometry import links_within
from cliquegossip.inputs.network.graph import simple_edges
from cliquegossip.inputs.network.load import load_network
from cliquegossip.inputs.network.motion import Contacts, MovingNetwork, Waypoints


def traced_network(trace: TraceSettings, reading: Reading) -> MovingNetwork:
    names, pairs, start_seconds, end_seconds = read_contacts(trace.file, reading)
    if end_seconds.max() > LONGEST_SECONDS:
        advice = "Take a part of it; or if its times are not seconds, head them with their unit, as in time_ms."
        raise InputError(f"{trace.file}: spans more than the limit of ten years. {advice}")
    start = _nanoseconds(start_seconds)
    end = _nanoseconds(end_seconds)
    every = trace.every
    if not every:
        every = resolution_of(pairs, start, end) or SECOND
        reading.note(f"The trace's resolution is {show_time(every)}, which --every changes.")
    return MovingNetwork(names, simple_edges(pairs), motion=Contacts(pairs, start, end, every))


def _nanoseconds(seconds: Floats) -> Integers:
    """Round to microseconds, since a float cannot hold a Unix time more finely."""
    return np.rint(seconds * 1e6).astype(np.int64) * 1000


def wandering_network(settings: NetworkSettings, moves: WaypointSettings, reading: Reading) -> MovingNetwork:
    """NETWORK gives the names and the area. The nodes start elsewhere than at its places."""
    refusal = InputError("--move needs places in a plane and a radius: geometric:N:RADIUS, or a table with --radius.")
    radius = settings.radius or _radius_of_recipe(settings.source)
    if not radius:
        raise refusal
    fixed = load_network(settings.source, reading, settings.seed, settings.format, settings.radius)
    given = fixed.positions
    if given is None or fixed.geographic or not np.ptp(given, axis=0).any():
        raise refusal
    corners = np.array([given.min(axis=0), given.max(axis=0)] if settings.radius else [[0.0, 0], [1, 1]])

    until = moves.until
    if until is None:  # the time to cross the area 100 times
        until = min(LONGEST_DELAY, int(100 * np.ptp(corners, axis=0).max() / moves.speed))
    every = moves.every
    if not every:  # the time to go a tenth of the radius, to one digit
        tenth = min(radius / moves.speed / 10, LONGEST_DELAY)
        every = max(1, int(float(f"{tenth:.0e}")))
    motion = Waypoints(len(fixed), corners, radius, moves.speed, moves.pause, moves.seed, every, until)
    reading.note(f"The nodes start at random in the steady state. Links are found every {show_time(motion.every)}.")
    places = next(motion.places([0]))
    return MovingNetwork(fixed.names, links_within(places, radius), places, keys=fixed.keys, motion=motion)


def _radius_of_recipe(source: object) -> float | None:
    recipe = str(source).lower().split(":")
    if recipe[0] == "geometric" and len(recipe) > 2:
        return number(recipe[2], "geometric:N:RADIUS")
    return None
