"""A node's value, as a person, a sensor's script or a home-automation tool writes it."""

import json
import re
from typing import Any

import numpy as np

from cliquegossip.basics.arrays import Floats
from cliquegossip.basics.errors import InputError, brief, counted
from cliquegossip.basics.units import LARGEST_VALUE

LONGEST_TEXT = 2**20
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)


def value_of(given: Any, width: int | None) -> Floats:
    """Take a number or several: as such, as JSON that may be {"value": …}, or with commas or spaces between them."""
    if isinstance(given, bytes):
        given = given.decode("utf-8", errors="replace")
    shown = brief(repr(given.strip() if isinstance(given, str) else given))
    try:
        numbers = np.atleast_1d(_parsed(given) if isinstance(given, str) else given)
    except (ValueError, RecursionError, KeyError):
        numbers = np.array([])
    if numbers.dtype.kind not in "iuf" or numbers.ndim != 1 or not numbers.size:
        raise InputError(f"{shown} is not a number, or a list of numbers.")
    if not (np.abs(numbers) <= LARGEST_VALUE).all():
        raise InputError(f"{shown} is not finite, or is past the limit of {LARGEST_VALUE:g}.")
    if width and len(numbers) != width:
        hint = " A decimal mark is a point." if "," in shown else ""
        raise InputError(f"{shown} has {counted(len(numbers), 'number')}, but a value has {width}.{hint}")
    return numbers.astype(float)


def _parsed(text: str) -> Any:
    text = text.strip().removeprefix("\ufeff").replace("−", "-")
    if len(text) > LONGEST_TEXT:
        raise ValueError
    if text.startswith(("{", "[", '"')):
        found = json.loads(text, parse_int=float)
        found = found["value"] if isinstance(found, dict) else found
        return _parsed(found) if isinstance(found, str) else found
    parts = re.split(r"\s*,\s*" if "," in text else r"\s+", text)
    if not all(map(_NUMBER.fullmatch, parts)):
        raise ValueError
    return list(map(float, parts))
