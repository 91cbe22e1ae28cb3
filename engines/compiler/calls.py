"""Calls of the user's own functions and of methods, as lines for `lowering`."""

import ast
import dataclasses
import functools
import inspect
import sys
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Any

from cliquegossip.basics.reach import is_library
from cliquegossip.engines.compiler import asking, containers, draws, methods, node, wide
from cliquegossip.engines.compiler.errors import UnsupportedError
from cliquegossip.engines.compiler.expressions import MISSING
from cliquegossip.engines.compiler.library import Library
from cliquegossip.engines.compiler.program import Program

_OWNERS = {
    containers: "get",
    methods: "setdefault pop append appendleft popleft insert extend index add discard remove reverse clear "
    "update copy",
    draws: "random uniform expovariate gauss getrandbits randrange randint choice shuffle sample",
    node: "send set_timer cancel_timer choose report save",
    wide: "bit_length",
}
_METHODS = {name: getattr(module, name) for module, names in _OWNERS.items() for name in names.split()}
_VIEWS = {"keys": "KEYS", "values": "VALUES", "items": "ITEMS"}
_OTHERS = {"log", "sort", "randbytes", "set_neighbours", *_VIEWS, *asking.METHODS_OF_NUMBERS, *asking.METHODS_OF_TEXT}
_ONE_AT_A_TIME = {"extend": "append", "update": "update_with"}  # a generator sees what these have taken from it so far
_WITH_KEYWORDS = {*_OWNERS[node].split(), *_OWNERS[draws].split()} - {"getrandbits"}
_CACHED = type(functools.cache(len))


