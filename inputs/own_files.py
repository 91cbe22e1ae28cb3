"""The JSON files that our own commands store."""

from pathlib import Path
from typing import Any

from cliquegossip.basics.errors import InputError
from cliquegossip.inputs.text import Reading, parse_json, read_text

FORMAT = 1
MANIFEST = ".cliquegossip.json"


def read_stored(path: Path) -> dict[str, Any]:
    """Read one of our own JSON files."""
    stored = parse_json(read_text(path, Reading()), path)
    if not isinstance(stored, dict) or stored.get("format") != FORMAT:
        found = stored.get("format") if isinstance(stored, dict) else None
        raise InputError(f"{path}: stored in format {found!r}, but this release reads format {FORMAT}.")
    return stored
