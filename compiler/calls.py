"""Calls in a user's function: of its own helpers, of methods, and of what Python has built in."""

import ast
import dataclasses
import inspect
import math
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from cliquegossip.basics.reach import is_library
from cliquegossip.compiler import containers, draws, node
from cliquegossip.compiler import values as w
from cliquegossip.compiler.expressions import MISSING, Expressions
from cliquegossip.compiler.heap import UnfitError
from cliquegossip.compiler.program import Program

_METHODS = {
    name: getattr(module, name)
    for module, names in (
        (containers, "get setdefault pop append insert extend index add discard remove clear update copy"),
        (draws, "random uniform expovariate gauss getrandbits randrange randint choice shuffle sample"),
        (node, "send set_timer cancel_timer choose report save"),
    )
    for name in names.split()
}
_VIEWS = {"keys": "KEYS", "values": "VALUES", "items": "ITEMS"}
_SIMPLE: dict[tuple[Any, int], str] = {
    (len, 1): "length({})",
    (abs, 1): "absolute({})",
    (float, 1): "as_float({})",
    (int, 1): "as_int({}, 0)",
    (round, 1): "as_int({}, 1)",
    (bool, 1): "FALSE + truth({})",
    (divmod, 2): "push(push(new(TUPLE, 2), operate(FLOOR, {0}, {1})), operate(MOD, {0}, {1}))",
    (range, 1): "range_of(0, {}, 1)",
    (range, 2): "range_of({}, {}, 1)",
    (range, 3): "range_of({}, {}, {})",
    **{(getattr(math, name), 1): f"finite(math.{name}(real({{}})))" for name in ("sqrt", "exp", "log", "sin", "cos")},
}
# These change nothing, so the machine code can ask Python for them.
_PURE = {round, pow, np.array, np.zeros, np.ones, np.full, np.zeros_like, np.clip, np.dot, np.sum, np.mean, np.max}
_PURE |= {
    np.min,
    np.linalg.norm,
    np.allclose,
    np.array_equal,
    *(f for f in vars(math).values() if inspect.isbuiltin(f)),
}
_PURE_METHODS = {"sum", "mean", "min", "max", "dot", "tolist", "count", "bit_length"}


