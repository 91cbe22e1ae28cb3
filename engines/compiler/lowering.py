"""A small part of Python as LLVM's text, and that as machine code.

A name holds a float or a 64-bit word. A word may be an address, with `x[i]` and the `x.field`s of a layout. Integers
wrap, and `//` and `%` round towards zero. Numba would take ten times as long over the same code.
"""

import ast
import builtins
import contextlib
import ctypes
import hashlib
import linecache
import os
import re
import struct
from collections import ChainMap
from collections.abc import Callable, Mapping
from functools import lru_cache
from itertools import count
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import llvmlite.binding as llvm

from cliquegossip.engines.compiler.errors import UnfitError

WORD = "i64"
REAL = "double"
ADDRESS = 2**48 - 1
Value = tuple[str, str]  # its type and its text
_OPERATORS = {
    "Add": "add",
    "Sub": "sub",
    "Mult": "mul",
    "FloorDiv": "sdiv",
    "Mod": "srem",
    "Div": "div",
    "BitAnd": "and",
    "BitOr": "or",
    "BitXor": "xor",
    "LShift": "shl",
    "RShift": "ashr",
}
_TESTS = {"Eq": "eq oeq", "NotEq": "ne une", "Lt": "slt olt", "LtE": "sle ole", "Gt": "sgt ogt", "GtE": "sge oge"}
SPEED_LEVEL = 2  # of LLVM. At 0 it compiles several times sooner, which a search for faults can use
G: Any = object()  # the fields that a run has once


@lru_cache(64)
def _parsed(text: str) -> tuple[dict[tuple[str, int], ast.FunctionDef], set[CodeType]]:
    tree = ast.parse(text)
    codes = [compile(text, "", "exec", dont_inherit=True)]
    for code in codes:
        codes += [part for part in code.co_consts if isinstance(part, CodeType)]
    found = (node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef))
    return {(f.name, f.decorator_list[0].lineno if f.decorator_list else f.lineno): f for f in found}, set(codes)


def tree_of(function: Any) -> ast.FunctionDef | None:
    """Return None unless its file still says what it does."""
    code = function.__code__
    trees, codes = _parsed("".join(linecache.getlines(code.co_filename, function.__globals__)))
    if code in codes:
        return trees.get((code.co_name, code.co_firstlineno))
    return None


def scope_of(function: Any) -> ChainMap[str, Any]:
    """Return what its names stand for."""
    cells = zip(function.__code__.co_freevars, function.__closure__ or ())
    return ChainMap({name: cell.cell_contents for name, cell in cells}, function.__globals__, vars(builtins))


class Intrinsic(NamedTuple):
    """A function that LLVM or the C library provides."""

    text: str  # the name of a C function, or instructions in which {r} is the result
    takes: tuple[str, ...]
    gives: str


def native(text: str, *takes: str, gives: str = WORD) -> Any:
    return Intrinsic(text, takes, gives)


def _region(number: int) -> str:
    """Return a type for LLVM's alias analysis, and the tag of an access to it."""
    own = 2 * number + 1
    return f'!{own} = !{{!"region {number}", !0, i64 0}}\n!{own + 1} = !{{!{own}, !{own}, i64 0}}'


