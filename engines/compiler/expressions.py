"""Expressions and loops of a user's function, as lines for `lowering`."""

import ast
import dataclasses
import inspect
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path
from types import ModuleType
from typing import Any

from cliquegossip.basics.errors import brief
from cliquegossip.engines.compiler import values as w
from cliquegossip.engines.compiler.arithmetic import OPERATORS
from cliquegossip.engines.compiler.errors import UnfitError, UnsupportedError
from cliquegossip.engines.compiler.events import ATTRIBUTES
from cliquegossip.engines.compiler.lowering import scope_of, tree_of
from cliquegossip.engines.compiler.program import Program

MISSING: Any = object()
_TESTS = ["Eq", "NotEq", "Lt", "LtE", "Gt", "GtE"]
_OF_NODE = {
    "id": "G.acting",
    "name": "copied(ask(NAME, G.acting, 0))",
    "count": "G.nodes",
    "neighbours": "G.me + POINTER",
    "value": "value()",
    "random": "RANDOM",
    "cliques": "cliques()",
    "saved": "copied(G.me.saved)",
    "now": "boxed(G.now / 1e9 if G.now < 2**53 else 0.0 + need(0))",
}
_OF_LITERALS = ast.Constant | ast.Tuple | ast.Load | ast.UnaryOp | ast.USub
_WALKED = "walked({})"  # puts what a loop goes over into the order of that loop
_COMPREHENDED = {ast.ListComp: "LIST", ast.SetComp: "SET", ast.DictComp: "DICT"}


