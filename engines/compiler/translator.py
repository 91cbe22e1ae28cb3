"""A user's statements and calls, as lines for `lowering`. Each value gets a name, which keeps Python's order."""

import ast
import dataclasses
import inspect
import math
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from typing import Any

import numpy as np

from cliquegossip.basics.reach import is_library
from cliquegossip.engines.compiler import containers, draws, node
from cliquegossip.engines.compiler import values as w
from cliquegossip.engines.compiler.arithmetic import OPERATORS
from cliquegossip.engines.compiler.errors import UnfitError, UnsupportedError
from cliquegossip.engines.compiler.expressions import MISSING, Expressions
from cliquegossip.engines.compiler.program import Program

_OWNERS = {
    containers: "get setdefault pop append insert extend index add discard remove clear update copy",
    draws: "random uniform expovariate gauss getrandbits randrange randint choice shuffle sample",
    node: "send set_timer cancel_timer choose report save",
}
_METHODS = {name: getattr(module, name) for module, names in _OWNERS.items() for name in names.split()}
_VIEWS = {"keys": "KEYS", "values": "VALUES", "items": "ITEMS"}
_SIMPLE: dict[tuple[Any, int], str] = {
    (len, 1): "length({})",
    (abs, 1): "absolute({})",
    (float, 1): "as_float({})",
    (int, 1): "as_int({}, 0)",
    (round, 1): "as_int({}, 1)",
    (bool, 1): "FALSE + truth({})",
    (range, 1): "range_of(0, {}, 1)",
    (range, 2): "range_of({}, {}, 1)",
    (range, 3): "range_of({}, {}, {})",
    (divmod, 2): "push(push(new(TUPLE, 2), operate(FLOOR, {0}, {1})), operate(MOD, {0}, {1}))",
}
_SIMPLE |= {(getattr(math, f), 1): f"finite(math.{f}(real({{}})))" for f in ("sqrt", "exp", "log", "sin", "cos")}
# These change nothing, so the machine code can ask Python for them.
_PURE = {
    round,
    pow,
    np.array,
    np.zeros,
    np.ones,
    np.full,
    np.zeros_like,
    np.clip,
    np.dot,
    np.sum,
    np.mean,
    np.max,
    np.min,
    np.linalg.norm,
    np.allclose,
    np.array_equal,
    *filter(inspect.isbuiltin, vars(math).values()),
}
_PURE_METHODS = {"sum", "mean", "min", "max", "dot", "tolist", "count", "bit_length"}
_PURE_OWNERS = (np.ndarray, np.float64, list, tuple, range, int, bool)  # of those methods. A user's class has its own
_OF_ITERABLES = {math.fsum, math.prod}
_ONE_AT_A_TIME = {"extend": "append", "update": "update_with"}  # a generator sees what these have taken from it so far
_WITH_KEYWORDS = {*_OWNERS[node].split(), *_OWNERS[draws].split()} - {"getrandbits"}


