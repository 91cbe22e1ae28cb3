"""The files of a run, and the scenario that replays it from copies of its inputs."""

import json
import shlex
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from cliquegossip.basics.arrays import Floats
from cliquegossip.basics.errors import brief
from cliquegossip.basics.names import Names
from cliquegossip.experiments.models.gossip import Gossip
from cliquegossip.experiments.models.inputs import Inputs
from cliquegossip.experiments.models.own_latencies import Scale, own_latencies
from cliquegossip.experiments.options.files import VERSION
from cliquegossip.experiments.options.option import flag
from cliquegossip.experiments.options.paths import PLUGINS, UNSAVED, file_of, with_file
from cliquegossip.experiments.options.scenario import OPTIONS, Scenario
from cliquegossip.experiments.stored.folder import Folder
from cliquegossip.experiments.stored.instances import maker_of
from cliquegossip.experiments.stored.links import write_latencies, write_rates
from cliquegossip.inputs.files.latency_files import Measurements
from cliquegossip.inputs.files.table import cell
from cliquegossip.inputs.network.cliques import Cliques
from cliquegossip.inputs.network.graph import Network
from cliquegossip.inputs.plugins.loading import each, spec_of
from cliquegossip.inputs.plugins.params import as_text
from cliquegossip.inputs.plugins.sources import pinned, split_plugin
from cliquegossip.protocols.base import WIDE
from cliquegossip.protocols.blocks import Blocks

_CHUNK = 20_000
_WRITTEN = {
    "network": "inputs/network.json",
    "cliques": "cliques.txt",
    "blocks": "inputs/blocks.json",
    "values": "inputs/values.csv",
    "system": "inputs/system.csv",
}


class Code:
    """Files that lay side by side stay so, and so share their modules in a replay as they did in the run."""

    def __init__(self, folder: Folder) -> None:
        self.folder = folder
        self._places: dict[Path, str] = {}
        self._instances = 0

    def keep(self, plugin: object) -> str:
        """Return what names the copy."""
        spec = plugin if isinstance(plugin, str) else spec_of(plugin)
        if spec is None and (maker := maker_of(plugin)):
            return self._keep_instance(*maker)
        if spec is None:
            return UNSAVED + getattr(plugin, "__name__", type(plugin).__name__)
        if not split_plugin(spec):
            return spec
        sources = pinned(spec).sources
        name, (file, _) = next(iter(sources.items()))
        place = self._places.setdefault(file.parent, f"code/{len(self._places) + 1}" if self._places else "code")
        for path, (_, data) in sources.items():
            self.folder.write(f"{place}/{path}", data)
        return f"{place}/{name}:{spec.rpartition(':')[2]}"

    def _keep_instance(self, text: str, classes: list[str]) -> str:
        places = [self.keep(spec).rpartition("/")[0] for spec in classes]
        self._instances += 1
        self.folder.write(path := f"{places[0]}/given_actor_{self._instances}.py", text)
        return f"{path}:actor"


