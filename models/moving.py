"""The network of a scenario with --contacts or --move."""

from pathlib import Path

import numpy as np

from cliquegossip.basics.errors import InputError
from cliquegossip.basics.units import SECOND, duration, number, show_time
from cliquegossip.inputs.contact_files import read_contacts
from cliquegossip.inputs.numbers import is_number
from cliquegossip.inputs.text import Reading
from cliquegossip.network.geometry import links_within
from cliquegossip.network.graph import simple_edges
from cliquegossip.network.load import load_network
from cliquegossip.network.motion import Contacts, MovingNetwork, Waypoints
from cliquegossip.options.scenario import Scenario, flag

_LONGEST = 3_600_000  # seconds


def moving_network(scenario: Scenario, reading: Reading) -> MovingNetwork:
    own = "--contacts" if scenario.contacts else "--move"
    clashes = ["cliques", "directed", "largest_component", "resume"]
    clashes += ["network", "move", "radius"] if scenario.contacts else []
    if clash := next((name for name in clashes if getattr(scenario, name)), None):
        raise InputError(f"{own} says which links there are, so it does not go with {flag(clash)}.")
    if (every := scenario.every and duration(scenario.every, "--every")) == 0:
        raise InputError("--every must be above 0.")
    if scenario.contacts:
        names, pairs, *seconds = read_contacts(Path(scenario.contacts), reading)
        if seconds[1].max() > _LONGEST:
            raise InputError(f"{scenario.contacts}: spans more than the limit of 1000 h. Are its times in seconds?")
        start, end = (np.rint(times * 1e6).astype(np.int64) * 1000 for times in seconds)
        if not every:
            every = int(np.gcd.reduce(np.r_[start, end])) or SECOND
            reading.note(f"The trace's resolution is {show_time(every)}, which --every changes.")
        return MovingNetwork(names, simple_edges(pairs), motion=Contacts(pairs, start, end, int(every)))
    kind, *parts = str(scenario.move).lower().split(":")
    if kind != "waypoint" or len(parts) not in (1, 2):
        raise InputError(f"--move: write {scenario.move!r} as waypoint:SPEED or waypoint:SPEED:PAUSE.")
    speed = number(parts[0], "--move SPEED", 1e-12, 1e12) / SECOND
    pause = parts[1:] and parts[1] + "s" * is_number(parts[1])
    recipe = str(scenario.network).lower().split(":")
    radius = scenario.radius or (recipe[0] == "geometric" and recipe[2:] and number(recipe[2], "geometric:N:RADIUS"))
    fixed = radius and load_network(scenario.network, reading, scenario.seed, scenario.format, scenario.radius)
    given = fixed.positions if fixed and not fixed.geographic else None
    if not radius or not fixed or given is None or not np.ptp(given, axis=0).any():
        raise InputError("--move needs places in a plane and a radius: geometric:N:RADIUS, or a table with --radius.")
    corners = np.array([given.min(axis=0), given.max(axis=0)] if scenario.radius else [[0.0, 0], [1, 1]])
    crossings = min(_LONGEST * SECOND, int(100 * np.ptp(corners, axis=0).max() / speed))
    until = duration(scenario.until, "--until") if scenario.until else crossings
    every = every or max(1, int(float(f"{min(radius / speed / 10, _LONGEST * SECOND):.0e}")))
    rest = duration(pause, "--move PAUSE") if pause else 0
    motion = Waypoints(len(fixed), corners, radius, speed, rest, scenario.run_seed, int(every), until)
    reading.note(f"The nodes start at random in the steady state. Links are found every {show_time(motion.every)}.")
    places = next(motion.places([0]))
    return MovingNetwork(fixed.names, links_within(places, radius), places, keys=fixed.keys, motion=motion)