class Module:
    """`layout` gives each field's place. The fields in `reals` hold floats.

    Those that are `apart` are reached by no other name or index. LLVM is told so, and then need not load them again.
    """

    def __init__(
        self, layout: Mapping[str, int], reals: set[str], apart: list[str], source: str, scope: Mapping[str, Any]
    ) -> None:
        self.layout = layout
        self.reals = reals
        self.regions = ["", "G", *apart]
        self.names: dict[Any, str] = {}
        # Those of G.
        self.parts = {"G": "@G = global [256 x i64] zeroinitializer"}
        self.fields: dict[str, int] = {}
        self.parts["!"] = "\n".join(['!0 = !{!"memory"}', *map(_region, range(len(self.regions)))])
        trees = {tree.name: tree for tree in ast.parse(source).body if isinstance(tree, ast.FunctionDef)}
        self.scope = ChainMap[str, Any](trees, dict(scope))
        self.symbol(trees["enter"], "enter")
        self.text = "\n".join(self.parts.values())

    def symbol(self, function: Any, name: str = "") -> tuple[str, Intrinsic]:
        tree = function if isinstance(function, ast.FunctionDef) else tree_of(function)
        assert tree, f"the source of {function} has changed"
        notes = [*(argument.annotation for argument in tree.args.args), tree.returns]
        kinds = [REAL if note and ast.unparse(note) == "float" else WORD for note in notes]
        if function not in self.names:
            symbol = self.names[function] = name or f"{tree.name}.{len(self.names)}"
            body = _Function(self, self.scope if tree is function else scope_of(function), kinds[-1])
            for argument, kind in zip(tree.args.args, kinds):
                body.store(ast.Name(argument.arg), (kind, f"%{argument.arg}"))
            body.block([*tree.body, ast.Return(None)])
            takes = ", ".join(f"{kind} %{argument.arg}" for argument, kind in zip(tree.args.args, kinds))
            slots = [f"%{local}.slot = alloca {kind}" for local, kind in body.locals.items()]
            inline = "alwaysinline" if "inlined" in vars(function) else ""
            linkage = "" if name else "internal"
            head = f"define {linkage} {kinds[-1]} @{symbol}({takes}) {inline} {{"
            self.parts[symbol] = "\n".join([head, *slots, *body.lines, "unreachable }"])
        return self.names[function], Intrinsic("", tuple(kinds[:-1]), kinds[-1])


