"""Graphviz DOT. NetworkX's route through pydot drops the edges inside subgraphs, so this parses it."""

import re
from itertools import pairwise, product

from cliquegossip.basics import limits
from cliquegossip.basics.errors import InputError, brief
from cliquegossip.inputs.files.graphs.raw import RawGraph, point
from cliquegossip.inputs.files.source import Source
from cliquegossip.inputs.files.text import in_digits

_TOKEN = re.compile(
    r"""(?P<skip>\s+|//.*|\#.*|/\*(?s:.*?)\*/)
      | "(?P<quoted>(?:[^"\\]++|\\(?s:.))*+)"
      | (?P<mark>--|->|[{}\[\];,=:+])
      | (?P<word>-?[\d.]+(?:[eE][+-]?\d+)?(?![\w.])|(?:-?[\d.]++(?=\w))?(?:\w|[^\x00-\x7f])+)""",
    re.VERBOSE | re.MULTILINE,
)
_KEYWORDS = {"strict", "graph", "digraph", "subgraph", "node", "edge"}
_NAME = "a name"
_END = "the end of the file"


class Parser:
    """Reads the statements of one file, token by token, into a graph."""

    def __init__(self, file: Source) -> None:
        self.text = file.text
        self.graph = RawGraph(file.path, "DOT")
        self.at = 0
        self.kind = ""
        self.value = ""
        self.subgraphs: dict[str, dict[int, None]] = {}
        self.edge_defaults: dict[str, str] = {}
        self._advance()

    def parse(self) -> RawGraph:
        self._accept("strict")
        self.graph.directed = self._accept("digraph")
        if not self.graph.directed:
            self._expect("graph")
        self._accept(_NAME)
        self._body(1, {})
        self._accept(";")
        self._expect(_END)
        return self.graph

    def _body(self, depth: int, nodes: dict[int, None]) -> list[int]:
        limits.NESTING.check(depth, self.graph.source)
        self._expect("{")
        outer = self.edge_defaults
        while not self._accept("}"):
            if self._accept("edge"):
                self.edge_defaults = self.edge_defaults | self._attributes()
            elif self._accept("graph") or self._accept("node"):
                self._attributes()
            elif not (self._accept(";") or self._accept(",")):
                self._statement(depth, nodes)
        self.edge_defaults = outer
        return list(nodes)

    def _statement(self, depth: int, nodes: dict[int, None]) -> None:
        groups = [self._operand(depth)]
        while self._accept("--") or self._accept("->"):
            groups.append(self._operand(depth))
        attributes = self._attributes()
        for sources, targets in pairwise(groups):
            limits.EDGES.check(len(sources) * len(targets), self.graph.source)
            data = self.edge_defaults | attributes
            for source, target in product(sources, targets):
                self.graph.edge(source, target, False if data.get("dir") in ("both", "none") else None, data)
        position = point(attributes.get("pos"))
        if position and len(groups) == 1:
            self.graph.positions.update(dict.fromkeys(groups[0], position))
        nodes.update(dict.fromkeys(node for group in groups for node in group))

    def _operand(self, depth: int) -> list[int]:
        if self._accept("subgraph") and self.kind == _NAME:
            members = self.subgraphs.setdefault(self._name(), {})
            return self._body(depth + 1, members) if self.kind == "{" else list(members)
        if self.kind == "{":
            return self._body(depth + 1, {})
        nodes = []
        while True:
            name = self._name()
            if self._accept("="):  # an attribute of the graph
                self._name()
                return []
            while self._accept(":"):  # a port
                self._name()
            nodes.append(self.graph.node(in_digits(name)))
            if not (self._accept(",") and self.kind == _NAME):
                return nodes

    def _attributes(self) -> dict[str, str]:
        attributes = {}
        while self._accept("["):
            while not self._accept("]"):
                if not (self._accept(",") or self._accept(";")):
                    name = self._name()
                    attributes[name] = self._name() if self._accept("=") else ""
        return attributes

    def _name(self) -> str:
        name = self._expect(_NAME)
        while self._accept("+"):
            name += self._expect(_NAME)
        return name

    def _accept(self, kind: str) -> bool:
        if found := self.kind == kind:
            self._advance()
        return found

    def _expect(self, kind: str) -> str:
        value = self.value
        if not self._accept(kind):
            raise self._error(f"expected {kind}, not {brief(value) or self.kind}")
        return value

    def _advance(self) -> None:
        while (match := _TOKEN.match(self.text, self.at)) and match.lastgroup == "skip":
            self.at = match.end()
        if match:
            self.at = match.end()
            self.value = match[match.lastgroup or 0]
            bare = match["mark"] or (match["word"] or "").lower() in _KEYWORDS
            self.kind = self.value.lower() if bare else _NAME
            self.value = self.value.replace("\\\n", "").replace('\\"', '"')
        elif self.at == len(self.text):
            self.kind = _END
            self.value = ""
        else:
            self.kind = _NAME
            self.value = self._markup()

    def _markup(self) -> str:
        """Read an HTML-like string, which runs to its matching angle bracket."""
        start = self.at
        depth = 0
        if self.text[start] == "<":
            for bracket in re.compile("[<>]").finditer(self.text, start):
                depth += 1 if bracket[0] == "<" else -1
                if not depth:
                    self.at = bracket.end()
                    return self.text[start + 1 : self.at - 1]
        raise self._error(f"cannot read {brief(self.text[start : start + 20])!r}")

    def _error(self, problem: str) -> InputError:
        line = self.text.count("\n", 0, self.at) + 1
        return InputError(f"{self.graph.source}, line {line}: not valid DOT: {problem}.")