class Function(Expressions):
    """Translates one function. What it does not know to be the same in machine code, it refuses."""

    @classmethod
    def named(cls, program: Program, function: Any, method: bool) -> str:
        """Translate a function, once."""
        if (function, method) not in program.functions:
            program.functions[function, method] = ""
            self = cls(program, function, method)
            taken = [self.names[name] for name in inspect.signature(function, follow_wrapped=False).parameters]
            for local in (local for local in list(self.names.values()) if local not in taken):
                self.emit(f"{local} = UNSET")
            self.block(self.tree.body)
            name = program.functions[function, method] = f"f{len(program.lines)}"
            program.lines += [f"def {name}({', '.join(taken[method:])}):", *self.lines, " return NONE"]
        if not program.functions[function, method]:
            raise UnsupportedError(f"{program.places[-1]}: {function.__name__} calls itself. Use a loop")
        return program.functions[function, method]

    def arguments(self, e: ast.Call, function: Any, first: list[str], default: Callable[[Any], str]) -> list[str]:
        try:
            signature = inspect.signature(function, follow_wrapped=False)
            values = [*first, *map(self.value, e.args)]
            given = signature.bind(*values, **{k.arg or "": self.value(k.value) for k in e.keywords})
        except TypeError:
            raise self.unfit(e, "Check its arguments") from None
        return [given.arguments.get(name) or default(one.default) for name, one in signature.parameters.items()]

    def call(self, e: ast.Call) -> str:
        function = self.known(e.func)
        kind = type(self.program.actor)
        match e.func:
            case ast.Lambda(ast.arguments(args=[argument]), body) if len(e.args) == 1:
                names = self.names
                self.names = self.names | {argument.arg: self.value(e.args[0])}
                result = self.value(body)
                self.names = names
                return result
            case ast.Attribute(ast.Name(self.own), name) if name not in vars(self.program.actor):
                self.program.methods.add(name)
                return self.helper(e, self.member(name), True)
            case ast.Attribute(ast.Call(ast.Name("super"), []), name) if "__class__" in self.scope:
                above = kind.__mro__[kind.__mro__.index(self.scope["__class__"]) + 1 :]
                return self.helper(e, next((vars(one)[name] for one in above if name in vars(one)), None), True)
            case ast.Attribute(owner, name) if function is MISSING:
                return self.method(e, self.value(owner), name)
        if e.args and isinstance(e.args[0], ast.Name) and e.args[0].id == self.own:
            return self.helper(ast.Call(e.func, e.args[1:], e.keywords), function, True)
        if dataclasses.is_dataclass(function) and isinstance(function, type):
            values = self.arguments(e, function, [], self.program.constant)
            given = dict(zip(inspect.signature(function).parameters, values))
            made = self.let(f"new({self.program.record(function)}, {len(given)})")
            for field in dataclasses.fields(function):
                self.emit(f"push({made}, {given[field.name]})")
            return made
        return self.built_in(e, function) or self.helper(e, function, False)

    def helper(self, e: ast.Call, function: Any, method: bool) -> str:
        if isinstance(function, staticmethod):
            function = function.__func__
            method = False
        elif isinstance(function, property):
            function = function.fget
            method = True
        if not inspect.isfunction(function) or _is_foreign(function):
            raise self.unfit(e, "Call your own functions, `node`, `math`, and sum, min, max, len, sorted and the like")
        given = self.arguments(e, function, ["self"] * method, self.program.constant)
        return f"{self.named(self.program, function, method)}({', '.join(given[method:])})"

    def method(self, call: ast.Call, owner: str, name: str) -> str:
        """Return the code for `owner.name(...)`. What kind of value the owner is shows only when that code runs."""
        if call.keywords and name in _METHODS and name not in _WITH_KEYWORDS:
            raise self.unfit(call, "Pass its arguments without their names")
        if name in _ONE_AT_A_TIME and len(call.args) == 1 and self.is_lazy(call.args[0]):
            # A generator may look at the owner as it grows, so each item goes in before the next is made.
            self.emit(f"{name}({owner}, new(LIST, 0))")  # gives up on an owner that lacks the method
            with self.each(call.args[0]) as one:
                self.emit(f"{_ONE_AT_A_TIME[name]}({owner}, {one})")
            return "NONE"
        if name in _METHODS:
            if name in ("send", "choose") and call.args:
                call = self.with_first_listed(call)
            code = f"{name}({', '.join(self.arguments(call, _METHODS[name], [owner], str))})"
            # Our `update` returns its owner, for the operators. Python's returns None.
            has_a_value = _METHODS[name].__annotations__["return"] and name != "update"
            return code if has_a_value else _then_none(code)
        if name in _VIEWS and not (call.args or call.keywords):
            return f"view({owner}, {_VIEWS[name]})"
        if name == "log" and not call.args and not {k.arg for k in call.keywords} & {None, "time", "node"}:
            fields = ast.Dict([ast.Constant(k.arg) for k in call.keywords], [k.value for k in call.keywords])
            return _then_none(f"log({owner}, {self.value(fields)})")
        if name == "set_neighbours" and len(call.args) == 1 and not call.keywords:  # it matters only in a Stack
            return _then_none(f"need({owner} == NODE)", self.value(self.listed(call.args[0])))
        if name in _PURE_METHODS and not call.keywords:
            return self.asked(partial(_call_pure_method, name), [self.held(owner), *call.args])
        raise self.unfit(call, f"The methods that are: {', '.join([*_METHODS, *_VIEWS, 'log'])}")

    def listed(self, e: ast.expr) -> ast.expr:
        return self.held(self.collected("LIST", e) if self.is_lazy(e) else self.value(e))

    def with_first_listed(self, e: ast.Call) -> ast.Call:
        """Evaluate the arguments. As in Python, a lazy first one gives its items only after the others are made."""
        first, *rest = [self.primed(e.args[0]), *(self.held(self.value(part)) for part in e.args[1:])]
        keywords = [ast.keyword(k.arg, self.held(self.value(k.value))) for k in e.keywords]
        return ast.Call(e.func, [self.listed(first), *rest], keywords)

    def asked(self, function: Callable[..., Any], arguments: list[ast.expr]) -> str:
        self.program.pure.append(function)
        place = len(self.program.pure) - 1
        return f"copied(ask(PURE, {place}, {self.display('TUPLE', arguments)}))"

    def built_in(self, e: ast.Call, function: Any) -> str | None:
        given = e.args
        options = {k.arg: k.value for k in e.keywords}
        if not callable(function) or any(isinstance(part, ast.Starred) for part in given):
            return None
        if not options and (form := _SIMPLE.get((function, len(given)))):
            return form.format(*map(self.value, given))
        most = 3 if function in (np.clip, pow) else 2  # any more arguments would be for the result
        if isinstance(function, np.ufunc):
            most = function.nin
        if not options and (function in _PURE or isinstance(function, np.ufunc)) and len(given) <= most:
            if function in _OF_ITERABLES and len(given) == 1:
                given = [self.listed(given[0])]
            return self.asked(function, given)
        if function is isinstance and len(given) == 2 and not options:
            if any(isinstance(part, ast.Name) and part.id in self.names for part in ast.walk(given[1])):
                raise self.unfit(e, "Name the classes themselves")
            kinds = eval(ast.unparse(given[1]), dict(self.scope))
            return f"FALSE + {self.is_a(self.value(given[0]), kinds)}"
        if function in (list, tuple, set, dict) and not options and len(given) < 2:
            kind = function.__name__.upper()
            if function in (set, dict) or not given:
                if given:
                    return f"update(new({kind}, 4), {self.value(self.listed(given[0]))})"
                return f"new({kind}, 0)"
            return self.collected(kind, self.whole(given[0]))
        if function == dict.fromkeys and 0 < len(given) <= 2 and not options:
            keys = self.primed(given[0])
            v = self.value(given[1]) if given[1:] else w.NONE
            made = self.let("new(DICT, 4)")
            with self.each(keys) as one:
                self.emit(f"store({made}, {one}, {v})")
            return made
        if function in (min, max) and given[1:] and "default" not in options:
            given = [ast.Tuple(given)]
        allowed = {min: {"key", "default"}, max: {"key", "default"}, sorted: {"key", "reverse"}}
        fits = 0 < len(given) <= 1 + (function is sum) and options.keys() <= allowed.get(function, set())
        if function in (sum, min, max, any, all, sorted) and fits:
            return self.folded(function, self.whole(given[0]), given[1:], options)
        return None

    def folded(self, function: Any, source: ast.expr, more: list[ast.expr], options: dict[Any, ast.expr]) -> str:
        """These run their generator in place, with no list between."""
        order = "walked" if "key" in options or more else "in_order"  # a sum's start may be a float, which rounds
        source = self.primed(source)
        first = {sum: "0", any: "FALSE", all: "TRUE", sorted: "new(LIST, 4)"}.get(function, "UNSET")
        extra = more[0] if more else options.get("default") or options.get("reverse")
        absent = "FALSE" if function is sorted else "UNSET"
        other = self.value(extra) if extra else absent
        if function is sorted and self.is_lazy(source):  # all its items come before the first key
            source = self.listed(source)
        result = self.let(other if function is sum and more else first)
        done = self.let("0")
        compensated = function is sum and sys.version_info >= (3, 12)
        if compensated:
            kept = self.let("push(new(LIST, 1), 0)")  # what the additions have lost to rounding
        else:
            kept = self.let("new(LIST, 0)" if function is sorted else "0")  # the keys
        with self.each(source, done, order) as one:
            key = self.value(ast.Call(options["key"], [self.held(self.let(one))], [])) if "key" in options else one
            if function is sum:
                self.emit(f"{result} = summed({result}, {one}, {kept})")
            elif function is sorted:
                self.emit(f"push({result}, {one}); push({kept}, {key})")
            elif function in (any, all):
                self.emit(f"if FALSE + truth({one}) != {result}: {result}, {done} = {result} ^ 1, 1")
            else:
                better = f"truth(compare({'LT' if function is min else 'GT'}, {key}, {kept}))"
                self.emit(f"if {result} == UNSET or {better}: {result}, {kept} = {one}, {key}")
        if function is sum:
            return f"operate(ADD, {result}, {kept}.data[0]) if {kept} and truth({kept}.data[0]) else {result}"
        if function is sorted:
            return f"arranged({result}, {kept}, {other})"
        return f"bound({other} if {result} == UNSET else {result})"

    def block(self, statements: list[ast.stmt]) -> None:
        for statement in statements:
            self.locate(statement)
            self.statement(statement)

    def statement(self, s: ast.stmt) -> None:
        match s:
            case ast.Pass() | ast.Expr(ast.Constant()) | ast.AnnAssign(value=None):
                pass
            case ast.Expr(e):
                self.value(e)
            case ast.Assign([ast.Tuple(to)], ast.Tuple(parts)) if len(to) == len(parts) and not _starred(to + parts):
                list(map(self.assign, to, list(map(self.value, parts))))
            case ast.Assign(targets, e):
                list(map(self.assign, targets, [self.value(e)] * len(targets)))
            case ast.AnnAssign(target, _, ast.expr() as e):
                self.assign(target, self.value(e))
            case ast.AugAssign(target, op, e) if type(op).__name__ in OPERATORS:
                if isinstance(target, ast.Subscript):
                    target = ast.Subscript(self.held(self.value(target.value)), self.held(self.value(target.slice)))
                old = self.value(target)
                self.assign(target, self.let(f"in_place({OPERATORS.index(type(op).__name__)}, {old}, {self.value(e)})"))
            case ast.Delete([ast.Subscript(owner, key)]):
                self.emit(f"pop({self.value(owner)}, {self.value(key)}, UNSET)")
            case ast.If(test, body, orelse):
                with self.under(f"if {self.test(test)}"):
                    self.block(body)
                with self.under("else"):
                    self.block(orelse)
            case ast.While(test, body, []):
                with self.under("while 1"):
                    self.emit("turn()")
                    self.emit(f"if not {self.test(test)}: break")
                    self.block(body)
            case ast.For(target, source, body, []):
                with self.loop(source) as one:
                    self.assign(target, one)
                    self.block(body)
            case ast.Match(subject, cases):
                self.match(self.value(subject), cases)
            case ast.Break() | ast.Continue():
                self.emit(ast.unparse(s))
            case ast.Return(e):
                self.emit(f"return {self.value(e) if e else w.NONE}")
            case ast.Assert(test):
                self.emit(f"need({self.test(test)})")
            case ast.Raise():
                self.emit("need(0)")
            case _:
                raise self.unfit(s, "Use assignments, if, match, for and while, with no else on a loop")

    def assign(self, target: ast.expr, v: str) -> None:
        match target:
            case ast.Name(name) if name != self.own:
                self.emit(f"{self.names[name]} = {v}")
            case ast.Attribute(ast.Name(self.own), name) if not hasattr(self.member(name), "__set__"):
                self.emit(f"{self.slot(name)} = {v}")
            case ast.Subscript(owner, key):
                self.emit(f"set_item({self.value(owner)}, {self.value(key)}, {v})")
            case ast.Tuple(parts) | ast.List(parts):
                v = self.let(f"walked({v})")
                rest = _starred(parts)
                self.emit(f"need(length({v}) {'>=' if rest else '=='} {len(parts) - rest})")
                taken = [self.let(f"nth({v}, {i})") for i in range(len(parts) - rest)]
                if rest:
                    taken.append(self.let(f"sliced(gathered(LIST, {v}), {len(taken)}, NONE)"))
                    parts = [*parts[:-1], parts[-1].value] if isinstance(parts[-1], ast.Starred) else parts
                list(map(self.assign, parts, taken))
            case _:
                advice = "Assign to names, to attributes of self and to items, with a * only at the end"
                raise self.unfit(target, advice)

    def match(self, v: str, cases: list[ast.match_case]) -> None:
        done = self.let("0")
        for case in cases:
            with self.under(f"if not {done}"), ExitStack() as tests:
                for name, part in list(self.fit(case.pattern, v, tests)):  # Python binds only once the whole fits
                    self.assign(ast.Name(name), part)
                with self.under(f"if {self.test(case.guard) if case.guard else 1}"):
                    self.emit(f"{done} = 1")
                    self.block(case.body)

    def fit(self, pattern: ast.pattern, text: str, tests: ExitStack) -> Iterator[tuple[str, str]]:
        """Open a test for each part of the pattern, and yield the names that it binds, with their values."""
        v = self.let(text)
        parts = []
        match pattern:
            case ast.MatchAs(None, name):
                yield from [(name, v)] if name else []
                return
            case ast.MatchValue(e):
                test = f"compare(EQ, {v}, {self.value(e)}) & 1"
            case ast.MatchSequence(patterns):
                test = f"kind({v}) in (RANGE, TUPLE, LIST) and length({v}) == {len(patterns)}"
                parts = [(part, f"nth({v}, {i})") for i, part in enumerate(patterns)]
            case ast.MatchClass(named, patterns, names, others) if hasattr(kind := self.known(named), "__match_args__"):
                test = self.is_a(v, kind)
                names = [*kind.__match_args__[: len(patterns)], *names]
                parts = [(part, self.field(v, name)) for part, name in zip([*patterns, *others], names, strict=True)]
            case _:
                raise self.unfit(pattern, "Match constants, names, tuples and dataclasses")
        tests.enter_context(self.under(f"if {test}"))
        for part, inner in parts:
            yield from self.fit(part, inner, tests)


