"""Statements of a user's function, as lines for `lowering`. Each value gets a name, which keeps Python's order."""

import ast
import inspect
from collections.abc import Callable
from typing import Any

from cliquegossip.compiler import values as w
from cliquegossip.compiler.arithmetic import OPERATORS
from cliquegossip.compiler.calls import Calls
from cliquegossip.compiler.heap import UnfitError
from cliquegossip.compiler.program import Program


def translate(actor: Any, starts: bool) -> Program:
    """`actor` is one node's copy. Unless the program `starts`, that handler is left to Python."""
    for hook in ("__setattr__", "__getattr__", "__getattribute__", "__slots__"):
        if getattr(type(actor), hook, None) is not getattr(object, hook, None):
            raise UnfitError(f"{type(actor).__name__} has {hook}. Use ordinary attributes")
    program = Program(actor, starts)
    for name in ["on_message", "on_timer", *["on_start"] * starts]:
        if not inspect.isfunction(function := inspect.getattr_static(actor, name)):
            raise UnfitError(f"{name} is not a plain method")
        program.handlers[name] = Function.named(program, function, True)
    return program


class Function(Calls):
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
            case ast.Assign(targets, e):
                self.assign_all(targets, e)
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
                    self.emit("G.fuel -= 1; need(G.fuel)")  # Ctrl-C cannot reach a loop that never ends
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

    def assign_all(self, targets: list[ast.expr], e: ast.expr) -> None:
        match targets, e:
            case [ast.Tuple(names)], ast.Tuple(parts) if len(names) == len(parts) and not _starred([*names, *parts]):
                list(map(self.assign, names, list(map(self.value, parts))))
            case _:
                list(map(self.assign, targets, [self.value(e)] * len(targets)))

    def assign(self, target: ast.expr, v: str) -> None:
        match target:
            case ast.Name(name) if name != self.own:
                self.emit(f"{self.names[name]} = {v}")
            case ast.Attribute(ast.Name(self.own), name) if not hasattr(self.member(name), "__set__"):
                self.emit(f"{self.slot(name)} = {v}")
            case ast.Subscript(owner, key):
                self.emit(f"set_item({self.value(owner)}, {self.value(key)}, {v})")
            case ast.Tuple(parts) | ast.List(parts):
                v, rest = self.let(f"walked({v})"), _starred(parts)
                self.emit(f"need(length({v}) {'>=' if rest else '=='} {len(parts) - rest})")
                taken = [self.let(f"nth({v}, {i})") for i in range(len(parts) - rest)]
                if rest:
                    taken.append(self.let(f"sliced(gathered(LIST, {v}), {len(taken)}, NONE)"))
                    parts = [*parts[:-1], parts[-1].value] if isinstance(parts[-1], ast.Starred) else parts
                list(map(self.assign, parts, taken))
            case _:
                raise self.unfit(
                    target, "Assign to names, to attributes of self and to items, with a * only at the end"
                )

    def match(self, v: str, cases: list[ast.match_case]) -> None:
        done = self.let("0")
        for case in cases:

            def chosen(case: ast.match_case = case) -> None:
                with self.under(f"if {self.test(case.guard) if case.guard else 1}"):
                    self.emit(f"{done} = 1")
                    self.block(case.body)

            with self.under(f"if not {done}"):
                self.fit([(case.pattern, v)], chosen)

    def fit(self, wanted: list[tuple[ast.pattern, str]], then: Callable[[], None]) -> None:
        if not wanted:
            return then()
        (pattern, text), *rest = wanted
        v, test, parts = self.let(text), "1", []
        match pattern:
            case ast.MatchAs(None, name):
                if name:  # Python binds it only once the whole pattern fits

                    def bind() -> None:
                        self.assign(ast.Name(name), v)
                        then()

                return self.fit(rest, bind if name else then)
            case ast.MatchValue(e):
                test = f"compare(EQ, {v}, {self.value(e)}) & 1"
            case ast.MatchSequence(patterns):
                test = f"kind({v}) in (RANGE, TUPLE, LIST) and length({v}) == {len(patterns)}"
                parts = [(part, f"nth({v}, {i})") for i, part in enumerate(patterns)]
            case ast.MatchClass(named, patterns, names, others) if hasattr(kind := self.known(named), "__match_args__"):
                test, names = self.is_a(v, kind), [*kind.__match_args__[: len(patterns)], *names]
                parts = [(part, self.field(v, name)) for part, name in zip([*patterns, *others], names, strict=True)]
            case _:
                raise self.unfit(pattern, "Match constants, names, tuples and dataclasses")
        with self.under(f"if {test}"):
            self.fit([*parts, *rest], then)


def _starred(parts: list[ast.expr]) -> bool:
    return any(isinstance(part, ast.Starred) for part in parts)