class Calls(Expressions):
    def block(self, statements: list[ast.stmt]) -> None:
        raise NotImplementedError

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
            raise UnfitError(f"{program.places[-1]}: {function.__name__} calls itself. Use a loop")
        return program.functions[function, method]

    def arguments(self, e: ast.Call, function: Any, first: list[str], default: Callable[[Any], str]) -> list[str]:
        try:
            signature = inspect.signature(function, follow_wrapped=False)
            given = signature.bind(
                *first, *map(self.value, e.args), **{k.arg or "": self.value(k.value) for k in e.keywords}
            )
        except TypeError:
            raise self.unfit(e, "Check its arguments") from None
        return [given.arguments.get(name) or default(one.default) for name, one in signature.parameters.items()]

    def call(self, e: ast.Call) -> str:
        function, kind = self.known(e.func), type(self.program.actor)
        match e.func:
            case ast.Lambda(ast.arguments(args=[argument]), body) if len(e.args) == 1:
                names, self.names = self.names, self.names | {argument.arg: self.value(e.args[0])}
                result, self.names = self.value(body), names
                return result
            case ast.Attribute(ast.Name(self.own), name) if name not in vars(self.program.actor):
                return self.helper(e, self.member(name), True)
            case ast.Attribute(ast.Call(ast.Name("super"), []), name) if "__class__" in self.scope:
                above = kind.__mro__[kind.__mro__.index(self.scope["__class__"]) + 1 :]
                return self.helper(e, next((vars(one)[name] for one in above if name in vars(one)), None), True)
            case ast.Attribute(owner, name) if function is MISSING:
                return self.method(e, self.value(owner), name)
        if e.args and isinstance(e.args[0], ast.Name) and e.args[0].id == self.own:
            return self.helper(ast.Call(e.func, e.args[1:], e.keywords), function, True)
        if dataclasses.is_dataclass(function) and isinstance(function, type):
            given = dict(
                zip(inspect.signature(function).parameters, self.arguments(e, function, [], self.program.constant))
            )
            made = self.let(f"new({self.program.record(function)}, {len(given)})")
            for field in dataclasses.fields(function):
                self.emit(f"push({made}, {given[field.name]})")
            return made
        return self.built_in(e, function) or self.helper(e, function, False)

    def helper(self, e: ast.Call, function: Any, method: bool) -> str:
        if isinstance(function, staticmethod | property):
            method, function = isinstance(function, property), getattr(function, "fget", None) or function.__func__  # type: ignore[union-attr]
        ours = inspect.isfunction(function) and function.__qualname__.startswith("Actor.")
        if not inspect.isfunction(function) or (
            not ours
            and is_library(sys.modules.get(function.__module__))
            and "." in function.__module__ + "." * (function.__module__ in sys.stdlib_module_names)
        ):
            raise self.unfit(e, "Call your own functions, `node`, `math`, and sum, min, max, len, sorted and the like")
        given = self.arguments(e, function, ["self"] * method, self.program.constant)
        return f"{self.named(self.program, function, method)}({', '.join(given[method:])})"

    def method(self, e: ast.Call, v: str, name: str) -> str:
        if name in _METHODS:
            e = ast.Call(e.func, [self.listed(part) for part in e.args], e.keywords)
            result = f"{name}({', '.join(self.arguments(e, _METHODS[name], [v], str))})"
            gives = _METHODS[name].__annotations__["return"] and name != "update"
            return result if gives else f"0 * {result} + NONE"
        if name in _VIEWS and not e.args:
            return f"view({v}, {_VIEWS[name]})"
        if name == "log" and not e.args and not {k.arg for k in e.keywords} & {None, "time", "node"}:
            fields = ast.Dict([ast.Constant(k.arg) for k in e.keywords], [k.value for k in e.keywords])
            return f"log({v}, {self.value(fields)}) + NONE"
        if name == "set_neighbours":  # it matters only in a Stack
            return f"0 * {self.value(self.listed(e.args[0]))} + NONE"
        if name in _PURE_METHODS and not e.keywords:
            return self.asked(lambda owner, *rest: getattr(owner, name)(*rest), [self.held(v), *e.args])
        raise self.unfit(e, f"The methods that are: {', '.join([*_METHODS, *_VIEWS, 'log'])}")

    def listed(self, e: ast.expr) -> ast.expr:
        lazy = isinstance(e, ast.Call) and any(self.known(e.func) is one for one in (zip, enumerate, reversed))
        return (
            self.held(self.collected("LIST", e))
            if lazy or isinstance(e, ast.GeneratorExp)
            else self.held(self.value(e))
        )

    def asked(self, function: Callable[..., Any], arguments: list[ast.expr]) -> str:
        self.program.pure.append(function)
        place = len(self.program.pure) - 1
        return f"copied(ask(PURE, {place}, {self.display('TUPLE', arguments)}))"

    def built_in(self, e: ast.Call, function: Any) -> str | None:
        given, options = e.args, {k.arg: k.value for k in e.keywords}
        if not callable(function) or any(isinstance(part, ast.Starred) for part in given):
            return None
        if not options and (form := _SIMPLE.get((function, len(given)))):
            return form.format(*map(self.value, given))
        if not options and (function in _PURE or (isinstance(function, np.ufunc) and len(given) == function.nin)):
            return self.asked(function, list(map(self.listed, given)))
        if function is isinstance:
            kinds = eval(ast.unparse(given[1]), dict(self.scope))
            return f"FALSE + {self.is_a(self.value(given[0]), kinds)}"
        if function in (list, tuple, set, dict) and not options and len(given) < 2:
            kind = function.__name__.upper()
            if function in (set, dict) or not given:
                return f"update(new({kind}, 4), {self.value(self.listed(given[0]))})" if given else f"new({kind}, 0)"
            return self.collected(kind, self.whole(given[0]))
        if function == dict.fromkeys and given:
            keys, v = self.listed(given[0]), self.value(given[1]) if given[1:] else w.NONE
            made = self.let("new(DICT, 4)")
            with self.each(keys) as one:
                self.emit(f"store({made}, {one}, {v})")
            return made
        if function in (min, max) and given[1:]:
            given = [ast.Tuple(given)]
        allowed = {min: {"key", "default"}, max: {"key", "default"}, sorted: {"key", "reverse"}}
        if function in (sum, min, max, any, all, sorted) and given and options.keys() <= allowed.get(function, set()):
            return self.folded(function, self.whole(given[0]), given[1:], options)
        return None

    def folded(self, function: Any, source: ast.expr, more: list[ast.expr], options: dict[Any, ast.expr]) -> str:
        """These run their generator in place, with no list between."""
        lazy = isinstance(source, ast.GeneratorExp | ast.Call) and function is not sorted
        order = "walked" if "key" in options else "in_order"
        if function is sorted and isinstance(source, ast.GeneratorExp):
            source = self.listed(source)
        elif not lazy and not isinstance(source, ast.Call):
            source = self.held(self.value(source))
        first = {sum: "0", any: "FALSE", all: "TRUE", sorted: "new(LIST, 4)"}.get(function, "UNSET")
        extra = more[0] if more else options.get("default") or options.get("reverse")
        other = self.value(extra) if extra else "FALSE" if function is sorted else "UNSET"
        result, done = self.let(other if function is sum and more else first), self.let("0")
        kept = self.let(
            "push(new(LIST, 1), 0)"
            if function is sum and sys.version_info >= (3, 12)
            else "new(LIST, 0)"
            if function is sorted
            else "0"
        )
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
        return (
            f"arranged({result}, {kept}, {other})"
            if function is sorted
            else f"bound({other} if {result} == UNSET else {result})"
        )
