"""Calls of Python's built-in functions and of its standard library, as lines for `lowering`."""

import ast
import heapq
import math
import operator
import re
import sys
from collections import defaultdict, deque
from collections.abc import Callable
from typing import Any

import numpy as np

from cliquegossip.engines.compiler import asking
from cliquegossip.engines.compiler import values as w
from cliquegossip.engines.compiler.expressions import Expressions
from cliquegossip.engines.compiler.heap import FACTORIES

Options = dict[Any, ast.expr]
_SIMPLE: dict[tuple[Any, int], str] = {
    (len, 1): "len_of({})",
    (abs, 1): "absolute({})",
    (float, 1): "as_float({})",
    (int, 1): "as_int({}, 0)",
    (round, 1): "as_int({}, 1)",
    (bool, 1): "FALSE + truth({})",
    (range, 1): "range_of(0, {}, 1)",
    (range, 2): "range_of({}, {}, 1)",
    (range, 3): "range_of({}, {}, {})",
    (heapq.heappush, 2): "heappush({}, {}) + NONE",
    (heapq.heappop, 1): "heappop({})",
    (heapq.heapify, 1): "heapify({}) + NONE",
    (heapq.heapreplace, 2): "heapreplace({}, {})",
    (heapq.heappushpop, 2): "heappushpop({}, {})",
    (divmod, 2): "push(push(new(TUPLE, 2), operate(FLOOR, {0}, {1})), operate(MOD, {0}, {1}))",
}
_SIMPLE |= {(getattr(math, f), 1): f"finite(math.{f}(real({{}})))" for f in ("sqrt", "exp", "log", "sin", "cos")}
# The functions of the machine code that change nothing that was there before. `item` may, and counts that.
_HARMLESS = {
    *("item", "get", "field", "operate", "compare", "truth", "bound", "contains", "len_of", "length", "nth", "sliced"),
    *(
        "kind",
        "new",
        "push",
        "bit_length",
        "absolute",
        "negated",
        "as_float",
        "as_int",
        "copied",
        "ask",
        "need",
        "turn",
    ),
    *("walked", "in_order", "stamp", "summed", "range_of", "view", "finite", "real", "boxed", "integer", "whole"),
    *("sqrt", "exp", "sin", "cos", "recalled", "exact", "remember", "if", "and", "while", "else"),
}