class _Function:
    """Writes LLVM's text for one function, a statement at a time."""

    def __init__(self, module: Module, scope: Mapping[str, Any], gives: str) -> None:
        self.module = module
        self.scope = scope
        self.gives = gives
        self.serial = count()
        self.lines: list[str] = []
        self.locals: dict[str, str] = {}
        self.loops: list[tuple[str, str]] = []

    def emit(self, kind: str, text: str) -> Value:
        self.lines.append(f"{(name := f'%t.{next(self.serial)}')} = {text}")
        return kind, name

    def labels(self) -> list[str]:
        return [f"b.{next(self.serial)}" for _ in range(3)]

    def jump(self, to: str, then: str = "") -> None:
        self.lines.append(f"br label %{to}\n{then or self.labels()[0]}:")

    def branch(self, test: ast.expr, yes: str, no: str) -> None:
        _, holds = self.emit(WORD, f"icmp ne i64 {self.value(test)[1]}, 0")
        self.lines.append(f"br i1 {holds}, label %{yes}, label %{no}\n{yes}:")

    def cast(self, value: Value, kind: str) -> str:
        assert value[0] in (kind, WORD), "a float is used as a word"
        if value[0] == kind:
            return value[1]
        return self.emit(REAL, f"sitofp i64 {value[1]} to double")[1]

    def block(self, statements: list[Any]) -> None:
        for statement in statements:
            match statement:
                case ast.Assign([ast.Tuple(targets)], ast.Tuple(parts)):
                    list(map(self.store, targets, list(map(self.value, parts))))
                case ast.Assign(targets, part):
                    list(map(self.store, targets, [self.value(part)] * len(targets)))
                case ast.AnnAssign(target, _, part):
                    self.store(target, self.value(part))
                case ast.AugAssign(target, op, part):
                    self.store(target, self.value(ast.BinOp(target, op, part)))
                case ast.If(test, body, orelse):
                    yes, no, end = self.labels()
                    self.branch(test, yes, no)
                    for branch, then in ((body, no), (orelse, end)):
                        self.block(branch)
                        self.jump(end, then)
                case ast.While(test, body):
                    self.loop(test, body, [])
                case ast.For(index, ast.Call(ast.Name("range"), [*first, stop]), body):
                    self.store(last := ast.Name(self.labels()[0]), self.value(stop))
                    self.store(index, self.value(first[0]) if first else (WORD, "0"))
                    onward = ast.Assign([index], ast.BinOp(index, ast.Add(), ast.Constant(1)))
                    self.loop(ast.Compare(index, [ast.Lt()], [last]), body, [onward])
                case ast.Break() | ast.Continue():
                    self.jump(self.loops[-1][isinstance(statement, ast.Break)])
                case ast.Return(result):
                    word = self.cast(self.value(result or ast.Constant(0)), self.gives)
                    self.lines.append(f"ret {self.gives} {word}\n{self.labels()[0]}:")
                case ast.Expr(ast.Constant()) | ast.Pass():
                    pass
                case _:
                    self.value(statement.value)

    def loop(self, test: ast.expr, body: list[ast.stmt], onward: list[Any]) -> None:
        start, again, end = self.labels()
        self.jump(start, start)
        self.branch(test, self.labels()[0], end)
        self.loops.append((again, end))
        self.block(body)
        self.jump(again, again)
        self.block(onward)
        self.jump(start, self.loops.pop()[1])

    def place(self, target: Any, kind: str = WORD) -> Value:
        if isinstance(target, ast.Name):
            return self.locals.setdefault(target.id, kind), f"%{target.id}.slot"
        field = target.attr if isinstance(target, ast.Attribute) else ""
        if self.known(target.value) is G:
            base = "@G"
            region = 1
            index = str(self.module.fields.setdefault(field, len(self.module.fields)))
        else:
            region = self.module.regions.index(field) if field in self.module.regions else 0
            index = str(self.module.layout[field]) if field else self.value(target.slice)[1]
            word = self.value(ast.BinOp(target.value, ast.BitAnd(), ast.Constant(ADDRESS)) if field else target.value)
            base = self.emit(WORD, f"inttoptr i64 {word[1]} to ptr")[1]
        address = self.emit(WORD, f"getelementptr i64, ptr {base}, i64 {index}")[1]
        return REAL if field in self.module.reals else WORD, f"{address}, !tbaa !{2 * region + 2}"

    def store(self, target: ast.expr, value: Value) -> Value:
        kind, address = self.place(target, value[0])
        self.lines.append(f"store {kind} {self.cast(value, kind)}, ptr {address}")
        return value

    def known(self, e: ast.expr) -> Any:
        if isinstance(e, ast.Attribute) and isinstance(owner := self.known(e.value), ModuleType):
            return getattr(owner, e.attr)
        if isinstance(e, ast.Constant):
            return e.value
        if isinstance(e, ast.Name) and e.id not in self.locals:
            return self.scope[e.id]
        return None

    def value(self, e: Any) -> Value:
        known = self.known(e)
        if known is not None:
            if isinstance(known, float):
                return (REAL, f"0x{struct.pack('>d', known).hex()}")
            return WORD, f"{known:d}"
        match e:
            case ast.NamedExpr(target, part):
                return self.store(target, self.value(part))
            case ast.BinOp(_, ast.Pow()):
                return self.value(ast.Constant(eval(ast.unparse(e), {})))
            case ast.BinOp(left, op, right):
                name = _OPERATORS[type(op).__name__]
                kind, both = self.pair(self.value(left), self.value(right), name == "div")
                instruction = f"f{name}" if kind == REAL else name
                return self.emit(kind, f"{instruction} {kind} {both}")
            case ast.UnaryOp(ast.USub(), part):
                return self.value(ast.BinOp(part, ast.Mult(), ast.Constant(-1)))
            case ast.UnaryOp(ast.Not(), part):
                return self.value(ast.Compare(part, [ast.Eq()], [ast.Constant(0)]))
            case ast.BoolOp(op, [first, *rest]):  # the result is only a truth value
                other = ast.BoolOp(op, rest) if rest[1:] else rest[0]
                settled = ast.Constant(isinstance(op, ast.Or))
                return self.value(ast.IfExp(first, *((settled, other) if settled.value else (other, settled))))
            case ast.Compare(left, [ast.In()], [ast.Tuple(options)]):
                return self.value(ast.BoolOp(ast.Or(), [ast.Compare(left, [ast.Eq()], [one]) for one in options]))
            case ast.Compare(left, [ast.NotIn()], options):
                return self.value(ast.UnaryOp(ast.Not(), ast.Compare(left, [ast.In()], options)))
            case ast.Compare(left, [op], [right]):
                kind, both = self.pair(self.value(left), self.value(right))
                test = _TESTS[type(op).__name__].split()[kind == REAL]
                holds = self.emit(WORD, f"{'fi'[kind == WORD]}cmp {test} {kind} {both}")[1]
                return self.emit(WORD, f"zext i1 {holds} to i64")
            case ast.Compare(left, ops, rights):
                links = zip([left, *rights], ops, rights)
                return self.value(ast.BoolOp(ast.And(), [ast.Compare(a, [op], [b]) for a, op, b in links]))
            case ast.IfExp(test, body, orelse):
                result = ast.Name(self.labels()[0])
                self.block([ast.If(test, [ast.Assign([result], body)], [ast.Assign([result], orelse)])])
                return self.value(result)
            case ast.Call(function, arguments):
                return self.call(self.known(function), list(map(self.value, arguments)))
        kind, address = self.place(e)
        return self.emit(kind, f"load {kind}, ptr {address}")

    def pair(self, a: Value, b: Value, real: bool = False) -> tuple[str, str]:
        kind = REAL if real or REAL in (a[0], b[0]) else WORD
        return kind, f"{self.cast(a, kind)}, {self.cast(b, kind)}"

    def call(self, function: Any, given: list[Value]) -> Value:
        if function is int:
            if given[0][0] == WORD:
                return given[0]
            return self.emit(WORD, f"fptosi double {given[0][1]} to i64")
        if getattr(function, "__module__", "") == "math":
            function = Intrinsic(function.__name__, (REAL,) * len(given), REAL)
        if isinstance(function, FunctionType | ast.FunctionDef):
            name, form = self.module.symbol(function)
        else:
            form = _BUILT_IN.get(function, function)
            name = form.text
        words = [self.cast(value, kind) for value, kind in zip(given, form.takes, strict=True)]
        if "{r}" in name:
            self.lines.append(name.format(*words, r=(result := f"%t.{next(self.serial)}")))
            return form.gives, result
        if form.text:  # LLVM must not put its own arithmetic in the place of the library's
            traits = {"_setjmp": "returns_twice", "_longjmp": "noreturn cold"}.get(name, "nobuiltin")
            self.module.parts[name] = f"declare {form.gives} @{name}({', '.join(form.takes)}) {traits}"
        return self.emit(form.gives, f"call {form.gives} @{name}({', '.join(map(' '.join, zip(form.takes, words)))})")


