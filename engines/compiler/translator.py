"""A user's functions and statements, as lines for `lowering`. Each value gets a name, which keeps Python's order."""

import ast
import copy
import inspect
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any, cast

from cliquegossip.engines.compiler import values as w
from cliquegossip.engines.compiler.arithmetic import OPERATORS
from cliquegossip.engines.compiler.calls import Calls
from cliquegossip.engines.compiler.errors import UnfitError, UnsupportedError, all_at_once
from cliquegossip.engines.compiler.expressions import MISSING
from cliquegossip.engines.compiler.program import Program


class Function(Calls):
    """Translates one function. What it does not know to be the same in machine code, it notes as an obstacle."""

    @classmethod
    def named(cls, program: Program, function: Any, method: bool) -> str:
        if (function, method) not in program.functions:
            self = cls(program, function, method)
            program.functions[function, method] = ""
            taken = [self.names[name] for name in inspect.signature(function, follow_wrapped=False).parameters]
            for local in (local for local in list(self.names.values()) if local not in taken):
                self.emit(f"{local} = UNSET")
            self.block(self.tree.body)
            name = program.functions[function, method] = f"f{len(program.lines)}"
            program.lines += [f"def {name}({', '.join(taken[method:])}):", *self.lines, " return NONE"]
            if self.is_harmless(self.lines):
                program.harmless.add(name)
        if not program.functions[function, method]:
            raise UnsupportedError(f"{program.places[-1]}: {function.__name__} calls itself. Use a loop")
        return program.functions[function, method]

    def block(self, statements: list[ast.stmt]) -> None:
        statements = list(statements)
        for place, statement in enumerate(statements):
            self.locate(statement)
            is_done = False
            with self.noting():
                if following := self.with_its_generator(statement, statements[place + 1 : place + 2]):
                    statements[place + 1] = following
                else:
                    self.statement(statement)
                is_done = True
            if not is_done:
                self.look_inside(statement)

    def look_inside(self, s: ast.stmt) -> None:
        """Note the obstacles in the blocks of a statement that is one itself."""
        lines = self.lines
        self.lines = []
        if not isinstance(s, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
            for holder in (s, *getattr(s, "handlers", ()), *getattr(s, "cases", ())):
                for name in ("body", "orelse", "finalbody"):
                    self.block(getattr(holder, name, []))
        self.lines = lines

    def uses_of(self, name: str, how: type = ast.expr_context) -> int:
        names = (part for part in ast.walk(self.tree) if isinstance(part, ast.Name) and isinstance(part.ctx, how))
        return sum(part.id == name for part in names)

    def names_a_lambda(self, s: ast.stmt, name: str) -> bool:
        """Say whether the name stands for that lambda from this statement on, come what may."""
        return s in self.tree.body and self.uses_of(name, ast.Store) == 1

    def with_its_generator(self, s: ast.stmt, following: list[ast.stmt]) -> ast.stmt | None:
        """If `s` names a generator that only a call in the next statement takes, return that with it in place."""
        match s, following:
            case ast.Assign([ast.Name(name)], ast.GeneratorExp() as made), [ast.Assign() | ast.Return() | ast.Expr()]:
                user: Any = copy.deepcopy(following[0])
                for call in _done_once(user.value) if self.uses_of(name) == 2 else ():
                    for place, argument in enumerate(call.args):
                        if isinstance(argument, ast.Name) and argument.id == name:
                            call.args[place] = self.primed(made)
                            return cast(ast.stmt, user)
        return None

    def statement(self, s: ast.stmt) -> None:
        match s:
            case ast.Pass() | ast.Expr(ast.Constant()) | ast.AnnAssign(value=None):
                pass
            case ast.Expr(e):
                self.value(e)
            case ast.Assign([ast.Tuple(to)], ast.Tuple(parts)) if len(to) == len(parts) and not _starred(to + parts):
                list(map(self.assign, to, list(map(self.value, parts))))
            case ast.Assign([ast.Name(name)], ast.Lambda() as inner) if self.names_a_lambda(s, name):
                self.lambdas[name] = inner
                self.emit(f"{self.names[name]} = UNSET")  # it may only be called
            case ast.Assign(targets, e):
                list(map(self.assign, targets, [self.value(e)] * len(targets)))
            case ast.AnnAssign(target, _, ast.expr() as e):
                self.assign(target, self.value(e))
            case ast.AugAssign(target, op, e) if type(op).__name__ in OPERATORS:
                if isinstance(target, ast.Subscript):
                    target = ast.Subscript(self.held(self.value(target.value)), self.held(self.value(target.slice)))
                elif isinstance(target, ast.Attribute) and getattr(target.value, "id", None) != self.own:
                    target = ast.Attribute(self.held(self.value(target.value)), target.attr)
                old = self.value(target)
                self.assign(target, self.let(f"in_place({OPERATORS.index(type(op).__name__)}, {old}, {self.value(e)})"))
            case ast.Delete([ast.Subscript(_, ast.Slice()) as target]):
                self.assign(target, self.program.constant(()))
            case ast.Delete([ast.Subscript(owner, key)]):
                self.emit(f"delete({self.value(owner)}, {self.value(key)})")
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
            case ast.Attribute(owner, name) if self.known(owner) is MISSING and getattr(owner, "id", None) != self.own:
                self.emit(f"set_field({self.value(owner)}, {self.places_of(name, assigned=True)}, {v})")
            case ast.Subscript(owner, ast.Slice(low, high, None)):
                given = [self.value(part) if part else "NONE" for part in (owner, low, high)]
                self.emit(f"set_slice({', '.join(given)}, {v})")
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
                advice = "Assign to names, attributes of self, fields and items, with a * only at the end"
                raise self.unfit(target, advice)

    def match(self, v: str, cases: list[ast.match_case]) -> None:
        done = self.let("0")
        for case in cases:
            self.locate(case.pattern)
            with self.noting(), self.under(f"if not {done}"), ExitStack() as tests:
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
            case ast.MatchSingleton(single):
                test = f"{v} == {self.program.constant(single)}"
            case ast.MatchSequence(patterns):
                test = f"kind({v}) in (RANGE, TUPLE, LIST, DEQUE) and length({v}) == {len(patterns)}"
                parts = [(part, f"nth({v}, {i})") for i, part in enumerate(patterns)]
            case ast.MatchClass(named, patterns, names, others) if hasattr(kind := self.known(named), "__match_args__"):
                test = self.is_a(v, kind)
                names = [*kind.__match_args__[: len(patterns)], *names]
                parts = [(part, self.field(v, name)) for part, name in zip([*patterns, *others], names, strict=True)]
            case _:
                raise self.unfit(pattern, "Match constants, names, tuples and dataclasses, with no | or *")
        tests.enter_context(self.under(f"if {test}"))
        for part, inner in parts:
            yield from self.fit(part, inner, tests)


def translate(actor: Any, starts: bool) -> Program:
    """`actor` is one node's copy. Unless the program `starts`, that handler is left to Python."""
    program = _translated(actor, starts)
    if program.obstacles:
        raise all_at_once([*program.obstacles, *program.unfit_values()])
    return program


def obstacles_in(actor: Any, starts: bool) -> list[UnfitError]:
    program = _translated(actor, starts)
    return [*program.obstacles, *program.unfit_values()]


def _translated(actor: Any, starts: bool) -> Program:
    program = Program(actor, starts)
    obstacles = program.obstacles
    for hook in ("__setattr__", "__getattr__", "__getattribute__", "__slots__"):
        if getattr(type(actor), hook, None) is not getattr(object, hook, None):
            obstacles.append(UnsupportedError(f"{type(actor).__name__} has {hook}. Use ordinary attributes"))
    for name in [*["on_start"] * starts, "on_message", "on_timer"]:
        try:
            if not inspect.isfunction(function := inspect.getattr_static(actor, name)):
                raise UnsupportedError(f"{name} is not a plain method")
            program.handlers[name] = Function.named(program, function, True)
        except UnfitError as obstacle:
            obstacles.append(obstacle)
        if name not in getattr(actor, "__dict__", ()):
            program.methods.add(name)
    if hidden := program.methods.intersection(program.attributes):
        obstacles.append(UnfitError(f"{type(actor).__name__} has both a method and an attribute called {min(hidden)}"))
    return program


def _done_once(e: ast.expr | None) -> Iterator[ast.Call]:
    """Yield the calls in it that lie in no comprehension or lambda."""
    if isinstance(e, ast.Call):
        yield e
        for argument in e.args:
            yield from _done_once(argument)
    elif isinstance(e, ast.Subscript):
        yield from _done_once(e.value)


def _starred(parts: list[ast.expr]) -> bool:
    return any(isinstance(part, ast.Starred) for part in parts)
