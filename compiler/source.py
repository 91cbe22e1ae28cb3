"""The syntax tree of a function, and what its names stand for."""

import ast
import builtins
import linecache
from collections import ChainMap
from functools import lru_cache
from types import CodeType
from typing import Any


@lru_cache(64)
def _parsed(text: str) -> tuple[dict[tuple[str, int], ast.FunctionDef], set[CodeType]]:
    tree, codes = ast.parse(text), [compile(text, "", "exec", dont_inherit=True)]
    for code in codes:
        codes += [part for part in code.co_consts if isinstance(part, CodeType)]
    found = (node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef))
    return {(node.name, (node.decorator_list[0] if node.decorator_list else node).lineno): node for node in found}, set(
        codes
    )


def tree_of(function: Any) -> ast.FunctionDef | None:
    """Return None unless its file still says what it does."""
    code = function.__code__
    trees, codes = _parsed("".join(linecache.getlines(code.co_filename, function.__globals__)))
    return trees.get((code.co_name, code.co_firstlineno)) if code in codes else None


def scope_of(function: Any) -> ChainMap[str, Any]:
    cells = zip(function.__code__.co_freevars, function.__closure__ or ())
    return ChainMap({name: cell.cell_contents for name, cell in cells}, function.__globals__, vars(builtins))
