"""Writes out the latencies and rates that came from Python, so that the folder replays by itself."""

from typing import Any

from cliquegossip.basics.names import Names
from cliquegossip.experiments.models.hosts import rates_of
from cliquegossip.experiments.models.own_latencies import Scale
from cliquegossip.experiments.stored.folder import Folder
from cliquegossip.inputs.files.latency_files import Measurements
from cliquegossip.inputs.files.table import cell
from cliquegossip.inputs.files.text import Reading

_NEXT_TO_NOTHING = 0.01  # nanoseconds. In a file, a 0 stands for a failed probe


def write_latencies(
    folder: Folder, path: str, found: Measurements, names: Names, unit: str | None, round_trip: bool | None
) -> str:
    """They are written as the scenario's --latency-unit and --round-trip will read them."""
    scale = Scale(unit, round_trip).nanoseconds
    heading = f"latency ({unit or 's'} {'round trip' if round_trip else 'one way'})"

    def written(delay: int) -> str:
        return repr((delay or _NEXT_TO_NOTHING) / scale)

    with folder.open(path) as file:
        file.write(f"{heading}\n" if found.samples else f"from,to,{heading}\n")
        file.writelines(f"{written(delay)}\n" for delay in found.samples)
        for (sender, receiver), delay in found.pairs.items():
            file.write(f"{cell(names[sender])},{cell(names[receiver])},{written(delay)}\n")
    return path


def write_rates(folder: Folder, path: str, given: Any, way: str, names: Names) -> str:
    rates = rates_of(given, way, names, Reading(), 0)
    rows = (f"{cell(name)},{rate!r}\n" for name, rate in zip(names, rates))
    folder.write(path, f"node,{way} (bit/s)\n{''.join(rows)}")
    return path