def write_node_table(folder: Folder, name: str, names: Names, table: Floats, headings: Iterable[str] = ()) -> None:
    columns = list(headings) or [f"x{column + 1}" for column in range(table.shape[1])]
    cells = map(cell, names)
    step = max(1, _CHUNK // table.shape[1])
    with folder.open(name) as file:
        file.write(",".join(["node", *columns]) + "\n")
        for start in range(0, len(table), step):
            rows = zip(table[start : start + step].tolist(), cells)
            file.writelines(f"{node},{','.join(map(repr, row))}\n" for row, node in rows)


def write_array(folder: Folder, name: str, array: Floats) -> None:
    with folder.open(name, binary=True) as file:
        np.save(file, array)


def write_cliques(folder: Folder, cliques: Cliques, names: Names) -> None:
    with folder.open("cliques.txt") as file:
        for start in range(0, len(cliques), _CHUNK):
            bounds = cliques.starts[start : start + _CHUNK + 1]
            cells = (cell(names[node]) for node in cliques.members[bounds[0] : bounds[-1]].tolist())
            file.writelines(" ".join(islice(cells, size)) + "\n" for size in np.diff(bounds).tolist())


def write_blocks(folder: Folder, name: str, matrices: Iterable[Floats]) -> None:
    folder.write(name, "[\n" + ",\n".join(json.dumps(matrix.tolist()) for matrix in matrices) + "\n]\n")


def deciding_options(scenario: Scenario) -> dict[str, Any]:
    """Return the options that decide the run. Where it writes does not."""
    options = {}
    for name, option in OPTIONS.items():
        value = getattr(scenario, name)
        is_unset = value is None or (isinstance(value, tuple | dict) and not value)
        applies = option.group.needs != "mqtt" or scenario.transport == "mqtt"
        if applies and not is_unset and name not in ("out", "trace"):
            options[name] = value
    return options


def stored_params(params: dict[str, Any]) -> dict[str, Any] | list[str]:
    """Return a table or, where TOML would change a value, the texts NAME=VALUE."""
    if all(type(value) in (bool, int, float, str) for value in params.values()):
        return params
    return [f"{name}={as_text(value) or UNSAVED + type(value).__name__}" for name, value in params.items()]


def kept(name: str, value: Any, code: Code, inputs: Inputs, place: str = "inputs") -> Any:
    """Return an option's value as a scenario file has it. What it names is copied into the folder."""
    if name in PLUGINS:
        return each(value, code.keep)
    if name == "param":
        return stored_params(value)
    file = file_of(name, value)
    if file and name.endswith("_file"):  # a secret stays put
        return with_file(name, value, file.resolve())
    if file and file.is_file():
        code.folder.write(copy := f"{place}/{name}/{file.name.encode(errors='replace').decode()}", file.read_bytes())
        return with_file(name, value, copy)
    if name in ("upload", "download") and not isinstance(value, str):
        return write_rates(code.folder, f"{place}/{name}.csv", value, name, inputs.network.names)
    if name == "latency" and not isinstance(value, str):  # a function, of which only a run has the answers
        return UNSAVED + type(value).__name__
    fileless = name in _WRITTEN and (file or not isinstance(value, str))
    return _write_input(code.folder, name, inputs) if fileless else value


def write_scenario(code: Code, scenario: Scenario, inputs: Inputs, **replaced: Any) -> None:
    """`replaced` are options whose files the caller has already written into the folder."""
    if isinstance(inputs, Gossip) and inputs.acceleration:  # a replay does not tune again
        scenario = replace(scenario, accelerate=False, **vars(inputs.acceleration.method))
    if str(scenario.schedule).lower() == "designed":  # nor does it search again
        scenario = replace(scenario, schedule="packed", cliques=inputs.cliques, cover=None, effort=None)
    write_options(code, deciding_options(scenario), inputs, "run", **replaced)


def write_options(code: Code, options: dict[str, Any], inputs: Inputs, command: str, **replaced: Any) -> None:
    stored: dict[str, Any] = {"version": VERSION}
    latency = options.get("latency")
    if not isinstance(latency, str | None) and not callable(latency):
        units = options.get("latency_unit"), options.get("round_trip")
        found = latency if isinstance(latency, Measurements) else own_latencies(latency, inputs.network, Scale(*units))
        replaced["latency"] = write_latencies(code.folder, "inputs/latency.csv", found, inputs.network.names, *units)
    left_out = {*replaced, "resume"}
    stored |= {name: kept(name, value, code, inputs) for name, value in options.items() if name not in left_out}
    stored |= {name: value for name, value in replaced.items() if value is not None}
    if stored.get("network") == "inputs/network.json":
        stored = {name: value for name, value in stored.items() if name not in ("format", "radius", "columns")}
    if stored.get("values") == "inputs/values.csv" and "readings" not in stored:
        stored.pop("value_columns", None)
    code.folder.write("scenario.toml", f"# Replay with: cliquegossip {command} scenario.toml\n{tomli_w.dumps(stored)}")


def as_typed(name: str, value: Any) -> str:
    """A file below the working folder is named from there."""
    file = file_of(name, value)
    if file is None:
        return value if isinstance(value, str) else f"<{name}>"
    if file.is_relative_to(Path.cwd()):
        file = file.relative_to(Path.cwd())
    return with_file(name, value, file)


def command_line(scenario: Scenario, command: str = "run", *more: str) -> str:
    """Return the command as a person would type it, in the folder where it was run."""
    words = ["cliquegossip", command]
    for name, value in deciding_options(scenario).items():
        if OPTIONS[name].several:
            named = each(value, partial(as_typed, name))
            value = tuple(f"{k}={v}".removeprefix("*=") for k, v in named.items()) if isinstance(named, dict) else named
        elif (OPTIONS[name].kind is object or OPTIONS[name].or_object) and not isinstance(value, str):
            value = f"<{name}>"
        elif name == "param":
            value = tuple(f"{key}={brief(as_text(item) or f'<{key}>', 200)}" for key, item in value.items())
        elif file_of(name, value):
            value = as_typed(name, value)
        if value == getattr(Scenario, name):
            continue
        if isinstance(value, bool):
            words.append(flag(name) if value else f"--no-{flag(name)[2:]}")
            continue
        for item in value if isinstance(value, tuple) else [value]:
            words += [str(item)] if name == "network" else [flag(name), str(item)]
    return shlex.join([*words, *more])


def _node_link(network: Network) -> dict[str, Any]:
    names = list(network.names)
    axes = ("longitude", "latitude") if network.geographic or network.drawn else ("x", "y")
    nodes: list[dict[str, Any]] = [{"id": name} for name in names]
    for node, position in zip(nodes, () if network.positions is None else network.positions.tolist()):
        node.update(zip(axes, position))
    edges = []
    ways = network.ways
    losses = network.losses
    for row, (u, v) in enumerate(network.edges.tolist()):
        uneven = losses is not None and abs(losses[row, 0] - losses[row, 1]) > 0
        for way in np.flatnonzero((True, uneven) if ways is None else ways[row]):
            edge: dict[str, Any] = {"source": names[v if way else u], "target": names[u if way else v]}
            if network.kilometres is not None:
                edge |= {"dist": network.kilometres[row]}
            edges.append(edge if losses is None else edge | {"loss": losses[row, way]})
    return {"directed": ways is not None, "nodes": nodes, "edges": edges}


def _write_input(folder: Folder, name: str, inputs: Inputs) -> str:
    """Write out an input that has no file to copy, and return its path."""
    path = _WRITTEN[name]
    names = inputs.network.names
    if name == "network":
        folder.write_json(path, _node_link(inputs.network), indent=None)
    elif name == "cliques":
        write_cliques(folder, inputs.cliques, names)
    elif name == "blocks":
        assert isinstance(inputs, Gossip) and isinstance(inputs.protocol, Blocks)
        write_blocks(folder, path, inputs.protocol.matrices.values())
    elif name == "system":
        headings = [*(f"h{column + 1}" for column in range(inputs.tables[name].shape[1] - 1)), "z"]
        write_node_table(folder, path, names, inputs.tables[name], headings)
    elif inputs.tables[name].shape[1] > WIDE:
        write_array(folder, path := "inputs/values.npy", inputs.tables[name])
    else:
        write_node_table(folder, path, names, inputs.tables[name])
    return path
