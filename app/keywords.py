"""Makes the scenario's options the keywords of the Python API, for editors, mypy, `help` and error messages."""

import contextlib
import inspect
import re
from collections.abc import Callable, Iterator
from typing import Any, ParamSpec, TypeVar, cast

from cliquegossip.basics.errors import InputError
from cliquegossip.experiments.options.commands import OWN_OPTIONS
from cliquegossip.experiments.options.scenario import OPTIONS, Scenario

P = ParamSpec("P")
R = TypeVar("R")
_KNOWN = OPTIONS | OWN_OPTIONS
# A flag, with the word after it; or a command to type, which stays as it is.
_FLAG = re.compile(r"cliquegossip \w+ .*|(?<![\w'\"/-])--(no-)?([a-z][a-z-]*)(?: ([\w:]*\w(?:,\d+)*))?")


def takes(options: Callable[P, Scenario]) -> Callable[[Callable[..., R]], Callable[P, R]]:
    """Give a function of `**options` the signature of that dataclass, and list them in its docstring."""

    def decorate(function: Any) -> Callable[P, R]:
        lines = [f"    {name}: {_KNOWN[name].help}" for name in inspect.signature(options).parameters]
        function.__doc__ = "\n".join([inspect.cleandoc(function.__doc__ or ""), "", "Options:", *map(reworded, lines)])
        returns = inspect.signature(function).return_annotation
        function.__signature__ = inspect.signature(options).replace(return_annotation=returns)
        return cast(Callable[P, R], function)

    return decorate


def reworded(text: str) -> str:
    """Turn `--engine fast` into `engine='fast'`, and `--max-clique` into `max_clique`."""

    def keyword(match: re.Match[str]) -> str:
        negated = match[1]
        name = (match[2] or "").replace("-", "_")
        word = match[3]
        if name not in _KNOWN:
            return match[0]
        option = _KNOWN[name]
        rest = f" {word}" if word else ""
        if option.kind is bool:
            return f"{name}={not negated}{rest}"
        if word and (word.isupper() or (word.isdigit() and option.kind is not str)):
            return f"{name}={word}"
        named = option.choices or re.findall(r"(?:^|, | or )([a-z]+)(?=,| or | \(|\.$)", option.help)
        if word and (word in named or re.search(r"[:\d]", word)):
            return f"{name}={word!r}"
        advised = text[: match.start()].lower().endswith(("pass ", "use ", "with "))
        return f"{name}{'=…' if advised else ''}{rest}"

    return _FLAG.sub(keyword, text)


@contextlib.contextmanager
def in_keywords() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        error.args = (reworded(str(error)),)
        raise