def translate(actor: Any, starts: bool) -> Program:
    """`actor` is one node's copy. Unless the program `starts`, that handler is left to Python."""
    for hook in ("__setattr__", "__getattr__", "__getattribute__", "__slots__"):
        if getattr(type(actor), hook, None) is not getattr(object, hook, None):
            raise UnsupportedError(f"{type(actor).__name__} has {hook}. Use ordinary attributes")
    program = Program(actor, starts)
    for name in ["on_message", "on_timer", *["on_start"] * starts]:
        if not inspect.isfunction(function := inspect.getattr_static(actor, name)):
            raise UnsupportedError(f"{name} is not a plain method")
        program.handlers[name] = Function.named(program, function, True)
        if name not in vars(actor):
            program.methods.add(name)
    if hidden := program.methods.intersection(program.attributes):
        raise UnfitError(f"{type(actor).__name__} has both a method and an attribute called {min(hidden)}")
    return program


def _call_pure_method(name: str, owner: Any, *arguments: Any) -> Any:
    if type(owner) not in _PURE_OWNERS or len(arguments) > 1:  # a second one may be an array to write to
        raise UnfitError(f"{type(owner).__name__}.{name} is not compiled")
    return getattr(owner, name)(*arguments)


def _is_foreign(function: Any) -> bool:
    module = function.__module__
    ours = function.__qualname__.startswith("Actor.")
    return not ours and is_library(sys.modules.get(module)) and ("." in module or module in sys.stdlib_module_names)


def _starred(parts: list[ast.expr]) -> bool:
    return any(isinstance(part, ast.Starred) for part in parts)


def _then_none(*codes: str) -> str:
    """Return code that does each for its effect, and has the value None. Words are numbers, so a product does that."""
    return f"0 * {' * '.join(f'({code})' for code in codes)} + NONE"