class Calls(Library):
    """Adds all other calls."""

    @classmethod
    def named(cls, program: Program, function: Any, method: bool) -> str:
        """Translate a function, once, and return its name. A `method` is one of the actor's."""
        raise NotImplementedError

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
            case ast.Lambda() as inner:
                return self.in_line(e, inner, self.names)
            case ast.Name(name) if name in self.lambdas and self.names[name] == self.locals[name]:
                if any(isinstance(part, ast.Name) and part.id == name for part in ast.walk(self.lambdas[name])):
                    raise self.unfit(e, "It calls itself. Use a loop")
                return self.in_line(e, self.lambdas[name], self.locals)
            case ast.Attribute(ast.Name(self.own), name) if name not in vars(self.program.actor):
                self.program.methods.add(name)
                return self.helper(e, self.member(name), True)
            case ast.Attribute(ast.Call(ast.Name("super"), []), name) if self.own and "__class__" in self.scope:
                above = kind.__mro__[kind.__mro__.index(self.scope["__class__"]) + 1 :]
                return self.helper(e, next((vars(one)[name] for one in above if name in vars(one)), None), True)
            case ast.Attribute(ast.Call(maker) as making, "digest" | "hexdigest" as name) if not (e.args or e.keywords):
                if callable(hashing := self.known(maker)) and hashing in asking.HASHES:
                    return self.asked_plainly(partial(asking.digest, hashing, name), [], making)
            case ast.Attribute(owner, name) if function is MISSING:
                return self.any_method(e, self.value(owner), name)
        if e.args and isinstance(e.args[0], ast.Name) and e.args[0].id == self.own:
            return self.helper(ast.Call(e.func, e.args[1:], e.keywords), function, True)
        if dataclasses.is_dataclass(function) and isinstance(function, type):
            return self.record(e, function)
        return self.built_in(e, function) or self.helper(e, function, False)

    def in_line(self, e: ast.Call, inner: ast.Lambda, around: dict[str, str]) -> str:
        takes = inner.args
        is_plain = not (takes.posonlyargs or takes.vararg or takes.kwonlyargs or takes.kwarg or takes.defaults)
        if e.keywords or len(takes.args) != len(e.args) or not is_plain:
            raise self.unfit(inner, "Give it plain arguments, with no defaults")
        own = {argument.arg: self.let(self.value(part)) for argument, part in zip(takes.args, e.args)}
        if self.own in own:
            raise self.unfit(inner, "Give its argument another name")
        names = self.names
        self.names = around | own
        result = self.value(inner.body)
        self.names = names
        return result

    def record(self, e: ast.Call, kind: type) -> str:
        code = self.program.record(kind)
        given = dict(zip(inspect.signature(kind).parameters, self.arguments(e, kind, [], lambda default: "")))
        fields = dataclasses.fields(kind)
        parts = [given[field.name] or self.default_of(field) for field in fields]
        made = self.let(f"new({code}, {len(fields)})")
        for part in parts:
            self.emit(f"push({made}, {part})")
        return made

    def default_of(self, field: dataclasses.Field[Any]) -> str:
        factory: Any = field.default_factory
        if factory is dataclasses.MISSING:
            return self.program.constant(field.default)
        name = getattr(factory, "__name__", "default_factory")
        if name == "<lambda>":
            raise UnsupportedError(f"{self.place}: the default_factory of {field.name} is a lambda. Write it as a def")
        outside = self.scope, self.names
        self.scope = self.scope.new_child({name: factory})
        self.names = {}
        try:
            return self.value(ast.Call(ast.Name(name), [], []))
        finally:
            self.scope, self.names = outside

    def helper(self, e: ast.Call, function: Any, method: bool) -> str:
        if isinstance(function, staticmethod):
            function = function.__func__
            method = False
        elif isinstance(function, property):
            function = function.fget
            method = True
        is_cached = type(function) is _CACHED and not method
        function = function.__wrapped__ if is_cached else function
        if not inspect.isfunction(function) or _is_foreign(function):
            raise self.unfit(e, "Call your own functions, `node`, `math`, and sum, min, max, len, sorted and the like")
        given = self.arguments(e, function, ["self"] * method, self.program.constant)
        code = f"{self.named(self.program, function, method)}({', '.join(given[method:])})"
        return self.cached(function, given, code) if is_cached else code

    def cached(self, function: Any, given: list[str], code: str) -> str:
        """Its arguments are only ints and texts, so it cannot reach a node, and it has no effects."""
        cache = self.program.caches.setdefault(function, len(self.program.caches))
        parts = [self.held(self.let(f"exact({part})")) for part in given]
        key = self.value(parts[0]) if len(parts) == 1 else self.display("TUPLE", list(parts))
        result = self.let(f"recalled({cache}, {key})")
        self.emit(f"if {result} == UNSET: {result} = remember({cache}, {key}, {code})")
        return result

    # Methods. What kind of value an owner is shows only when the code runs.

    def own_members(self, name: str, is_wanted: Callable[[Any], bool]) -> list[tuple[int, Any]]:
        """Return the dataclasses that define that name so, and not as a field, with what they define."""
        found = []
        for kind in list(self.program.records):
            member = inspect.getattr_static(kind, name, None)
            if is_wanted(member) and name not in kind.__dataclass_fields__:  # type: ignore[attr-defined]
                found.append((self.program.record(kind), member))
        return found

    def attribute(self, owner: str, name: str) -> str:
        code = super().attribute(owner, name)
        for kind, member in self.own_members(name, lambda member: type(member) is property):
            code = f"{self.named(self.program, member.fget, False)}({owner}) if kind({owner}) == {kind} else ({code})"
        return code

    def any_method(self, call: ast.Call, owner: str, name: str) -> str:
        own = self.own_members(name, inspect.isfunction)
        if not own:
            return self.method(call, owner, name)
        result = self.let("UNSET")
        known_obstacles = len(self.program.obstacles)
        with ExitStack() as others:
            for kind, function in own:
                with self.under(f"if kind({owner}) == {kind}"):
                    self.attempt(result, partial(self.own_method, call, owner, function))
                others.enter_context(self.under("else"))
            if name in _METHODS or name in _OTHERS:  # the dataclass may have nothing to do with this call
                del self.program.obstacles[known_obstacles:]
                self.attempt(result, partial(self.method, call, owner, name))
        return f"bound({result})"

    def attempt(self, result: str, translate: Callable[[], str]) -> None:
        """Arguments that do not fit mean that the owner is of another kind. If it is not, the run is given up."""
        with self.noting(listed=False):
            self.emit(f"{result} = {translate()}")

    def own_method(self, call: ast.Call, owner: str, function: Any) -> str:
        given = self.arguments(call, function, [owner], self.program.constant)
        return f"{self.named(self.program, function, False)}({', '.join(given)})"

    def method(self, call: ast.Call, owner: str, name: str) -> str:
        """Return the code for `owner.name(...)`, where the owner is no dataclass."""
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
        if name == "sort" and not call.args and {k.arg for k in call.keywords} <= {"key", "reverse"}:
            options = {k.arg: k.value for k in call.keywords}
            reverse = self.value(options["reverse"]) if "reverse" in options else "FALSE"
            items = self.held(self.let(f"emptied({owner})"))
            return _then_none(f"refill({owner}, {self.sorted_list(items, options.get('key'), reverse)})")
        if name == "randbytes" and len(call.args) == 1 and not call.keywords:
            count = self.value(call.args[0])
            drawn = self.let(f"getrandbits({owner}, operate(MUL, {count}, 8))")
            return self.asked(int.to_bytes, [self.held(drawn), self.held(count), ast.Constant("little")])
        if name in asking.METHODS_OF_NUMBERS and not call.keywords:
            return self.asked(partial(asking.method_of_numbers, name), [self.held(owner), *call.args])
        if name in asking.METHODS_OF_TEXT and (name == "join" or not any(map(self.is_lazy, call.args))):
            return self.asked_plainly(partial(asking.method_of_text, name), [self.held(owner)], call)
        raise self.unfit(call, "The manual lists the methods that are. A function that is kept in a field is not")


def _is_foreign(function: Any) -> bool:
    module = function.__module__
    ours = function.__qualname__.startswith("Actor.")
    return not ours and is_library(sys.modules.get(module)) and ("." in module or module in sys.stdlib_module_names)


def _then_none(*codes: str) -> str:
    """Return code that does each for its effect, and has the value None. Words are numbers, so a product does that."""
    return f"0 * {' * '.join(f'({code})' for code in codes)} + NONE"
