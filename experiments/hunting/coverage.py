"""Which lines of the user's actors run. Each statement gets a probe, which costs far less than tracing."""

import ast
import contextlib
import linecache
import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import lru_cache
from types import CodeType, FunctionType

from cliquegossip.basics.reach import is_library

Line = tuple[str, int]
_PROBE = "the lines that have run"


class _Seen(set[int]):
    """The lines that have run."""

    def __hash__(self) -> int:  # type: ignore[override]  # it stands among a function's constants
        return id(self)


class _Probing(ast.NodeTransformer):
    """Puts a probe before each statement."""

    def generic_visit(self, node: ast.AST) -> ast.AST:
        super().generic_visit(node)
        for name in ("body", "orelse", "finalbody"):
            block = getattr(node, name, None)
            if isinstance(block, list) and not isinstance(node, ast.Module | ast.ClassDef):
                setattr(node, name, [part for statement in block for part in (*_probe(statement), statement)])
        return node


def _probe(statement: ast.stmt) -> list[ast.stmt]:
    idle = isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant)
    if idle or isinstance(statement, ast.Global | ast.Nonlocal):
        return []
    probe = ast.parse(f"{_PROBE!r}.add({statement.lineno})").body[0]
    return [ast.increment_lineno(probe, statement.lineno - 1)]


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    yield from (inner for part in code.co_consts if isinstance(part, CodeType) for inner in _codes(part))


def _bound(code: CodeType, seen: _Seen) -> CodeType:
    parts = [seen if part == _PROBE else part for part in code.co_consts]
    return code.replace(co_consts=tuple(_bound(part, seen) if isinstance(part, CodeType) else part for part in parts))


@lru_cache(32)
def _compiled(source: str, file: str) -> tuple[dict[tuple[str, int, bytes], CodeType], list[int]]:
    """Return each function with probes, by what it is without them; and the lines that have one."""
    tree = _Probing().visit(ast.parse(source))
    calls = (node for node in ast.walk(tree) if isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute))
    lines = [call.lineno for call in calls if ast.unparse(call.func) == f"{_PROBE!r}.add"]
    plain, probed = (_codes(compile(code, file, "exec", dont_inherit=True)) for code in (source, tree))
    by_name = {(code.co_qualname, code.co_firstlineno): code for code in probed}
    keyed = (((code.co_qualname, code.co_firstlineno), code) for code in plain)
    return {(*key, code.co_code): by_name[key] for key, code in keyed if key in by_name}, lines


@contextlib.contextmanager
def probed(actors: Iterable[object]) -> Iterator[set[Line]]:
    """Afterwards the set has the lines of their methods that did not run. One whose source has changed is left out."""
    bases = (kind for actor in actors for kind in type(actor).__mro__)
    kinds = {kind for kind in bases if not is_library(sys.modules.get(kind.__module__))}
    members = (one for kind in kinds for name, one in vars(kind).items() if name not in ("__init__", "answer"))
    functions = (one.__func__ if isinstance(one, staticmethod) else one for one in members)
    methods = {one for one in functions if isinstance(one, FunctionType)}
    plain = {one: one.__code__ for one in methods}
    seen = defaultdict[str, _Seen](_Seen)
    missed: set[Line] = set()
    for method, code in plain.items():
        with contextlib.suppress(SyntaxError, KeyError):
            codes, lines = _compiled("".join(linecache.getlines(code.co_filename)), code.co_filename)
            method.__code__ = _bound(codes[code.co_qualname, code.co_firstlineno, code.co_code], seen[code.co_filename])
            own = {line for inner in _codes(code) for *_, line in inner.co_lines()}
            missed |= {(code.co_filename, line) for line in lines if line in own}
    try:
        yield missed
    finally:
        for method, code in plain.items():
            method.__code__ = code
        missed -= {(file, line) for file, lines in seen.items() for line in lines}
