"""What a replay reads otherwise than the release that stored its inputs."""

import contextlib
import tomllib
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from cliquegossip.basics.errors import InputError, counted
from cliquegossip.experiments.feedback import Feedback
from cliquegossip.experiments.models.gossip import Gossip, load_gossip
from cliquegossip.experiments.options.paths import file_of, is_regions
from cliquegossip.experiments.options.scenario import FILES, NETWORK, OPTIONS, Scenario
from cliquegossip.experiments.options.settings import Settings
from cliquegossip.experiments.stored import corrections
from cliquegossip.experiments.stored.folder import RELEASE
from cliquegossip.inputs.files.clique_files import read_cliques
from cliquegossip.inputs.files.latency_files import read_latencies
from cliquegossip.inputs.files.text import Reading, read_stored, read_text

_INPUTS = ("network", "cliques", "values", "system", "latency")


Differences = Iterator[tuple[str, str]]  # the option whose file is read differently, and how


def load_compared(scenario: Scenario, settings: Settings, feedback: Feedback) -> Gossip:
    """Load a scenario. If it replays an earlier release's run, a note or the refusal says what is read differently."""
    earlier = _Earlier(scenario)
    if not earlier.summary:
        return load_gossip(settings, feedback)
    try:
        gossip = load_gossip(settings, feedback)
        for name, change in chain(earlier.coverage(gossip), earlier.states(gossip), earlier.latencies(gossip)):
            cause = f"{earlier.files[name].name} is now read differently"
            gossip.reading.note(f"{cause}, so this replay differs from the stored run: {change}.")
    except InputError as error:  # add to a refusal of a stored input that the stored run did read it
        if any(file.name in str(error) for file in earlier.files.values()):
            error.args = (f"{error}\n{corrections.as_it_was_read(earlier.summary)}",)
        raise
    return gossip


class _Earlier:
    """The run, by another release, whose stored inputs a scenario reads with the same flags."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.folder = Path()
        self.summary: dict[str, Any] = {}
        self.options: dict[str, Any] = {}
        files = {name: file for name in _INPUTS if (file := file_of(name, getattr(scenario, name)))}
        self.files = {name: file for name, file in files.items() if file.parent.parts[-2:] == ("inputs", name)}
        if self.files:
            self.folder = next(iter(self.files.values())).parents[2]
            with contextlib.suppress(InputError, tomllib.TOMLDecodeError):
                self.options = tomllib.loads(read_text(self.folder / "scenario.toml", Reading()))
                self.summary = read_stored(self.folder / "summary.json")
        settling = [name for name, option in OPTIONS.items() if option.group in (NETWORK, FILES) and name != "values"]
        if self.summary.get("version") == RELEASE or not all(map(self._is_unchanged, settling)):
            self.summary = {}

    def _is_unchanged(self, name: str) -> bool:
        now = getattr(self.scenario, name)
        then = self.options.get(name, getattr(Scenario, name))
        if file := file_of(name, now):
            return file == self.folder / str(then)
        return isinstance(now, str | int | float | None) and bool(now == then)

    def coverage(self, gossip: Gossip) -> Differences:
        then = self.summary
        network = gossip.network
        names = gossip.network.names
        source = "network" if "network" in self.files else "cliques"
        if source in self.files and (then.get("nodes"), then.get("edges")) != (len(network), len(network.edges)):
            now = f"{counted(len(network), 'node')} and {counted(len(network.edges), 'edge')}"
            yield source, f"{now}, where that had {then.get('nodes')} and {then.get('edges')}"
        elif source in self.files and (self.folder / "cliques.txt").exists():
            stored = [members for _, members in read_cliques(self.folder / "cliques.txt", Reading(), names)]
            if stored != [[names[node] for node in clique] for clique in gossip.cliques]:
                yield "cliques" if "cliques" in self.files else source, "it gives other cliques or other names"

    def states(self, gossip: Gossip) -> Differences:
        source = "system" if "system" in self.files else "values"
        width = gossip.start.shape[1]
        if source not in self.files:
            return
        stored = width
        with contextlib.suppress(OSError), (self.folder / "states.csv").open("rb") as states:
            stored = states.readline().count(b",")
        averaged = self.scenario.protocol in (None, "average") and not (self.scenario.system or self.scenario.blocks)
        answer = self.summary.get("answer") if averaged and not self.summary.get("evicted") else None
        slack = 1e-9 * np.abs(gossip.start).max()
        if stored != width:
            yield source, f"{counted(width, 'number')} a node, where that had {stored}"
        elif answer and len(answer) == width and not np.allclose(answer, gossip.start.mean(axis=0), 1e-9, slack):
            yield source, "its numbers have another mean"

    def latencies(self, gossip: Gossip) -> Differences:
        file = self.files.get("latency")
        if not file or is_regions(self.scenario.latency):
            return
        reading = replace(gossip.reading, notes=[])
        scenario = self.scenario
        found = read_latencies(file, gossip.network.names, reading, scenario.latency_unit, scenario.round_trip)
        noted = self.summary.get("notes", ())
        is_old = corrections.release(self.summary) < (0, 3)
        if found.zeros and is_old:
            yield "latency", "a 0 is taken for a failed probe, where that took it for no delay"
        elif found.passed_over and is_old:
            yield "latency", f"the average is taken, where that took {found.passed_over!r}"
        elif any(note.startswith("Latencies in") and note not in noted for note in reading.notes):
            yield "latency", "its unit, or whether it holds round trips, is another"