class Expressions:
    """Translates the expressions of one function. Its subclasses add the calls and the statements."""

    def __init__(self, program: Program, function: Any, method: bool) -> None:
        self.program = program
        self.function = function
        self.lines: list[str] = []
        self.depth = 1
        self.serial = count()
        code = function.__code__
        self.place = f"{Path(code.co_filename).name}, line {code.co_firstlineno}"
        tree = tree_of(function)
        if tree is None or tree.args.vararg or tree.args.kwarg:
            raise UnsupportedError(f"{self.place}: write {code.co_name} as a plain def in a file, with no * or **")
        if private := _mangled(tree):
            raise UnfitError(f"{self.place}: the private name {private} is not compiled")
        self.tree = tree
        self.scope = scope_of(function)
        self.own = code.co_varnames[0] if method else ""
        for kind in function.__globals__.values():  # an on_start in Python may send any of them
            if isinstance(kind, type) and dataclasses.is_dataclass(kind):
                with suppress(UnfitError):
                    program.record(kind)
        variables = dict.fromkeys(code.co_varnames + code.co_cellvars)
        self.names = {name: f"v{place}" for place, name in enumerate(variables)}
        self.locals = dict(self.names)  # with none of a comprehension's or a lambda's
        self.lambdas: dict[str, ast.Lambda] = {}  # that have been given a name

    def assign(self, target: ast.expr, v: str) -> None:
        raise NotImplementedError

    def call(self, e: ast.Call) -> str:
        raise NotImplementedError

    def f_string(self, parts: list[ast.expr]) -> str:
        raise NotImplementedError

    @contextmanager
    def noting(self, listed: bool = True) -> Iterator[None]:
        """If the block meets an obstacle, put code that gives the run up in its place, and go on to find others."""
        before = len(self.lines), self.depth, self.names
        try:
            yield
        except UnfitError as obstacle:
            written, self.depth, self.names = before
            del self.lines[written:]
            self.emit("need(0)")
            self.program.obstacles += [obstacle] * listed

    def emit(self, line: str) -> None:
        self.lines.append(" " * self.depth + line)

    def let(self, text: str) -> str:
        self.emit(f"{(name := f't{next(self.serial)}')} = {text}")
        return name

    def held(self, v: str) -> ast.Name:
        self.names[f" {v}"] = v
        return ast.Name(f" {v}")

    @contextmanager
    def under(self, head: str) -> Iterator[None]:
        self.emit(f"{head}:")
        self.depth += 1
        self.emit("pass")
        yield
        self.depth -= 1

    def locate(self, e: ast.stmt | ast.pattern) -> None:
        self.place = f"{self.place.rpartition(' ')[0]} {e.lineno}"
        self.program.places.append(self.place)
        self.emit(f"G.line = {len(self.program.places) - 1}")

    def unfit(self, e: ast.AST, advice: str) -> UnsupportedError:
        return UnsupportedError(f"{self.place}: `{brief(ast.unparse(e).splitlines()[0])}` is not compiled. {advice}")

    def member(self, name: str) -> Any:
        return inspect.getattr_static(type(self.program.actor), name, MISSING)

    def slot(self, name: str) -> str:
        attributes = self.program.attributes
        return f"G.me[{ATTRIBUTES + attributes.setdefault(name, (len(attributes), self.place))[0]}]"

    def known(self, e: ast.expr) -> Any:
        """Return what a global name stands for, or a member of a module or a class."""
        if isinstance(e, ast.Attribute) and isinstance(owner := self.known(e.value), ModuleType | type):
            return getattr(owner, e.attr, MISSING)
        if isinstance(e, ast.Name) and e.id not in self.names:
            return self.scope.get(e.id, MISSING)
        return MISSING

    def places_of(self, name: str, assigned: bool = False) -> str:
        """Return a table of where each kind of value has that field."""

        def place(kind: Any) -> int:
            if name not in getattr(kind, "__dataclass_fields__", ()) or (assigned and kind.__dataclass_params__.frozen):
                return -1
            names = [field.name for field in dataclasses.fields(kind)]
            return names.index(name) if name in names else -1

        return self.program.by_kind(place)

    def field(self, v: str, name: str) -> str:
        return f"field({v}, {self.places_of(name)})"

    def attribute(self, owner: str, name: str) -> str:
        field = self.field(owner, name)
        return f"({_OF_NODE[name]}) if {owner} == NODE else {field}" if name in _OF_NODE else field

    def is_a(self, v: str, kinds: Any) -> str:
        return f"{self.program.by_kind(lambda kind: int(issubclass(kind, kinds)))}.data[kind({v})]"

    def test(self, e: ast.expr) -> str:
        return f"truth({self.value(e)})"

    def value(self, e: ast.expr) -> str:
        known = self.known(e)
        if known is not MISSING:
            return self.program.constant(known)
        if all(isinstance(part, _OF_LITERALS) for part in ast.walk(e)):
            with suppress(ValueError):  # -True and --1 are no literals
                return self.program.constant(ast.literal_eval(e))
        if isinstance(e, ast.BinOp) and (number := self.folded_number(e)) is not None:
            return self.program.constant(number)
        return self.let(self.text(e))

    def folded_number(self, e: ast.expr) -> int | None:
        """Work out what a size such as 2**160 or 1 << BITS is, so that Python need not be asked each time."""
        if not isinstance(e, ast.BinOp):
            number = e.value if isinstance(e, ast.Constant) else self.known(e)
            return number if type(number) is int else None
        a = self.folded_number(e.left)
        b = self.folded_number(e.right)
        if a is None or b is None:
            return None
        if isinstance(e.op, ast.Add | ast.Sub):
            return a + b if isinstance(e.op, ast.Add) else a - b
        if isinstance(e.op, ast.Pow | ast.LShift) and abs(a) <= 16 and 0 <= b <= 4096:
            return int(a**b) if isinstance(e.op, ast.Pow) else a << b
        return None

    def text(self, e: ast.expr) -> str:
        match e:
            case ast.Name(name) if name in self.names and name != self.own:
                return f"bound({self.names[name]})"
            case ast.NamedExpr(target, part):
                self.assign(target, v := self.value(part))
                return v
            case ast.Attribute(ast.Name(self.own), name):
                default = self.member(name)
                if isinstance(default, property):
                    return self.call(ast.Call(e, [], []))
                if default is MISSING or name in vars(self.program.actor):
                    return f"bound({self.slot(name)})"
                return f"{self.program.constant(default)} if {self.slot(name)} == UNSET else {self.slot(name)}"
            case ast.Attribute(owner, name):
                return self.attribute(self.value(owner), name)
            case ast.JoinedStr(parts):
                return self.f_string(parts)
            case ast.Subscript(owner, ast.Slice(low, high, None)):
                return f"sliced({', '.join(self.value(part) if part else 'NONE' for part in (owner, low, high))})"
            case ast.Subscript(owner, key):
                return f"item({self.value(owner)}, {self.value(key)})"
            case ast.BinOp(left, op, right) if type(op).__name__ in OPERATORS:
                return f"operate({OPERATORS.index(type(op).__name__)}, {self.value(left)}, {self.value(right)})"
            case ast.UnaryOp(ast.USub(), part):
                return f"negated({self.value(part)})"
            case ast.UnaryOp(ast.Not(), part):
                return f"TRUE - {self.test(part)}"
            case ast.BoolOp(op, [first, *rest]):
                result = self.let(self.value(first))
                with self.under(f"if {'not' * isinstance(op, ast.Or)} truth({result})"):
                    self.emit(f"{result} = {self.value(ast.BoolOp(op, rest) if rest[1:] else rest[0])}")
                return result
            case ast.IfExp(test, body, orelse):
                result = self.let("0")
                for head, part in ((f"if {self.test(test)}", body), ("else", orelse)):
                    with self.under(head):
                        self.emit(f"{result} = {self.value(part)}")
                return result
            case ast.Compare(left, [op], [right]):
                return self.compared(e, left, op, right)
            case ast.Compare(left, [op, *ops], [right, *rights]):
                left = self.held(self.value(left))
                right = self.held(self.value(right))
                links: list[ast.expr] = [ast.Compare(left, [op], [right]), ast.Compare(right, ops, rights)]
                return self.text(ast.BoolOp(ast.And(), links))
            case ast.Tuple(parts) | ast.List(parts) | ast.Set(parts):
                return self.display(type(e).__name__.upper(), parts)
            case ast.Dict(keys, parts) if None not in keys:
                made = self.let("new(DICT, 4)")
                for key, part in zip(filter(None, keys), parts):
                    self.emit(f"store({made}, {self.value(key)}, {self.value(part)})")
                return made
            case ast.ListComp() | ast.SetComp() | ast.DictComp():
                return self.collected(_COMPREHENDED[type(e)], e)
            case ast.Call():
                return self.call(e)
        raise self.unfit(e, "Use numbers, text, bytes, tuples, lists, sets, dicts and dataclasses")

    def compared(self, e: ast.expr, left: ast.expr, op: ast.cmpop, right: ast.expr) -> str:
        name = type(op).__name__
        wanted = self.known(right)
        typed = isinstance(wanted, type) and name in ("Is", "IsNot", "Eq", "NotEq")
        if typed and isinstance(left, ast.Call) and self.known(left.func) is type:
            table = self.program.by_kind(lambda kind: (kind is wanted) != ("Not" in name))
            v = self.value(left.args[0])
            self.emit(f"need(not has_factory({v}))")
            return f"{table}.data[kind({v})]"
        a = self.value(left)
        b = self.value(right)
        if name in _TESTS:
            return f"compare({_TESTS.index(name)}, {a}, {b})"
        if name in ("Is", "IsNot") and b not in map(str, (w.NONE, w.TRUE, w.FALSE)):
            raise self.unfit(e, "Use == for all but None, True and False")
        return f"{f'contains({b}, {a})' if 'In' in name else f'FALSE + ({a} == {b})'} ^ {int('Not' in name)}"

    def display(self, kind: str, parts: list[ast.expr]) -> str:
        made = self.let(f"new({'SET' if kind == 'SET' else 'LIST'}, {len(parts) or 2})")
        many, one = ("update", "add") if kind == "SET" else ("extend", "push")
        for part in parts:
            adding, added = (many, part.value) if isinstance(part, ast.Starred) else (one, part)
            self.emit(f"{adding}({made}, {self.value(added)})")
        # Python makes a longer set of constants as a copy, which has an order of its own.
        self.emit(f"{made}.kind = {kind}; {made}.stamp += {int(len(parts) > 2)}")
        return made

    def collected(self, kind: str, source: ast.expr) -> str:
        made = self.let(f"new({kind if kind in ('SET', 'DICT') else 'LIST'}, 4)")
        with self.each(source) as one:
            adding = {"SET": "add({}, {})", "DICT": "update_with({}, {})"}.get(kind, "push({}, {})")
            self.emit(f"store({made}, {one})" if isinstance(source, ast.DictComp) else adding.format(made, one))
        self.emit(f"{made}.kind = {kind}")
        return made

    @contextmanager
    def each(self, source: ast.expr, done: str = "0", order: str = _WALKED) -> Iterator[str]:
        """Loop over anything, generators too, until `done` is set."""
        names = self.names
        with ExitStack() as stack:
            if not isinstance(source, ast.GeneratorExp | ast.ListComp | ast.SetComp | ast.DictComp):
                yield stack.enter_context(self.loop(source, done, order))
                return
            for part in source.generators:
                one = stack.enter_context(self.each(self.whole(part.iter), done))
                inner = (name.id for name in ast.walk(part.target) if isinstance(name, ast.Name))
                self.names = self.names | {name: self.let("0") for name in inner}
                self.assign(part.target, one)
                for test in part.ifs:
                    stack.enter_context(self.under(f"if {self.test(test)}"))
            parts = (source.key, source.value) if isinstance(source, ast.DictComp) else (source.elt,)
            yield ", ".join(map(self.value, parts))
        self.names = names

    def is_lazy(self, e: ast.expr) -> bool:
        """Say whether it gives its items only as they are asked for."""
        if isinstance(e, ast.Call):
            return any(self.known(e.func) is function for function in (zip, enumerate, reversed))
        return isinstance(e, ast.GeneratorExp)

    def primed(self, e: ast.expr) -> ast.expr:
        """Evaluate what Python does as it meets an argument. Of a lazy one, that is only where its items come from."""
        if not self.is_lazy(e):
            return self.held(self.value(e))
        if isinstance(e, ast.Call):
            return ast.Call(e.func, [self.primed(part) for part in e.args], e.keywords)
        assert isinstance(e, ast.GeneratorExp)
        first, *rest = e.generators
        return ast.GeneratorExp(e.elt, [ast.comprehension(first.target, self.primed(first.iter), first.ifs, 0), *rest])

    def whole(self, e: ast.expr) -> ast.expr:
        """A comprehension is made before anything loops over it."""
        return self.held(self.value(e)) if type(e) in _COMPREHENDED else e

    @contextmanager
    def loop(self, source: ast.expr, done: str = "0", order: str = _WALKED) -> Iterator[str]:
        index = self.let("-1")
        more, one = self.cursor(source, index, order)
        with self.under(f"while ({index} := {index} + 1) >= 0 and not {done} and {more}"):
            self.emit("turn()")
            yield self.let(one)

    def cursor(self, e: ast.expr, index: str, order: str = _WALKED) -> tuple[str, str]:
        """Return the test for one more item, and the item."""
        function = self.known(e.func) if isinstance(e, ast.Call) and not e.keywords else None
        if isinstance(e, ast.Call) and self.is_lazy(e):
            most = {enumerate: 2, reversed: 1}.get(self.known(e.func), len(e.args))
            if not 0 < len(e.args) <= most:
                raise self.unfit(e, "Check its arguments")
        if isinstance(e, ast.Call) and (function is zip or function is enumerate):
            cursors = [self.cursor(part, index) for part in e.args[: 1 if function is enumerate else None]]
            if function is enumerate:
                cursors.insert(0, ("1", f"integer(whole({self.value(e.args[1]) if e.args[1:] else 0}) + {index})"))
            tests = " and ".join(more for more, _ in cursors)
            items = "".join(f", {one})" for _, one in cursors)
            return tests, f"{'push(' * len(cursors)}new(TUPLE, {len(cursors)}){items}"
        source = self.value(e.args[0] if isinstance(e, ast.Call) and function is reversed else e)
        v = self.let(order.format(source))
        same = f"not need(stamp({source}) == {self.let(f'stamp({source})')})"
        if function is reversed:
            self.emit(f"need(kind({source}) != SET)")
            at = f"{self.let(f'length({v})')} - 1 - {index}"
            return f"{same} and 0 <= {at} < length({v})", f"nth({v}, {at})"
        return f"{same} and {index} < length({v})", f"nth({v}, {index})"


def _mangled(tree: ast.FunctionDef) -> str | None:
    """Return a name to which Python would add that of the class, if the function is in one."""
    for part in ast.walk(tree):
        match part:
            case ast.Attribute(attr=name) | ast.Name(id=name) | ast.arg(arg=name) | ast.keyword(arg=str(name)):
                if name.startswith("__") and not name.endswith("__"):
                    return name
    return None
