"""What a replay reads differently from the run that stored its inputs.

A run's folder holds its input files as they were given, and an earlier release may have misread one.
"""

import contextlib
import tomllib
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from cliquegossip.inputs.clique_files import read_cliques
from cliquegossip.inputs.errors import InputError, counted
from cliquegossip.inputs.latency_files import read_latencies
from cliquegossip.inputs.text import Reading, read_text
from cliquegossip.network.arrays import Floats
from cliquegossip.network.cliques import Cliques
from cliquegossip.network.graph import Network
from cliquegossip.scenarios.files import file_of
from cliquegossip.scenarios.options import OPTIONS, Scenario
from cliquegossip.scenarios.stored.folder import read_stored

_INPUTS = ("network", "cliques", "values", "system", "latency")


class Earlier:
    """The run, by another release, whose stored inputs a scenario reads with the same flags."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.folder = scenario, Path()
        self.summary: dict[str, Any] = {}
        self.options: dict[str, Any] = {}
        files = {name: file for name in _INPUTS if (file := file_of(name, getattr(scenario, name)))}
        self.files = {name: file for name, file in files.items() if file.parent.parts[-2:] == ("inputs", name)}
        if self.files:
            self.folder = next(iter(self.files.values())).parents[2]
            with contextlib.suppress(InputError, tomllib.TOMLDecodeError):
                self.options = tomllib.loads(read_text(self.folder / "scenario.toml", Reading()))
                self.summary = read_stored(self.folder / "summary.json")
        settling = [name for name, option in OPTIONS.items() if option.group in ("network", "files")]
        if self.summary.get("version") == version("cliquegossip") or not all(map(self._is_unchanged, settling)):
            self.summary = {}

    def _is_unchanged(self, name: str) -> bool:
        now, then = getattr(self.scenario, name), self.options.get(name, getattr(Scenario, name))
        if file := file_of(name, now):
            return file == self.folder / str(then)
        return isinstance(now, str | int | float | None) and bool(now == then)

    @contextlib.contextmanager
    def explaining(self) -> Iterator[None]:
        """Add to a refusal of a stored input that the stored run did read it."""
        try:
            yield
        except InputError as error:
            if self.summary and any(file.name in str(error) for file in self.files.values()):
                then = f"{self.summary.get('nodes')} nodes and {self.summary.get('edges')} edges"
                error.args = (f"{error}\nThe stored run read its files differently, and ran on {then}.",)
            raise

    def compare(self, network: Network, cliques: Cliques, values: Floats, reading: Reading) -> None:
        if self.summary:
            for name, change in self._changes(network, cliques, values, reading):
                file = self.files[name].name
                reading.note(f"{file} is now read differently, so this replay differs from the stored run: {change}.")

    def _changes(
        self, network: Network, cliques: Cliques, values: Floats, reading: Reading
    ) -> Iterator[tuple[str, str]]:
        then, names = self.summary, network.names
        source = "network" if "network" in self.files else "cliques"
        if source in self.files and (then.get("nodes"), then.get("edges")) != (len(network), len(network.edges)):
            now = f"{counted(len(network), 'node')} and {counted(len(network.edges), 'edge')}"
            yield source, f"{now}, where that had {then.get('nodes')} and {then.get('edges')}"
        elif source in self.files and (self.folder / "cliques.txt").exists():
            stored = [members for _, members in read_cliques(self.folder / "cliques.txt", Reading(), names)]
            if stored != [[names[node] for node in clique] for clique in cliques]:
                yield "cliques" if "cliques" in self.files else source, "it gives other cliques or other names"
        averaged = self.scenario.protocol in (None, "average") and not (self.scenario.system or self.scenario.blocks)
        if "values" in self.files and averaged and (answer := then.get("answer")) and not then.get("evicted"):
            mean = values.mean(axis=0)
            if len(answer) != len(mean):
                yield "values", f"{counted(len(mean), 'number')} a node, where that had {len(answer)}"
            elif not np.allclose(answer, mean, 1e-9, 1e-9 * np.abs(values).max()):
                yield "values", "its numbers have another mean"
        if file := self.files.get("latency"):
            found = read_latencies(file, names, reading, self.scenario.latency_unit, self.scenario.round_trip)
            if found.zeros:
                yield "latency", "a 0 is taken for a failed probe, where that took it for no delay"
            elif not any(note in then.get("notes", ()) for note in reading.notes if note.startswith("Latencies in")):
                yield "latency", "its unit, or whether it holds round trips, is another"