_CHOICE = "{r}c = icmp %s i64 {0}, {1}\n{r} = select i1 {r}c, i64 {0}, i64 {1}"
_LENGTH = native("{r}a = sub i64 {0}, 8\n{r}p = inttoptr i64 {r}a to ptr\n{r} = load i64, ptr {r}p", WORD)
_BUILT_IN = {min: native(_CHOICE % "slt", WORD, WORD), max: native(_CHOICE % "sgt", WORD, WORD), len: _LENGTH}


def load(text: str) -> tuple[Any, Callable[..., int], int]:
    """Return a fresh copy of the machine code: what keeps it alive, its `enter`, and the address of its G."""
    code = _object_code(text)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())
    for name in re.findall(r"^declare \w+ @(\w+)", text, re.MULTILINE):
        if not llvm.address_of_symbol(name):  # LLVM would end the process
            raise UnfitError(f"this system's C library has no {name}")
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    enter = ctypes.CFUNCTYPE(*[ctypes.c_int64] * 4)(engine.get_function_address("enter"))
    return engine, enter, engine.get_global_value_address("G")


def _machine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    name = llvm.get_host_cpu_name()
    features = llvm.get_host_cpu_features().flatten()
    return llvm.Target.from_default_triple().create_target_machine(name, features, opt=SPEED_LEVEL, jit=True)


@lru_cache(8)
def _object_code(text: str) -> bytes:
    """The text holds all that the code reaches, so it is the cache's key."""
    whole = f"{llvm.get_host_cpu_features().flatten()} {llvm.llvm_version_info} {SPEED_LEVEL} {text}"
    key = hashlib.sha256(whole.encode()).hexdigest()[:32]
    file = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "cliquegossip", key)
    with contextlib.suppress(OSError):
        stored = file.read_bytes()
        if stored[:32] == hashlib.sha256(stored[32:]).digest():
            return stored[32:]
    module = llvm.parse_assembly(text)
    machine = _machine()
    module.triple = machine.triple
    module.data_layout = str(machine.target_data)
    passes = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=SPEED_LEVEL))
    if SPEED_LEVEL:
        passes.getModulePassManager().run(module, passes)
    code: bytes = machine.emit_object(module)
    with contextlib.suppress(OSError):  # if no folder can be written, each process compiles
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(hashlib.sha256(code).digest() + code)
    return code
