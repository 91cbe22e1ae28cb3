"""What each node is given as a host: its region, and its upload and download rates."""

import csv
import math
import numbers
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from cliquegossip.basics.arrays import Floats, Integers
from cliquegossip.basics.chance import purpose, shuffled, uniforms
from cliquegossip.basics.errors import InputError, brief
from cliquegossip.basics.names import Names
from cliquegossip.basics.units import NANOSECONDS, bits_per_second, number
from cliquegossip.experiments.options.paths import file_of
from cliquegossip.experiments.options.settings import LinkSettings
from cliquegossip.inputs.files.text import Reading, clean_name
from cliquegossip.inputs.network.graph import Network
from cliquegossip.runtime.faults.spec import nodes_named
from cliquegossip.runtime.links.latency import Jittered
from cliquegossip.runtime.links.links import Links
from cliquegossip.runtime.links.rates import Rates
from cliquegossip.runtime.links.regions import INTERNET, ByRegion


def allot(shares: Floats, nodes: int, key: int) -> Integers:
    """Return each node's class. Each class gets its share to within one node, and which nodes those are is drawn."""
    offset = uniforms(key + 1, 0, 1)[0]  # so that a class with less than one node's share has its chance
    bounds = shares.cumsum() / shares.sum()
    return np.asarray(np.searchsorted(bounds[:-1], (shuffled(nodes, key) + offset) / nodes, side="right"))


def load_regions(settings: LinkSettings, nodes: int, reading: Reading) -> ByRegion:
    if file := file_of("latency", settings.latency):
        from cliquegossip.inputs.files.region_files import read_regions

        names, shares, delays = read_regions(file, reading, settings.latency_unit, settings.round_trip)
    else:
        names = list(INTERNET)
        shares = np.array([share for share, _ in INTERNET.values()])
        delays = np.array([row for _, row in INTERNET.values()], np.int64) * NANOSECONDS["ms"]
    return ByRegion(names, delays, allot(shares, nodes, purpose(settings.network_seed, "regions")))


def load_rates(settings: LinkSettings, network: Network, reading: Reading) -> Rates | None:
    if settings.upload is None and settings.download is None:
        return None
    upload = rates_of(settings.upload, "upload", network.names, reading, settings.network_seed)
    download = rates_of(settings.download, "download", network.names, reading, settings.network_seed)
    return Rates(upload, download)


def rates_of(given: Any, way: str, names: Names, reading: Reading, seed: int) -> list[float]:
    """Return each node's bits a second, or nothing if no rate is given."""
    if given is None:
        return []
    if not isinstance(given, str):
        return _from_python(given, way, names)
    file = file_of(way, given)
    if file is None:
        return _mixed(given, f"--{way}", names, seed)
    if not file.exists():
        forms = "a rate such as 50Mbit, a mix such as 0.8:50Mbit,0.2:1Gbit, or a file that exists"
        raise InputError(f"--{way}: {brief(given)!r} is not {forms}.")
    from cliquegossip.inputs.files.rate_files import read_rates

    return read_rates(Path(file), names, reading, way)


def _mixed(spec: str, what: str, names: Names, seed: int) -> list[float]:
    """Both ways draw alike, and from the slowest class to the fastest. So a node that is fast one way is so both."""
    classes = []
    named: dict[int, float] = {}
    for part in next(csv.reader([spec], skipinitialspace=True)):
        name, equals, rate = part.rpartition("=")
        if equals:
            named |= dict.fromkeys(nodes_named(clean_name(name), names, what), bits_per_second(rate, what))
            continue
        share, _, rate = part.rpartition(":")
        classes.append((bits_per_second(rate, what), _share(share.strip() or "1", what)))
    total = sum(share for _, share in classes)
    if abs(total - 1) > 0.0101:  # three thirds may be written as 0.33
        raise InputError(f"{what}: the shares add up to {total:g}, not 1. Write a mix as in 0.8:50Mbit,0.2:1Gbit.")
    rates, shares = np.array(sorted(classes)).T
    drawn: list[float] = rates[allot(shares, len(names), purpose(seed, "rates"))].tolist()
    for node, own in named.items():
        drawn[node] = own
    return drawn


def _share(text: str, what: str) -> float:
    if text.endswith("%"):
        return number(text[:-1], f"{what}, a share", 0, 100) / 100
    return number(text, f"{what}, a share", 0, 1)


def _from_python(given: Any, way: str, names: Names) -> list[float]:
    from cliquegossip.inputs.files.rate_files import by_node

    if hasattr(given, "to_dict"):  # a Series
        given = given.to_dict()
    if isinstance(given, Mapping):
        stated = [(way, clean_name(str(node)), _rate(rate, way)) for node, rate in given.items()]
        return by_node(stated, names, way)
    rates = [_rate(rate, way) for rate in given] if isinstance(given, Iterable) else []
    if len(rates) != len(names):
        raise InputError(f"{way}: expected text, a dict by node, or a list of {len(names):,} rates.")
    return rates


def _rate(given: Any, way: str) -> float:
    if isinstance(given, str):
        return bits_per_second(given, way)
    if not isinstance(given, numbers.Real) or not 1 <= float(given) < math.inf:
        raise InputError(f"{way}: {brief(repr(given))} is not a rate such as '50Mbit', or a number of bits a second.")
    return float(given)


def hosts_table(links: Links, network: Network) -> dict[str, list[Any]] | None:
    """Return the columns that say what each node was given, if it was given anything."""
    latency = links.latency.plain if isinstance(links.latency, Jittered) else links.latency
    columns: dict[str, list[Any]] = {}
    if isinstance(latency, ByRegion):
        columns["region"] = [latency.names[region] for region in latency.regions[:-1]]
    if links.rates and links.rates.upload:
        columns["upload (bit/s)"] = links.rates.upload
    if links.rates and links.rates.download:
        columns["download (bit/s)"] = links.rates.download
    return {"node": list(network.keys or network.names), **columns} if columns else None
