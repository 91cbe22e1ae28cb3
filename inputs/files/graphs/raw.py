"""A graph as a file gives it, before direction, self-loops and repeats are dealt with."""

import itertools
import math
import re
from array import array
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from cliquegossip.basics import limits
from cliquegossip.basics.errors import InputError, brief
from cliquegossip.basics.names import Names, natural_order
from cliquegossip.basics.units import whole
from cliquegossip.inputs.files.archives import refusing
from cliquegossip.inputs.files.columns import measure
from cliquegossip.inputs.files.loss_files import chance
from cliquegossip.inputs.files.table import key
from cliquegossip.inputs.files.text import clean_name, look_alikes

Point = tuple[float, float]
_UNREAD = "a dist that is not a plain number of 0 or more left out"
_RATES = {  # a node's attributes. The first four are Shadow's
    "host_bandwidth_up": "upload",
    "host_bandwidth_down": "download",
    "bandwidth_up": "upload",
    "bandwidth_down": "download",
    "upload": "upload",
    "download": "download",
}
_SERIAL = re.compile(r"n?-?\d+")


@dataclass
class RawGraph:
    """Every format's reader fills one of these with nodes, edges and their attributes."""

    source: object
    format: str
    directed: bool | None = False  # None if the file does not say, as most edge lists do not
    geographic: bool = False  # positions are (longitude, latitude); otherwise metres in a plane
    index: dict[str, int] = field(default_factory=dict)
    labels: dict[int, str] = field(default_factory=dict)
    positions: dict[int, Point] = field(default_factory=dict)
    ends: "array[int]" = field(default_factory=lambda: array("i"))
    one_way: dict[int, bool] = field(default_factory=dict)  # by edge, where it overrules `directed`
    kilometres: dict[int, float] = field(default_factory=dict)
    losses: dict[int, float] = field(default_factory=dict)
    latencies: dict[int, tuple[str, str]] = field(default_factory=dict)  # the attribute's name, and its value
    measures: dict[str, str] = field(default_factory=dict)  # what the file calls its edges' loss and latency
    rates: defaultdict[str, dict[int, str]] = field(default_factory=lambda: defaultdict(dict))  # by way and node
    remarks: list[str] = field(default_factory=list)
    hint: str = ""  # other ways to read the file, offered if the graph turns out disconnected

    def node(self, node_id: str, label: object = None, position: Point | None = None) -> int:
        node = self.index.setdefault(node_id, len(self.index))
        if label is not None and (text := clean_name(str(label))):
            self.labels[node] = text
        if position is not None:
            self.positions[node] = position
        return node

    def number_nodes(self, count: int, first: int = 1) -> None:
        """Add the nodes of a format that states only how many there are."""
        limits.NODES.check(count, self.source)
        self.index = {str(node + first): node for node in range(count)}

    def numbered(self, cell: str, where: str) -> int:
        node = self.index.get(cell)
        if node is None and (node := self.index.get(str(whole(cell, where)))) is None:
            raise InputError(f"{where}: node {cell} is not one of the {len(self.index):,} declared.")
        return node

    def declare(self, node_id: object, attributes: Mapping[Any, Any]) -> None:
        """Add a node of a format that lists its nodes, taking its label and position from its attributes."""
        if node_id is None:
            raise InputError(f"{self.source}: a node has no id.")
        if str(node_id) in self.index:
            raise InputError(f"{self.source}: two nodes have the id {brief(str(node_id))!r}.")
        known = {str(name).casefold(): value for name, value in attributes.items()}
        if isinstance(known.get("graphics"), dict):
            known = known["graphics"] | known
        longitude = next((known[name] for name in ("longitude", "lon", "lng") if name in known), None)
        position = point((longitude, known.get("latitude", known.get("lat"))))
        if position and not self.geographic:
            self.geographic = True
            self.positions.clear()
        if not self.geographic:
            position = point(known.get("pos")) or point((known.get("x"), known.get("y")))
        node = self.node(str(node_id), known.get("label", known.get("name")), position)
        for name in known.keys() & _RATES:
            self.rates[_RATES[name]][node] = str(known[name])

    def link(self, source: object, target: object, data: Mapping[Any, Any] = {}, one_way: bool | None = None) -> None:
        """Add an edge between declared nodes."""
        for end in (source, target):
            if end is None or str(end) not in self.index:
                raise InputError(f"{self.source}: an edge ends at {brief(str(end))!r}, which is not a node.")
        self.edge(self.index[str(source)], self.index[str(target)], one_way, data)

    def describe(self, edge: int, name: str, value: object) -> None:
        """Keep an attribute of an edge if it is its length, its loss or its latency."""
        if name.casefold() == "dist":
            length = point((value, 0))
            if length and length[0] >= 0:
                self.kilometres[edge] = length[0]
            elif re.search(r"\d", str(value)) and _UNREAD not in self.remarks:
                self.remarks.append(_UNREAD)
        elif kind := measure(name):
            self.measures.setdefault(kind, name)
            if kind == "loss":
                self.losses[edge] = chance(value, name)
            elif value is not None and (edge not in self.latencies or key(name) in ("latency", "delay")):
                self.latencies[edge] = name, str(value)

    def edge(self, source: int, target: int, one_way: bool | None = None, data: Mapping[Any, Any] = {}) -> None:
        for name, value in data.items():
            self.describe(len(self.ends) // 2, str(name), value)
        if one_way not in (None, self.directed):
            self.one_way[len(self.ends) // 2] = bool(one_way)
        self.ends.extend((source, target))
        if len(self.ends) > 2 * limits.EDGES.most:
            limits.EDGES.check(len(self.ends) / 2, self.source)

    def add_named(self, ends: list[str], nodes: Sequence[str] = ()) -> Self:
        """Set all edges from the names of their ends, one pair after another. `nodes` come first."""
        limits.EDGES.check(len(ends) // 2, self.source)
        seen: dict[str, int] = defaultdict(itertools.count().__next__)  # so that each end is looked up only once
        places = np.fromiter(map(seen.__getitem__, itertools.chain(nodes, ends)), np.intc)[len(nodes) :]
        self.index = {name: node for node, name in enumerate(natural_order(seen))}
        self.ends = array("i", np.fromiter(map(self.index.__getitem__, seen), np.intc)[places].tobytes())
        return self

    def add_lists(self, rows: list[list[str]]) -> Self:
        """Set all edges from rows of a node and its neighbours."""
        ends = [end for row in rows for other in row[1:] for end in (row[0], other)]
        return self.add_named(ends, [row[0] for row in rows])

    def add_matrix(self, matrix: Any) -> None:
        """Set all edges from a square array, dense or sparse. Nodes that have no names yet are 1..n."""
        if not self.index:
            self.number_nodes(matrix.shape[0])
        if isinstance(matrix, np.ndarray):
            linked = np.isfinite(matrix) & (matrix != 0)
            limits.EDGES.check(int(linked.sum()) // 2, self.source)
            rows, columns = linked.nonzero()
        else:
            limits.EDGES.check(matrix.nnz // 2, self.source)
            with refusing(f"{self.source}: the sparse matrix is damaged.", ValueError):
                if hasattr(matrix, "check_format"):  # SciPy trusts the indices otherwise
                    matrix.check_format(full_check=True)
                rows, columns = matrix.nonzero()
        codes = [np.sort(a.astype(np.int64) << 32 | b) for a, b in ((rows, columns), (columns, rows))]
        self.directed = not np.array_equal(codes[0], codes[1])
        self.ends = array("i", np.c_[rows, columns][(rows <= columns) | self.directed].astype("i").tobytes())

    def names(self) -> Names:
        """Labels name the nodes where the ids are only serial numbers. A repeated label gets its id."""
        limits.NODES.check(len(self.index), self.source)
        names = ids = [clean_name(node_id) for node_id in self.index]
        if self.labels and all(map(_SERIAL.fullmatch, ids)):
            labels = [self.labels.get(node, node_id) for node, node_id in enumerate(ids)]
            uses = Counter(labels)
            names = [label if uses[label] == 1 else f"{label} ({i})" for label, i in zip(labels, ids)]
            if len(set(names)) < len(names):
                names = ids
        limits.NAME_LENGTH.check(max(map(len, names), default=0), self.source)
        if "" in names:
            raise InputError(f"{self.source}: a node has an empty name.")
        if len(set(names)) < len(names):
            twice = Counter(names).most_common(1)[0][0]
            raise InputError(f"{self.source}: two nodes would both be named {brief(twice)!r}.")
        if alike := look_alikes(names):
            self.remarks.append(alike)
        return Names(names, ids if names != ids else ())


def as_id(value: object) -> object:
    """In a format that has numbers, 1e5 and 100000 are one."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def point(pair: Any) -> Point | None:
    """Return two finite numbers, or None for anything else."""
    try:
        x, y, *_ = map(float, pair.rstrip("!").split(",") if isinstance(pair, str) else pair)
    except (TypeError, ValueError, OverflowError):
        return None
    return (x, y) if math.isfinite(x) and math.isfinite(y) else None