class Library(Expressions):
    """Adds the functions that are not the user's."""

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

    def asked_plainly(self, function: Callable[..., Any], first: list[ast.expr], e: ast.Call) -> str:
        """Ask for a function of text, bytes and numbers, with those arguments and then the call's."""
        if not all(keyword.arg for keyword in e.keywords):
            raise self.unfit(e, "Name its arguments")
        names = tuple(keyword.arg or "" for keyword in e.keywords)
        given: list[ast.expr] = [self.held(self.value(part)) for part in first]
        given += [part if isinstance(part, ast.Starred) else self.listed(part) for part in e.args]
        return self.asked(asking.of_plain_values(function, names), given + [keyword.value for keyword in e.keywords])

    def is_harmless(self, lines: list[str]) -> bool:
        """Say whether those lines surely change nothing, so that their order among themselves is of no account."""
        text = "\n".join(lines)
        called = set(re.findall(r"(\w+) ?\(", text))
        return called <= _HARMLESS | self.program.harmless and not re.search(r"G\.me\[\d+\] = ", text)

    def built_in(self, e: ast.Call, function: Any) -> str | None:
        given = e.args
        options: Options = {k.arg: k.value for k in e.keywords}
        if not callable(function) or any(isinstance(part, ast.Starred) for part in given):
            return None
        if not options and (form := _SIMPLE.get((function, len(given)))):
            return form.format(*map(self.value, given))
        most = 3 if function in (np.clip, pow) else 2  # any more arguments would be for the result
        if isinstance(function, np.ufunc):
            most = function.nin
        if not options and (function in asking.OF_NUMBERS or isinstance(function, np.ufunc)) and len(given) <= most:
            if function in asking.OF_ITERABLES and len(given) == 1:
                given = [self.listed(given[0])]
            return self.asked(function, given)
        if function in asking.OF_TEXT and (function is bytes or not any(map(self.is_lazy, given))):
            return self.asked_plainly(function, [], e)
        if function is isinstance and len(given) == 2 and not options:
            if any(isinstance(part, ast.Name) and part.id in self.names for part in ast.walk(given[1])):
                raise self.unfit(e, "Name the classes themselves")
            kinds = eval(ast.unparse(given[1]), dict(self.scope))
            if issubclass(defaultdict, kinds) != issubclass(dict, kinds):
                raise self.unfit(e, "Ask whether it is a dict")
            return f"FALSE + {self.is_a(self.value(given[0]), kinds)}"
        if function is next and 0 < len(given) <= 2 and not options:
            return self.first_of(given[0], given[1:])
        return self.container(function, given, options) or self.over_all(function, given, options)

    def container(self, function: Any, given: list[ast.expr], options: Options) -> str | None:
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
        if function is deque and len(given) + len(options) <= 2 and options.keys() <= {"maxlen"}:
            items = self.primed(given[0] if given else ast.Tuple([], ast.Load()))
            most = next(map(self.value, [*given[1:], *options.values()]), "NONE")
            return f"new_deque({self.value(self.listed(items))}, {most})"
        if function is defaultdict and len(given) == 1 and not options:
            factory = self.known(given[0])
            if not (isinstance(factory, type) and factory in FACTORIES):
                raise self.unfit(given[0], "A defaultdict may make an int, a float, a list, a deque, a set or a dict")
            return f"defaulting({FACTORIES[factory]})"
        return None

    def first_of(self, source: ast.expr, default: list[ast.expr]) -> str | None:
        if isinstance(source, ast.Call) and self.known(source.func) is iter and len(source.args) == 1:
            source = source.args[0]
        elif not self.is_lazy(source):
            return None
        source = self.primed(source)
        result = self.let(self.value(default[0]) if default else "UNSET")
        done = self.let("0")
        with self.each(source, done) as one:
            self.emit(f"{result}, {done} = {one}, 1")
        return f"bound({result})"

    def over_all(self, function: Any, given: list[ast.expr], options: Options) -> str | None:
        if function in (min, max) and given[1:] and "default" not in options:
            given = [ast.Tuple(given)]
        if function is sorted and len(given) == 1 and options.keys() <= {"key", "reverse"}:
            source = self.primed(self.whole(given[0]))
            reverse = self.value(options["reverse"]) if "reverse" in options else "FALSE"
            return self.sorted_list(self.listed(source), options.get("key"), reverse)  # all items before the first key
        if function in (heapq.nsmallest, heapq.nlargest) and 2 <= len(given) <= 3 - len(options):
            if options.keys() - {"key"}:
                return None
            count = self.value(given[0])
            source = self.primed(self.whole(given[1]))
            self.emit(f"need(0 < {count} < SMALL)")
            reverse = "TRUE" if function is heapq.nlargest else "FALSE"
            return self.sorted_list(source, given[2] if given[2:] else options.get("key"), reverse, count)
        allowed = {"key", "default"} if function in (min, max) else set()
        fits = 0 < len(given) <= 1 + (function is sum) and options.keys() <= allowed
        if function in (sum, min, max, any, all) and fits:
            return self.folded(function, self.whole(given[0]), given[1:], options)
        return None

    def key_of(self, key: ast.expr | None, one: str) -> str:
        item = self.held(self.let(one))
        match key:
            case None | ast.Constant(None):
                return one
            case ast.Call(getter, [place], []) if self.known(getter) is operator.itemgetter:
                if isinstance(place, ast.Constant):
                    return self.value(ast.Subscript(item, place))
            case ast.Call(getter, [ast.Constant(str(name))], []) if self.known(getter) is operator.attrgetter:
                return self.value(ast.Attribute(item, name))
        return self.value(ast.Call(key, [item], []))

    def each_with_its_key(self, source: ast.expr, key: ast.expr | None, body: Callable[[str, str], None]) -> str:
        """Write a loop with that `body`. Return a word that is 0 if the items may not have come in Python's order.

        That is allowed for a set whose order is not known, if the key changes nothing. Only a tie would then show it.
        """
        whole = "0" if self.is_lazy(source) else self.value(source)
        before = self.let("G.defaulted")
        is_ordered = self.let("1")
        choice = len(self.lines) - 1  # it can be made only when the key has been seen
        with self.each(source, order=f"walked({{0}}) if {is_ordered} else {{0}}") as one:
            begun = len(self.lines)
            own = self.key_of(key, one)
            if self.is_harmless(self.lines[begun:]):
                self.lines[choice] += f" and {'has_an_order({})' if key else 'kind({}) != SET'}".format(whole)
            body(one, own)
        self.emit(f"need({is_ordered} or G.defaulted == {before})")
        return is_ordered

    def sorted_list(self, source: ast.expr, key: ast.expr | None, reverse: str, most: str = "SMALL") -> str:
        items = self.let("new(LIST, 8)")
        keys = self.let("new(LIST, 8)")
        may_tie = self.each_with_its_key(
            source, key, lambda one, own: self.emit(f"push({items}, {one}); push({keys}, {own})")
        )
        return f"arranged({items}, {keys}, {reverse}, {may_tie}, {most})"

    def folded(self, function: Any, source: ast.expr, more: list[ast.expr], options: Options) -> str:
        """These run their generator in place, with no list between."""
        source = self.primed(source)
        if function in (min, max):
            return self.extreme("LT" if function is min else "GT", source, options)
        result = self.let(self.value(more[0]) if more else {sum: "0", any: "FALSE", all: "TRUE"}[function])
        done = self.let("0")
        is_compensated = function is sum and sys.version_info >= (3, 12)
        lost = self.let("push(new(LIST, 1), 0)" if is_compensated else "0")  # by the additions, to rounding
        order = "walked({})" if more else "in_order({})"  # a sum's start may be a float, which rounds
        with self.each(source, done, order) as one:
            if function is sum:
                self.emit(f"{result} = summed({result}, {one}, {lost})")
            else:
                self.emit(f"if FALSE + truth({one}) != {result}: {result}, {done} = {result} ^ 1, 1")
        return f"operate(ADD, {result}, {lost}.data[0]) if {lost} and truth({lost}.data[0]) else {result}"

    def extreme(self, better: str, source: ast.expr, options: Options) -> str:
        default = self.value(options["default"]) if "default" in options else "UNSET"
        result = self.let("UNSET")
        best = self.let("0")
        is_doubtful = self.let("0")  # some key was no better and no worse than the best

        def weigh(one: str, own: str) -> None:
            with self.under(f"if {result} == UNSET or truth(compare({better}, {own}, {best}))"):
                self.emit(f"{result}, {best} = {one}, {own}")
            with self.under(f"elif kind({whole}) == SET"):
                self.emit(f"{is_doubtful} |= not compare({better}, {best}, {own}) & 1")

        whole = "0" if self.is_lazy(source) else self.value(source)
        is_ordered = self.each_with_its_key(source, options.get("key"), weigh)
        self.emit(f"need({is_ordered} or not {is_doubtful})")
        return f"bound({default} if {result} == UNSET else {result})"

    def f_string(self, parts: list[ast.expr]) -> str:
        def piece(part: ast.expr) -> ast.expr:
            if not isinstance(part, ast.FormattedValue):
                return part
            given = [part.value, ast.Constant(part.conversion), part.format_spec or ast.Constant("")]
            return self.held(self.let(self.asked(asking.of_plain_values(asking.formatted), given)))

        return self.asked(asking.joined, list(map(piece, parts)))
