"""The JSON files that our own commands store."""

from pathlib import Path
from typing import Any

from cliquegossip.basics.errors import InputError
from cliquegossip.inputs.text import Reading, parse_json, read_text

FORMAT = 1
MANIFEST = ".cliquegossip.json"


def read_stored(path: Path) -> dict[str, Any]:
    """Read one of our own JSON files."""
    stored: dict[str, Any] = parse_json(read_text(path, Reading()), path)
    if (found := stored.get("format") if isinstance(stored, dict) else None) != FORMAT:
        raise InputError(f"{path}: stored in format {found!r}, but this release reads format {FORMAT}.")
    return stored
